//! Union and difference of sorted packed rows, in place.

use super::search::{gallop, partition};
use super::{less, same, with_lanes, worth_sharing};

/// Merges `other` into `rows`. A row in both is then there twice.
pub(super) fn merge(rows: &mut Vec<u64>, other: &[u64], lanes: usize) {
    let filled = rows.len();
    if rows.capacity() < filled + other.len() {
        // Growing copies, which holds the rows twice for a moment. Room that is never written
        // takes no memory, so ask for enough to make that rare.
        _ = rows.try_reserve_exact(3 * (filled + other.len()));
    }
    rows.extend_from_slice(other);
    let threads = if worth_sharing(rows.len() / lanes) { rayon::current_num_threads() } else { 1 };
    merge_shared(rows, other, lanes, threads);
}

/// `rows` ends in as much free room as `other` needs.
fn merge_shared(rows: &mut [u64], other: &[u64], lanes: usize, threads: usize) {
    let filled = rows.len() - other.len();
    if filled == 0 || other.is_empty() || less(&rows[filled - lanes..filled], &other[..lanes]) {
        return rows[filled..].copy_from_slice(other);
    }
    if threads < 2 {
        return with_lanes!(lanes => merge_backwards(rows, other, lanes));
    }
    // Cut both lists at one row, and move the upper part of `rows` to where its merge begins.
    let cut = filled / lanes / 2 * lanes;
    let below = |at: usize| less(&other[at * lanes..][..lanes], &rows[cut..cut + lanes]);
    let other_cut = partition(0..other.len() / lanes, below) * lanes;
    rows.copy_within(cut..filled, cut + other_cut);
    let (low, high) = rows.split_at_mut(cut + other_cut);
    rayon::join(
        || merge_shared(low, &other[..other_cut], lanes, threads / 2),
        || merge_shared(high, &other[other_cut..], lanes, threads - threads / 2),
    );
}

#[inline(always)]
fn merge_backwards(rows: &mut [u64], other: &[u64], lanes: usize) {
    let (mut ours, mut theirs) = (rows.len() - other.len(), other.len());
    while ours > 0 && theirs > 0 {
        let ours_last = less(&other[theirs - lanes..theirs], &rows[ours - lanes..ours]);
        for lane in 1..=lanes {
            let (a, b) = (rows[ours - lane], other[theirs - lane]);
            rows[ours + theirs - lane] = std::hint::select_unpredictable(ours_last, a, b);
        }
        ours -= lanes * usize::from(ours_last);
        theirs -= lanes * usize::from(!ours_last);
    }
    rows[..theirs].copy_from_slice(&other[..theirs]);
}

/// Drops from `rows` those that `other` holds. Neither is empty.
pub(super) fn subtract(rows: &mut Vec<u64>, other: &[u64], lanes: usize) {
    if !less(&other[other.len() - lanes..], &rows[..lanes]) {
        let kept = with_lanes!(lanes => subtract_abreast(rows, other, lanes));
        rows.truncate(kept);
    }
}

/// Searches for several rows in step. Their loads do not wait for each other, and no branch depends
/// on the data, so a search costs little more than its instructions.
#[inline(always)]
fn subtract_abreast(rows: &mut [u64], other: &[u64], lanes: usize) -> usize {
    const ABREAST: usize = 32;
    let other_row = |at: usize| &other[at * lanes..][..lanes];
    let (len, other_len) = (rows.len() / lanes, other.len() / lanes);
    let (mut kept, mut from, mut stride) = (0, 0, other_len);
    for start in (0..len).step_by(ABREAST) {
        let count = ABREAST.min(len - start);
        let batch = &rows[start * lanes..(start + count) * lanes];
        let is_within = |at: usize| !less(&batch[batch.len() - lanes..], other_row(at));
        // The rows of `other` up to the batch's last are about as many as for the batch before.
        let guess = other_len.min(from + 2 * stride + 1);
        let end = match partition(from..guess, is_within) {
            end if end < guess => end,
            _ => gallop(guess..other_len, is_within),
        };
        let (mut places, mut size) = ([from; ABREAST], end - from);
        while size > 1 {
            let half = size / 2;
            for (place, row) in places.iter_mut().zip(batch.chunks_exact(lanes)) {
                let is_before = less(row, other_row(*place + half));
                *place = std::hint::select_unpredictable(is_before, *place, *place + half);
            }
            size -= half;
        }
        for (at, &place) in (start..start + count).zip(&places) {
            let keep = size == 0 || !same(other_row(place), &rows[at * lanes..][..lanes]);
            rows.copy_within(at * lanes..(at + 1) * lanes, kept);
            kept += lanes * usize::from(keep);
        }
        (from, stride) = (end, end - from);
    }
    kept
}
