//! Sorts packed rows: by radix where a row is one lane, and by comparison otherwise.

use rayon::prelude::*;

use super::{same, with_lanes, worth_sharing};

/// Up to this many keys and their scratch space fit in a core's own cache.
const CACHED_KEYS: usize = 1 << 16;
/// Below this many keys, counting digits costs more than comparing.
const FEW_KEYS: usize = 512;
const DIGIT_BITS: u32 = 11;
/// Keys that need more passes than this are quicker to compare.
const MOST_PASSES: u32 = 5;
/// Keys too many for the cache are first split into this many parts.
const PARTS: usize = 256;

pub(super) fn sort(rows: &mut Vec<u64>, lanes: usize) {
    match lanes {
        1 if rows.is_sorted() => {}
        1 if rows.len() < FEW_KEYS => rows.sort_unstable(),
        1 => {
            // A table that was packed in place has the scratch space already.
            let len = rows.len();
            if rows.capacity() >= 2 * len {
                rows.resize(2 * len, 0);
                let (keys, scratch) = rows.split_at_mut(len);
                radix(keys, scratch, false);
                rows.truncate(len);
            } else {
                radix(rows, &mut vec![0; len], false);
            }
        }
        2 => by_key(rows.as_chunks_mut().0, |&[a, b]| u128::from(a) << 64 | u128::from(b)),
        3 => by_key::<[u64; 3], _>(rows.as_chunks_mut().0, |&[a, b, c]| (a, b, c)),
        _ => {
            let mut sorted: Vec<&[u64]> = rows.chunks_exact(lanes).collect();
            by_key(&mut sorted, |row| *row);
            *rows = sorted.concat();
        }
    }
}

/// Drops the repeats from sorted rows.
pub(super) fn dedup(rows: &mut Vec<u64>, lanes: usize) {
    with_lanes!(lanes => {
        let mut kept = rows.len().min(lanes);
        for at in (lanes..rows.len()).step_by(lanes) {
            let new = !same(&rows[at..at + lanes], &rows[at - lanes..at]);
            // A slot before `at` is overwritten only when no later row is compared with it.
            rows.copy_within(at..at + lanes, kept);
            kept += lanes * usize::from(new);
        }
        rows.truncate(kept);
    })
}

fn by_key<T: Send, K: Ord>(rows: &mut [T], key: impl Fn(&T) -> K + Sync) {
    if worth_sharing(rows.len()) {
        rows.par_sort_unstable_by_key(key);
    } else {
        rows.sort_unstable_by_key(key);
    }
}

/// Sorts `keys`, and leaves them in `scratch` if `moved`.
fn radix(keys: &mut [u64], scratch: &mut [u64], moved: bool) {
    let varying = keys.iter().fold(0, |varying, key| varying | (key ^ keys[0]));
    let (low, high) = (varying.trailing_zeros(), u64::BITS - varying.leading_zeros());
    let passes = high.saturating_sub(low).div_ceil(DIGIT_BITS);
    if passes > 1 && keys.len() > CACHED_KEYS {
        return split(keys, scratch, high - PARTS.ilog2(), moved);
    }
    let (mut from, mut to, mut in_scratch) = (keys, scratch, false);
    if from.len() < FEW_KEYS || passes > MOST_PASSES {
        from.sort_unstable();
    } else {
        for pass in 0..passes {
            let bits = (high - low).div_ceil(passes);
            distribute(from, to, low + pass * bits, bits);
            (from, to, in_scratch) = (to, from, !in_scratch);
        }
    }
    if in_scratch != moved {
        to.copy_from_slice(from);
    }
}

/// One stable pass of a counting sort, on `bits` bits from `shift` up.
fn distribute(from: &[u64], to: &mut [u64], shift: u32, bits: u32) {
    let digit = |key: u64| (key >> shift) as usize & ((1 << bits) - 1) & ((1 << DIGIT_BITS) - 1);
    let mut next = [0usize; 1 << DIGIT_BITS];
    from.iter().for_each(|&key| next[digit(key)] += 1);
    let mut total = 0;
    for count in &mut next[..1 << bits] {
        total += std::mem::replace(count, total);
    }
    for &key in from {
        let at = &mut next[digit(key)];
        to[*at] = key;
        *at += 1;
    }
}

/// Splits `keys` by their highest varying bits, which start at `shift`, and sorts each part.
fn split(keys: &mut [u64], scratch: &mut [u64], shift: u32, moved: bool) {
    let part = |key: u64| (key >> shift) as usize % PARTS;
    let shared = worth_sharing(keys.len());
    let share = keys.len().div_ceil(if shared { rayon::current_num_threads() } else { 1 });
    let count = |keys: &[u64]| {
        let mut counts = [0; PARTS];
        keys.iter().for_each(|&key| counts[part(key)] += 1);
        counts
    };
    let counts: Vec<[usize; PARTS]> =
        if shared { keys.par_chunks(share).map(count).collect() } else { vec![count(keys)] };

    // Each thread writes its keys of each part to a stretch of its own.
    let mut stretches: Vec<Vec<_>> = counts.iter().map(|_| Vec::with_capacity(PARTS)).collect();
    let mut rest = &mut *scratch;
    for part in 0..PARTS {
        for (stretches, counts) in stretches.iter_mut().zip(&counts) {
            stretches.push(take(&mut rest, counts[part]).iter_mut());
        }
    }
    for_each(keys.chunks(share).zip(stretches).collect(), shared, |(keys, mut stretches)| {
        for &key in keys {
            *stretches[part(key)].next().expect("the key was counted") = key;
        }
    });

    let (mut keys, mut scratch) = (keys, scratch);
    let sizes = (0..PARTS).map(|part| counts.iter().map(|counts| counts[part]).sum());
    let parts = sizes.map(|size| (take(&mut scratch, size), take(&mut keys, size)));
    for_each(parts.collect(), shared, |(part, home)| radix(part, home, !moved));
}

fn take<'a>(rest: &mut &'a mut [u64], len: usize) -> &'a mut [u64] {
    rest.split_off_mut(..len).expect("the parts add up to the whole")
}

fn for_each<T: Send>(items: Vec<T>, shared: bool, work: impl Fn(T) + Send + Sync) {
    if shared { items.into_par_iter().for_each(work) } else { items.into_iter().for_each(work) }
}
