//! Where each column lies in a packed row.

use smallvec::SmallVec;

use crate::{Table, Word};

/// So many rows stay in the nearest cache.
pub(super) const BLOCK: usize = 1024;

/// The place of one column. A row is one or more 64-bit *lanes*, and no column spans two.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub(super) lane: u32,
    pub(super) shift: u32,
    /// The largest word that fits: one less than a power of two.
    pub(super) mask: Word,
}

impl Field {
    #[inline(always)]
    pub fn get(self, row: &[u64]) -> Word {
        (row[self.lane as usize] >> self.shift) & self.mask
    }

    /// Adds `word`, which fits, to a row whose bits are zero here.
    #[inline(always)]
    pub(super) fn put(self, row: &mut [u64], word: Word) {
        row[self.lane as usize] |= word << self.shift;
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Layout {
    pub fields: SmallVec<[Field; 4]>,
    /// At least one, also for rows of no columns.
    pub lanes: usize,
}

impl Layout {
    /// The tightest layout that holds a row of these words.
    pub fn holding(largest: impl Iterator<Item = Word>) -> Layout {
        let mut fields = SmallVec::<[Field; 4]>::new();
        let (mut lane, mut used, mut first) = (0, 0, 0);
        for word in largest {
            let bits = (word | 1).ilog2() + 1;
            if used + bits > Word::BITS {
                (lane, used, first) = (lane + 1, 0, fields.len());
            }
            used += bits;
            fields[first..].iter_mut().for_each(|field| field.shift += bits);
            fields.push(Field { lane, shift: 0, mask: Word::MAX >> (Word::BITS - bits) });
        }
        Layout { fields, lanes: lane as usize + 1 }
    }

    pub fn masks(&self) -> impl Iterator<Item = Word> + '_ {
        self.fields.iter().map(|field| field.mask)
    }

    /// The tightest layout that holds what this one does, and a row of these words.
    pub fn widened(&self, largest: impl Iterator<Item = Word>) -> Layout {
        Layout::holding(self.masks().zip(largest).map(|(mask, word)| mask | word))
    }

    /// Lays `rows` out as `wider` does: where they lie, unless they grow.
    pub fn widen(&self, rows: &mut Vec<u64>, wider: &Layout) {
        if wider.lanes != self.lanes {
            *rows = self.convert(rows, wider, |column| column);
            return;
        }
        for block in rows.chunks_mut(BLOCK * self.lanes) {
            block.copy_from_slice(&self.convert(block, wider, |column| column));
        }
    }

    /// Unpacks the rows where they lie, from the last to the first.
    pub fn unpack(&self, mut words: Vec<u64>) -> Table {
        let (arity, len) = (self.fields.len(), words.len() / self.lanes);
        if arity == 0 {
            let mut table = Table::new(0);
            (0..len).for_each(|_| table.push(&[]));
            return table;
        }
        words.resize(len * arity, 0);
        if arity > self.lanes {
            for at in (0..len).rev() {
                for (column, field) in self.fields.iter().enumerate().rev() {
                    words[at * arity + column] = field.get(&words[at * self.lanes..]);
                }
            }
        }
        Table::from_words(arity, words)
    }

    /// Packs `rows` anew as `target` lays them out. Its column `i` is column `source(i)` here.
    pub fn convert(
        &self,
        rows: &[u64],
        target: &Layout,
        source: impl Fn(usize) -> usize,
    ) -> Vec<u64> {
        let moves: SmallVec<[(Field, Field); 4]> =
            target.fields.iter().enumerate().map(|(i, to)| (self.fields[source(i)], *to)).collect();
        let mut converted = vec![0; rows.len() / self.lanes * target.lanes];
        // A block at a time and then a column at a time: the inner loop is plain, and stays in cache.
        let blocks =
            rows.chunks(BLOCK * self.lanes).zip(converted.chunks_mut(BLOCK * target.lanes));
        for (old, new) in blocks {
            for &(from, to) in &moves {
                if self.lanes == 1 && target.lanes == 1 {
                    let moved = |old: &u64| ((old >> from.shift) & from.mask) << to.shift;
                    old.iter().zip(&mut *new).for_each(|(old, new)| *new |= moved(old));
                } else {
                    let pairs =
                        old.chunks_exact(self.lanes).zip(new.chunks_exact_mut(target.lanes));
                    pairs.for_each(|(old, new)| to.put(new, from.get(old)));
                }
            }
        }
        converted
    }
}
