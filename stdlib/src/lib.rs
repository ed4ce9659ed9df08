//! The programs that ship with calmlog, and the constructions built from them.

mod library;

pub use library::{Entry, entries, get};
