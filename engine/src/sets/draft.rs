//! A set that is being narrowed, in memory that is used again and again.

use std::ops::Range;

use super::Tuning;
use super::set::{Id, View, bit_of, gallop, word_of};

#[derive(Default)]
pub struct Draft {
    /// Whether `words` holds the members, rather than `ids`.
    dense: bool,
    ids: Vec<Id>,
    start: usize,
    words: Vec<u64>,
}

impl Draft {
    #[inline]
    pub fn view(&self) -> View<'_> {
        match self.dense {
            true => View::Bits { start: self.start, words: &self.words },
            false => View::Run(&self.ids),
        }
    }

    #[inline]
    pub fn load(&mut self, view: View<'_>) {
        match view {
            View::Run(ids) => self.restart().extend_from_slice(ids),
            View::Bits { start, words } => {
                (self.dense, self.start) = (true, start);
                self.words.clear();
                self.words.extend_from_slice(words);
            }
        }
    }

    /// Empties it, and gives the run to fill in ascending order.
    #[inline]
    pub fn restart(&mut self) -> &mut Vec<Id> {
        self.dense = false;
        self.ids.clear();
        &mut self.ids
    }

    pub fn intersect(&mut self, other: View<'_>, tuning: &Tuning) {
        if !self.dense {
            return self.filter(other, true);
        }
        match other.within(&self.view().span()) {
            View::Bits { start, words } => {
                self.words.truncate(start - self.start + words.len());
                self.words.drain(..start - self.start);
                self.start = start;
                tuning.kernel.and(&mut self.words, words);
            }
            View::Run(ids) => {
                let bits = View::Bits { start: self.start, words: &self.words };
                self.ids.clear();
                self.ids.extend(ids.iter().filter(|&&id| bits.contains(id)));
                self.dense = false;
            }
        }
    }

    pub fn subtract(&mut self, other: View<'_>, tuning: &Tuning) {
        if !self.dense {
            return self.filter(other, false);
        }
        match other.within(&self.view().span()) {
            View::Bits { start, words } => {
                tuning.kernel.and_not(&mut self.words[start - self.start..], words)
            }
            View::Run(ids) => {
                ids.iter().for_each(|&id| self.words[word_of(id) - self.start] &= !bit_of(id))
            }
        }
    }

    /// Keeps the members in `range`.
    pub fn clip(&mut self, range: Range<Id>) {
        if !self.dense {
            return self.ids.retain(|id| range.contains(id));
        }
        let below = |bound: Id, number: usize| match number.cmp(&word_of(bound)) {
            std::cmp::Ordering::Less => u64::MAX,
            std::cmp::Ordering::Equal => bit_of(bound) - 1,
            std::cmp::Ordering::Greater => 0,
        };
        for (number, word) in (self.start..).zip(&mut self.words) {
            *word &= below(range.end, number) & !below(range.start, number);
        }
    }

    pub fn retain(&mut self, keep: &mut dyn FnMut(Id) -> bool) {
        if self.dense {
            self.ids.clear();
            View::Bits { start: self.start, words: &self.words }.for_each(|id| self.ids.push(id));
            self.dense = false;
        }
        self.ids.retain(|&id| keep(id));
    }

    /// Keeps the ids of the run whose membership in `other` is `wanted`.
    #[inline]
    fn filter(&mut self, other: View<'_>, wanted: bool) {
        let mut kept = 0;
        let ids = &mut self.ids[..];
        match other {
            View::Bits { .. } => {
                for at in 0..ids.len() {
                    ids[kept] = ids[at];
                    kept += usize::from(other.contains(ids[at]) == wanted);
                }
            }
            View::Run(mut rest) => {
                for at in 0..ids.len() {
                    rest = &rest[gallop(rest, ids[at])..];
                    ids[kept] = ids[at];
                    kept += usize::from((rest.first() == Some(&ids[at])) == wanted);
                }
            }
        }
        self.ids.truncate(kept);
    }
}
