//! Numbers keys in the order in which they come.

use std::sync::OnceLock;

use foldhash::HashMap;

use super::layout::Key;

#[derive(Clone, Debug)]
pub struct Keys {
    bits: u32,
    list: Vec<Key>,
    /// Made by the first search, since many keys are only ever listed.
    numbers: OnceLock<Numbers>,
}

#[derive(Clone, Debug)]
enum Numbers {
    /// Each possible key's number, or [`ABSENT`].
    Table(Vec<u32>),
    Hashed(HashMap<Key, u32>),
}

const ABSENT: u32 = u32::MAX;

impl Keys {
    /// Takes distinct keys of this many bits.
    pub fn new(bits: u32, list: Vec<Key>) -> Keys {
        Keys { bits, list, numbers: OnceLock::new() }
    }

    pub fn bits(&self) -> u32 {
        self.bits
    }

    pub fn list(&self) -> &[Key] {
        &self.list
    }

    pub fn into_list(self) -> Vec<Key> {
        self.list
    }

    #[inline(always)]
    pub fn find(&self, key: Key) -> Option<usize> {
        let slot = match self.numbers.get() {
            Some(Numbers::Table(table)) => table[key as usize],
            _ => self.find_slowly(key),
        };
        (slot != ABSENT).then_some(slot as usize)
    }

    #[inline(never)]
    fn find_slowly(&self, key: Key) -> u32 {
        match self.numbers() {
            Numbers::Table(table) => table[key as usize],
            Numbers::Hashed(hashed) => hashed.get(&key).copied().unwrap_or(ABSENT),
        }
    }

    /// The number of `key`, which is the next one if it is new.
    #[inline]
    pub fn intern(&mut self, key: Key) -> usize {
        self.numbers();
        let (next, is_plenty) = (self.list.len(), self.is_plenty());
        let slot = match self.numbers.get_mut().expect("they were just made") {
            Numbers::Table(table) => &mut table[key as usize],
            Numbers::Hashed(_) if is_plenty => {
                self.numbers.take();
                return self.intern(key);
            }
            Numbers::Hashed(hashed) => hashed.entry(key).or_insert(ABSENT),
        };
        if *slot == ABSENT {
            *slot = next as u32;
            self.list.push(key);
        }
        *slot as usize
    }

    /// Whether a table is not much larger than the keys.
    #[inline]
    fn is_plenty(&self) -> bool {
        1u64 << self.bits <= 32 * self.list.len() as u64 + 64
    }

    #[inline]
    fn numbers(&self) -> &Numbers {
        self.numbers.get_or_init(|| {
            let numbered = self.list.iter().copied().zip(0..);
            if !self.is_plenty() {
                return Numbers::Hashed(numbered.collect());
            }
            let mut table = vec![ABSENT; 1 << self.bits];
            numbered.for_each(|(key, slot)| table[key as usize] = slot);
            Numbers::Table(table)
        })
    }
}
