//! Pushes sets along the edges of the graph, a wave of independent components at a time.

use std::hint::black_box;

use super::components::Components;
use super::guards::{Guards, UNGUARDED};
use super::schedule::Schedule;
use super::sweep::sweep;
use crate::sets::buckets::Buckets;
use crate::sets::draft::Draft;
use crate::sets::set::Set;
use crate::sets::union::Union;
use crate::sets::workers::Workers;
use crate::{Context, Result};

/// So many sets are made together: what they read is fetched first, and the limits are looked at.
pub const TOGETHER: usize = 64;

static NOTHING: Set = Set::EMPTY;

/// The edges of a graph, in any order.
#[derive(Default)]
pub struct Arrows {
    /// The node whose set includes that of the other.
    pub ends: Vec<[u32; 2]>,
    /// For each edge, its guard; empty if there are no guards.
    pub guard_of: Vec<u32>,
    pub guards: Guards,
}

pub struct Inclusions<'a> {
    /// For each node, those whose sets it includes, and the guard of each of these edges.
    sources: Buckets,
    guard_of: Option<Buckets>,
    pub guards: Guards,
    /// The mean number of sources.
    pub degree: usize,
    pub schedule: Schedule,
    pub workers: Workers<'a>,
    pub context: &'a Context,
}

/// The sets that earlier waves have completed.
#[derive(Clone, Copy)]
pub struct Done<'a> {
    first: usize,
    sets: &'a [Set],
}

impl<'a> Done<'a> {
    #[inline]
    pub fn get(self, slot: usize) -> Option<&'a Set> {
        self.sets.get(slot.wrapping_sub(self.first))
    }
}

impl<'a> Inclusions<'a> {
    /// Takes the edges between this many nodes.
    pub fn new(arrows: Arrows, nodes: usize, workers: Workers<'a>, context: &'a Context) -> Self {
        let Arrows { ends, guard_of, guards } = arrows;
        let sources = Buckets::new(nodes, || ends.iter().map(|&[to, from]| (to as usize, from)));
        let guarded = || ends.iter().zip(&guard_of).map(|(&[to, _], &guard)| (to as usize, guard));
        let guard_of = (!guard_of.is_empty()).then(|| Buckets::new(nodes, guarded));
        let edges = ends.len();
        drop(ends);
        // Sweeps over a guarded cycle must follow its paths.
        let schedule = Schedule::new(&Components::new(&sources, guard_of.is_some()), nodes);
        let degree = edges.div_ceil(schedule.nodes.len().max(1));
        Inclusions { sources, guard_of, guards, degree, schedule, workers, context }
    }

    /// Grows the set in each slot until it includes those of its sources, and gives each slot's node.
    pub fn propagate(mut self, sets: &mut [Set]) -> Result<Vec<u32>> {
        // The sets of one batch are taken to be as large as those of the batch before.
        let (batch, mut weight) = (self.workers.tuning.batch, 0);
        for wave in std::mem::take(&mut self.schedule.waves) {
            self.workers.progress.round += 1;
            let first = wave.lone.end + wave.cycles.iter().sum::<usize>();
            let (own, sets) = sets.split_at_mut(first);
            let (lone, mut cycles) = own[wave.lone.start..].split_at_mut(wave.lone.len());
            let done = Done { first, sets };
            for (start, sets) in wave.lone.clone().step_by(batch).zip(lone.chunks_mut(batch)) {
                let nanos = self.nanos(sets.len(), weight);
                let unite = |at, sets: &mut [Set]| self.unite_each(start + at, sets, done);
                let sizes = self.workers.split_mut(sets, nanos, &unite);
                weight = self.account(sizes)? / sets.len();
            }
            let mut start = wave.lone.end;
            for sizes in wave.cycles.chunks(batch) {
                let nanos = self.nanos(sizes.iter().sum(), weight);
                let cycles = sizes.iter().filter_map(|&size| {
                    start += size;
                    Some((start - size, cycles.split_off_mut(..size)?))
                });
                let close = |(start, sets)| self.close(start, sets, done);
                weight =
                    self.account(self.workers.each(cycles.collect(), nanos, &close))? / sizes.len();
            }
        }
        Ok(self.schedule.nodes)
    }

    /// About how long so many nodes take, if their sources have sets of this weight.
    fn nanos(&self, nodes: usize, weight: usize) -> usize {
        nodes * (self.degree + 2) * (30 + weight / 2)
    }

    /// Takes the rows and the weight that each piece has made, and gives the weight of all.
    fn account(&mut self, sizes: Vec<(usize, usize)>) -> Result<usize> {
        self.workers.progress.facts += sizes.iter().map(|size| size.0 as u64).sum::<u64>();
        self.workers.check().map(|()| sizes.iter().map(|size| size.1).sum())
    }

    /// The slot of the source and the guard of each edge into a slot.
    #[inline]
    pub fn edges(&self, slot: usize) -> impl Iterator<Item = (usize, u32)> {
        let node = self.schedule.nodes[slot];
        let sources = self.sources.get(node as usize).iter();
        sources.map(|&source| self.schedule.slot(source)).zip(self.guards_of(node))
    }

    #[inline]
    fn guards_of(&self, node: u32) -> impl Iterator<Item = u32> {
        let guards = self.guard_of.as_ref().map_or(&[][..], |guards| guards.get(node as usize));
        guards.iter().copied().chain(std::iter::repeat(UNGUARDED))
    }

    /// Completes lone nodes, from the slot `start` on.
    fn unite_each(&self, start: usize, sets: &mut [Set], done: Done<'_>) -> (usize, usize) {
        let (mut union, mut draft) = (Union::new(self.workers.tuning), Draft::default());
        let (mut lists, mut slots, mut sources) = (Vec::new(), Vec::new(), Vec::new());
        let (mut ends, mut size) = ([0; TOGETHER + 1], (0, 0));
        for (first, sets) in (start..).step_by(TOGETHER).zip(sets.chunks_mut(TOGETHER)) {
            if first > start && self.workers.stopped() {
                break;
            }
            // In short loops of their own, the waits for memory overlap.
            let nodes = &self.schedule.nodes[first..first + sets.len()];
            lists.clear();
            lists.extend(nodes.iter().map(|&node| self.sources.get(node as usize)));
            black_box(lists.iter().fold(0, |all, list| all ^ list[0]));
            slots.clear();
            for (list, end) in lists.iter().zip(&mut ends[1..]) {
                slots.extend_from_slice(list);
                *end = slots.len();
            }
            slots.iter_mut().for_each(|source| *source = self.schedule.slot(*source) as u32);
            sources.clear();
            sources.extend(slots.iter().map(|&slot| done.get(slot as usize).unwrap_or(&NOTHING)));
            black_box(sources.iter().map(|set| set.is_empty() as usize).sum::<usize>());
            black_box(sources.iter().map(|set| set.view().span().end).sum::<usize>());
            for ((set, &node), ends) in sets.iter_mut().zip(nodes).zip(ends.windows(2)) {
                for (source, guard) in sources[ends[0]..ends[1]].iter().zip(self.guards_of(node)) {
                    self.guards.include(source, guard, &mut union, &mut draft, self.context);
                }
                union.finish_into(set);
                size = (size.0 + set.len(), size.1 + set.view().weight());
            }
        }
        size
    }

    /// Completes the nodes of a cycle, from the slot `start` on. They get one set, unless a guard on
    /// the cycle lets theirs differ.
    fn close(&self, start: usize, sets: &mut [Set], done: Done<'_>) -> (usize, usize) {
        let (slots, tuning) = (start..start + sets.len(), self.workers.tuning);
        let narrows = |(source, guard)| guard != UNGUARDED && slots.contains(&source);
        if self.workers.stopped() {
            return (0, 0);
        } else if self.guard_of.is_some() && slots.clone().any(|at| self.edges(at).any(narrows)) {
            sweep(self, start, sets, done);
            return (sets.iter().map(Set::len).sum(), sets[0].view().weight());
        }
        let parts = self.workers.split_mut(sets, self.nanos(sets.len(), 0) / 4, &|at, sets| {
            let (mut union, mut draft) = (Union::new(tuning), Draft::default());
            for (slot, set) in (start + at..).zip(&*sets) {
                union.add(set);
                for (source, guard) in self.edges(slot) {
                    if let Some(source) = done.get(source) {
                        self.guards.include(source, guard, &mut union, &mut draft, self.context);
                    }
                }
            }
            let part = union.finish(None);
            drop(union);
            sets.fill(Set::EMPTY);
            part
        });
        sets.fill(Union::of(&parts, tuning));
        (sets.len() * sets[0].len(), sets[0].view().weight())
    }
}
