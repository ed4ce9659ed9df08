//! One column of packed rows.

use std::ops::Range;

use super::Run;
use crate::Word;

/// A word for each row. A plain list of words is one too.
#[derive(Clone, Copy)]
pub struct Lane<'a> {
    /// From the lane that has the first row's word.
    lanes: &'a [u64],
    stride: usize,
    shift: u32,
    mask: u64,
}

impl<'a> From<&'a [Word]> for Lane<'a> {
    fn from(words: &'a [Word]) -> Self {
        Lane { lanes: words, stride: 1, shift: 0, mask: Word::MAX }
    }
}

impl<'a> Lane<'a> {
    pub(super) fn new(run: &'a Run, column: usize) -> Self {
        let (field, stride) = (run.fields()[column], run.layout.lanes);
        let lanes = run.rows.get(field.lane as usize..).unwrap_or_default();
        Lane { lanes, stride, shift: field.shift, mask: field.mask }
    }

    pub fn len(&self) -> usize {
        self.lanes.len().div_ceil(self.stride)
    }

    /// No word is greater.
    pub fn bound(&self) -> Word {
        self.mask
    }

    #[inline]
    pub fn get(&self, at: usize) -> Word {
        self.lanes[at * self.stride] >> self.shift & self.mask
    }

    #[inline]
    pub fn words(self, rows: Range<usize>) -> impl Iterator<Item = Word> + Clone {
        rows.map(move |at| self.get(at))
    }
}
