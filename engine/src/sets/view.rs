//! Reads the members of a set, whatever its form and wherever it is held.

use std::ops::Range;

use super::Tuning;
use super::set::Id;
use crate::packed;

/// A word of a bitmap that is not zero, with its number.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(C, packed(4))]
pub struct Block {
    pub bits: u64,
    pub number: u32,
}

#[derive(Clone, Copy)]
pub enum View<'a> {
    /// Ascending.
    Run(&'a [Id]),
    /// Ascending by number.
    Blocks(&'a [Block]),
    /// The words of a bitmap from number `start` on.
    Bits { start: usize, words: &'a [u64] },
}

impl Block {
    #[inline]
    pub fn new(number: usize, bits: u64) -> Block {
        Block { bits, number: number as u32 }
    }

    #[inline]
    pub fn at(self) -> usize {
        self.number as usize
    }
}

impl<'a> View<'a> {
    /// The numbers of the words that a bitmap of it needs.
    #[inline]
    pub fn span(self) -> Range<usize> {
        match self {
            View::Run([]) | View::Blocks([]) => 0..0,
            View::Run(ids) => word_of(ids[0])..word_of(ids[ids.len() - 1]) + 1,
            View::Blocks(blocks) => blocks[0].at()..blocks[blocks.len() - 1].at() + 1,
            View::Bits { start, words } => start..start + words.len(),
        }
    }

    /// The ids or words that one pass over it reads.
    #[inline]
    pub fn weight(self) -> usize {
        match self {
            View::Run(ids) => ids.len(),
            View::Blocks(blocks) => blocks.len(),
            View::Bits { words, .. } => words.len(),
        }
    }

    #[inline]
    pub fn count(self, tuning: &Tuning) -> usize {
        match self {
            View::Run(ids) => ids.len(),
            View::Blocks(blocks) => tuning.kernel.count_blocks(blocks),
            View::Bits { words, .. } => tuning.kernel.count(words),
        }
    }

    /// How many words of a bitmap of it are not zero.
    #[inline]
    pub fn occupied(self, tuning: &Tuning) -> usize {
        match self {
            View::Run([]) => 0,
            View::Run(ids) => {
                let steps = ids.iter().zip(&ids[1..]).map(|(a, b)| u32::from(a / 64 != b / 64));
                1 + steps.sum::<u32>() as usize
            }
            View::Blocks(blocks) => blocks.len(),
            View::Bits { words, .. } => tuning.kernel.occupied(words),
        }
    }

    /// Whether a member passes `test`, which sees none after the first that does.
    pub fn any(self, mut test: impl FnMut(Id) -> bool) -> bool {
        let mut any_bit = |number: usize, word: u64| {
            let mut passed = false;
            for_each_bit(number, word, |id| passed = passed || test(id));
            passed
        };
        match self {
            View::Run(ids) => ids.iter().any(|&id| test(id)),
            View::Blocks(blocks) => blocks.iter().any(|block| any_bit(block.at(), block.bits)),
            View::Bits { start, words } => {
                (start..).zip(words).any(|(number, &word)| any_bit(number, word))
            }
        }
    }

    #[inline]
    pub fn contains(mut self, id: Id) -> bool {
        match self {
            View::Run(ids) => ids.binary_search(&id).is_ok(),
            _ => self.seek(word_of(id)) & bit_of(id) != 0,
        }
    }

    /// The word with this number. Members of earlier words may be dropped, which makes a search for
    /// ascending numbers quick.
    #[inline(always)]
    pub fn seek(&mut self, number: usize) -> u64 {
        match self {
            View::Run(ids) => {
                *ids = &ids[gallop(ids, |id| word_of(id) < number)..];
                let within = ids.iter().take_while(|&&id| word_of(id) == number);
                within.fold(0, |word, &id| word | bit_of(id))
            }
            View::Blocks(blocks) => {
                *blocks = &blocks[gallop(blocks, |block| block.at() < number)..];
                blocks.first().filter(|block| block.at() == number).map_or(0, |block| block.bits)
            }
            View::Bits { start, words } => {
                words.get(number.wrapping_sub(*start)).copied().unwrap_or(0)
            }
        }
    }

    /// Visits the members in ascending order.
    #[inline]
    pub fn for_each(self, mut visit: impl FnMut(Id)) {
        match self {
            View::Run(ids) => ids.iter().for_each(|&id| visit(id)),
            View::Blocks(blocks) => {
                blocks.iter().for_each(|block| for_each_bit(block.at(), block.bits, &mut visit))
            }
            View::Bits { start, words } => {
                for (at, &word) in words.iter().enumerate() {
                    for_each_bit(start + at, word, &mut visit);
                }
            }
        }
    }

    /// Visits the number of a word and bits of it, in ascending order. A word may come in several
    /// parts, or be zero.
    #[inline(always)]
    pub fn for_each_word(self, mut visit: impl FnMut(usize, u64)) {
        match self {
            View::Run(ids) => ids.iter().for_each(|&id| visit(word_of(id), bit_of(id))),
            View::Blocks(blocks) => blocks.iter().for_each(|block| visit(block.at(), block.bits)),
            View::Bits { start, words } => {
                (start..).zip(words).for_each(|(number, &word)| visit(number, word))
            }
        }
    }

    /// The members that lie in these words.
    #[inline]
    pub fn within(self, span: &Range<usize>) -> View<'a> {
        match self {
            View::Run(ids) => View::Run(between(ids, span, word_of)),
            View::Blocks(blocks) => View::Blocks(between(blocks, span, Block::at)),
            View::Bits { start, words } => {
                let (from, to) = (span.start.max(start), span.end.min(start + words.len()));
                let words = if from < to { &words[from - start..to - start] } else { &[] };
                View::Bits { start: if from < to { from } else { span.start }, words }
            }
        }
    }

    /// Sets its bits in `target`, the words from number `first` on, which must cover it.
    #[inline]
    pub fn write(self, first: usize, target: &mut [u64]) {
        match self {
            View::Bits { start, words } => {
                target[start - first..].iter_mut().zip(words).for_each(|(to, word)| *to |= word)
            }
            _ => self.for_each_word(|number, bits| target[number - first] |= bits),
        }
    }

    /// Clears its bits in `target`, the words from number `first` on.
    #[inline]
    pub fn erase(self, first: usize, target: &mut [u64], tuning: &Tuning) {
        match self.within(&(first..first + target.len())) {
            View::Bits { start, words } => {
                tuning.kernel.and_not(&mut target[start - first..], words)
            }
            sparse => sparse.for_each_word(|number, bits| target[number - first] &= !bits),
        }
    }

    /// Without words of zeros at either end.
    #[inline]
    pub fn trimmed(self) -> View<'a> {
        let View::Bits { start, words } = self else { return self };
        let words = &words[..words.iter().rposition(|&word| word != 0).map_or(0, |at| at + 1)];
        let skipped = words.iter().position(|&word| word != 0).unwrap_or(0);
        View::Bits { start: start + skipped, words: &words[skipped..] }
    }
}

#[inline]
pub fn word_of(id: Id) -> usize {
    id as usize / 64
}

#[inline]
pub fn bit_of(id: Id) -> u64 {
    1 << (id % 64)
}

/// Visits the ids whose bits are set in the word with this number.
#[inline]
pub fn for_each_bit(number: usize, mut word: u64, mut visit: impl FnMut(Id)) {
    while word != 0 {
        visit(number as Id * 64 + word.trailing_zeros());
        word &= word - 1;
    }
}

/// [`packed::gallop`] over items of which mostly very few are `before`.
#[inline]
pub fn gallop<T: Copy>(items: &[T], before: impl Fn(T) -> bool) -> usize {
    let near = items.iter().take(4).take_while(|&&item| before(item)).count();
    if near < 4 { near } else { packed::gallop(near..items.len(), |at| before(items[at])) }
}

/// The items whose word is in `span`.
#[inline]
fn between<'a, T: Copy>(items: &'a [T], span: &Range<usize>, word: fn(T) -> usize) -> &'a [T] {
    let items = match items.first() {
        Some(&first) if word(first) >= span.start => items,
        _ => &items[items.partition_point(|&item| word(item) < span.start)..],
    };
    match items.last() {
        Some(&last) if word(last) < span.end => items,
        _ => &items[..items.partition_point(|&item| word(item) < span.end)],
    }
}
