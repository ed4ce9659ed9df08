//! Drops rows that came a moment ago, which costs far less than sorting them. Where a bitmap holds
//! every possible row, it drops the known ones too.

use std::sync::Arc;

use super::layout::Layout;
use super::{Run, Unsorted, same, with_lanes};

/// A table of so many rows stays in a core's own cache.
const SLOT_BITS: u32 = 14;
/// Rows of up to this many bits are remembered exactly, in at most 2 MiB.
const BITMAP_BITS: u32 = 24;

/// Noting a known row in the bitmap costs this many times less than searching for a derived one.
const SEARCH_COST: usize = 8;

/// Remembers only rows that were kept or are known, so it never drops the first sight of a new row.
#[derive(Default)]
pub struct Recent {
    layout: Option<Layout>,
    /// A bit for each row that the layout can hold, or else the last row in each slot of a hash table.
    seen: Vec<u64>,
    /// How many rows it has kept; `None` once the bitmap has the known rows too.
    kept: Option<usize>,
}

impl Recent {
    /// Whether it lets no row through twice.
    pub fn is_exact(&self) -> bool {
        self.layout.as_ref().is_some_and(|layout| bits(layout) <= BITMAP_BITS)
    }

    /// Drops from the rows at `start` and later those that it remembers.
    pub fn sift(
        &mut self,
        Unsorted { layout, rows }: &mut Unsorted,
        start: usize,
        known: &[Arc<Run>],
    ) {
        let (lanes, mut start) = (layout.lanes, start * layout.lanes);
        let bits = bits(layout);
        if self.layout.as_ref() != Some(layout) {
            let Some(first) = rows.get(start..start + lanes) else { return };
            (self.layout, self.kept) = (Some(layout.clone()), Some(0));
            if bits <= BITMAP_BITS {
                self.seen = vec![0; (1usize << bits).div_ceil(64)];
            } else {
                self.seen = first.repeat(1 << SLOT_BITS);
                start += lanes;
            }
        }
        let kept = match bits <= BITMAP_BITS {
            true => self.by_bitmap(&mut rows[start..]),
            false => with_lanes!(lanes => self.by_table(&mut rows[start..], lanes)),
        };
        rows.truncate(start + kept);
        self.kept = self.kept.map(|before| before + kept);
        let count = || known.iter().map(|run| run.len()).sum();
        if bits <= BITMAP_BITS && self.kept.take_if(|kept| *kept * SEARCH_COST >= count()).is_some()
        {
            for run in known.iter().filter(|run| run.layout == *layout) {
                run.rows.iter().for_each(|row| self.seen[(row / 64) as usize] |= 1 << (row % 64));
            }
        }
    }

    fn by_bitmap(&mut self, rows: &mut [u64]) -> usize {
        let mut kept = 0;
        for at in 0..rows.len() {
            let (word, bit) = (&mut self.seen[(rows[at] / 64) as usize], 1 << (rows[at] % 64));
            rows[kept] = rows[at];
            kept += usize::from(*word & bit == 0);
            *word |= bit;
        }
        kept
    }

    #[inline(always)]
    fn by_table(&mut self, rows: &mut [u64], lanes: usize) -> usize {
        let mix = |hash: u64, lane: &u64| {
            (hash.rotate_left(32) ^ lane).wrapping_mul(0x9e37_79b9_7f4a_7c15)
        };
        let mut kept = 0;
        for at in (0..rows.len()).step_by(lanes) {
            let row = &rows[at..at + lanes];
            let slot = (row.iter().fold(0, mix) >> (u64::BITS - SLOT_BITS)) as usize;
            let slot = &mut self.seen[slot * lanes..][..lanes];
            let new = !same(slot, row);
            slot.copy_from_slice(row);
            rows[kept..kept + lanes].copy_from_slice(slot);
            kept += lanes * usize::from(new);
        }
        kept
    }
}

fn bits(layout: &Layout) -> u32 {
    layout.masks().map(u64::count_ones).sum()
}
