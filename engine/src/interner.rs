//! Numbers items from zero in the order in which they first come.
//!
//! A look-up in a large table costs its cache misses. So the index holds a short item itself, and
//! a long one's hash: finding a short item, or growing the index, never visits the items.
//!
//! In a cluster, items come in a different order in each process. So once an interner is *shared*,
//! each new item is known by a hash of its contents, and no longer by its number.

use std::hash::{BuildHasher, Hash};
use std::hint::black_box;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock, PoisonError, RwLock};

use foldhash::HashMap;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::context::lock;
use crate::{Word, hash};

pub struct Interner<T: ?Sized> {
    items: boxcar::Vec<Box<T>>,
    /// Held to add an item, so that each one below the count is there.
    adding: Mutex<()>,
    index: Box<[Shard; SHARDS]>,
    hasher: RandomState,
    sharing: OnceLock<Sharing>,
}

const SHARDS: usize = 16;

/// A part of the index, on cache lines of its own, so that threads seldom wait for each other.
#[derive(Default)]
#[repr(align(128))]
struct Shard(RwLock<HashTable<(Key, u32)>>);

struct Sharing {
    /// The items before this one keep their numbers.
    first: usize,
    salt: u64,
    /// The number of each later item, by its word.
    numbers: RwLock<HashMap<Word, u32>>,
    collided: AtomicBool,
}

/// The bit that is set in each word that is a hash.
const SHARED: Word = 1 << 62;

/// Up to eleven bytes and their length, or a hash and [`HASHED`].
type Key = [u32; 3];

const HASHED: u32 = u32::MAX;

/// Fewer items than this stay in the cache by themselves: at 64,000 symbols prefetching cost a
/// tenth of the loading, and at 2 million it saved a fifth.
const CACHED_ITEMS: usize = 1 << 18;

pub trait Item: Hash + Eq {
    /// Anything that depends on its first and its last byte.
    fn ends(&self) -> u8;
    /// A key that no other item has, if the item is small enough.
    fn exact_key(&self) -> Option<Key>;
    fn boxed(&self) -> Box<Self>;
    /// A hash that is the same on every machine.
    fn digest(&self, salt: u64) -> u64;
}

impl Item for str {
    #[inline]
    fn ends(&self) -> u8 {
        self.bytes().next().unwrap_or(0) ^ self.bytes().next_back().unwrap_or(0)
    }

    #[inline(always)]
    fn exact_key(&self) -> Option<Key> {
        let (bytes, len) = (self.as_bytes(), self.len());
        // Overlapping pieces cover every byte, and need no loop.
        let four =
            |at: usize| bytes[at..].first_chunk().map_or(0, |four| u32::from_le_bytes(*four));
        let (head, middle, tail) = match len {
            0 => (0, 0, 0),
            1..4 => (bytes[0].into(), bytes[len / 2].into(), bytes[len - 1].into()),
            4..8 => (four(0), four(len - 4), 0),
            8..12 => (four(0), four(4), four(len - 4) >> 8),
            _ => return None,
        };
        Some([head, middle, tail | (len as u32) << 24])
    }

    fn boxed(&self) -> Box<str> {
        self.into()
    }

    fn digest(&self, salt: u64) -> u64 {
        hash::text(salt, self)
    }
}

impl Item for [Word] {
    fn ends(&self) -> u8 {
        (self.first().unwrap_or(&0) ^ self.last().unwrap_or(&0)) as u8
    }

    fn exact_key(&self) -> Option<Key> {
        None
    }

    fn boxed(&self) -> Box<[Word]> {
        self.into()
    }

    fn digest(&self, salt: u64) -> u64 {
        self.iter().copied().fold(salt ^ self.len() as u64, hash::combine)
    }
}

impl<T: ?Sized> Default for Interner<T> {
    fn default() -> Self {
        Interner {
            items: boxcar::Vec::new(),
            adding: Mutex::default(),
            index: Box::default(),
            hasher: RandomState::default(),
            sharing: OnceLock::new(),
        }
    }
}

impl<T: ?Sized + Item> Interner<T> {
    pub fn len(&self) -> usize {
        self.items.count()
    }

    #[inline]
    pub fn get(&self, word: Word) -> &T {
        &self.items
            [if word < SHARED { word as usize } else { self.number(word).expect("a known word") }]
    }

    pub fn contains(&self, word: Word) -> bool {
        word < self.len() as Word || self.number(word).is_some()
    }

    /// Names all later items by their hashes under `salt`. Gives a digest of the numbered ones.
    pub fn share(&self, salt: u64) -> u64 {
        let (numbers, collided) = Default::default();
        let sharing =
            self.sharing.get_or_init(|| Sharing { first: self.len(), salt, numbers, collided });
        (0..sharing.first).fold(0, |digest, number| self.items[number].digest(digest))
    }

    /// The items that hashes name, after the first `seen` of them. Adds their number to `seen`.
    pub fn news(&self, seen: &mut usize) -> impl Iterator<Item = &T> + use<'_, T> {
        let news = self.sharing.get().map_or(0..0, |sharing| sharing.first + *seen..self.len());
        *seen += news.len();
        news.map(|number| &*self.items[number])
    }

    /// Whether two items have got the same word.
    pub fn has_collided(&self) -> bool {
        self.sharing.get().is_some_and(|sharing| sharing.collided.load(Relaxed))
    }

    #[cold]
    fn number(&self, word: Word) -> Option<usize> {
        let numbers = self.sharing.get()?.numbers.read().unwrap_or_else(PoisonError::into_inner);
        numbers.get(&word).map(|&number| number as usize)
    }

    #[inline]
    fn word(&self, number: u32, item: &T) -> Word {
        match self.sharing.get().filter(|sharing| number as usize >= sharing.first) {
            None => number.into(),
            Some(sharing) => SHARED | item.digest(sharing.salt) >> 2,
        }
    }

    fn push(&self, item: &T) -> u32 {
        let (boxed, _adding) = (item.boxed(), lock(&self.adding));
        let number = self.items.push(boxed).try_into().expect("at most 2^32 items");
        if let Some(sharing) = self.sharing.get() {
            let mut numbers = sharing.numbers.write().unwrap_or_else(PoisonError::into_inner);
            let taken = *numbers.entry(self.word(number, item)).or_insert(number) != number;
            sharing.collided.fetch_or(taken, Relaxed);
        }
        number
    }

    /// The word of an item, if it has one.
    pub fn find(&self, item: &T) -> Option<Word> {
        let key = self.key(item);
        let hash = self.hash(key);
        let index = self.index[shard(hash)].0.read().unwrap_or_else(PoisonError::into_inner);
        let found = index.find(hash, |entry| self.holds(entry, key, item));
        found.map(|&(_, number)| self.word(number, item))
    }

    /// [`Interner::find`] for a few hundred items. Each step waits for memory, and in a short loop of
    /// its own the waits overlap.
    pub fn find_all<'a>(&self, items: impl Iterator<Item = &'a T> + Clone) -> Vec<Option<Word>>
    where
        T: 'a,
    {
        let hashed = |key: Key| (key, self.hash(key));
        let keys: Vec<_> = items.clone().map(|item| hashed(self.key(item))).collect();
        let index = self
            .index
            .each_ref()
            .map(|shard| shard.0.read().unwrap_or_else(PoisonError::into_inner));
        let tables = index.each_ref().map(|table| &**table);
        let likely = |&(key, hash): &(Key, u64)| {
            Some(Word::from(tables[shard(hash)].find(hash, |entry| same(entry.0, key))?.1))
        };
        let mut words: Vec<_> = keys.iter().map(likely).collect();
        drop(index);
        if self.sharing.get().is_some() || keys.iter().any(|(key, _)| key[2] == HASHED) {
            let long = words.iter().zip(&keys).filter(|(_, (key, _))| key[2] == HASHED);
            self.prefetch(long.filter_map(|(number, _)| *number));
            for ((word, (key, _)), item) in words.iter_mut().zip(keys).zip(items) {
                *word =
                    word.and_then(|number| match self.holds(&(key, number as u32), key, item) {
                        true => Some(self.word(number as u32, item)),
                        false => self.find(item),
                    });
            }
        }
        words
    }

    /// The word of an item. A new one gets the next number.
    pub fn intern(&self, item: &T) -> Word {
        let key = self.key(item);
        let hash = self.hash(key);
        let mut index = self.index[shard(hash)].0.write().unwrap_or_else(PoisonError::into_inner);
        let holds = |entry: &_| self.holds(entry, key, item);
        let entry = index.entry(hash, holds, |&(key, _)| self.hash(key));
        self.word(entry.or_insert_with(|| (key, self.push(item))).get().1, item)
    }

    /// Brings into the cache what interning `items` will visit.
    pub fn prefetch_entries<'a>(&self, items: impl Iterator<Item = &'a T> + Clone)
    where
        T: 'a,
    {
        if self.len() >= CACHED_ITEMS {
            black_box(self.find_all(items));
        }
    }

    /// Brings these items into the cache.
    #[inline]
    pub fn prefetch(&self, words: impl Iterator<Item = Word>) {
        if self.len() >= CACHED_ITEMS {
            let items: Vec<_> = words.map(|word| self.get(word)).collect();
            black_box(items.iter().fold(0, |all, item| all ^ item.ends()));
        }
    }

    #[inline(always)]
    fn key(&self, item: &T) -> Key {
        item.exact_key().unwrap_or_else(|| {
            let hash = self.hasher.hash_one(item);
            [hash as u32, (hash >> 32) as u32, HASHED]
        })
    }

    #[inline(always)]
    fn hash(&self, [head, middle, tail]: Key) -> u64 {
        self.hasher.hash_one((u64::from(head) << 32 | u64::from(middle), tail))
    }

    #[inline(always)]
    fn holds(&self, &(held, number): &(Key, u32), key: Key, item: &T) -> bool {
        same(held, key) && (key[2] != HASHED || self.get(number.into()) == item)
    }
}

#[inline(always)]
fn same(a: Key, b: Key) -> bool {
    (a[0] ^ b[0]) | (a[1] ^ b[1]) | (a[2] ^ b[2]) == 0
}

/// Takes bits of the hash that the tables do not use.
#[inline]
fn shard(hash: u64) -> usize {
    (hash >> 48) as usize % SHARDS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_that_race_agree_on_the_words() {
        let interner = Interner::<[Word]>::default();
        let intern = || (0..5000).map(|n| interner.intern(&[n])).collect::<Vec<_>>();
        let [one, other] = std::thread::scope(|scope| {
            [scope.spawn(intern), scope.spawn(intern)].map(|thread| thread.join().unwrap())
        });
        assert!(one == other && interner.len() == 5000);
        assert!((0..).zip(one).all(|(n, word)| interner.get(word) == [n]));
    }

    #[test]
    fn texts_that_differ_in_one_byte_or_in_length_get_different_numbers() {
        let mut texts = Vec::new();
        for len in 0..16 {
            texts.push("\0".repeat(len));
            texts.extend((0..len).map(|at| "\0".repeat(at) + "a" + &"\0".repeat(len - at - 1)));
        }
        let interner = Interner::<str>::default();
        for (number, text) in (0..).zip(&texts) {
            assert_eq!(interner.find(text), None);
            assert_eq!(interner.intern(text), number);
        }
        for (number, text) in (0..).zip(&texts) {
            assert_eq!(interner.find(text), Some(number));
            assert_eq!(interner.get(number), text);
        }
        let absent = ["b", "a text that is too long for a key"];
        let found = interner.find_all(texts.iter().map(String::as_str).chain(absent));
        assert!(found.into_iter().eq((0..texts.len() as Word).map(Some).chain([None; 2])));
    }
}
