//! A sorted set of packed rows.

use std::ops::Range;
use std::sync::OnceLock;

use smallvec::{SmallVec, smallvec};

use super::layout::{Field, Layout};
use super::search::{Directory, gallop, partition};
use super::{Unsorted, less, merge, sort};
use crate::{Table, Word};

/// Distinct rows, in the order of their words.
#[derive(Clone, Debug)]
pub struct Run {
    pub(super) layout: Layout,
    rows: Vec<u64>,
    len: usize,
    /// Made by the first search.
    directory: OnceLock<Directory>,
}

impl From<Table> for Run {
    fn from(table: Table) -> Run {
        let mut run = Unsorted::from(table).sort();
        run.shrink();
        run
    }
}

impl Run {
    pub(super) fn new(layout: Layout, rows: Vec<u64>) -> Run {
        Run { len: rows.len() / layout.lanes, layout, rows, directory: OnceLock::new() }
    }

    pub fn empty(arity: usize) -> Run {
        let Unsorted { layout, rows } = Unsorted::new(arity);
        Run::new(layout, rows)
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// For each column, how to read it from a packed row.
    #[inline(always)]
    pub fn fields(&self) -> &[Field] {
        &self.layout.fields
    }

    #[inline(always)]
    pub fn packed(&self, at: usize) -> &[u64] {
        &self.rows[at * self.layout.lanes..][..self.layout.lanes]
    }

    #[inline(always)]
    pub fn row(&self, at: usize) -> impl Iterator<Item = Word> + '_ {
        let packed = self.packed(at);
        self.fields().iter().map(move |field| field.get(packed))
    }

    /// The places of the rows that start with `key`.
    #[inline(always)]
    pub fn find(&self, key: impl ExactSizeIterator<Item = Word>) -> Range<usize> {
        if key.len() == 0 {
            return 0..self.len;
        }
        if self.layout.lanes > 1 {
            return self.find_wide(&key.collect::<SmallVec<[Word; 8]>>());
        }
        let (mut low, mut shift, mut excess) = (0, 0, 0);
        for (word, field) in key.zip(self.fields()) {
            (low, shift, excess) =
                (low | word << field.shift, field.shift, excess | word & !field.mask);
        }
        if excess != 0 {
            return 0..0;
        }
        let high = low | ((1 << shift) - 1);
        let (window, rows) = (self.window(low, high), &self.rows[..]);
        let start = partition(window.clone(), |at| rows[at] < low);
        start..gallop(start..window.end, |at| rows[at] <= high)
    }

    fn find_wide(&self, key: &[Word]) -> Range<usize> {
        let last = self.fields()[key.len() - 1];
        let lanes = last.lane as usize + 1;
        let mut bound: SmallVec<[u64; 4]> = smallvec![0; lanes];
        let bound = &mut bound[..];
        for (&word, field) in key.iter().zip(self.fields()) {
            if word > field.mask {
                return 0..0;
            }
            field.put(bound, word);
        }
        let free = (1 << last.shift) - 1;
        let window = self.window(bound[0], if lanes == 1 { bound[0] | free } else { bound[0] });
        let prefix = |at: usize| &self.rows[at * self.layout.lanes..][..lanes];
        let start = partition(window.clone(), |at| less(prefix(at), bound));
        bound[lanes - 1] |= free;
        start..gallop(start..window.end, |at| !less(bound, prefix(at)))
    }

    #[inline(always)]
    fn window(&self, low: u64, high: u64) -> Range<usize> {
        if !Directory::ROWS.contains(&self.len) {
            return 0..self.len;
        }
        self.directory
            .get_or_init(|| Directory::new(&self.rows, self.layout.lanes))
            .window(low, high)
    }

    /// The first place after `at`, and up to `end`, whose row differs in its first `columns`.
    #[inline]
    pub fn next_group(&self, at: usize, end: usize, columns: usize) -> usize {
        let Some(last) = columns.checked_sub(1).map(|column| self.fields()[column]) else {
            return end;
        };
        let (row, lane) = (self.packed(at), last.lane as usize);
        gallop(at + 1..end, |next| {
            let next = self.packed(next);
            (next[lane] ^ row[lane]) >> last.shift == 0 && super::same(&next[..lane], row)
        })
    }

    /// The rows whose column `i` is column `columns[i]` of a row here.
    pub fn permuted(&self, columns: &[usize]) -> Run {
        let layout = Layout::holding(columns.iter().map(|&column| self.fields()[column].mask));
        let rows = self.layout.convert(&self.rows, &layout, |at| columns[at]);
        Unsorted { layout, rows }.sort()
    }

    /// Gives the columns room for every value that `other` has room for.
    pub fn widen_to(&mut self, other: &Run) {
        if self.layout.masks().zip(other.layout.masks()).any(|(ours, theirs)| ours < theirs) {
            let layout = self.layout.widened(other.layout.masks());
            let rows = self.layout.convert(&self.rows, &layout, |column| column);
            *self = Run::new(layout, rows);
        }
    }

    /// Adds rows that are not here yet.
    pub fn merge(&mut self, mut other: Run) {
        if self.len < other.len {
            std::mem::swap(self, &mut other);
        }
        if !other.is_empty() {
            self.widen_to(&other);
            other.widen_to(self);
            self.edit(|rows, lanes| merge::merge(rows, &other.rows, lanes));
        }
    }

    /// Adds rows that may be here already.
    pub fn unite(&mut self, other: Run) {
        let may_overlap = !self.is_empty() && !other.is_empty();
        self.merge(other);
        if may_overlap {
            self.edit(sort::dedup);
        }
    }

    pub fn subtract(&mut self, other: &Run) {
        if self.is_empty() || other.is_empty() {
        } else if self.layout == other.layout {
            self.edit(|rows, lanes| merge::subtract(rows, &other.rows, lanes));
        } else {
            self.retain(|row| other.find(row.iter().copied()).is_empty());
        }
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&[Word]) -> bool) {
        let (lanes, mut kept) = (self.layout.lanes, 0);
        let mut row: SmallVec<[Word; 8]> = smallvec![0; self.fields().len()];
        for at in 0..self.len {
            row.iter_mut().zip(self.row(at)).for_each(|(slot, word)| *slot = word);
            if keep(&row) {
                self.rows.copy_within(at * lanes..(at + 1) * lanes, kept);
                kept += lanes;
            }
        }
        self.edit(|rows, _| rows.truncate(kept));
    }

    /// Gives back the memory of rows that were dropped.
    pub fn shrink(&mut self) {
        if self.rows.capacity() > self.rows.len() + self.rows.len() / 4 + 1024 {
            self.rows = self.rows.to_vec();
        }
    }

    fn edit(&mut self, change: impl FnOnce(&mut Vec<u64>, usize)) {
        self.directory.take();
        change(&mut self.rows, self.layout.lanes);
        self.len = self.rows.len() / self.layout.lanes;
    }

    /// The rows at `places`, unpacked.
    pub fn to_table(&self, places: Range<usize>) -> Table {
        let mut table = Table::with_capacity(self.fields().len(), places.len());
        places.for_each(|at| table.push_from(self.row(at)));
        table
    }

    /// Unpacks the rows where they lie, from the last to the first.
    pub fn into_table(self) -> Table {
        let (fields, lanes) = (&self.layout.fields[..], self.layout.lanes);
        if fields.is_empty() {
            return self.to_table(0..self.len);
        }
        let mut words = self.rows;
        words.resize(self.len * fields.len(), 0);
        if fields.len() > lanes {
            for at in (0..self.len).rev() {
                for (column, field) in fields.iter().enumerate().rev() {
                    words[at * fields.len() + column] = field.get(&words[at * lanes..]);
                }
            }
        }
        Table::from_words(fields.len(), words)
    }
}
