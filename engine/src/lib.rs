//! Turns a checked program into answers: plans, evaluators, networks, the verifier and fact files.
//!
//! This crate knows no surface syntax. It is an inner part of `calmlog`, which holds the stable
//! interface.

mod answer;
pub mod batch;
pub mod cluster;
mod context;
pub mod dataflow;
pub mod dedalus;
mod error;
pub mod files;
mod hash;
mod interner;
pub mod live;
pub mod network;
mod order;
mod packed;
pub mod page;
pub mod plan;
pub mod procedure;
mod row_set;
pub mod scalar;
pub mod sets;
mod table;
mod values;
pub mod verify;

pub use answer::Answer;
pub use context::{Cancel, Context, Progress, ProgressCallback, UserFunctor};
pub use error::{Error, Limit, Result};
pub use packed::Unsorted;
pub use table::Table;
pub use values::{NIL, Values, Word};
