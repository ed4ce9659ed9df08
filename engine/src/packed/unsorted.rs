//! Packs rows as they come.

use smallvec::{SmallVec, smallvec};

use super::layout::{BLOCK, Layout};
use super::{Run, sort};
use crate::{Table, Word};

/// Packed rows in any order, on their way to a [`Run`].
pub struct Unsorted {
    pub(super) layout: Layout,
    pub(super) rows: Vec<u64>,
}

impl Unsorted {
    pub fn new(arity: usize) -> Self {
        Unsorted { layout: Layout::holding(std::iter::repeat_n(0, arity)), rows: Vec::new() }
    }

    /// Packs rows as `run` does for as long as they fit, which makes comparing with it quick.
    pub(crate) fn like(run: &Run) -> Self {
        Unsorted { layout: run.layout.clone(), rows: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.rows.len() / self.layout.lanes
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    /// Makes room for this many rows in all, if there is such room. What stays unwritten takes no
    /// memory.
    pub(crate) fn expect(&mut self, rows: usize) {
        let more = rows.saturating_sub(self.len()).saturating_mul(self.layout.lanes);
        _ = self.rows.try_reserve_exact(more);
    }

    /// Adds the rows of `other`.
    pub fn append(&mut self, mut other: Unsorted) {
        if self.is_empty() {
            *self = other;
        } else {
            self.hold(&other.layout.masks().collect::<Vec<_>>());
            other.hold(&self.layout.masks().collect::<Vec<_>>());
            self.rows.append(&mut other.rows);
        }
    }

    /// Gives each column room for its word in `largest`.
    fn hold(&mut self, largest: &[Word]) {
        if self.layout.masks().zip(largest).any(|(mask, word)| *word > mask) {
            let wider = self.layout.widened(largest.iter().copied());
            self.layout.widen(&mut self.rows, &wider);
            self.layout = wider;
        }
    }

    pub fn extend(&mut self, table: &Table) {
        self.hold(&largest(table));
        if let ([first, _], 1) = (&self.layout.fields[..], self.layout.lanes) {
            let (pairs, shift) = (table.words().as_chunks().0.iter(), first.shift);
            return self.rows.extend(pairs.map(|&[a, b]| a << shift | b));
        }
        let (start, lanes) = (self.rows.len(), self.layout.lanes);
        self.rows.resize(start + table.len() * lanes, 0);
        for (column, field) in self.layout.fields.iter().enumerate() {
            let rows = table.words().chunks_exact(table.arity());
            let pairs = rows.zip(self.rows[start..].chunks_exact_mut(lanes));
            pairs.for_each(|(row, packed)| field.put(packed, row[column]));
        }
    }

    /// Moves the rows out, and makes room for as many.
    pub(crate) fn take(&mut self) -> Unsorted {
        let room = Vec::with_capacity(self.rows.len());
        Unsorted { layout: self.layout.clone(), rows: std::mem::replace(&mut self.rows, room) }
    }

    /// The distinct rows.
    pub(crate) fn sort(mut self) -> Run {
        sort::normalize(&mut self.rows, self.layout.lanes);
        Run::new(self.layout, self.rows)
    }

    /// The rows in the order in which they came.
    pub fn into_table(self) -> Table {
        self.layout.unpack(self.rows)
    }
}

/// Packs the rows where they lie: a packed row is never longer than the row.
impl From<Table> for Unsorted {
    fn from(table: Table) -> Self {
        let layout = Layout::holding(largest(&table).into_iter());
        let (arity, len, lanes) = (table.arity(), table.len(), layout.lanes);
        let mut rows = table.into_words();
        match layout.fields[..] {
            _ if arity == lanes => {}
            [first, _] => {
                (0..len).for_each(|at| rows[at] = rows[2 * at] << first.shift | rows[2 * at + 1])
            }
            ref fields => {
                for at in 0..len {
                    let mut lane = 0;
                    for (column, field) in fields.iter().enumerate() {
                        lane |= rows[at * arity + column] << field.shift;
                        if field.shift == 0 {
                            rows[at * lanes + field.lane as usize] = std::mem::take(&mut lane);
                        }
                    }
                }
            }
        }
        rows.resize(len * lanes, 0);
        Unsorted { layout, rows }
    }
}

/// For each column, a word with as many bits as its largest.
fn largest(table: &Table) -> SmallVec<[Word; 8]> {
    if table.arity() == 2 {
        let pairs = table.words().as_chunks().0.iter();
        return pairs.fold([0, 0], |[x, y], &[a, b]| [x | a, y | b]).into_iter().collect();
    }
    let mut largest = smallvec![0; table.arity()];
    for block in table.words().chunks(BLOCK * table.arity().max(1)) {
        for (column, largest) in largest.iter_mut().enumerate() {
            *largest =
                block.chunks_exact(table.arity()).fold(*largest, |all, row| all | row[column]);
        }
    }
    largest
}
