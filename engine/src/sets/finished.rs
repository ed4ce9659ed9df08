//! A complete relation that is still held as sets, and how its rows are read in order.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use super::Tuning;
use super::domain::Domain;
use super::draft::Draft;
use super::index::Index;
use super::layout::{Columns, Field, Layout, Packing, key_bits};
use super::regroup::{regroup, renumber};
use super::relation::Relation;
use super::set::{Id, Set, word_of};
use super::workers::Workers;
use crate::{Progress, Table, Word};

/// The mean size of its sets from which a relation is better read as sets than as rows.
const DENSE: u64 = 4;

/// How many batches of rows are turned around at a time, when the sets are not of the last column.
const SLAB: u64 = 64;

#[derive(Clone, Debug)]
pub struct Finished {
    columns: Arc<[Arc<Domain>]>,
    layout: Layout,
    index: Arc<Index>,
    tuning: Tuning,
}

impl Finished {
    pub(super) fn new(mut relation: Relation, workers: &Workers<'_>) -> Finished {
        let (layout, index) = relation.complete(workers);
        Finished { columns: relation.columns().clone(), layout, index, tuning: *workers.tuning }
    }

    pub fn len(&self) -> u64 {
        self.index.len()
    }

    pub fn arity(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn columns(&self) -> &Columns {
        &self.columns
    }

    pub(super) fn is_dense(&self) -> bool {
        self.arity() > 1 && self.len() >= DENSE * self.index.keys().len() as u64
    }

    /// The same rows over domains that have at least its values.
    pub(super) fn to_relation(
        &self,
        columns: Arc<[Arc<Domain>]>,
        workers: &Workers<'_>,
    ) -> Relation {
        let index = renumber(&self.index, self.layout, &self.columns, &columns, workers);
        Relation::from_index(columns, self.layout, index)
    }

    /// The rows in pieces, sorted by the order that `compare` gives the values of each column.
    ///
    /// Values are numbered again in that order. Then the rows are in order when the keys are, if the
    /// sets are of the last column. If not, a slab of the first column's values at a time is
    /// regrouped so that they are.
    pub fn sorted(
        &self,
        compare: &dyn Fn(usize, Word, Word) -> Ordering,
    ) -> impl Iterator<Item = Table> + Send + use<> {
        let mut columns: Vec<Arc<Domain>> = Vec::new();
        for (at, domain) in self.columns.iter().enumerate() {
            columns.push(
                match self.columns[..at].iter().position(|other| Arc::ptr_eq(other, domain)) {
                    Some(earlier) => columns[earlier].clone(),
                    None => {
                        domain.reordered(&|a, b| compare(at, a, b)).map_or(domain.clone(), Arc::new)
                    }
                },
            );
        }
        let index = renumber(&self.index, self.layout, &self.columns, &columns, &self.workers());
        let ranked = Finished { columns: columns.into(), index, ..*self };

        let rows = (SLAB * self.tuning.batch as u64).max(8 * self.index.keys().len() as u64);
        let slabs =
            if self.layout == self.by_last() { 1 } else { self.len().div_ceil(rows).max(1) };
        let values = self.columns[0].len();
        let step = values.div_ceil(slabs as usize).max(1);
        // A stripe of a transposition is 512 values wide, and a part of one costs as much.
        let stripe = if self.layout.set == 0 { self.tuning.batch.min(512) } else { 1 };
        let step = step.next_multiple_of(stripe);
        (0..values)
            .step_by(step)
            .flat_map(move |start| ranked.slab(start as Id..(start + step) as Id).pieces())
    }

    fn workers(&self) -> Workers<'_> {
        Workers { context: None, tuning: &self.tuning, progress: Progress::default() }
    }

    fn by_last(&self) -> Layout {
        Layout::complete(self.arity(), self.arity() - 1)
    }

    /// The rows whose first column is in `range`, with sets of the last column.
    fn slab(&self, range: Range<Id>) -> Finished {
        if self.layout == self.by_last() {
            return self.clone();
        }
        let first = (self.layout.set != 0).then(|| Field::new(&self.columns, self.layout.keys, 0));
        let (mut draft, span) = (Draft::default(), word_of(range.start)..word_of(range.end) + 1);
        let entries = self.index.entries().filter_map(|(key, set)| {
            if let Some(first) = first {
                return range.contains(&first.get(key)).then(|| (key, set.clone()));
            }
            draft.load(set.view().within(&span));
            draft.clip(range.clone());
            Some((key, Set::new(draft.view(), &self.tuning))).filter(|(_, set)| !set.is_empty())
        });
        let part = Index::new(key_bits(&self.columns, self.layout.keys), entries.collect());
        let index = regroup(&self.columns, &part, self.layout, self.by_last(), &self.workers());
        Finished { layout: self.by_last(), index: Arc::new(index), ..self.clone() }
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
