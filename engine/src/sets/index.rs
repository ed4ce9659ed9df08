//! Maps keys to sets.

use super::keys::Keys;
use super::layout::Key;
use super::set::Set;
use super::union::Union;
use super::workers::Workers;

/// Keys with their sets, none of which is empty.
pub type Entries = Vec<(Key, Set)>;

/// A relation, or some of its columns, in one [`Layout`](super::layout::Layout).
#[derive(Clone, Debug)]
pub struct Index {
    keys: Keys,
    sets: Vec<Set>,
    len: u64,
    weight: usize,
}

impl Index {
    /// Takes lists of entries whose keys are distinct, and have this many bits.
    pub fn new(bits: u32, pieces: Vec<Entries>) -> Index {
        let count = pieces.iter().map(Vec::len).sum();
        let (mut keys, mut sets) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let (mut len, mut weight) = (0, 0);
        for piece in pieces {
            for (key, set) in &piece {
                keys.push(*key);
                (len, weight) = (len + set.len() as u64, weight + set.view().weight());
            }
            sets.extend(piece.into_iter().map(|(_, set)| set));
        }
        Index { keys: Keys::new(bits, keys), sets, len, weight }
    }

    /// Takes a set for each key, and leaves out the empty ones.
    pub fn from_parts(
        bits: u32,
        mut keys: Vec<Key>,
        mut sets: Vec<Set>,
        workers: &Workers<'_>,
    ) -> Index {
        let sums = workers.split(sets.len(), 2 * sets.len(), &|range| {
            sets[range].iter().fold((0, 0, false), |(len, weight, has_gaps), set| {
                (len + set.len() as u64, weight + set.view().weight(), has_gaps | set.is_empty())
            })
        });
        if sums.iter().any(|sum| sum.2) {
            let mut filled = sets.iter().map(|set| !set.is_empty());
            keys.retain(|_| filled.next() == Some(true));
            sets.retain(|set| !set.is_empty());
            sets.shrink_to_fit();
        }
        let (len, weight) =
            (sums.iter().map(|sum| sum.0).sum(), sums.iter().map(|sum| sum.1).sum());
        Index { keys: Keys::new(bits, keys), sets, len, weight }
    }

    pub fn into_parts(self) -> (Vec<Key>, Vec<Set>) {
        (self.keys.into_list(), self.sets)
    }

    pub fn into_entries(self) -> impl Iterator<Item = (Key, Set)> {
        self.keys.into_list().into_iter().zip(self.sets)
    }

    /// The bits of a key.
    pub fn bits(&self) -> u32 {
        self.keys.bits()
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

    #[inline(always)]
    pub fn get(&self, key: Key) -> Option<&Set> {
        self.keys.find(key).map(|slot| &self.sets[slot])
    }

    /// Adds the rows of an index of the same layout.
    pub fn absorb(&mut self, other: &Index, workers: &Workers<'_>) {
        let mut additions: Vec<_> =
            other.entries().map(|(key, set)| (self.keys.intern(key), set)).collect();
        self.sets.resize(self.keys().len(), Set::EMPTY);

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
        let nanos =
            additions.len() * (60 + self.weight / self.sets.len().max(1) / 4) + other.weight;
        let growth = match workers.pieces(nanos) {
            1 => vec![absorb(&mut self.sets, 0, &additions)],
            pieces => {
                // Each piece owns a stretch of the sets, and the additions to that stretch.
                let stretch = self.sets.len().div_ceil(pieces).next_power_of_two();
                let shift = stretch.trailing_zeros();
                let mut shares = vec![Vec::new(); self.sets.len().div_ceil(stretch)];
                additions.drain(..).for_each(|added| shares[added.0 >> shift].push(added));
                let pieces = self.sets.chunks_mut(stretch).enumerate().collect();
                workers.each(pieces, nanos, &|(at, sets)| absorb(sets, at * stretch, &shares[at]))
            }
        };
        for (len, weight) in growth {
            self.len += len;
            self.weight = self.weight.saturating_add_signed(weight);
        }
    }
}

/// Makes one entry of those with the same key.
pub fn consolidate(pieces: Vec<Entries>, workers: &Workers<'_>) -> Vec<Entries> {
    if pieces.iter().flatten().is_sorted_by(|a, b| a.0 < b.0) {
        return pieces;
    }
    unite(pieces.iter().flatten().map(|(key, set)| (*key, set)).collect(), None, workers)
}

/// For each key, the union of its sets without what `known` has, unless nothing is left.
pub fn unite(
    mut parts: Vec<(Key, &Set)>,
    known: Option<&Index>,
    workers: &Workers<'_>,
) -> Vec<Entries> {
    parts.sort_unstable_by_key(|(key, _)| *key);
    let alike = |a: &(Key, &Set), b: &(Key, &Set)| a.0 == b.0;
    let nanos = parts.iter().map(|(_, set)| 20 + set.view().weight()).sum();
    workers.split(parts.len(), nanos, &|range| {
        let mut union = Union::new(workers.tuning);
        let groups = whole_groups(&parts, range, alike).chunk_by(alike).map(|group| {
            group.iter().for_each(|(_, set)| union.add(set));
            let key = group[0].0;
            (key, union.finish(known.and_then(|known| known.get(key))))
        });
        groups.filter(|(_, set)| !set.is_empty()).collect()
    })
}

/// The items of the groups of alike neighbours that begin in `range`.
pub fn whole_groups<T>(
    items: &[T],
    range: std::ops::Range<usize>,
    alike: impl Fn(&T, &T) -> bool + Copy,
) -> &[T] {
    let boundary = |at: usize| match at {
        0 => 0,
        _ => at + items[at..].partition_point(|item| alike(&items[at - 1], item)),
    };
    &items[boundary(range.start)..boundary(range.end)]
}
