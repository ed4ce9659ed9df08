//! Numbers items from zero in the order in which they first come.
//!
//! A look-up in a large table costs its cache misses. So the index holds a short item itself, and
//! a long one's hash: finding a short item, or growing the index, never visits the items.

use std::hash::{BuildHasher, Hash};
use std::sync::{PoisonError, RwLock};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::Word;

pub struct Interner<T: ?Sized> {
    items: boxcar::Vec<Box<T>>,
    index: RwLock<HashTable<(Key, u32)>>,
    hasher: RandomState,
}

/// Up to eleven bytes and their length, or a hash and [`HASHED`].
type Key = [u32; 3];

const HASHED: u32 = u32::MAX;

pub trait Item: Hash + Eq {
    /// A key that no other item has, if the item is small enough.
    fn exact_key(&self) -> Option<Key>;
    fn boxed(&self) -> Box<Self>;
}

impl Item for str {
    #[inline]
    fn exact_key(&self) -> Option<Key> {
        let (bytes, len) = (self.as_bytes(), self.len());
        // Overlapping pieces cover every byte, and need no loop.
        let four = |at: usize| u32::from_le_bytes([0, 1, 2, 3].map(|i| bytes[at + i]));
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
}

impl Item for [Word] {
    fn exact_key(&self) -> Option<Key> {
        None
    }

    fn boxed(&self) -> Box<[Word]> {
        self.into()
    }
}

impl<T: ?Sized> Default for Interner<T> {
    fn default() -> Self {
        Interner {
            items: boxcar::Vec::new(),
            index: RwLock::default(),
            hasher: RandomState::default(),
        }
    }
}

impl<T: ?Sized + Item> Interner<T> {
    pub fn len(&self) -> usize {
        self.items.count()
    }

    #[inline]
    pub fn get(&self, number: Word) -> &T {
        &self.items[number as usize]
    }

    /// Finds the numbers of items. Many threads may do so at once.
    pub fn finder(&self) -> impl Fn(&T) -> Option<Word> + '_ {
        let index = self.index.read().unwrap_or_else(PoisonError::into_inner);
        move |item| {
            let key = self.key(item);
            let found = index.find(self.hash(key), |entry| self.holds(entry, key, item));
            found.map(|&(_, number)| number.into())
        }
    }

    /// Finds the numbers of items, and gives new ones the next.
    pub fn maker(&self) -> impl FnMut(&T) -> Word + '_ {
        let mut index = self.index.write().unwrap_or_else(PoisonError::into_inner);
        move |item| {
            let key = self.key(item);
            let holds = |entry: &_| self.holds(entry, key, item);
            let entry = index.entry(self.hash(key), holds, |&(key, _)| self.hash(key));
            let push = || self.items.push(item.boxed()).try_into().expect("at most 2^32 items");
            entry.or_insert_with(|| (key, push())).get().1.into()
        }
    }

    #[inline]
    fn key(&self, item: &T) -> Key {
        item.exact_key().unwrap_or_else(|| {
            let hash = self.hasher.hash_one(item);
            [hash as u32, (hash >> 32) as u32, HASHED]
        })
    }

    #[inline]
    fn hash(&self, [head, middle, tail]: Key) -> u64 {
        self.hasher.hash_one((head, middle, tail))
    }

    #[inline]
    fn holds(&self, &(held, number): &(Key, u32), key: Key, item: &T) -> bool {
        held == key && (key[2] != HASHED || self.get(number.into()) == item)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_that_differ_in_one_byte_or_in_length_get_different_numbers() {
        let mut texts = Vec::new();
        for len in 0..16 {
            texts.push("\0".repeat(len));
            texts.extend((0..len).map(|at| "\0".repeat(at) + "a" + &"\0".repeat(len - at - 1)));
        }
        let interner = Interner::<str>::default();
        for (number, text) in (0..).zip(&texts) {
            assert_eq!(interner.finder()(text), None);
            assert_eq!(interner.maker()(text), number);
        }
        for (number, text) in (0..).zip(&texts) {
            assert_eq!(interner.finder()(text), Some(number));
            assert_eq!(interner.get(number), text);
        }
    }
}
