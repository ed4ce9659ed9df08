//! Finds places among sorted rows.

use std::ops::Range;

/// The first place in `range` that is not `before`, which holds for a prefix of the range.
#[inline(always)]
pub fn partition(range: Range<usize>, before: impl Fn(usize) -> bool) -> usize {
    let (mut base, mut size) = (range.start, range.len());
    while size > 1 {
        let half = size / 2;
        base = std::hint::select_unpredictable(before(base + half), base + half, base);
        size -= half;
    }
    base + usize::from(size == 1 && before(base))
}

/// As [`partition`], for rows that may not be in the cache: it waits for several of them at once.
#[inline(always)]
pub(super) fn partition_cold(mut range: Range<usize>, before: impl Fn(usize) -> bool) -> usize {
    const PARTS: usize = 8;
    while range.len() >= 2 * PARTS {
        let step = range.len() / PARTS;
        let passed: usize =
            (1..PARTS).map(|part| usize::from(before(range.start + part * step))).sum();
        let start = range.start + passed * step;
        range = start..if passed + 1 == PARTS { range.end } else { start + step };
    }
    partition(range, before)
}

/// As [`partition`], in time that grows with the distance from the start of the range.
#[inline(always)]
pub fn gallop(range: Range<usize>, before: impl Fn(usize) -> bool) -> usize {
    let (mut start, mut step) = (range.start, 1);
    while start + step <= range.end && before(start + step - 1) {
        start += step;
        step *= 2;
    }
    partition(start..range.end.min(start + step - 1), before)
}
