//! A bitmap of a whole domain that is filled and emptied in time that follows what was put in.

use std::ops::Range;

use super::Tuning;
use super::draft::Draft;
use super::set::{Id, View, bit_of, for_each_bit, word_of};

/// The most words that are put in order by comparing their numbers.
const SORTED: usize = 24;

#[derive(Default)]
pub struct Bitmap {
    words: Vec<u64>,
    /// The numbers of the first `count` words that ceased to be zero, and room for one more.
    touched: Vec<Id>,
    count: usize,
    /// Zeros, except while it puts `touched` in order: a bit for each word.
    summary: Vec<u64>,
    /// So much was added that reading all of `span` is cheap, and `touched` is not kept up.
    crowded: bool,
    span: Range<usize>,
    weight: usize,
}

impl Bitmap {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.weight == 0
    }

    #[inline]
    pub fn add(&mut self, view: View<'_>, tuning: &Tuning) {
        self.add_in(view, view.span(), tuning);
    }

    /// Adds members that lie in the words `span`. A run need not be in order.
    #[inline]
    pub fn add_in(&mut self, view: View<'_>, span: Range<usize>, tuning: &Tuning) {
        if span.is_empty() {
            return;
        }
        if span.end > self.words.len() {
            self.words.resize(span.end.next_power_of_two(), 0);
            self.touched.resize(self.words.len() + 1, 0);
            self.summary.resize(self.words.len().div_ceil(64), 0);
        }
        self.span = match self.weight {
            0 => span.clone(),
            _ => self.span.start.min(span.start)..self.span.end.max(span.end),
        };
        self.weight += view.weight();
        self.crowded |= 2 * self.weight >= self.words.len();
        match view {
            View::Run(_) if self.crowded => view.write(0, &mut self.words),
            View::Bits { words, .. } if self.crowded => {
                tuning.kernel.or(&mut self.words[span], words)
            }
            View::Run(ids) => self.touch(ids.iter().map(|&id| (word_of(id), bit_of(id)))),
            View::Bits { words, .. } => self.touch(span.zip(words.iter().copied())),
        }
    }

    /// Sets bits in the words with these numbers, with no branch to mispredict.
    #[inline]
    fn touch(&mut self, additions: impl Iterator<Item = (usize, u64)>) {
        let (words, touched, mut count) = (&mut self.words[..], &mut self.touched[..], self.count);
        for (at, bits) in additions {
            touched[count] = at as Id;
            count += usize::from((words[at] == 0) & (bits != 0));
            words[at] |= bits;
        }
        self.count = count;
    }

    /// Moves the members into `result`.
    pub fn drain(&mut self, result: &mut Draft) {
        let (span, touched) = (std::mem::take(&mut self.span), &mut self.touched[..self.count]);
        if self.crowded || span.len() <= 2 * self.weight {
            result.load(View::Bits { start: span.start, words: &self.words[span.clone()] });
            self.words[span].fill(0);
        } else {
            let ids = result.restart();
            let list = |at: Id| {
                let word = std::mem::take(&mut self.words[at as usize]);
                for_each_bit(at as usize, word, |id| ids.push(id));
            };
            if touched.len() <= SORTED {
                touched.sort_unstable();
                touched.iter().copied().for_each(list);
            } else {
                let (start, end) = (span.start / 64, span.end.div_ceil(64));
                View::Run(touched).write(0, &mut self.summary);
                View::Bits { start, words: &self.summary[start..end] }.for_each(list);
                self.summary[start..end].fill(0);
            }
        }
        (self.crowded, self.count, self.weight) = (false, 0, 0);
    }
}
