//! Numbers the values of a column from zero, so that scattered values make small bitmaps.

use foldhash::HashMap;

use super::set::Id;
use crate::Word;

#[derive(Debug)]
pub struct Domain {
    words: Vec<Word>,
    ids: Ids,
}

#[derive(Debug)]
enum Ids {
    /// Each word is its id more than this one.
    Offset(Word),
    /// The ids of the words from this one on.
    Table(Word, Vec<Id>),
    Hashed(HashMap<Word, Id>),
}

impl Domain {
    /// The most values that a domain may have.
    pub const LIMIT: usize = 1 << 30;

    /// Numbers the distinct words in ascending order.
    pub fn new(values: impl Iterator<Item = Word> + Clone) -> Domain {
        let all = || values.clone();
        let (low, high, count) = all().fold((Word::MAX, 0, 0), |(low, high, count), word| {
            (low.min(word), high.max(word), count + 1)
        });
        let mut words = Vec::new();
        if count > 0 && (high - low) / 64 <= count {
            let mut seen = vec![0u64; ((high - low) / 64 + 1) as usize];
            all().for_each(|word| seen[((word - low) / 64) as usize] |= 1 << ((word - low) % 64));
            words.reserve_exact(seen.iter().map(|bits| bits.count_ones() as usize).sum());
            for (at, mut bits) in seen.into_iter().enumerate() {
                while bits != 0 {
                    words.push(low + at as Word * 64 + Word::from(bits.trailing_zeros()));
                    bits &= bits - 1;
                }
            }
        } else {
            let mut seen = foldhash::HashSet::default();
            all().for_each(|word| _ = seen.insert(word));
            words.extend(seen);
            words.sort_unstable();
        }
        Domain::numbering(words)
    }

    /// These values with the ids that they have here, and then the other values of `all`, which has
    /// them too.
    pub fn extended(&self, all: &Domain) -> Domain {
        let mut is_new = vec![true; all.len()];
        self.words.iter().for_each(|&word| is_new[all.id(word) as usize] = false);
        let new = all.words.iter().zip(is_new).filter(|(_, is_new)| *is_new).map(|(word, _)| word);
        Domain::numbering(self.words.iter().chain(new).copied().collect())
    }

    /// The values with these ids, in the same order.
    pub fn subset(&self, ids: &[Id]) -> Domain {
        Domain::numbering(ids.iter().map(|&id| self.word(id)).collect())
    }

    /// The same values numbered in the order that `sort` gives them, unless they already are.
    pub fn reordered(&self, sort: &dyn Fn(&mut [Word])) -> Option<Domain> {
        let mut words = self.words.clone();
        sort(&mut words);
        (words != self.words).then(|| Domain::numbering(words))
    }

    fn numbering(words: Vec<Word>) -> Domain {
        let low = words.iter().copied().min().unwrap_or(0);
        let range = words.iter().map(|word| word - low).max().unwrap_or(0);
        let numbered = words.iter().copied().zip(0..);
        let ids = if numbered.clone().all(|(word, id)| word - low == Word::from(id)) {
            Ids::Offset(low)
        } else if range / 8 <= words.len() as Word {
            let mut table = vec![0; range as usize + 1];
            numbered.for_each(|(word, id)| table[(word - low) as usize] = id);
            Ids::Table(low, table)
        } else {
            Ids::Hashed(numbered.collect())
        };
        Domain { words, ids }
    }

    pub fn len(&self) -> usize {
        self.words.len()
    }

    /// The bits that an id needs.
    pub fn bits(&self) -> u32 {
        self.len().next_power_of_two().trailing_zeros()
    }

    /// The values, by id.
    pub fn words(&self) -> &[Word] {
        &self.words
    }

    #[inline]
    pub fn word(&self, id: Id) -> Word {
        self.words[id as usize]
    }

    /// The id of one of the values.
    #[inline]
    pub fn id(&self, word: Word) -> Id {
        match &self.ids {
            Ids::Offset(low) => (word - low) as Id,
            Ids::Table(low, table) => table[(word - low) as usize],
            Ids::Hashed(ids) => ids[&word],
        }
    }

    /// For each id here, the id of the same value in `other`, which has them all; or `None` if no
    /// id changes.
    pub fn ids_in(&self, other: &Domain) -> Option<Vec<Id>> {
        let same = std::ptr::eq(self, other) || other.words.starts_with(&self.words);
        (!same).then(|| self.words.iter().map(|&word| other.id(word)).collect())
    }
}
