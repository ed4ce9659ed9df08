//! Sorts packed rows where they lie: by radix where a row is one lane, and by comparison otherwise.

use rayon::prelude::*;

use super::split::{MOST_BITS, split};
use super::{same, shared, stripe, with_lanes, worth_sharing};

/// Up to this many keys and their scratch space fit in a core's own cache.
const CACHED_KEYS: usize = 1 << 16;
/// More keys are split into parts of about this many.
const PART_KEYS: usize = 1 << 12;
/// Below this many keys, counting digits costs more than comparing.
const FEW_KEYS: usize = 256;
const DIGIT_BITS: u32 = 11;

/// Leaves the distinct rows, in order.
pub fn normalize(rows: &mut Vec<u64>, lanes: usize) {
    match lanes {
        1 if rows.is_sorted_by(|a, b| a < b) => return,
        1 => radix(rows, &mut Vec::new()),
        2 => by_key(rows.as_chunks_mut().0, |&[a, b]| u128::from(a) << 64 | u128::from(b)),
        3 => by_key::<[u64; 3], _>(rows.as_chunks_mut().0, |&[a, b, c]| (a, b, c)),
        _ => {
            let mut sorted: Vec<&[u64]> = rows.chunks_exact(lanes).collect();
            by_key(&mut sorted, |row| *row);
            *rows = sorted.concat();
        }
    }
    dedup(rows, lanes);
}

/// Drops the repeats from sorted rows.
pub(super) fn dedup(rows: &mut Vec<u64>, lanes: usize) {
    let (len, width) = (rows.len(), stripe(rows.len() / lanes) * lanes);
    if width >= len {
        let kept = distinct(rows, lanes);
        return rows.truncate(kept);
    }
    let counts = shared(rows.chunks_mut(width).collect(), |rows| distinct(rows, lanes));
    let mut kept = counts[0];
    for (start, count) in (0..len).step_by(width).zip(counts).skip(1) {
        let repeats = same(&rows[kept - lanes..kept], &rows[start..start + lanes]);
        kept -= lanes * usize::from(repeats);
        if kept < start {
            rows.copy_within(start..start + count, kept);
        }
        kept += count;
    }
    rows.truncate(kept);
}

/// Moves the distinct ones of sorted rows to the front, and gives their end.
fn distinct(rows: &mut [u64], lanes: usize) -> usize {
    with_lanes!(lanes => {
        let repeats = |rows: &[u64], at| same(&rows[at..at + lanes], &rows[at - lanes..at]);
        let mut places = (1..rows.len() / lanes).map(|row| row * lanes);
        let mut kept = places.find(|&at| repeats(rows, at)).unwrap_or(rows.len());
        for at in places {
            let new = !repeats(rows, at);
            // A slot before `at` is overwritten only when no later row is compared with it.
            rows.copy_within(at..at + lanes, kept);
            kept += lanes * usize::from(new);
        }
        kept
    })
}

fn by_key<T: Send, K: Ord>(rows: &mut [T], key: impl Fn(&T) -> K + Sync) {
    if worth_sharing(rows.len()) {
        rows.par_sort_unstable_by_key(key);
    } else {
        rows.sort_unstable_by_key(key);
    }
}

fn radix(keys: &mut [u64], scratch: &mut Vec<u64>) {
    if keys.len() < FEW_KEYS || keys.is_sorted() {
        return keys.sort_unstable();
    }
    let differences = |some: &[u64]| some.iter().fold(0, |all, key| all | (key ^ keys[0]));
    let varying = match keys.len() > CACHED_KEYS {
        true => shared(keys.chunks(stripe(keys.len())).collect(), differences),
        false => vec![differences(keys)],
    };
    let varying = varying.into_iter().fold(0, |all, some| all | some);
    let (low, high) = (varying.trailing_zeros(), u64::BITS - varying.leading_zeros());
    if keys.len() <= CACHED_KEYS {
        return by_digits(keys, scratch, low, high);
    }
    let bits = (keys.len() / PART_KEYS).ilog2().min(MOST_BITS).min(high - low);
    let (sharing, sizes) = (worth_sharing(keys.len()), split(keys, high - bits, bits));
    let mut rest = keys;
    let part = |size: usize| rest.split_off_mut(..size).expect("the parts add up to the whole");
    let parts: Vec<_> = sizes.into_iter().map(part).collect();
    match sharing {
        true => parts.into_par_iter().for_each_init(Vec::new, |scratch, part| radix(part, scratch)),
        false => parts.into_iter().for_each(|part| radix(part, scratch)),
    }
}

/// Sorts keys that differ only in the bits from `low` up to `high`. Two counting passes over the
/// highest of these tell most keys apart. Those that are left in disorder are sorted among their like.
fn by_digits(keys: &mut [u64], scratch: &mut Vec<u64>, low: u32, high: u32) {
    let bits = (high - low).div_ceil(2).min(DIGIT_BITS).min(keys.len().ilog2());
    let shift = high.saturating_sub(2 * bits);
    let digit = |key: u64, pass: u32| {
        (key >> (shift + pass * bits)) as usize & ((1 << bits) - 1) & ((1 << DIGIT_BITS) - 1)
    };
    let mut next = [[0u32; 1 << DIGIT_BITS]; 2];
    for &key in &*keys {
        next[0][digit(key, 0)] += 1;
        next[1][digit(key, 1)] += 1;
    }
    if scratch.len() < keys.len() {
        *scratch = vec![0; keys.len().next_power_of_two()];
    }
    let (mut from, mut to) = (&mut *keys, &mut scratch[..]);
    to = &mut to[..from.len()];
    for (pass, next) in (0..).zip(&mut next) {
        let mut total = 0;
        next[..1 << bits].iter_mut().for_each(|count| total += std::mem::replace(count, total));
        for &key in &*from {
            let at = &mut next[digit(key, pass)];
            to[*at as usize] = key;
            *at += 1;
        }
        (from, to) = (to, from);
    }

    let mut rest = if shift > low { keys } else { return };
    while let Some(at) = rest.windows(2).position(|pair| pair[0] > pair[1]) {
        let is_alike = |key: &&u64| (**key ^ rest[at]) >> shift == 0;
        let start = at - rest[..at].iter().rev().take_while(is_alike).count();
        let len = rest[start..].iter().take_while(is_alike).count();
        let alike;
        (alike, rest) = rest[start..].split_at_mut(len);
        radix(alike, scratch);
    }
}
