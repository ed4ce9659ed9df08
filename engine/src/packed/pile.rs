//! A set of rows that grows by runs.

use super::Run;
use crate::Word;

/// Runs that may overlap. Those of like length are united as they come, so there are few.
#[derive(Default)]
pub struct Pile(Vec<Run>);

impl Pile {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn push(&mut self, mut run: Run) {
        while let Some(last) = self.0.pop_if(|last| last.len() <= 2 * run.len()) {
            run.unite(last);
        }
        if !run.is_empty() {
            self.0.push(run);
        }
    }

    pub fn take(&mut self) -> Option<Run> {
        self.0.drain(..).rev().reduce(|mut all, run| {
            all.unite(run);
            all
        })
    }

    /// The run and the place of a row that starts with `key`.
    #[inline]
    pub fn find(&self, key: impl ExactSizeIterator<Item = Word> + Clone) -> Option<(usize, usize)> {
        let mut runs = self.0.iter().enumerate();
        runs.find_map(|(run, rows)| Some((run, rows.first(key.clone())?)))
    }

    /// The last column of a row that was found.
    #[inline]
    pub fn last(&self, (run, at): (usize, usize)) -> Word {
        self.0[run].word(at, self.0[run].fields().len() - 1)
    }

    /// Replaces the last column of a row that was found, which its other columns tell from all others.
    #[inline]
    pub fn set_last(&mut self, (run, at): (usize, usize), word: Word) {
        self.0[run].set_last(at, word);
    }
}
