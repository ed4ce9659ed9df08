//! A set that is being narrowed, in memory that is used again and again.

use std::ops::Range;

use super::Tuning;
use super::set::Id;
use super::view::{Block, View, bit_of, gallop, word_of};

#[derive(Default)]
pub struct Draft {
    form: Form,
    ids: Vec<Id>,
    blocks: Vec<Block>,
    start: usize,
    words: Vec<u64>,
}

/// Which of the lists holds the members.
#[derive(Clone, Copy, Default)]
enum Form {
    #[default]
    Ids,
    Blocks,
    Words,
}

impl Draft {
    #[inline]
    pub fn view(&self) -> View<'_> {
        match self.form {
            Form::Ids => View::Run(&self.ids),
            Form::Blocks => View::Blocks(&self.blocks),
            Form::Words => View::Bits { start: self.start, words: &self.words },
        }
    }

    #[inline]
    pub fn load(&mut self, view: View<'_>) {
        match view {
            View::Run(ids) => self.restart().extend_from_slice(ids),
            View::Blocks(blocks) => self.restart_blocks().extend_from_slice(blocks),
            View::Bits { start, words } => {
                (self.form, self.start) = (Form::Words, start);
                self.words.clear();
                self.words.extend_from_slice(words);
            }
        }
    }

    /// Empties it, and gives the run to fill in ascending order.
    #[inline]
    pub fn restart(&mut self) -> &mut Vec<Id> {
        self.form = Form::Ids;
        self.ids.clear();
        &mut self.ids
    }

    /// As [`Draft::restart`], for blocks.
    #[inline]
    pub fn restart_blocks(&mut self) -> &mut Vec<Block> {
        self.form = Form::Blocks;
        self.blocks.clear();
        &mut self.blocks
    }

    pub fn intersect(&mut self, mut other: View<'_>, tuning: &Tuning) {
        match self.form {
            Form::Ids => self.filter(other, true),
            Form::Blocks => self.mask_blocks(|number| other.seek(number)),
            Form::Words => self.intersect_words(other.within(&self.view().span()), tuning),
        }
    }

    pub fn subtract(&mut self, mut other: View<'_>, tuning: &Tuning) {
        match self.form {
            Form::Ids => self.filter(other, false),
            Form::Blocks => self.mask_blocks(|number| !other.seek(number)),
            Form::Words => other.erase(self.start, &mut self.words, tuning),
        }
    }

    /// Keeps the members in `range`.
    pub fn clip(&mut self, range: Range<Id>) {
        let below = |bound: Id, number: usize| match number.cmp(&word_of(bound)) {
            std::cmp::Ordering::Less => u64::MAX,
            std::cmp::Ordering::Equal => bit_of(bound) - 1,
            std::cmp::Ordering::Greater => 0,
        };
        let mask = |number: usize| below(range.end, number) & !below(range.start, number);
        match self.form {
            Form::Ids => self.ids.retain(|id| range.contains(id)),
            Form::Blocks => self.mask_blocks(mask),
            Form::Words => {
                (self.start..).zip(&mut self.words).for_each(|(number, word)| *word &= mask(number))
            }
        }
    }

    pub fn retain(&mut self, keep: &mut dyn FnMut(Id) -> bool) {
        if !matches!(self.form, Form::Ids) {
            let mut ids = std::mem::take(&mut self.ids);
            ids.clear();
            self.view().for_each(|id| ids.push(id));
            (self.form, self.ids) = (Form::Ids, ids);
        }
        self.ids.retain(|&id| keep(id));
    }

    /// `other` lies within the words, and the result takes its form.
    fn intersect_words(&mut self, other: View<'_>, tuning: &Tuning) {
        let (start, words) = (self.start, &mut self.words);
        match other {
            View::Bits { start: first, words: theirs } => {
                words.truncate(first - start + theirs.len());
                words.drain(..first - start);
                self.start = first;
                tuning.kernel.and(words, theirs);
            }
            View::Blocks(_) => {
                let words = std::mem::take(words);
                self.load(other);
                self.mask_blocks(|number| words[number - start]);
                self.words = words;
            }
            View::Run(ids) => {
                self.form = Form::Ids;
                self.ids.clear();
                self.ids
                    .extend(ids.iter().filter(|&&id| words[word_of(id) - start] & bit_of(id) != 0));
            }
        }
    }

    /// Keeps of each block the bits that `mask` gives for its number.
    #[inline]
    fn mask_blocks(&mut self, mut mask: impl FnMut(usize) -> u64) {
        let (blocks, mut kept) = (&mut self.blocks[..], 0);
        for at in 0..blocks.len() {
            let (number, bits) = (blocks[at].at(), blocks[at].bits & mask(blocks[at].at()));
            blocks[kept] = Block::new(number, bits);
            kept += usize::from(bits != 0);
        }
        self.blocks.truncate(kept);
    }

    /// Keeps the ids of the run whose membership in `other` is `wanted`.
    #[inline]
    fn filter(&mut self, mut other: View<'_>, wanted: bool) {
        let mut kept = 0;
        let ids = &mut self.ids[..];
        if let View::Run(mut rest) = other {
            for at in 0..ids.len() {
                rest = &rest[gallop(rest, |id| id < ids[at])..];
                ids[kept] = ids[at];
                kept += usize::from((rest.first() == Some(&ids[at])) == wanted);
            }
        } else {
            for at in 0..ids.len() {
                ids[kept] = ids[at];
                kept +=
                    usize::from((other.seek(word_of(ids[at])) & bit_of(ids[at]) != 0) == wanted);
            }
        }
        self.ids.truncate(kept);
    }
}
