//! Pushes sets along the edges of the graph, a wave of independent components at a time.

use std::ops::Range;

use super::components::{Component, Components};
use super::guards::{Guards, UNGUARDED};
use crate::sets::buckets::Buckets;
use crate::sets::draft::Draft;
use crate::sets::set::{Id, Set};

use crate::sets::union::Union;
use crate::sets::workers::Workers;
use crate::{Context, Result};

/// How many sets are made between two looks at the limits.
const CHECK_EVERY: usize = 64;

/// The edges of a graph, in any order.
#[derive(Default)]
pub struct Arrows {
    /// The node whose set includes that of the other.
    pub ends: Vec<(u32, u32)>,
    /// For each edge, its guard; empty if there are no guards.
    pub guard_of: Vec<u32>,
    pub guards: Guards,
}

pub struct Inclusions<'a> {
    /// For each node, those whose sets it includes, and the guard of each of these edges.
    sources: Buckets,
    guard_of: Option<Buckets>,
    guards: Guards,
    /// The mean number of sources.
    degree: usize,
    components: Components,
    workers: Workers<'a>,
    context: &'a Context,
}

impl<'a> Inclusions<'a> {
    /// Takes the edges between this many nodes.
    pub fn new(arrows: Arrows, nodes: usize, workers: Workers<'a>, context: &'a Context) -> Self {
        let Arrows { ends, guard_of, guards } = arrows;
        let targets = || ends.iter().map(|&(to, _)| to as usize);
        let sources = Buckets::new(nodes, || targets().zip(ends.iter().map(|&(_, from)| from)));
        let guard_of = (!guard_of.is_empty())
            .then(|| Buckets::new(nodes, || targets().zip(guard_of.iter().copied())));
        let degree = ends.len().div_ceil(nodes.max(1));
        drop(ends);
        let components = Components::new(&sources);
        Inclusions { sources, guard_of, guards, degree, components, workers, context }
    }

    /// Grows the set of each node until it includes those of its sources. `tested` is
    /// [`Guards::tested`].
    pub fn propagate(mut self, sets: &mut [Set], tested: Option<Vec<Id>>) -> Result<()> {
        self.guards.tested = tested;
        // The sets of one batch are taken to be as large as those of the batch before.
        let mut weight = 0;
        for wave in 0..self.components.waves.len() {
            self.workers.progress.round += 1;
            for batch in self.components.waves.get(wave).chunks(self.workers.tuning.batch) {
                let nanos = batch.len() * (self.degree + 2) * (30 + weight / 2);
                let pieces = self
                    .workers
                    .split(batch.len(), nanos, &|range| self.unite(&batch[range], sets));
                self.workers.check()?;
                weight = 0;
                for (component, set) in batch.iter().zip(pieces.into_iter().flatten()) {
                    let members = self.components.members(component);
                    let Some(set) = set else {
                        self.sweep(members, sets)?;
                        continue;
                    };
                    weight += set.view().weight();
                    self.workers.progress.facts += (set.len() * members.len()) as u64;
                    members[1..].iter().for_each(|&node| sets[node as usize] = set.clone());
                    sets[members[0] as usize] = set;
                }
                weight /= batch.len();
            }
        }
        Ok(())
    }

    /// The source and the guard of each edge into a node.
    #[inline]
    fn edges(&self, node: u32) -> impl Iterator<Item = (u32, u32)> {
        let guards = self.guard_of.as_ref().map_or(&[][..], |guards| guards.get(node as usize));
        let guards = guards.iter().copied().chain(std::iter::repeat(UNGUARDED));
        self.sources.get(node as usize).iter().copied().zip(guards)
    }

    /// The one set of each component; `None` where a guard on a cycle lets the sets differ.
    fn unite(&self, components: &[Component], sets: &[Set]) -> Vec<Option<Set>> {
        let (mut union, mut draft) = (Union::new(self.workers.tuning), Draft::default());
        let mut united = Vec::with_capacity(components.len());
        for component in components {
            if united.len() % CHECK_EVERY == CHECK_EVERY - 1 && self.workers.stopped() {
                break;
            }
            let members = self.components.members(component);
            let is_outside = |source: u32| {
                members.len() == 1
                    || self.components.wave(source) != self.components.wave(members[0])
            };
            let is_plain = |&node: &u32| {
                self.edges(node).all(|(source, guard)| guard == UNGUARDED || is_outside(source))
            };
            if self.guard_of.is_some() && !members.iter().all(is_plain) {
                united.push(None);
                continue;
            }
            for &node in members {
                union.add(&sets[node as usize]);
                for (source, guard) in self.edges(node).filter(|&(source, _)| is_outside(source)) {
                    let set = &sets[source as usize];
                    self.guards.include(set, guard, &mut union, &mut draft, self.context);
                }
            }
            united.push(Some(union.finish(None)));
        }
        united
    }

    /// Goes back and forth over the nodes of a component until no set grows. A node sees the sets
    /// that its thread made just before, so a long path takes one sweep and not one for each edge.
    fn sweep(&self, members: &[u32], sets: &mut [Set]) -> Result<()> {
        let mut order = members.to_vec();
        let mut sweep = Sweep {
            number: 1,
            places: order.iter().copied().zip(0..).collect(),
            grown: vec![0; order.len()],
        };
        let batch = self.workers.tuning.batch.div_ceil(16);
        while sweep.grown.contains(&(sweep.number - 1)) {
            for start in (0..order.len()).step_by(batch) {
                let len = batch.min(order.len() - start);
                let weight = sets[order[start] as usize].view().weight();
                let threads = self.workers.threads(len * self.degree * (50 + weight));
                let pieces = self.workers.cut(len, threads, &|range| {
                    self.sweep_stretch(&order, start + range.start..start + range.end, &sweep, sets)
                });
                self.workers.check()?;
                for (place, set) in (start..).zip(pieces.into_iter().flatten()) {
                    if let Some(set) = set {
                        (sets[order[place] as usize], sweep.grown[place]) = (set, sweep.number);
                    }
                }
            }
            order.reverse();
            sweep.grown.reverse();
            sweep.places.values_mut().for_each(|place| *place = order.len() - 1 - *place);
            sweep.number += 1;
        }
        Ok(())
    }

    /// The new set of each node at these places, if it grows.
    fn sweep_stretch(
        &self,
        order: &[u32],
        places: Range<usize>,
        sweep: &Sweep,
        sets: &[Set],
    ) -> Vec<Option<Set>> {
        let (mut made, mut draft) = (Vec::<Option<Set>>::new(), Draft::default());
        for &node in &order[places.clone()] {
            if made.len() % CHECK_EVERY == CHECK_EVERY - 1 && self.workers.stopped() {
                break;
            }
            let mut union = Union::new(self.workers.tuning);
            let old = &sets[node as usize];
            union.add(old);
            for (source, guard) in self.edges(node) {
                let place = sweep.places.get(&source).copied();
                let fresh =
                    place.and_then(|place| made.get(place.wrapping_sub(places.start))?.as_ref());
                // What has not grown since the sweep before the last has been included already.
                if fresh.is_some()
                    || place.map_or(0, |place| sweep.grown[place]) + 1 >= sweep.number
                {
                    let set = fresh.unwrap_or(&sets[source as usize]);
                    self.guards.include(set, guard, &mut union, &mut draft, self.context);
                }
            }
            let new = union.finish(None);
            drop(union);
            made.push((new.len() > old.len()).then_some(new));
        }
        made
    }
}

/// The state of the sweeps over one component.
struct Sweep {
    number: u32,
    /// Where each node stands in the order of this sweep.
    places: foldhash::HashMap<u32, usize>,
    /// For each place, the last sweep in which its set grew.
    grown: Vec<u32>,
}
