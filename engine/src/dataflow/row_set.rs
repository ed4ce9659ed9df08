//! Hashed sets and multisets of rows, without an allocation for each row.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;

use super::changes::{Changes, Diff, same};
use crate::Word;

/// Distinct rows, numbered from zero without gaps, so that a vector beside them can hold their data.
pub struct RowSet {
    arity: usize,
    words: Vec<Word>,
    numbers: HashTable<u32>,
    hasher: RandomState,
}

impl RowSet {
    pub fn new(arity: usize) -> Self {
        RowSet { arity, words: Vec::new(), numbers: HashTable::new(), hasher: Default::default() }
    }

    pub fn len(&self) -> usize {
        self.numbers.len()
    }

    #[inline]
    pub fn row(&self, number: usize) -> &[Word] {
        &self.words[number * self.arity..][..self.arity]
    }

    pub fn rows(&self) -> impl Iterator<Item = &[Word]> {
        (0..self.len()).map(|number| self.row(number))
    }

    pub fn find(&self, row: &[Word]) -> Option<usize> {
        let found =
            self.numbers.find(hash(&self.hasher, row), |&n| same(self.row(n as usize), row));
        found.map(|&number| number as usize)
    }

    /// The number of `row`, and whether it is new.
    #[inline]
    pub fn insert(&mut self, row: &[Word]) -> (usize, bool) {
        let RowSet { arity, words, numbers, hasher } = self;
        let next = numbers.len();
        let stored = |&number: &u32| &words[number as usize * *arity..][..*arity];
        let rehash = |number: &u32| hash(hasher, stored(number));
        match numbers.entry(hash(hasher, row), |number| same(stored(number), row), rehash) {
            Entry::Occupied(entry) => (*entry.get() as usize, false),
            Entry::Vacant(entry) => {
                entry.insert(u32::try_from(next).expect("one worker holds under 2^32 rows"));
                words.extend(row.iter().copied());
                (next, true)
            }
        }
    }

    /// Removes a row. The last row takes its number, as in [`Vec::swap_remove`].
    pub fn swap_remove(&mut self, number: usize) {
        let last = self.len() - 1;
        let [gone, moved] = [number, last].map(|number| hash(&self.hasher, self.row(number)));
        if let Ok(entry) = self.numbers.find_entry(gone, |&other| other as usize == number) {
            entry.remove();
        }
        if let Some(entry) = self.numbers.find_mut(moved, |&other| other as usize == last) {
            *entry = number as u32;
        }
        self.words.copy_within(last * self.arity.., number * self.arity);
        self.words.truncate(last * self.arity);
    }
}

#[inline]
fn hash(hasher: &RandomState, row: &[Word]) -> u64 {
    let mut hasher = hasher.build_hasher();
    row.iter().for_each(|&word| hasher.write_u64(word));
    hasher.finish()
}

/// Rows with their multiplicities, none of which is zero.
pub struct Counts {
    rows: RowSet,
    counts: Vec<Diff>,
}

impl Counts {
    pub fn new(arity: usize) -> Self {
        Counts { rows: RowSet::new(arity), counts: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    pub fn to_changes(&self) -> Changes {
        let mut changes = Changes::new(self.rows.arity);
        self.rows.rows().zip(&self.counts).for_each(|(row, &count)| changes.push(row, count));
        changes
    }

    pub fn set(&mut self, row: &[Word], count: Diff) {
        let before = self.rows.find(row).map_or(0, |number| self.counts[number]);
        self.add(row, count - before);
    }

    /// Adds `factor` times `changes`.
    pub fn add_all(&mut self, changes: &Changes, factor: Diff) {
        changes.iter().for_each(|(row, diff)| _ = self.add(row, factor * diff));
    }

    /// Adds to a row's multiplicity. Gives 1 if the row thereby appears, -1 if it goes, else 0.
    #[inline]
    pub fn add(&mut self, row: &[Word], diff: Diff) -> Diff {
        let (number, new) = self.rows.insert(row);
        if new {
            self.counts.push(0);
        }
        self.counts[number] = self.counts[number].wrapping_add(diff);
        let gone = self.counts[number] == 0;
        if gone {
            self.rows.swap_remove(number);
            self.counts.swap_remove(number);
        }
        Diff::from(new) - Diff::from(gone)
    }
}
