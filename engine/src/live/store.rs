//! A set of rows that can be changed, and searched by any columns.

use std::collections::BTreeSet;
use std::hash::{BuildHasher, Hasher};
use std::sync::{Mutex, PoisonError};

use foldhash::fast::RandomState;

use crate::context::lock;
use crate::dataflow::Changes;
use crate::row_set::RowSet;
use crate::{Table, Word};

pub struct Store {
    rows: RowSet,
    /// One for each choice of columns that has been searched.
    indexes: Mutex<Vec<Index>>,
}

struct Index {
    columns: Vec<usize>,
    hasher: RandomState,
    /// For each row, the hash of those columns and its number.
    entries: BTreeSet<(u32, u32)>,
}

impl Store {
    pub fn new(arity: usize) -> Store {
        Store { rows: RowSet::new(arity), indexes: Mutex::default() }
    }

    pub fn len(&self) -> usize {
        self.rows.len()
    }

    pub fn contains(&self, row: &[Word]) -> bool {
        self.rows.find(row).is_some()
    }

    /// Every row, with the multiplicity `diff`.
    pub fn changes(&self, diff: i64) -> Changes {
        Changes::of(self.rows.arity(), self.rows.rows(), diff)
    }

    /// Inserts rows that are absent, and removes rows that are there.
    pub fn apply(&mut self, changes: &Changes) {
        let indexes = self.indexes.get_mut().unwrap_or_else(PoisonError::into_inner);
        changes.probe(&mut self.rows, |rows, row, diff| {
            let (number, _) = rows.insert(row);
            if diff > 0 {
                return indexes.iter_mut().for_each(|index| index.insert(row, number));
            }
            let last = rows.len() - 1;
            for index in indexes.iter_mut() {
                index.remove(row, number);
                if last != number {
                    index.remove(rows.row(last), last);
                    index.insert(rows.row(last), number);
                }
            }
            rows.swap_remove(number);
        });
    }

    /// Replaces each word by what `translate` gives for its column and it.
    pub fn translate(&mut self, translate: &dyn Fn(usize, Word) -> Word) {
        let old = std::mem::replace(self, Store::new(self.rows.arity()));
        let mut words = Vec::new();
        for row in old.rows.rows() {
            words.clear();
            words.extend(row.iter().enumerate().map(|(column, &word)| translate(column, word)));
            self.rows.insert(&words);
        }
    }

    /// The rows that have the bound values of `pattern`.
    pub fn matching(&self, pattern: &[Option<Word>]) -> Table {
        let columns: Vec<_> = (0..self.rows.arity()).filter(|&at| pattern[at].is_some()).collect();
        let sought: Vec<_> = pattern.iter().map(|word| word.unwrap_or(0)).collect();
        let mut found = Table::new(self.rows.arity());
        if columns.is_empty() {
            self.rows.rows().for_each(|row| found.push(row));
        } else if columns.len() < self.rows.arity() {
            let mut indexes = lock(&self.indexes);
            let at =
                indexes.iter().position(|index| index.columns == columns).unwrap_or_else(|| {
                    indexes.push(Index::new(columns.clone(), &self.rows));
                    indexes.len() - 1
                });
            (indexes[at].candidates(&sought).map(|number| self.rows.row(number)))
                .filter(|row| columns.iter().all(|&at| row[at] == sought[at]))
                .for_each(|row| found.push(row));
        } else if self.contains(&sought) {
            found.push(&sought);
        }
        found
    }
}

impl Index {
    fn new(columns: Vec<usize>, rows: &RowSet) -> Index {
        let mut index = Index { columns, hasher: Default::default(), entries: BTreeSet::new() };
        index.entries = rows.rows().map(|row| index.hash(row)).zip(0..).collect();
        index
    }

    fn hash(&self, row: &[Word]) -> u32 {
        let mut hasher = self.hasher.build_hasher();
        self.columns.iter().for_each(|&column| hasher.write_u64(row[column]));
        hasher.finish() as u32
    }

    fn insert(&mut self, row: &[Word], number: usize) {
        self.entries.insert((self.hash(row), number as u32));
    }

    fn remove(&mut self, row: &[Word], number: usize) {
        self.entries.remove(&(self.hash(row), number as u32));
    }

    /// The numbers of the rows that may agree with `row` on the columns.
    fn candidates(&self, row: &[Word]) -> impl Iterator<Item = usize> {
        let hash = self.hash(row);
        self.entries.range((hash, 0)..=(hash, u32::MAX)).map(|entry| entry.1 as usize)
    }
}
