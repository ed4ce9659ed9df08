//! Makes an index from pairs of a key and an id.

use super::domain::Domain;
use super::index::{Index, whole_groups};
use super::layout::Key;
use super::set::{Id, Set};
use super::view::View;
use super::workers::Workers;
use crate::packed::normalize;

/// Groups `len` pairs, which may repeat, by their keys of this many bits. The ids are of `domain`.
pub fn from_pairs(
    bits: u32,
    domain: &Domain,
    len: usize,
    pair: impl Fn(usize) -> (Key, Id) + Sync,
    workers: &Workers<'_>,
) -> Index {
    let shift = domain.bits();
    if bits + shift <= u64::BITS {
        let pack = |(key, id): (Key, Id)| [key << shift | u64::from(id)];
        let words = sorted(len, |at| pack(pair(at)), workers);
        let unpack = |&word: &u64| (word >> shift, (word & ((1 << shift) - 1)) as Id);
        group(bits, &words, unpack, workers)
    } else {
        let pack = |(key, id): (Key, Id)| [key, id.into()];
        let words = sorted(len, |at| pack(pair(at)), workers);
        group(bits, words.as_chunks().0, |&[key, id]| (key, id as Id), workers)
    }
}

/// The distinct rows in order, end to end.
fn sorted<const LANES: usize>(
    len: usize,
    row: impl Fn(usize) -> [u64; LANES] + Sync,
    workers: &Workers<'_>,
) -> Vec<u64> {
    let mut words = vec![0; len * LANES];
    workers.split_mut(words.as_chunks_mut().0, 4 * len, &|start, rows| {
        (start..).zip(rows).for_each(|(at, place)| *place = row(at));
    });
    normalize(&mut words, LANES);
    words
}

/// Counts the keys of each piece first, so that it can write its sets where they stay.
fn group<T: Sync>(
    bits: u32,
    rows: &[T],
    unpack: impl Fn(&T) -> (Key, Id) + Sync,
    workers: &Workers<'_>,
) -> Index {
    let (alike, nanos) = (|a: &T, b: &T| unpack(a).0 == unpack(b).0, 10 * rows.len());
    let pieces = workers.split(rows.len(), nanos, &|range| {
        let rows = whole_groups(rows, range, alike);
        let repeats = rows.windows(2).filter(|pair| alike(&pair[0], &pair[1])).count();
        (rows, rows.len() - repeats)
    });
    let count = pieces.iter().map(|(_, count)| count).sum();
    let (mut keys, mut sets) = (vec![0; count], workers.empty_sets(count));
    let mut rest = (&mut keys[..], &mut sets[..]);
    let rooms = pieces.into_iter().filter_map(|(rows, count)| {
        Some((rows, rest.0.split_off_mut(..count)?, rest.1.split_off_mut(..count)?))
    });
    workers.each(rooms.collect(), nanos, &|(rows, keys, sets)| {
        let mut ids = Vec::new();
        for (group, (key, set)) in rows.chunk_by(alike).zip(keys.iter_mut().zip(sets)) {
            ids.clear();
            ids.extend(group.iter().map(|row| unpack(row).1));
            (*key, *set) = (unpack(&group[0]).0, Set::new(View::Run(&ids), workers.tuning));
        }
    });
    Index::from_parts(bits, keys, sets, workers)
}
