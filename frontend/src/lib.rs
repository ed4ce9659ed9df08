//! Turns text into a checked program, and reasons about checked programs.
//!
//! Every language lowers to the one core in [`ir`]. This crate knows nothing of evaluation. It is
//! an inner part of `calmlog`, which holds the stable interface.

mod check;
pub mod classes;
mod compile;
mod components;
mod decode;
pub mod dedalus;
mod demand;
mod dependencies;
mod diagnostic;
mod fact;
pub mod ir;
mod limits;
mod lower;
pub mod machine;
pub mod print;
mod source;
mod strata;
mod syntax;
mod wording;

pub use compile::{Options, compile};
pub use decode::{DecodeError, decode};
pub use demand::restrict_to_demand;
pub use dependencies::Dependencies;
pub use diagnostic::{Diagnostic, Label, Report, Severity};
pub use fact::{Ground, parse_fact};
pub use source::{FileId, Location, SourceMap, Span};
pub use strata::{Cycle, Dependency, Stratum, stratify};
