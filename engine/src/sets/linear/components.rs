//! Strongly connected components, in *waves*: a component's sources lie in itself or in earlier
//! waves, so those of one wave are independent.
//!
//! A node whose sources are all placed is a component by itself. Passes over the nodes find those,
//! reading memory in order, as does the search for a [`Giant`]. Tarjan's algorithm, with its stack on
//! the heap, takes what is left.

use super::giant::Giant;
use crate::sets::buckets::Buckets;

/// The state of a node whose component is known: this bit, and its wave.
const PLACED: u32 = 1 << 31;

/// Passes go on while each places more than one node in this many.
const YIELD: usize = 8;

/// So many nodes show which way the numbers run.
const SAMPLE: usize = 256;

/// A lone node, or the number of a cycle counted on from the nodes.
pub type Component = u32;

pub struct Components {
    /// For each node, [`PLACED`] and its wave. Before that it is zero, or the node's place on the
    /// stack counted from one.
    states: Vec<u32>,
    /// The nodes of each component that has several.
    cycles: Buckets,
    /// The components that have sources.
    pub found: Vec<Component>,
}

struct Frame {
    node: u32,
    /// How many of its sources have been seen.
    seen: u32,
    /// The lowest place on the stack that it is known to reach.
    low: u32,
    wave: u32,
}

impl Components {
    /// Takes the sources of each of fewer than 2^30 nodes. If `along_paths`, the members of each
    /// cycle come in the order of a depth-first search.
    pub fn new(sources: &Buckets, along_paths: bool) -> Components {
        let (states, cycles) = (vec![0; sources.len()], Buckets::default());
        let mut components = Components { states, cycles, found: Vec::new() };
        let rest = components.peel(sources);
        if !along_paths
            && let Some(Giant { members, below }) = Giant::find(sources, &rest)
            && members.len() > 1
        {
            components.search(sources, &below);
            components.place_last(members);
        }
        components.search(sources, &rest);
        components
    }

    #[inline]
    pub fn members<'a>(&'a self, component: &'a Component) -> &'a [u32] {
        match (*component as usize).checked_sub(self.states.len()) {
            Some(cycle) => self.cycles.get(cycle),
            None => std::slice::from_ref(component),
        }
    }

    #[inline]
    pub fn wave(&self, component: &Component) -> usize {
        (self.states[self.members(component)[0] as usize] - PLACED) as usize
    }

    /// Gives a cycle a wave after all those so far.
    fn place_last(&mut self, members: Vec<u32>) {
        let state = self.states.iter().fold(PLACED, |last, &state| last.max(state + 1));
        members.iter().for_each(|&node| self.states[node as usize] = state);
        self.found.push((self.states.len() + self.cycles.len()) as u32);
        self.cycles.append(members.into_iter());
    }

    /// Places nodes that no cycle leads to, and gives the others.
    fn peel(&mut self, sources: &Buckets) -> Vec<u32> {
        let count = sources.len();
        let mut rest: Vec<u32> = (0..count as u32).collect();
        // Numbers may follow the edges either way. The likelier comes first, and then the other.
        let sample = (0..count).step_by(count / SAMPLE + 1);
        let firsts = sample.filter_map(|node| Some(*sources.get(node).first()? as usize > node));
        if firsts.map(|is_later| if is_later { 1 } else { -1 }).sum::<i32>() > 0 {
            rest.reverse();
        }
        loop {
            let before = rest.len();
            rest.retain(|&node| {
                // A source that is not placed gives the greatest state. Several are read before a
                // branch waits for any.
                let mut state = PLACED;
                for some in sources.get(node as usize).chunks(4) {
                    let states = some.iter().map(|&source| self.states[source as usize]);
                    state = states.fold(state, |state, other| {
                        state.max(other.wrapping_sub(1).saturating_add(2))
                    });
                    if state == u32::MAX {
                        return true;
                    }
                }
                self.states[node as usize] = state;
                self.found.extend((state > PLACED).then_some(node));
                false
            });
            rest.reverse();
            if (before - rest.len()) * YIELD <= before {
                return rest;
            }
        }
    }

    fn search(&mut self, sources: &Buckets, roots: &[u32]) {
        let (states, mut roots) = (&mut self.states, roots.iter().copied());
        let (mut stack, mut frames) = (Vec::new(), Vec::<Frame>::new());
        loop {
            let next = match frames.last_mut() {
                None => roots.find(|&node| states[node as usize] == 0),
                Some(frame) => frame.next_unseen(sources, states),
            };
            if let Some(node) = next {
                stack.push(node);
                states[node as usize] = stack.len() as u32;
                frames.push(Frame { node, seen: 0, low: stack.len() as u32, wave: 0 });
                continue;
            }
            let Some(Frame { node, low, wave, .. }) = frames.pop() else { break };
            if low == states[node as usize] {
                let members = stack.drain(low as usize - 1..);
                members.as_slice().iter().for_each(|&node| states[node as usize] = PLACED + wave);
                if members.len() == 1 {
                    self.found.push(node);
                } else {
                    self.found.push((states.len() + self.cycles.len()) as u32);
                    self.cycles.append(members.rev());
                }
            } else if let Some(parent) = frames.last_mut() {
                (parent.low, parent.wave) = (parent.low.min(low), parent.wave.max(wave));
            }
        }
    }
}

impl Frame {
    /// Takes note of its sources up to the first that the search has not met.
    fn next_unseen(&mut self, sources: &Buckets, states: &[u32]) -> Option<u32> {
        for &source in &sources.get(self.node as usize)[self.seen as usize..] {
            match states[source as usize] {
                0 => return Some(source),
                place @ ..PLACED => self.low = self.low.min(place),
                placed => self.wave = self.wave.max(placed - PLACED + 1),
            }
            self.seen += 1;
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use petgraph::graph::DiGraph;

    use super::*;

    #[test]
    fn agrees_with_petgraph_and_puts_sources_in_earlier_waves() {
        let rng = &mut fastrand::Rng::with_seed(0);
        for case in 0..400 {
            let count = rng.u32(1..150);
            let random = 0..rng.u32(..=count * [0, 1, 3][case % 3]);
            let mut edges: Vec<_> = random.map(|_| (rng.u32(..count), rng.u32(..count))).collect();
            // A ring in random order has paths that are too long for passes.
            let mut ring: Vec<_> = (0..count).filter(|_| case % 2 == 0 && rng.bool()).collect();
            rng.shuffle(&mut ring);
            edges.extend(ring.iter().copied().zip(ring.iter().copied().cycle().skip(1)));

            let pairs = || edges.iter().map(|&(to, from)| (to as usize, from));
            let sources = Buckets::new(count as usize, pairs);
            let components = Components::new(&sources, case % 5 == 0);
            let members = |one| components.members(one).iter().copied().collect();
            let found: BTreeSet<BTreeSet<u32>> = components.found.iter().map(members).collect();
            let cycles = petgraph::algo::kosaraju_scc(&DiGraph::<(), ()>::from_edges(&edges));
            let with_sources =
                cycles.iter().filter(|nodes| !sources.get(nodes[0].index()).is_empty());
            let expected =
                with_sources.map(|nodes| nodes.iter().map(|at| at.index() as u32).collect());
            assert_eq!((found.len(), &found), (components.found.len(), &expected.collect()));
            for (to, from) in &edges {
                let together = found.iter().any(|nodes| nodes.contains(to) && nodes.contains(from));
                assert!(together || components.wave(from) < components.wave(to), "case {case}");
            }
        }
    }

    #[test]
    fn a_cycle_can_be_had_in_the_order_of_its_path_though_a_hub_shortens_it() {
        let mut path: Vec<u32> = (1..200).collect();
        fastrand::Rng::with_seed(0).shuffle(&mut path);
        let spokes = path.iter().flat_map(|&node| [[0, node], [node, 0]]);
        let edges: Vec<_> = path.windows(2).map(|pair| [pair[0], pair[1]]).chain(spokes).collect();
        let sources = Buckets::new(200, || edges.iter().map(|&[to, from]| (to as usize, from)));
        let components = Components::new(&sources, true);
        let members = components.members(&components.found[0]);
        let on_path = members.windows(2).filter(|pair| edges.contains(&[pair[1], pair[0]]));
        assert!(on_path.count() >= 197);
    }
}
