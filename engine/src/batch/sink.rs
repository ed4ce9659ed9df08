//! Turns the rows that a join derives into sorted runs of rows that are new.

use std::sync::Arc;

use smallvec::SmallVec;

use super::execute::Output;
use crate::packed::{Run, Unsorted};
use crate::{Table, Word};

/// Rows are packed this many at a time, while they are in the nearest cache.
const PACK_ROWS: usize = 512;

/// Runs that may overlap. Those of like length are united as they come.
#[derive(Default)]
pub(super) struct Pile(Vec<Run>);

impl Pile {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, mut run: Run) {
        while let Some(last) = self.0.pop_if(|last| last.len() <= 2 * run.len()) {
            run.unite(last);
        }
        if !run.is_empty() {
            self.0.push(run);
        }
    }

    pub fn take(&mut self) -> Option<Run> {
        self.0.drain(..).rev().reduce(|mut all, run| {
            all.unite(run);
            all
        })
    }
}

pub(super) struct Sink<'a> {
    /// Where each column of a row is in a binding.
    slots: SmallVec<[usize; 6]>,
    known: &'a [Arc<Run>],
    unpacked: Table,
    unsorted: Unsorted,
    sorted: Pile,
    /// Rows are sorted this many at a time.
    batch: usize,
}

impl<'a> Sink<'a> {
    pub fn new(slots: SmallVec<[usize; 6]>, known: &'a [Arc<Run>], batch: usize) -> Self {
        let unsorted =
            known.first().map_or_else(|| Unsorted::new(slots.len()), |run| Unsorted::like(run));
        Sink {
            unpacked: Table::new(slots.len()),
            slots,
            known,
            unsorted,
            sorted: Pile::default(),
            batch,
        }
    }

    /// The rows that were not known.
    pub fn finish(mut self) -> Option<Run> {
        if !self.unpacked.is_empty() {
            self.unsorted.extend(&self.unpacked);
        }
        if self.sorted.is_empty() {
            return Some(unknown(self.unsorted, self.known)).filter(|run| !run.is_empty());
        }
        self.sorted.push(unknown(self.unsorted, self.known));
        self.sorted.take()
    }

    #[cold]
    fn pack(&mut self) {
        self.unsorted.extend(&self.unpacked);
        self.unpacked.clear();
        if self.unsorted.len() >= self.batch {
            self.sorted.push(unknown(self.unsorted.take(), self.known));
        }
    }
}

fn unknown(rows: Unsorted, known: &[Arc<Run>]) -> Run {
    let mut run = rows.sort();
    known.iter().for_each(|known| run.subtract(known));
    run.shrink();
    run
}

impl Output for Sink<'_> {
    #[inline(always)]
    fn accept(&mut self, binding: &[Word]) -> bool {
        self.unpacked.push_from(self.slots.iter().map(|&slot| binding[slot]));
        if self.unpacked.len() == PACK_ROWS.min(self.batch) {
            self.pack();
        }
        true
    }
}
