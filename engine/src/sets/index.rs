//! Maps keys to sets.

use std::sync::Mutex;

use foldhash::HashMap;

use super::layout::Key;
use super::set::Set;
use super::union::Union;
use super::workers::{Workers, concat};

/// Keys with their sets, none of which is empty.
pub type Entries = Vec<(Key, Set)>;

/// Numbers keys in the order in which they come.
#[derive(Clone, Debug)]
pub struct Keys {
    bits: u32,
    list: Vec<Key>,
    /// Each key's number, or [`ABSENT`]; empty while keys are too scarce to pay for it.
    table: Vec<u32>,
    hashed: HashMap<Key, u32>,
}

const ABSENT: u32 = u32::MAX;

impl Keys {
    /// Takes distinct keys of this many bits.
    pub fn new(bits: u32, list: Vec<Key>) -> Keys {
        let mut keys = Keys { bits, list, table: Vec::new(), hashed: HashMap::default() };
        keys.tabulate();
        if keys.table.is_empty() {
            keys.hashed.extend(keys.list.iter().copied().zip(0..));
        }
        keys
    }

    /// Changes to a table once that is not much larger than the keys.
    fn tabulate(&mut self) {
        if 1u64 << self.bits <= 16 * self.list.len() as u64 + 64 {
            self.table = vec![ABSENT; 1 << self.bits];
            self.list.iter().zip(0..).for_each(|(&key, slot)| self.table[key as usize] = slot);
            self.hashed = HashMap::default();
        }
    }

    pub fn list(&self) -> &[Key] {
        &self.list
    }

    pub fn into_list(self) -> Vec<Key> {
        self.list
    }

    #[inline]
    pub fn find(&self, key: Key) -> Option<usize> {
        match self.table.get(key as usize) {
            Some(&slot) => (slot != ABSENT).then_some(slot as usize),
            None => self.hashed.get(&key).map(|&slot| slot as usize),
        }
    }

    /// The number of `key`, which is the next one if it is new.
    #[inline]
    pub fn intern(&mut self, key: Key) -> usize {
        let slot = match self.table.get_mut(key as usize) {
            Some(slot) => slot,
            None => self.hashed.entry(key).or_insert(ABSENT),
        };
        if *slot != ABSENT {
            return *slot as usize;
        }
        *slot = self.list.len() as u32;
        self.list.push(key);
        if self.table.is_empty() {
            self.tabulate();
        }
        self.list.len() - 1
    }
}

/// A relation, or some of its columns, in one [`Layout`](super::layout::Layout).
#[derive(Clone, Debug)]
pub struct Index {
    keys: Keys,
    sets: Vec<Set>,
    len: u64,
    weight: usize,
}

impl Index {
    /// Takes entries whose keys are distinct, and have this many bits.
    pub fn new(bits: u32, entries: Entries) -> Index {
        let list = entries.iter().map(|(key, _)| *key).collect();
        Index::from_parts(bits, list, entries.into_iter().map(|(_, set)| set).collect())
    }

    /// Takes a set for each key, and leaves out the empty ones.
    pub fn from_parts(bits: u32, mut keys: Vec<Key>, mut sets: Vec<Set>) -> Index {
        let mut filled = sets.iter().map(|set| !set.is_empty());
        keys.retain(|_| filled.next() == Some(true));
        sets.retain(|set| !set.is_empty());
        sets.shrink_to_fit();
        let keys = Keys::new(bits, keys);
        let len = sets.iter().map(|set| set.len() as u64).sum();
        let weight = sets.iter().map(|set| set.view().weight()).sum();
        Index { keys, sets, len, weight }
    }

    pub fn into_entries(self) -> impl Iterator<Item = (Key, Set)> {
        self.keys.list.into_iter().zip(self.sets)
    }

    /// The bits of a key.
    pub fn bits(&self) -> u32 {
        self.keys.bits
    }

    /// The rows.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// The ids and words that one pass over all sets reads.
    pub fn weight(&self) -> usize {
        self.weight
    }

    pub fn keys(&self) -> &[Key] {
        self.keys.list()
    }

    pub fn sets(&self) -> &[Set] {
        &self.sets
    }

    pub fn entries(&self) -> impl Iterator<Item = (Key, &Set)> + Clone {
        self.keys().iter().copied().zip(&self.sets)
    }

    #[inline]
    pub fn get(&self, key: Key) -> Option<&Set> {
        self.keys.find(key).map(|slot| &self.sets[slot])
    }

    /// Adds the rows of an index of the same layout.
    pub fn absorb(&mut self, other: &Index, workers: &Workers<'_>) {
        let mut additions: Vec<_> =
            other.entries().map(|(key, set)| (self.keys.intern(key), set)).collect();
        self.sets.resize(self.keys.list.len(), Set::default());

        let absorb = |sets: &mut [Set], first: usize, additions: &[(usize, &Set)]| {
            let mut union = Union::new(workers.tuning);
            let (mut len, mut weight) = (0, 0);
            for &(slot, addition) in additions {
                let set = &mut sets[slot - first];
                let before = (set.len(), set.view().weight());
                union.absorb(set, addition);
                len += (set.len() - before.0) as u64;
                weight += set.view().weight() as isize - before.1 as isize;
            }
            (len, weight)
        };
        let each = 30 + self.weight / self.sets.len().max(1) / 4;
        let growth = match workers.threads(additions.len() * each + other.weight) {
            1 => vec![absorb(&mut self.sets, 0, &additions)],
            threads => {
                // Each piece owns a stretch of the sets, and the additions to that stretch.
                let stretch = self.sets.len().div_ceil(threads * 8).next_power_of_two();
                let shift = stretch.trailing_zeros();
                let pieces: Vec<_> = self.sets.chunks_mut(stretch).map(Mutex::new).collect();
                let mut shares = vec![Vec::new(); pieces.len()];
                additions.drain(..).for_each(|added| shares[added.0 >> shift].push(added));
                workers.cut(pieces.len(), pieces.len(), &|range| {
                    range.fold((0, 0), |(len, weight), at| {
                        let mut sets = pieces[at].lock().expect("each piece is locked once");
                        let more = absorb(&mut sets, at * stretch, &shares[at]);
                        (len + more.0, weight + more.1)
                    })
                })
            }
        };
        for (len, weight) in growth {
            self.len += len;
            self.weight = self.weight.saturating_add_signed(weight);
        }
    }
}

/// Makes one entry of those with the same key.
pub fn consolidate(entries: Entries, workers: &Workers<'_>) -> Entries {
    if entries.is_sorted_by(|a, b| a.0 < b.0) {
        return entries;
    }
    unite(entries.iter().map(|(key, set)| (*key, set)).collect(), None, workers)
}

/// For each key, the union of its sets without what `known` has, unless nothing is left.
pub fn unite(mut parts: Vec<(Key, &Set)>, known: Option<&Index>, workers: &Workers<'_>) -> Entries {
    parts.sort_unstable_by_key(|(key, _)| *key);
    let nanos = parts.iter().map(|(_, set)| 20 + set.view().weight()).sum();
    concat(workers.split(parts.len(), nanos, &|range| {
        let mut union = Union::new(workers.tuning);
        let groups = whole_groups(&parts, range, |a, b| a.0 == b.0).map(|group| {
            group.iter().for_each(|(_, set)| union.add(set));
            let key = group[0].0;
            (key, union.finish(known.and_then(|known| known.get(key))))
        });
        groups.filter(|(_, set)| !set.is_empty()).collect()
    }))
}

/// The groups of alike neighbours that begin in `range`.
pub fn whole_groups<T>(
    items: &[T],
    range: std::ops::Range<usize>,
    alike: impl Fn(&T, &T) -> bool + Copy,
) -> impl Iterator<Item = &[T]> {
    let boundary = |at: usize| match at {
        0 => 0,
        _ => at + items[at..].partition_point(|item| alike(&items[at - 1], item)),
    };
    items[boundary(range.start)..boundary(range.end)].chunk_by(alike)
}
