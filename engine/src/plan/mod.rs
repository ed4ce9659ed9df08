//! Decides how rules run, for every evaluator: which are needed, and in what order each body joins.

mod blocks;
mod effects;
mod interval;
mod needed;
mod order;
mod statistics;
mod steps;

pub use blocks::{Blocks, Share};
pub use effects::{counts, interns, may_fail};
pub use interval::{End, Inequality, Interval, is_numeric};
pub use needed::needed;
pub use order::{Body, join_order};
pub use statistics::{Guess, Statistics};
pub use steps::{Action, Plan, Step};
