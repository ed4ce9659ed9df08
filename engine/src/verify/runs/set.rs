//! Sets of small numbers, and the interner that gives things such numbers.

use std::hash::{BuildHasher, Hash};
use std::ops::Index;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use smallvec::SmallVec;

/// A bitmap whose last word is never zero, so that equal sets have equal words.
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Set(SmallVec<[u64; 4]>);

impl Clone for Set {
    fn clone(&self) -> Self {
        Set(SmallVec::from_slice(&self.0))
    }
}

impl Set {
    pub fn contains(&self, member: u32) -> bool {
        self.0.get(member as usize / 64).is_some_and(|word| word >> (member % 64) & 1 == 1)
    }

    pub fn insert(&mut self, member: u32) {
        self.reserve(member as usize / 64 + 1);
        self.0[member as usize / 64] |= 1 << (member % 64);
    }

    pub fn remove(&mut self, member: u32) {
        if self.contains(member) {
            self.0[member as usize / 64] ^= 1 << (member % 64);
            self.trim();
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_subset(&self, other: &Set) -> bool {
        self.0.len() <= other.0.len() && self.0.iter().zip(&other.0).all(|(a, b)| a & !b == 0)
    }

    pub fn is_disjoint(&self, other: &Set) -> bool {
        self.0.iter().zip(&other.0).all(|(a, b)| a & b == 0)
    }

    /// Adds the members of `other`, and says whether any was new.
    pub fn unite(&mut self, other: &Set) -> bool {
        let grows = !other.is_subset(self);
        if grows {
            self.reserve(other.0.len());
            self.0.iter_mut().zip(&other.0).for_each(|(a, b)| *a |= b);
        }
        grows
    }

    /// Keeps the members that `other` has too, and says whether any went.
    pub fn intersect(&mut self, other: &Set) -> bool {
        let shrinks = !self.is_subset(other);
        if shrinks {
            self.0.truncate(other.0.len());
            self.0.iter_mut().zip(&other.0).for_each(|(a, b)| *a &= b);
            self.trim();
        }
        shrinks
    }

    pub fn iter(&self) -> impl Iterator<Item = u32> + '_ {
        let (mut next, mut word) = (0, 0u64);
        std::iter::from_fn(move || {
            while word == 0 {
                word = *self.0.get(next)?;
                next += 1;
            }
            let bit = word.trailing_zeros();
            word &= word - 1;
            Some((next as u32 - 1) * 64 + bit)
        })
    }

    pub fn without<'a>(&'a self, other: &'a Set) -> impl Iterator<Item = u32> + 'a {
        self.iter().filter(|&member| !other.contains(member))
    }

    pub fn bytes(&self) -> usize {
        size_of::<Set>() + 8 * self.0.len()
    }

    fn reserve(&mut self, words: usize) {
        if self.0.len() < words {
            self.0.resize(words, 0);
        }
    }

    fn trim(&mut self) {
        while self.0.last() == Some(&0) {
            self.0.pop();
        }
    }
}

impl FromIterator<u32> for Set {
    fn from_iter<I: IntoIterator<Item = u32>>(members: I) -> Self {
        let mut set = Set::default();
        members.into_iter().for_each(|member| set.insert(member));
        set
    }
}

/// The union of sets.
impl<'a> FromIterator<&'a Set> for Set {
    fn from_iter<I: IntoIterator<Item = &'a Set>>(sets: I) -> Self {
        let mut union = Set::default();
        sets.into_iter().for_each(|set| _ = union.unite(set));
        union
    }
}

/// Numbers items from zero in the order in which they first come.
pub struct Numbering<T> {
    items: Vec<T>,
    index: HashTable<u32>,
    hasher: RandomState,
}

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Numbering { items: Vec::new(), index: HashTable::new(), hasher: RandomState::default() }
    }
}

impl<T: Hash + Eq> Numbering<T> {
    pub fn number(&mut self, item: T) -> u32 {
        let Numbering { items, index, hasher } = self;
        let entry = index.entry(
            hasher.hash_one(&item),
            |&at| items[at as usize] == item,
            |&at| hasher.hash_one(&items[at as usize]),
        );
        let push = || {
            items.push(item);
            items.len() as u32 - 1
        };
        *entry.or_insert_with(push).get()
    }

    pub fn count(&self) -> u32 {
        self.items.len() as u32
    }

    pub fn into_items(self) -> Vec<T> {
        self.items
    }
}

impl<T> Index<u32> for Numbering<T> {
    type Output = T;

    fn index(&self, number: u32) -> &T {
        &self.items[number as usize]
    }
}
