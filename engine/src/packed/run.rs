//! A sorted set of packed rows.

use std::ops::Range;
use std::sync::OnceLock;

use smallvec::{SmallVec, smallvec};

use super::directory::Directory;
use super::layout::{Field, Layout};
use super::search::{gallop, partition_cold};
use super::{Unsorted, less, merge, sort, with_lanes, worth_sharing};
use crate::{Table, Word};

/// Distinct rows, in the order of their words.
#[derive(Clone, Debug)]
pub struct Run {
    pub(super) layout: Layout,
    pub(super) rows: Vec<u64>,
    len: usize,
    /// Made by the first search.
    directory: OnceLock<Directory>,
}

/// The leading lanes of a packed row.
enum Lanes {
    /// Any, since the places have no other rows than those sought.
    Any,
    First(u64),
    Several(SmallVec<[u64; 4]>),
}

impl From<Unsorted> for Run {
    fn from(rows: Unsorted) -> Run {
        let written = rows.rows.len();
        let mut run = rows.sort();
        run.shrink_from(written);
        run
    }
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

    #[inline(always)]
    pub fn word(&self, at: usize, column: usize) -> Word {
        self.fields()[column].get(self.packed(at))
    }

    /// The places of the rows that start with `key`.
    #[inline(always)]
    pub fn find(&self, key: impl ExactSizeIterator<Item = Word>) -> Range<usize> {
        if key.len() == 0 {
            return 0..self.len;
        }
        match self.seek(key) {
            None => 0..0,
            Some((places, Lanes::Any)) => places,
            Some((from, high)) => from.start..gallop(from, |at| self.is_within(at, &high)),
        }
    }

    /// The place of the first row that starts with `key`.
    #[inline(always)]
    pub fn first(&self, key: impl ExactSizeIterator<Item = Word>) -> Option<usize> {
        if key.len() == 0 {
            return (self.len > 0).then_some(0);
        }
        let (mut from, high) = self.seek(key)?;
        from.next().filter(|&at| self.is_within(at, &high))
    }

    /// Places that start at the first row that is not below `key`, and cover those that start with it;
    /// and the greatest lanes that such a row can have. `None` if no row could hold the key.
    #[inline(always)]
    fn seek(&self, key: impl ExactSizeIterator<Item = Word>) -> Option<(Range<usize>, Lanes)> {
        let last = self.fields()[key.len() - 1];
        if last.lane > 0 {
            return self.seek_wide(&key.collect::<SmallVec<[Word; 8]>>());
        }
        let (mut low, mut excess) = (0, 0);
        for (word, field) in key.zip(self.fields()) {
            (low, excess) = (low | word << field.shift, excess | word & !field.mask);
        }
        if excess != 0 {
            return None;
        }
        let high = low | ((1 << last.shift) - 1);
        let (window, rows, lanes) = (self.window(low, high), &self.rows[..], self.layout.lanes);
        if self.directory.get().is_some_and(|directory| directory.shift <= last.shift) {
            return Some((window, Lanes::Any));
        }
        Some((
            partition_cold(window.clone(), |at| rows[at * lanes] < low)..window.end,
            Lanes::First(high),
        ))
    }

    #[inline(always)]
    fn is_within(&self, at: usize, high: &Lanes) -> bool {
        match high {
            Lanes::Any => true,
            Lanes::First(high) => self.rows[at * self.layout.lanes] <= *high,
            Lanes::Several(high) => !less(high, &self.packed(at)[..high.len()]),
        }
    }

    fn seek_wide(&self, key: &[Word]) -> Option<(Range<usize>, Lanes)> {
        let last = self.fields()[key.len() - 1];
        let lanes = last.lane as usize + 1;
        let mut bound: SmallVec<[u64; 4]> = smallvec![0; lanes];
        for (&word, field) in key.iter().zip(self.fields()) {
            if word > field.mask {
                return None;
            }
            field.put(&mut bound, word);
        }
        let (window, low) = (self.window(bound[0], bound[0]), &bound[..]);
        let start = partition_cold(window.clone(), |at| less(&self.packed(at)[..lanes], low));
        bound[lanes - 1] |= (1 << last.shift) - 1;
        Some((start..window.end, Lanes::Several(bound)))
    }

    #[inline(always)]
    fn window(&self, low: u64, high: u64) -> Range<usize> {
        if !Directory::ROWS.contains(&self.len) {
            return 0..self.len;
        }
        self.directory.get_or_init(|| Directory::new(&self.rows, &self.layout, 1)).window(low, high)
    }

    /// Lets all threads do what the first search would do alone.
    #[inline]
    pub fn prepare(&self) {
        if self.directory.get().is_none()
            && self.len < Directory::ROWS.end
            && worth_sharing(self.len / 8)
        {
            let threads = rayon::current_num_threads();
            _ = self.directory.set(Directory::new(&self.rows, &self.layout, threads));
        }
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
            self.lay_out(self.layout.widened(other.layout.masks()));
        }
    }

    fn lay_out(&mut self, layout: Layout) {
        self.layout.widen(&mut self.rows, &layout);
        *self = Run::new(layout, std::mem::take(&mut self.rows));
    }

    /// Replaces the last column of a row that no other agrees with on the rest. The order stays, and
    /// the directory still serves a search by those other columns.
    #[inline]
    pub(super) fn set_last(&mut self, at: usize, word: Word) {
        let (column, lanes) = (self.fields().len() - 1, self.layout.lanes);
        if word > self.fields()[column].mask {
            self.lay_out(self.layout.widened(std::iter::repeat_n(0, column).chain([word])));
            return self.set_last(at, word);
        }
        // The last column has the lowest bits of the last lane.
        let lane = &mut self.rows[(at + 1) * lanes - 1];
        *lane = *lane & !self.layout.fields[column].mask | word;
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
            self.retain(|row| other.first(row.iter().copied()).is_none());
        }
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&[Word]) -> bool) {
        let (lanes, mut kept) = (self.layout.lanes, 0);
        let mut row: SmallVec<[Word; 8]> = smallvec![0; self.fields().len()];
        let row = &mut row[..];
        for at in 0..self.len {
            row.iter_mut().zip(self.row(at)).for_each(|(slot, word)| *slot = word);
            if keep(row) {
                with_lanes!(lanes => self.rows.copy_within(at * lanes..(at + 1) * lanes, kept));
                kept += lanes;
            }
        }
        self.edit(|rows, _| rows.truncate(kept));
    }

    /// Gives back the memory of rows that were dropped.
    pub fn shrink(&mut self) {
        self.shrink_from(self.rows.capacity());
    }

    /// The same, where no more than so many lanes were ever `written`.
    fn shrink_from(&mut self, written: usize) {
        if written > self.rows.len() + self.rows.len() / 4 + 1024 {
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

    pub fn into_table(self) -> Table {
        self.layout.unpack(self.rows)
    }
}
