//! Rows of one width, end to end in one vector: how facts pass between the engine's parts.

use crate::Word;
use crate::packed::Unsorted;

/// A list of rows, in any order and with duplicates unless its maker says otherwise.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Table {
    arity: usize,
    /// Kept apart from `words`, since a row may have no columns.
    len: usize,
    words: Vec<Word>,
}

impl Table {
    pub fn new(arity: usize) -> Self {
        Table { arity, len: 0, words: Vec::new() }
    }

    pub fn with_capacity(arity: usize, rows: usize) -> Self {
        Table { arity, len: 0, words: Vec::with_capacity(arity * rows) }
    }

    /// Takes `words` as rows of `arity` columns, which is at least one.
    pub fn from_words(arity: usize, words: Vec<Word>) -> Self {
        debug_assert_eq!(words.len() % arity, 0);
        Table { arity, len: words.len() / arity, words }
    }

    pub fn arity(&self) -> usize {
        self.arity
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    pub fn words(&self) -> &[Word] {
        &self.words
    }

    pub fn into_words(self) -> Vec<Word> {
        self.words
    }

    #[inline]
    pub fn row(&self, index: usize) -> &[Word] {
        &self.words[index * self.arity..][..self.arity]
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[Word]> + DoubleEndedIterator + Clone {
        (0..self.len).map(|index| self.row(index))
    }

    #[inline]
    pub fn push(&mut self, row: &[Word]) {
        self.push_from(row.iter().copied());
    }

    #[inline]
    pub fn push_from(&mut self, row: impl IntoIterator<Item = Word>) {
        self.words.extend(row);
        self.len += 1;
        debug_assert_eq!(self.words.len(), self.len * self.arity);
    }

    pub fn append(&mut self, other: &Table) {
        debug_assert_eq!(self.arity, other.arity);
        self.words.extend_from_slice(&other.words);
        self.len += other.len;
    }

    pub fn clear(&mut self) {
        self.words.clear();
        self.len = 0;
    }

    /// Sorts the rows by their words, and drops duplicates. Inside
    /// [`Context::parallel`](crate::Context::parallel), a large table is sorted on all threads.
    pub fn normalize(&mut self) {
        if !self.rows().is_sorted_by(|a, b| a < b) {
            *self = Unsorted::from(std::mem::take(self)).sort().into_table();
        }
    }
}
