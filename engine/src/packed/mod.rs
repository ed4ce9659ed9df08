//! Sorted sets of rows, each row packed into as few bits as its values need.
//!
//! A column takes the bits of its largest word, and earlier columns take higher bits. So comparing
//! packed rows compares the rows, and a row of several small values sorts and merges as one integer.

mod directory;
mod lane;
mod layout;
mod merge;
mod pile;
mod recent;
mod relation;
mod run;
mod search;
mod sort;
mod split;
#[cfg(test)]
mod tests;
mod unsorted;

use rayon::prelude::*;

pub use lane::Lane;
pub use layout::Field;
pub use pile::Pile;
pub use recent::Recent;
pub use relation::{Order, Packed, places};
pub use run::Run;
pub use search::{gallop, partition};
pub use sort::normalize;
pub use unsorted::Unsorted;

/// Below this many rows, handing work to another thread costs more than it saves.
const PARALLEL_ROWS: usize = 1 << 14;

/// Whether to share out work on `rows` rows.
pub fn worth_sharing(rows: usize) -> bool {
    rows >= PARALLEL_ROWS && can_share()
}

/// Outside [`Context::parallel`](crate::Context::parallel) nothing is shared, so that rayon's global
/// threads never start.
pub fn can_share() -> bool {
    rayon::current_thread_index().is_some() && rayon::current_num_threads() > 1
}

/// How many of `rows` rows each thread takes.
fn stripe(rows: usize) -> usize {
    rows.div_ceil(if worth_sharing(rows) { rayon::current_num_threads() } else { 1 }).max(1)
}

/// The result of `work` for each stripe, of which there are several only if they are worth sharing.
fn shared<T: Send, R: Send>(stripes: Vec<T>, work: impl Fn(T) -> R + Send + Sync) -> Vec<R> {
    match stripes.len() {
        0 | 1 => stripes.into_iter().map(work).collect(),
        _ => stripes.into_par_iter().map(work).collect(),
    }
}

/// Evaluates `$body` with `$lanes` as a constant where it is small, so that inlined loops unroll.
macro_rules! with_lanes {
    ($lanes:ident => $body:expr) => {
        match $lanes {
            1 => {
                let $lanes = 1;
                $body
            }
            2 => {
                let $lanes = 2;
                $body
            }
            _ => $body,
        }
    };
}
use with_lanes;

/// Whether the packed row `a` sorts before `b`, which is as long.
#[inline(always)]
fn less(a: &[u64], b: &[u64]) -> bool {
    match (a, b) {
        ([a], [b]) => a < b,
        ([a, c], [b, d]) => (a < b) | ((a == b) & (c < d)),
        _ => a < b,
    }
}

/// Equality of two rows of one length, without the call to `memcmp` that `==` makes.
#[inline(always)]
pub fn same(a: &[u64], b: &[u64]) -> bool {
    a.iter().zip(b).fold(true, |same, (a, b)| same & (a == b))
}
