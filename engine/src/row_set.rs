//! Hash sets of rows, without an allocation for each row.
//!
//! A large set spends its time waiting for memory. The table is therefore our own, probed linearly:
//! [`RowSet::prefetch`] can start the loads for many rows at once, and since a slot holds the hash
//! that placed it, growing reads no row and writes in order.

use std::hash::{BuildHasher, Hasher};
use std::hint::black_box;

use foldhash::quality::RandomState;

use crate::packed::same;
use crate::{Table, Word};

/// How many rows [`RowSet::prefetch`] takes at a time.
pub const PREFETCHED: usize = 32;

/// A table with no more slots than this stays in the cache.
const CACHED_SLOTS: usize = 1 << 13;
const LEAST_SLOTS: usize = 8;

/// Distinct rows, numbered from zero without gaps, so that a vector beside them can hold their data.
pub struct RowSet {
    arity: usize,
    len: usize,
    words: Vec<Word>,
    /// A power of two of them or none, and at most three quarters are taken.
    slots: Vec<Slot>,
    hasher: RandomState,
}

#[derive(Clone, Copy)]
struct Slot {
    hash: u32,
    number: u32,
}

const FREE: Slot = Slot { hash: 0, number: u32::MAX };

impl Slot {
    fn is_free(self) -> bool {
        self.number == FREE.number
    }
}

impl RowSet {
    pub fn new(arity: usize) -> Self {
        RowSet { arity, len: 0, words: Vec::new(), slots: Vec::new(), hasher: Default::default() }
    }

    pub fn arity(&self) -> usize {
        self.arity
    }

    pub fn len(&self) -> usize {
        self.len
    }

    #[inline]
    pub fn row(&self, number: usize) -> &[Word] {
        &self.words[number * self.arity..][..self.arity]
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Word]> {
        (0..self.len).map(|number| self.row(number))
    }

    #[inline]
    pub fn find(&self, row: &[Word]) -> Option<usize> {
        let slot = (self.len > 0).then(|| self.slots[self.probe(self.hash(row), row)])?;
        (!slot.is_free()).then_some(slot.number as usize)
    }

    /// The number of `row`, and whether it is new.
    #[inline]
    pub fn insert(&mut self, row: &[Word]) -> (usize, bool) {
        if 4 * self.len >= 3 * self.slots.len() {
            self.resize(LEAST_SLOTS.max(2 * self.slots.len()));
        }
        let hash = self.hash(row);
        let at = self.probe(hash, row);
        if !self.slots[at].is_free() {
            return (self.slots[at].number as usize, false);
        }
        self.slots[at] = Slot { hash, number: self.len as u32 };
        self.words.extend(row.iter().copied());
        self.len += 1;
        (self.len - 1, true)
    }

    /// Brings into the cache what a search for each of the first [`PREFETCHED`] rows will read.
    #[inline]
    pub fn prefetch<'a>(&self, rows: impl Iterator<Item = &'a [Word]>) {
        if self.slots.len() <= CACHED_SLOTS {
            return;
        }
        // No branch depends on a load, so the processor waits for all of a loop's loads together.
        let mut found = [[FREE; 2]; PREFETCHED];
        let mut hashes = [0; PREFETCHED];
        for ((slots, hash), row) in found.iter_mut().zip(&mut hashes).zip(rows) {
            *hash = self.hash(row);
            let home = self.home(*hash);
            *slots = [self.slots[home], self.slots[self.after(home)]];
        }
        let mut seen = 0;
        for ([first, second], hash) in found.into_iter().zip(hashes) {
            let number = |slot: Slot| slot.number as usize * usize::from(slot.hash == hash);
            let at = number(first).max(number(second)) * self.arity;
            seen ^= self.words.get(at).unwrap_or(&0);
        }
        black_box(seen);
    }

    /// Removes a row. The last row takes its number, as in [`Vec::swap_remove`].
    pub fn swap_remove(&mut self, number: usize) {
        let last = self.len - 1;
        let [mut hole, moved] = [number, last].map(|number| {
            let row = self.row(number);
            self.probe(self.hash(row), row)
        });
        self.slots[moved].number = number as u32;
        // Each later slot of the run moves into the hole, unless that lies before its home.
        let (mask, mut at) = (self.slots.len() - 1, self.after(hole));
        while !self.slots[at].is_free() {
            let behind = |other: usize| at.wrapping_sub(other) & mask;
            if behind(self.home(self.slots[at].hash)) >= behind(hole) {
                self.slots[hole] = self.slots[at];
                hole = at;
            }
            at = self.after(at);
        }
        self.slots[hole] = FREE;

        self.words.copy_within(last * self.arity.., number * self.arity);
        self.words.truncate(last * self.arity);
        self.len = last;
        if self.slots.len() > CACHED_SLOTS.max(16 * self.len) {
            self.resize(self.slots.len() / 4);
            self.words.shrink_to_fit();
        }
    }

    /// Removes every row, and keeps the memory.
    pub fn clear(&mut self) {
        self.len = 0;
        self.words.clear();
        self.slots.fill(FREE);
    }

    pub fn into_table(self) -> Table {
        let mut table = Table::new(self.arity);
        self.rows().for_each(|row| table.push(row));
        table
    }

    #[inline]
    fn hash(&self, row: &[Word]) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        row.iter().for_each(|&word| hasher.write_u64(word));
        hasher.finish() as u32
    }

    #[inline]
    fn home(&self, hash: u32) -> usize {
        ((u64::from(hash) * self.slots.len() as u64) >> 32) as usize
    }

    #[inline]
    fn after(&self, at: usize) -> usize {
        (at + 1) & (self.slots.len() - 1)
    }

    /// The slot that holds `row`, or the free one that would.
    #[inline]
    fn probe(&self, hash: u32, row: &[Word]) -> usize {
        let mut at = self.home(hash);
        loop {
            let slot = self.slots[at];
            if slot.is_free() || slot.hash == hash && same(self.row(slot.number as usize), row) {
                return at;
            }
            at = self.after(at);
        }
    }

    #[cold]
    fn resize(&mut self, slots: usize) {
        assert!(slots as u64 <= 1 << 32, "one hash set holds at most three billion rows");
        let old = std::mem::replace(&mut self.slots, vec![FREE; slots]);
        for slot in old.into_iter().filter(|slot| !slot.is_free()) {
            let mut at = self.home(slot.hash);
            while !self.slots[at].is_free() {
                at = self.after(at);
            }
            self.slots[at] = slot;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn it_agrees_with_a_plain_set_as_it_grows_and_shrinks() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut set, mut plain) = (RowSet::new(2), HashSet::new());
        for _ in 0..30_000 {
            let row = [rng.u64(..150), rng.u64(..150)];
            set.prefetch([&row[..]].into_iter());
            let (number, new) = set.insert(&row);
            assert_eq!((set.row(number), new), (&row[..], plain.insert(row.to_vec())));
        }
        let largest = set.slots.len();
        while !plain.is_empty() {
            let number = rng.usize(..set.len());
            let row = set.row(number).to_vec();
            assert_eq!((set.find(&row), plain.remove(&row)), (Some(number), true));
            set.swap_remove(number);
            assert_eq!((set.find(&row), set.len()), (None, plain.len()));
        }
        assert!(set.slots.len() < largest);
    }
}
