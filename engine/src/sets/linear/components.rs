//! Strongly connected components, in *waves*: a component's sources lie in itself or in earlier
//! waves, so those of one wave are independent.
//!
//! A node whose sources are all placed is a component by itself. Passes over the nodes find those,
//! reading memory in order. Tarjan's algorithm, with its stack on the heap, takes what is left.

use crate::sets::buckets::Buckets;

/// The state of a node whose component is known: this bit, and its wave.
const PLACED: u32 = 1 << 31;

/// Passes go on while each places at least one node in this many.
const YIELD: usize = 8;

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
    /// Takes the sources of each of fewer than 2^30 nodes.
    pub fn new(sources: &Buckets) -> Components {
        let (states, cycles) = (vec![0; sources.len()], Buckets::default());
        let mut components = Components { states, cycles, found: Vec::new() };
        let rest = components.peel(sources);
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

    /// Places nodes that no cycle leads to, and gives the others.
    fn peel(&mut self, sources: &Buckets) -> Vec<u32> {
        let mut rest: Vec<u32> = (0..sources.len() as u32).collect();
        // Numbers may follow the edges either way, so there is a pass each way before giving up.
        let mut poor = 0;
        while poor < 2 && !rest.is_empty() {
            let before = rest.len();
            rest.retain(|&node| {
                let mut state = PLACED;
                for &source in sources.get(node as usize) {
                    match self.states[source as usize] {
                        0 => return true,
                        placed => state = state.max(placed + 1),
                    }
                }
                self.states[node as usize] = state;
                self.found.extend((state > PLACED).then_some(node));
                false
            });
            rest.reverse();
            poor = if (before - rest.len()) * YIELD < before { poor + 1 } else { 0 };
        }
        rest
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
