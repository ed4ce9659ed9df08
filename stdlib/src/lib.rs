//! The programs that ship with calmlog, and the constructions that turn one program into another.

mod compile;
mod library;
mod simulation;

pub use compile::{Collection, Target, compile, distribute, floods, guarantee};
pub use library::{Entry, entries, get};
pub use simulation::simulate;
