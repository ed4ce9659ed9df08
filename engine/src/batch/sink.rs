//! Turns the rows that a join derives into sorted runs of rows that are new.

use std::sync::Arc;

use smallvec::SmallVec;

use super::execute::Output;
use super::survivors::Survivors;
use crate::packed::{Pile, Recent, Run, Unsorted};
use crate::{Context, Table, Word};

/// Rows are packed this many at a time, while they are in the nearest cache.
const PACK_ROWS: usize = 512;
/// Repeats are looked for once this many packs have come, which pays for the table that finds them.
const PACKS_TO_SIFT: usize = 8;
/// Where all repeats are found so, this many times the usual rows wait to be sorted.
const LEAN_BATCHES: usize = 8;

/// What a relation holds already.
#[derive(Clone, Copy)]
pub(super) struct Known<'a> {
    pub runs: &'a [Arc<Run>],
    /// The order of their columns, and of those of the new rows.
    pub order: &'a [usize],
    pub survivors: Option<&'a Survivors>,
}

pub(super) struct Sink<'a> {
    /// Where each column of a row is in a binding.
    slots: SmallVec<[usize; 6]>,
    known: Known<'a>,
    context: &'a Context,
    unpacked: Table,
    pack_rows: usize,
    packs: usize,
    recent: Recent,
    unsorted: Unsorted,
    sorted: Pile,
}

impl<'a> Sink<'a> {
    /// `output` has the slot of each column of the relation.
    pub fn new(output: &[usize], known: Known<'a>, context: &'a Context) -> Self {
        let like = known.runs.first().map(|run| Unsorted::like(run));
        Sink {
            slots: known.order.iter().map(|&column| output[column]).collect(),
            known,
            context,
            unpacked: Table::new(output.len()),
            pack_rows: PACK_ROWS.min(context.thresholds.sorted_rows),
            packs: 0,
            recent: Recent::default(),
            unsorted: like.unwrap_or_else(|| Unsorted::new(output.len())),
            sorted: Pile::default(),
        }
    }

    /// The rows that were not known.
    pub fn finish(mut self) -> Option<Run> {
        if !self.unpacked.is_empty() {
            self.unsorted.extend(&self.unpacked);
        }
        let last = self.known.remove_from(self.unsorted, self.context);
        if self.sorted.is_empty() {
            return Some(last).filter(|run| !run.is_empty());
        }
        self.sorted.push(last);
        self.sorted.take()
    }

    #[inline(never)]
    fn pack(&mut self) {
        let start = self.unsorted.len();
        self.unsorted.extend(&self.unpacked);
        self.unpacked.clear();
        self.packs += 1;
        if self.packs > PACKS_TO_SIFT {
            self.recent.sift(&mut self.unsorted, start, self.known.runs);
        }
        // Rows without repeats gain little from being sorted early.
        let is_lean = self.recent.is_exact() && self.known.survivors.is_none();
        let batches = if is_lean { LEAN_BATCHES } else { 1 };
        if self.unsorted.len() / batches >= self.context.thresholds.sorted_rows {
            self.sorted.push(self.known.remove_from(self.unsorted.take(), self.context));
        }
    }
}

impl Known<'_> {
    fn remove_from(self, rows: Unsorted, context: &Context) -> Run {
        let mut run = rows.sort();
        if let Some(survivors) = self.survivors {
            survivors.screen(&mut run, self.order, &context.values);
        }
        self.runs.iter().for_each(|known| run.subtract(known));
        run.shrink();
        run
    }
}

impl Output for Sink<'_> {
    #[inline(always)]
    fn accept(&mut self, binding: &[Word]) -> bool {
        self.unpacked.push_from(self.slots.iter().map(|&slot| binding[slot]));
        if self.unpacked.len() == self.pack_rows {
            self.pack();
        }
        true
    }
}
