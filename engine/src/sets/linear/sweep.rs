//! Completes a cycle whose guards let the sets of its nodes differ.

use std::ops::Range;

use super::propagate::{Done, Inclusions, TOGETHER};
use crate::sets::draft::Draft;
use crate::sets::set::Set;
use crate::sets::union::Union;

struct Sweep<'a> {
    inclusions: &'a Inclusions<'a>,
    done: Done<'a>,
    /// The slot of the cycle's first node.
    start: usize,
    number: u32,
    /// For each node, the last sweep in which its set grew.
    grown: Vec<u32>,
}

/// Goes back and forth over the `sets`, from the slot `start` on, until none grows. A node sees the
/// sets that its thread made just before, so a long path takes one sweep and not one for each edge.
pub fn sweep(inclusions: &Inclusions<'_>, start: usize, sets: &mut [Set], done: Done<'_>) {
    let mut sweep = Sweep { inclusions, done, start, number: 1, grown: vec![0; sets.len()] };
    let workers = &inclusions.workers;
    let batch = workers.tuning.batch.div_ceil(16);
    while sweep.grown.contains(&(sweep.number - 1)) {
        for first in (0..sets.len()).step_by(batch) {
            let len = batch.min(sets.len() - first);
            let weight = sets[sweep.turned(first)].view().weight();
            let threads = workers.threads(len * inclusions.degree * (50 + weight));
            let pieces = workers.cut(len, threads, &|range| {
                sweep.stretch(first + range.start..first + range.end, sets)
            });
            if workers.stopped() {
                return;
            }
            for (place, set) in (first..).zip(pieces.into_iter().flatten()) {
                if let Some(set) = set {
                    let node = sweep.turned(place);
                    (sets[node], sweep.grown[node]) = (set, sweep.number);
                }
            }
        }
        sweep.number += 1;
    }
}

impl Sweep<'_> {
    /// The node at a place in the order of this sweep, or the place of a node.
    fn turned(&self, at: usize) -> usize {
        if self.number % 2 == 1 { at } else { self.grown.len() - 1 - at }
    }

    /// The new set of each node at these places, if it grows.
    fn stretch(&self, places: Range<usize>, sets: &[Set]) -> Vec<Option<Set>> {
        let Inclusions { guards, workers, context, .. } = self.inclusions;
        let (mut made, mut draft) = (Vec::<Option<Set>>::new(), Draft::default());
        for node in places.clone().map(|place| self.turned(place)) {
            if made.len() % TOGETHER == TOGETHER - 1 && workers.stopped() {
                break;
            }
            let mut union = Union::new(workers.tuning);
            union.add(&sets[node]);
            for (slot, guard) in self.inclusions.edges(self.start + node) {
                let source = slot.wrapping_sub(self.start);
                // What has not grown since the sweep before the last has been included already.
                let set = match self.grown.get(source) {
                    None => self.done.get(slot).filter(|_| self.number == 1),
                    Some(grown) => {
                        let fresh = made.get(self.turned(source).wrapping_sub(places.start));
                        let old = (grown + 1 >= self.number).then(|| &sets[source]);
                        fresh.and_then(Option::as_ref).or(old)
                    }
                };
                set.inspect(|set| guards.include(set, guard, &mut union, &mut draft, context));
            }
            let new = union.finish(None);
            drop(union);
            made.push((new.len() > sets[node].len()).then_some(new));
        }
        made
    }
}
