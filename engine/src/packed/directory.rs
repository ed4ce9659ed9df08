//! Knows where in a run to look for a value.

use std::ops::Range;

use super::layout::Layout;
use super::search::partition;
use super::shared;

/// Cuts the span of a run's first lanes into equal buckets, and knows where each begins. A search
/// then reads a few neighbouring rows, unless the values crowd into few buckets. If the values of
/// the first column lie close together, no two share a bucket, and a search for one reads no row.
#[derive(Clone, Debug)]
pub(super) struct Directory {
    /// The first bucket, counted from zero.
    first: u64,
    pub shift: u32,
    starts: Vec<u32>,
}

impl Directory {
    /// Shorter runs are searched without one, and longer ones have places that it cannot hold.
    pub const ROWS: Range<usize> = 64..u32::MAX as usize;
    const ROWS_A_BUCKET: usize = 4;

    /// Shares the work among this many threads.
    pub fn new(rows: &[u64], layout: &Layout, threads: usize) -> Directory {
        let (lanes, len) = (layout.lanes, rows.len() / layout.lanes);
        let (least, greatest) = (rows[0], rows[rows.len() - lanes]);
        let bits = u64::BITS - (greatest - least).leading_zeros();
        let mut shift = bits.saturating_sub((len / Self::ROWS_A_BUCKET).ilog2());
        if (greatest - least) >> layout.fields[0].shift < len as u64 {
            shift = shift.min(layout.fields[0].shift);
        }
        let first = least >> shift;
        let bucket = |at: usize| ((rows[at * lanes] >> shift) - first) as usize;
        let mut starts = vec![0; bucket(len - 1) + 2];
        let size = (starts.len() - 1).div_ceil(threads);
        shared(starts[1..].chunks_mut(size).enumerate().collect(), |(stripe, ends)| {
            let place = |wanted: usize| partition(0..len, |at| bucket(at) < wanted);
            let own = stripe * size..stripe * size + ends.len();
            let mut reached = place(own.start) as u32;
            for at in reached as usize..place(own.end) {
                ends[bucket(at) - own.start] = at as u32 + 1;
            }
            for end in ends {
                reached = reached.max(*end);
                *end = reached;
            }
        });
        Directory { first, shift, starts }
    }

    /// The places of the rows in the buckets from that of the lane `low` to that of `high`.
    #[inline(always)]
    pub fn window(&self, low: u64, high: u64) -> Range<usize> {
        let last = self.starts.len() as u64 - 1;
        let start = (low >> self.shift).saturating_sub(self.first).min(last);
        let end = (high >> self.shift).checked_sub(self.first).map_or(0, |at| at.min(last - 1) + 1);
        self.starts[start as usize] as usize..self.starts[end as usize] as usize
    }
}
