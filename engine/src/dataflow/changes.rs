//! Rows with signed multiplicities, end to end in one vector.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::packed::same;
use crate::row_set::{PREFETCHED, RowSet};
use crate::{Table, Word};

/// A multiplicity. Arithmetic on it wraps: only whether a count of derivations is zero matters.
pub type Diff = i64;

/// Below this many words, a growing list is not worth consolidating before it is read.
const UNTIDY_WORDS: usize = 1 << 22;

/// A list of rows of one arity, each followed by its [`Diff`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Changes {
    arity: usize,
    words: Vec<Word>,
    /// The length of `words` after the last consolidation.
    tidy: usize,
}

impl Changes {
    pub fn new(arity: usize) -> Self {
        Changes { arity, words: Vec::new(), tidy: 0 }
    }

    /// The same change to each of `rows`.
    pub fn of<'a>(arity: usize, rows: impl Iterator<Item = &'a [Word]>, diff: Diff) -> Self {
        let mut changes = Changes::new(arity);
        changes.words.reserve(rows.size_hint().0 * (arity + 1));
        rows.for_each(|row| changes.push(row, diff));
        changes
    }

    pub fn arity(&self) -> usize {
        self.arity
    }

    pub fn len(&self) -> usize {
        self.words.len() / (self.arity + 1)
    }

    pub fn is_empty(&self) -> bool {
        self.words.is_empty()
    }

    pub fn words(&self) -> usize {
        self.words.len()
    }

    #[inline]
    pub fn push(&mut self, row: &[Word], diff: Diff) {
        self.push_from(row.iter().copied(), diff);
    }

    #[inline]
    pub fn push_from(&mut self, row: impl Iterator<Item = Word>, diff: Diff) {
        self.words.extend(row.chain([diff as Word]));
    }

    #[inline]
    pub fn get(&self, index: usize) -> (&[Word], Diff) {
        split(&self.words[index * (self.arity + 1)..][..=self.arity])
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[Word], Diff)> + Clone {
        self.words.chunks_exact(self.arity + 1).map(split)
    }

    /// Visits each change once its place in `set` is in the cache.
    #[inline]
    pub fn probe(&self, set: &mut RowSet, mut visit: impl FnMut(&mut RowSet, &[Word], Diff)) {
        for block in self.words.chunks(PREFETCHED * (self.arity + 1)) {
            let changes = block.chunks_exact(self.arity + 1).map(split);
            set.prefetch(changes.clone().map(|(row, _)| row));
            changes.for_each(|(row, diff)| visit(set, row, diff));
        }
    }

    /// The sum of the multiplicities.
    pub fn total(&self) -> Diff {
        self.iter().map(|(_, diff)| diff).sum()
    }

    pub fn take(&mut self) -> Changes {
        std::mem::replace(self, Changes::new(self.arity))
    }

    pub fn append(&mut self, other: Changes) {
        if self.is_empty() {
            *self = other;
        } else {
            self.words.extend_from_slice(&other.words);
        }
    }

    /// Appends `other` with the columns `key` moved to the front.
    pub fn append_by_key(&mut self, other: Changes, key: &[usize]) {
        if key.iter().copied().eq(0..key.len()) {
            return self.append(other);
        }
        let rest = (0..self.arity).filter(|column| !key.contains(column));
        let order: SmallVec<[_; 8]> = key.iter().copied().chain(rest).collect();
        self.words.reserve(other.words.len());
        for (row, diff) in other.iter() {
            self.push_from(order.iter().map(|&column| row[column]), diff);
        }
    }

    /// Cuts the list into `parts` of about one length.
    pub fn divide(mut self, parts: usize) -> Vec<Changes> {
        let (arity, len) = (self.arity, self.len());
        let mut cut = |part| self.words.split_off(len * part / parts * (arity + 1));
        let mut pieces: Vec<_> = (1..parts).rev().map(&mut cut).collect();
        pieces.push(self.words);
        pieces.into_iter().rev().map(|words| Changes { arity, words, tidy: 0 }).collect()
    }

    /// Consolidates now and then, so that memory follows the distinct rows and not their repeats.
    pub fn limit_repeats(&mut self) {
        if self.words.len() > UNTIDY_WORDS.max(3 * self.tidy) {
            self.consolidate();
        }
    }

    /// Sorts the rows, adds up the repeats of each, and drops those that come to zero.
    pub fn consolidate(&mut self) {
        if self.tidy == self.words.len() {
            return;
        }
        match self.arity {
            1 => consolidate_arrays::<2>(&mut self.words),
            2 => consolidate_arrays::<3>(&mut self.words),
            3 => consolidate_arrays::<4>(&mut self.words),
            4 => consolidate_arrays::<5>(&mut self.words),
            _ => self.words = consolidate_slices(&self.words, self.arity),
        }
        self.tidy = self.words.len();
    }

    /// Leaves the net change, given successive changes to a set. A row can repeat only where both
    /// signs occur, so a pure load is not sorted.
    pub fn cancel(&mut self) {
        if self.iter().any(|(_, diff)| diff < 0) && self.iter().any(|(_, diff)| diff > 0) {
            self.consolidate();
        }
    }

    /// The rows without their multiplicities.
    pub fn into_table(mut self) -> Table {
        let (arity, len) = (self.arity, self.len());
        if arity == 0 {
            let mut table = Table::new(0);
            (0..len).for_each(|_| table.push(&[]));
            return table;
        }
        for row in 0..len {
            for column in 0..arity {
                self.words[row * arity + column] = self.words[row * (arity + 1) + column];
            }
        }
        self.words.truncate(len * arity);
        self.words.shrink_to_fit();
        Table::from_words(arity, self.words)
    }
}

#[inline]
fn split(record: &[Word]) -> (&[Word], Diff) {
    let (diff, row) = record.split_last().expect("a record ends with its diff");
    (row, *diff as Diff)
}

fn consolidate_arrays<const WIDTH: usize>(words: &mut Vec<Word>) {
    let arity = WIDTH - 1;
    let (records, _) = words.as_chunks_mut::<WIDTH>();
    // Two columns compare as one number, without a branch.
    let lead = |r: &[Word; WIDTH]| u128::from(r[0]) << 64 | u128::from(r[1.min(arity - 1)]);
    let rest = 2.min(arity)..arity;
    records.sort_unstable_by(|a, b| {
        lead(a).cmp(&lead(b)).then_with(|| a[rest.clone()].cmp(&b[rest.clone()]))
    });
    let (mut kept, mut next) = (0, 0);
    while next < records.len() {
        let mut record = records[next];
        next += 1;
        while next < records.len() && same(&records[next][..arity], &record) {
            record[arity] = record[arity].wrapping_add(records[next][arity]);
            next += 1;
        }
        records[kept] = record;
        kept += usize::from(record[arity] != 0);
    }
    words.truncate(kept * WIDTH);
}

fn consolidate_slices(words: &[Word], arity: usize) -> Vec<Word> {
    let mut records: Vec<_> = words.chunks_exact(arity + 1).collect();
    records.sort_unstable();
    let mut result = Vec::with_capacity(words.len());
    for repeats in records.chunk_by(|a, b| same(&a[..arity], b)) {
        let diff = repeats.iter().fold(0, |sum: Word, record| sum.wrapping_add(record[arity]));
        if diff != 0 {
            result.extend_from_slice(&repeats[0][..arity]);
            result.push(diff);
        }
    }
    result
}
