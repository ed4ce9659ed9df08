//! Seeded random programs, inputs and networks. Programs come as source text, and invent only
//! finitely many values.

mod network;
mod program;
mod rule;

pub use network::{network, partition};
pub use program::{Case, Features, query, transducer};
