//! Numbers the values of a column from zero, so that scattered values make small bitmaps.

use std::ops::Range;
use std::sync::OnceLock;

use foldhash::HashMap;

use super::set::Id;
use super::view::for_each_bit;
use super::workers::{Workers, concat};
use crate::Word;
use crate::packed::{Lane, normalize};

#[derive(Debug)]
pub struct Domain {
    /// Consecutive ones are listed only on demand.
    words: OnceLock<Vec<Word>>,
    len: usize,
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

    /// Numbers the distinct words of `lists` in ascending order.
    pub fn new(lists: &[Lane<'_>], workers: &Workers<'_>) -> Domain {
        let count: usize = lists.iter().map(Lane::len).sum();
        // Each thread takes its share of every list.
        let threads = workers.threads(2 * count);
        let share = |shares: Range<usize>| {
            let part = move |len: usize| len * shares.start / threads..len * shares.end / threads;
            lists.iter().flat_map(move |list| list.words(part(list.len())))
        };
        let widen = |a: (Word, Word), b: (Word, Word)| (a.0.min(b.0), a.1.max(b.1));
        let bounds = |shares| share(shares).map(|word| (word, word)).fold((Word::MAX, 0), widen);
        let (low, high) = match lists.iter().map(Lane::bound).max() {
            Some(bound) if bound / 8 <= count as Word => (0, bound),
            _ => workers.cut(threads, threads, &bounds).into_iter().fold((Word::MAX, 0), widen),
        };
        if count == 0 || (high - low) / 64 > count as Word {
            let mut words = concat(workers.cut(threads, threads, &|shares| {
                let mut seen = foldhash::HashSet::default();
                share(shares).for_each(|word| _ = seen.insert(word));
                seen.into_iter().collect()
            }));
            normalize(&mut words, 1);
            return Domain::numbering(words);
        }
        let len = ((high - low) / 64 + 1) as usize;
        // The bitmaps of all threads take no more room than the words.
        let mut bitmaps = workers.cut(threads, count / len, &|shares| {
            let mut seen = vec![0u64; len];
            share(shares)
                .for_each(|word| seen[((word - low) / 64) as usize] |= 1 << ((word - low) % 64));
            seen
        });
        let mut seen = bitmaps.pop().unwrap_or_default();
        bitmaps.iter().for_each(|other| workers.tuning.kernel.or(&mut seen, other));
        let distinct = workers.tuning.kernel.count(&seen);
        let blocks = (0..)
            .zip(&seen)
            .map(|(at, &bits)| (low + 64 * at, bits))
            .filter(|(_, bits)| *bits != 0);
        let ends = |(first, bits): (Word, u64)| {
            (first + Word::from(bits.trailing_zeros()), first + Word::from(bits.ilog2()))
        };
        let (least, greatest) = blocks.clone().map(ends).fold((Word::MAX, 0), widen);
        if distinct as Word - 1 == greatest - least {
            return Domain { words: OnceLock::new(), len: distinct, ids: Ids::Offset(least) };
        }
        let mut words = Vec::with_capacity(distinct);
        for (first, bits) in blocks {
            for_each_bit(0, bits, |bit| words.push(first + Word::from(bit)));
        }
        Domain::numbering(words)
    }

    /// These values with the ids that they have here, and then the other values of `all`, which has
    /// them too.
    pub fn extended(&self, all: &Domain) -> Domain {
        let mut is_new = vec![true; all.len()];
        self.words().iter().for_each(|&word| is_new[all.id(word) as usize] = false);
        let new =
            all.words().iter().zip(is_new).filter(|(_, is_new)| *is_new).map(|(word, _)| word);
        Domain::numbering(self.words().iter().chain(new).copied().collect())
    }

    /// The values with these ids, in the same order.
    pub fn subset(&self, ids: &[Id]) -> Domain {
        Domain::numbering(ids.iter().map(|&id| self.word(id)).collect())
    }

    /// The same values numbered in the order that `sort` gives them, unless they already are.
    pub fn reordered(&self, sort: &dyn Fn(&mut [Word])) -> Option<Domain> {
        let mut words = self.words().to_vec();
        sort(&mut words);
        (words != self.words()).then(|| Domain::numbering(words))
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
        Domain { len: words.len(), words: words.into(), ids }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// The bits that an id needs.
    pub fn bits(&self) -> u32 {
        self.len().next_power_of_two().trailing_zeros()
    }

    /// The values, by id.
    pub fn words(&self) -> &[Word] {
        self.words.get_or_init(|| (0..self.len as Id).map(|id| self.word(id)).collect())
    }

    #[inline]
    pub fn word(&self, id: Id) -> Word {
        match self.ids {
            Ids::Offset(low) => low + Word::from(id),
            _ => self.words()[id as usize],
        }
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
        let same = std::ptr::eq(self, other) || other.words().starts_with(self.words());
        (!same).then(|| self.words().iter().map(|&word| other.id(word)).collect())
    }
}
