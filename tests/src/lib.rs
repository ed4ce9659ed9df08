//! Plain reference evaluators and random programs, which share no evaluation code with the engine.

pub mod dedalus;
pub mod naive;
pub mod paper;
pub mod random;
mod value;

pub use value::{Fact, Facts, Row, Value, each_fact, insert, union};
