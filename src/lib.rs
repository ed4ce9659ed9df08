//! A Datalog engine that runs networks of relational transducers.
//!
//! Compile text to a [`Program`], give a [`Database`] its facts, and evaluate it to a [`Model`].
//!
//! ```
//! let program = calmlog::Program::compile(
//!     ".decl edge, path(x: number, y: number)  .input edge  .output path
//!      path(x, y) :- edge(x, y) ; edge(x, z), path(z, y).",
//! )?;
//! let mut database = calmlog::Database::new(&program);
//! database.extend("edge", vec![(1, 2), (2, 3)])?;
//! let paths: Vec<(i64, i64)> = database.evaluate()?.rows("path")?.collect();
//! assert_eq!(paths, [(1, 2), (1, 3), (2, 3)]);
//! # Ok::<(), calmlog::Error>(())
//! ```

#![deny(missing_docs)]

mod codec;
mod database;
mod diagnostic;
mod error;
mod fact;
#[doc(hidden)]
pub mod internal;
mod live;
mod model;
mod network;
mod options;
mod profile;
mod program;
pub mod proof;
mod relation;
mod row;
mod transaction;
mod value;

pub use database::Database;
pub use diagnostic::{Diagnostic, Severity, Span};
pub use error::{Error, ErrorKind, Result};
pub use fact::Fact;
pub use live::LiveDatabase;
pub use model::{Model, Rows};
pub use network::{Network, Partition, Run, Schedule, Simulation, Topology, Transition};
pub use options::{Cancel, Engine, Options, Progress};
pub use profile::Profile;
pub use program::{Compiler, Program};
pub use relation::{Relation, Type};
pub use row::{FromRow, FromValue, IntoRow};
pub use transaction::{Changes, Transaction};
pub use value::{Fields, Value};

#[cfg(doctest)]
#[doc = include_str!("../docs/embedding.md")]
struct Guide;

#[cfg(doctest)]
#[doc = include_str!("../docs/networks.md")]
struct NetworkGuide;
