//! A bitmap of a whole domain that is filled and emptied in time that follows what was put in.

use std::ops::Range;

use super::Tuning;
use super::draft::Draft;
use super::set::Id;
use super::view::{Block, View};

/// Sorting the number of a word takes as long as reading this many words of the summary.
const SORTING: usize = 4;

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
            View::Bits { words, .. } if self.crowded => {
                tuning.kernel.or(&mut self.words[span], words)
            }
            _ if self.crowded => view.write(0, &mut self.words),
            _ => {
                // There is no branch to mispredict.
                let (words, touched) = (&mut self.words[..], &mut self.touched[..]);
                let mut count = self.count;
                view.for_each_word(|at, bits| {
                    touched[count] = at as Id;
                    count += usize::from((words[at] == 0) & (bits != 0));
                    words[at] |= bits;
                });
                self.count = count;
            }
        }
    }

    /// Empties it, and lets `read` see the members that `known` does not have.
    #[inline]
    pub fn drain<T>(
        &mut self,
        known: Option<View<'_>>,
        draft: &mut Draft,
        tuning: &Tuning,
        read: impl FnOnce(View<'_>) -> T,
    ) -> T {
        let span = std::mem::take(&mut self.span);
        let is_dense = self.crowded || span.len() <= 3 * self.count;
        // Erasing a large set would take longer than looking up a few words in it.
        let late = known.filter(|known| !is_dense && known.weight() > 8 * self.count);
        if let Some(known) = known.filter(|_| late.is_none()) {
            known.erase(span.start, &mut self.words[span.clone()], tuning);
        }
        let result = if is_dense {
            let result = read(View::Bits { start: span.start, words: &self.words[span.clone()] });
            self.words[span].fill(0);
            result
        } else {
            self.move_touched(span, draft.restart_blocks());
            late.inspect(|&known| draft.subtract(known, tuning));
            read(draft.view())
        };
        (self.crowded, self.count, self.weight) = (false, 0, 0);
        result
    }

    fn move_touched(&mut self, span: Range<usize>, blocks: &mut Vec<Block>) {
        let (words, touched) = (&mut self.words[..], &mut self.touched[..self.count]);
        let mut kept = 0;
        for at in 0..touched.len() {
            touched[kept] = touched[at];
            kept += usize::from(words[touched[at] as usize] != 0);
        }
        let touched = &mut touched[..kept];
        let mut take = |at: Id| Block::new(at as usize, std::mem::take(&mut words[at as usize]));
        let (start, end) = (span.start / 64, span.end.div_ceil(64));
        if end - start > SORTING * kept {
            touched.sort_unstable();
            blocks.extend(touched.iter().map(|&at| take(at)));
        } else {
            View::Run(touched).write(0, &mut self.summary);
            let summary = &mut self.summary[start..end];
            View::Bits { start, words: summary }.for_each(|at| blocks.push(take(at)));
            summary.fill(0);
        }
    }
}
