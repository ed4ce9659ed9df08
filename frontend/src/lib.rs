//! Turns text into a checked program, and reasons about checked programs.
//!
//! Every language lowers to the one core in [`ir`]. This crate knows nothing of evaluation. It is
//! an inner part of `calmlog`, which holds the stable interface.

pub mod classes;
mod dependencies;
mod diagnostic;
pub mod ir;
pub mod print;
mod source;
mod strata;

pub use dependencies::Dependencies;
pub use diagnostic::{Diagnostic, Label, Report, Severity};
pub use source::{FileId, Location, SourceMap, Span};
pub use strata::{Cycle, Dependency, Stratum, stratify};
