//! Drops rows that came a moment ago, which costs far less than sorting them.

use super::layout::Layout;
use super::{Unsorted, same, with_lanes};

/// So many rows stay in a core's own cache.
const SLOT_BITS: u32 = 14;

/// The last row that fell in each slot of a hash table.
#[derive(Default)]
pub struct Recent {
    layout: Option<Layout>,
    slots: Vec<u64>,
}

impl Recent {
    /// Drops from the rows at `start` and later those that it has seen. It drops no first sight of
    /// a row, since a slot only ever holds a row that was kept.
    pub fn sift(&mut self, rows: &mut Unsorted, start: usize) {
        let Unsorted { layout, rows } = rows;
        let (lanes, mut start) = (layout.lanes, start * layout.lanes);
        if self.layout.as_ref() != Some(layout) {
            let Some(first) = rows.get(start..start + lanes) else { return };
            (self.layout, self.slots) = (Some(layout.clone()), first.repeat(1 << SLOT_BITS));
            start += lanes;
        }
        with_lanes!(lanes => {
            let mut kept = start;
            for at in (start..rows.len()).step_by(lanes) {
                let row = &rows[at..at + lanes];
                let mix = |hash: u64, lane: &u64| (hash.rotate_left(32) ^ lane).wrapping_mul(0x9e37_79b9_7f4a_7c15);
                let slot = (row.iter().fold(0, mix) >> (u64::BITS - SLOT_BITS)) as usize;
                let slot = &mut self.slots[slot * lanes..][..lanes];
                let new = !same(slot, row);
                slot.copy_from_slice(row);
                rows[kept..kept + lanes].copy_from_slice(slot);
                kept += lanes * usize::from(new);
            }
            rows.truncate(kept);
        })
    }
}
