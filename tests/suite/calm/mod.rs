//! The classes, the printer, the constructions, the library and their pages.

mod check;
mod classes;
mod constructions;
mod formulas;
mod library;
mod logic;
mod pages;
mod printing;

use calmlog_frontend::Options;
use calmlog_frontend::ir::Program;

#[track_caller]
fn parse(source: &str) -> Program {
    calmlog_frontend::compile("test.dl", source, &Options::default())
        .unwrap_or_else(|report| panic!("{report}\n\n{source}"))
}
