//! Lists the rows of a [`Finished`] relation in order, in memory that does not follow its size.
//!
//! Values are numbered again in their order. Then the rows are in order when the keys are, if the
//! sets are of the last column. If not, a *slab* of the first column's values at a time is turned
//! around: as tiles of bits if the sets are dense, and else as rows that are sorted.

use std::ops::Range;
use std::sync::Arc;

use super::domain::Domain;
use super::draft::Draft;
use super::finished::Finished;
use super::index::Index;
use super::kernel::LANES;
use super::layout::{Field, Key, Layout, Packing};
use super::ranks::unranked;
use super::regroup::{regroup, renumber};
use super::set::{Id, Set};
use super::view::{View, word_of};
use super::workers::Workers;
use crate::packed::Unsorted;
use crate::{Table, Word};

/// How many batches of rows make a slab, unless there are so many keys that going through them
/// for each slab would take longer than the rows do.
const SLAB: u64 = 32;
const ROWS_PER_KEY: u64 = 4;

/// The rows for each word or id of the sets from which tiles are faster than sorting.
const TILED: u64 = 4;

type Pieces = Box<dyn Iterator<Item = Table> + Send>;

impl Finished {
    /// The rows in pieces, sorted by the order that `sort` gives the values of each column.
    pub fn sorted(&self, sort: &dyn Fn(usize, &mut [Word])) -> Pieces {
        let mut columns: Vec<Arc<Domain>> = Vec::new();
        for (at, domain) in self.columns.iter().enumerate() {
            let earlier = self.columns[..at].iter().position(|other| Arc::ptr_eq(other, domain));
            columns.push(match earlier {
                Some(earlier) => columns[earlier].clone(),
                None => domain.reordered(&|words| sort(at, words)).map_or(domain.clone(), Arc::new),
            });
        }
        let index = renumber(&self.index, self.layout, &self.columns, &columns, &self.workers());
        let ranked = Finished { columns: columns.into(), index, ..*self };

        let keys = self.index.keys().len() as u64;
        let rows = (SLAB * self.tuning.batch as u64).max(ROWS_PER_KEY * keys);
        if self.layout == self.by_last() {
            Box::new(ranked.pieces())
        } else if self.len() >= TILED * ranked.index.weight() as u64 {
            Box::new(ranked.even_slabs(rows).flat_map(move |slab| ranked.tiled(slab).pieces()))
        } else {
            Box::new(ranked.full_slabs(rows).into_iter().flat_map(move |slab| ranked.listed(slab)))
        }
    }

    fn workers(&self) -> Workers<'_> {
        Workers::lone(&self.tuning)
    }

    fn by_last(&self) -> Layout {
        Layout::complete(self.arity(), self.arity() - 1)
    }

    /// Slabs of one width, with about this many rows each.
    fn even_slabs(&self, rows: u64) -> impl Iterator<Item = Range<Id>> + use<> {
        let values = self.columns[0].len();
        // A part of a tile costs as much as all of it.
        let tile = if self.layout.set == 0 { self.tuning.batch.min(64 * LANES) } else { 1 };
        let step =
            (values / self.len().div_ceil(rows).max(1) as usize).max(1).next_multiple_of(tile);
        (0..values).step_by(step).map(move |start| start as Id..(start + step) as Id)
    }

    /// Slabs that each end once they have this many rows.
    fn full_slabs(&self, rows: u64) -> Vec<Range<Id>> {
        let mut counts = vec![0; self.columns[0].len()];
        let first = Field::new(&self.columns, self.layout.keys, 0);
        for (key, set) in self.index.entries() {
            match self.layout.set {
                0 => set.view().for_each(|id| counts[id as usize] += 1),
                _ => counts[first.get(key) as usize] += set.len() as u64,
            }
        }
        let (mut slabs, mut start, mut held) = (Vec::new(), 0, 0);
        for (end, count) in (1..).zip(&counts) {
            held += count;
            if held >= rows || end as usize == counts.len() {
                slabs.push(start..end);
                (start, held) = (end, 0);
            }
        }
        slabs
    }

    /// Visits each key with the members that make rows of `slab`.
    fn for_each_in(&self, slab: Range<Id>, mut visit: impl FnMut(Key, View<'_>)) {
        let first = Field::new(&self.columns, self.layout.keys, 0);
        let (mut draft, span) = (Draft::default(), word_of(slab.start)..word_of(slab.end) + 1);
        for (key, set) in self.index.entries() {
            if self.layout.set == 0 {
                draft.load(set.view().within(&span));
                draft.clip(slab.clone());
                visit(key, draft.view());
            } else if slab.contains(&first.get(key)) {
                visit(key, set.view());
            }
        }
    }

    /// The rows of a slab, with sets of the last column.
    fn tiled(&self, slab: Range<Id>) -> Finished {
        let (mut keys, mut sets) = (Vec::new(), Vec::new());
        self.for_each_in(slab, |key, members| {
            keys.push(key);
            sets.push(Set::new(members, &self.tuning));
        });
        let part = Index::from_parts(self.index.bits(), keys, sets, &self.workers());
        let index = regroup(&self.columns, &part, self.layout, self.by_last(), &self.workers());
        Finished { layout: self.by_last(), index: Arc::new(index), ..self.clone() }
    }

    /// The rows of a slab.
    fn listed(&self, slab: Range<Id>) -> impl Iterator<Item = Table> + Send + use<> {
        let (arity, packing) = (self.arity(), Packing::of_rows(&self.columns, self.layout.keys));
        let (mut rows, mut batch, mut ids) =
            (Unsorted::new(arity), Table::new(arity), vec![0; arity]);
        self.for_each_in(slab, |key, members| {
            packing.unpack(key, &mut ids);
            members.for_each(|id| {
                ids[self.layout.set] = id;
                batch.push_from(ids.iter().copied().map(Word::from));
            });
            if batch.len() >= self.tuning.batch {
                rows.extend(&batch);
                batch.clear();
            }
        });
        rows.extend(&batch);
        unranked(rows.sort(), self.columns.clone(), self.tuning.batch)
    }

    /// The rows in the order of their ids, given sets of the last column.
    fn pieces(self) -> impl Iterator<Item = Table> + Send {
        let mut order: Vec<u32> = (0..self.index.keys().len() as u32).collect();
        order.sort_unstable_by_key(|&at| self.index.keys()[at as usize]);
        let mut order = order.into_iter();
        let (arity, packing) = (self.arity(), Packing::of_rows(&self.columns, self.layout.keys));
        let mut ids = vec![0; arity];
        std::iter::from_fn(move || {
            let mut words: Vec<Word> = Vec::new();
            while words.len() < self.tuning.batch * arity
                && let Some(at) = order.next()
            {
                let (set, start) = (&self.index.sets()[at as usize], words.len());
                packing.unpack(self.index.keys()[at as usize], &mut ids);
                words.resize(start + set.len() * arity, 0);
                for (column, domain) in self.columns[..arity - 1].iter().enumerate() {
                    let word = domain.word(ids[column]);
                    words[start..].chunks_exact_mut(arity).for_each(|row| row[column] = word);
                }
                let (last, mut place) = (self.columns[arity - 1].words(), start + arity - 1);
                set.view().for_each(|id| {
                    words[place] = last[id as usize];
                    place += arity;
                });
            }
            (!words.is_empty()).then(|| Table::from_words(arity, words))
        })
    }
}
