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

/// Drops from `rows`, which is not empty, those that `other` holds.
pub(super) fn subtract(rows: &mut Vec<u64>, other: &[u64], lanes: usize) {
    let (first, last) = (&rows[..lanes], &rows[rows.len() - lanes..]);
    let other_row = |at: usize| &other[at * lanes..][..lanes];
    let start = partition(0..other.len() / lanes, |at| less(other_row(at), first));
    let end = gallop(start..other.len() / lanes, |at| !less(last, other_row(at)));
    let other = &other[start * lanes..end * lanes];
    let kept = if other.is_empty() {
        rows.len()
    } else if other.len() / 8 < rows.len() {
        with_lanes!(lanes => subtract_stepping(rows, other, lanes))
    } else {
        with_lanes!(lanes => subtract_leaping(rows, other, lanes))
    };
    rows.truncate(kept);
}

#[inline(always)]
fn subtract_stepping(rows: &mut [u64], other: &[u64], lanes: usize) -> usize {
    let (mut ours, mut theirs, mut kept) = (0, 0, 0);
    while ours < rows.len() && theirs < other.len() {
        let (a, b) = (&rows[ours..ours + lanes], &other[theirs..theirs + lanes]);
        let (before, after) = (less(a, b), less(b, a));
        rows.copy_within(ours..ours + lanes, kept);
        kept += lanes * usize::from(before);
        ours += lanes * usize::from(!after);
        theirs += lanes * usize::from(!before);
    }
    rows.copy_within(ours.., kept);
    kept + rows.len() - ours
}

#[inline(always)]
fn subtract_leaping(rows: &mut [u64], other: &[u64], lanes: usize) -> usize {
    let (mut theirs, mut kept, end) = (0, 0, other.len() / lanes);
    let other_row = |at: usize| &other[at * lanes..][..lanes];
    for ours in (0..rows.len()).step_by(lanes) {
        let row = &rows[ours..ours + lanes];
        theirs = gallop(theirs..end, |at| less(other_row(at), row));
        let keep = theirs == end || !same(other_row(theirs), row);
        rows.copy_within(ours..ours + lanes, kept);
        kept += lanes * usize::from(keep);
    }
    kept
}
