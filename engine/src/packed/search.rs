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

/// Cuts the span of a run's first lanes into equal buckets, and knows where each begins. A search
/// then reads a few neighbouring rows, unless the values crowd into few buckets.
#[derive(Clone, Debug)]
pub(super) struct Directory {
    least: u64,
    shift: u32,
    starts: Vec<u32>,
}

impl Directory {
    /// Shorter runs are searched without one, and longer ones have places that it cannot hold.
    pub const ROWS: Range<usize> = 64..u32::MAX as usize;
    const ROWS_A_BUCKET: usize = 4;

    pub fn new(rows: &[u64], lanes: usize) -> Directory {
        let (least, span) = (rows[0], rows[rows.len() - lanes] - rows[0]);
        let buckets = rows.len() / lanes / Self::ROWS_A_BUCKET;
        let shift = (u64::BITS - span.leading_zeros()).saturating_sub(buckets.ilog2());
        let mut starts = vec![0; (span >> shift) as usize + 2];
        for (at, first) in rows.iter().step_by(lanes).enumerate() {
            starts[((first - least) >> shift) as usize + 1] = at as u32 + 1;
        }
        let mut reached = 0;
        for start in &mut starts {
            reached = reached.max(*start);
            *start = reached;
        }
        Directory { least, shift, starts }
    }

    /// Places that cover all the rows whose first lane is from `low` to `high`.
    #[inline(always)]
    pub fn window(&self, low: u64, high: u64) -> Range<usize> {
        let last = self.starts.len() as u64 - 2;
        let bucket = |lane: u64| (lane.saturating_sub(self.least) >> self.shift).min(last) as usize;
        self.starts[bucket(low)] as usize..self.starts[bucket(high) + 1] as usize
    }
}
