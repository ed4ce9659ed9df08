//! The language, from text to rows.

mod cases;
mod formulas;
mod includes;
mod limits;
mod lowerings;
mod mutations;

use calmlog_frontend::Report;
use calmlog_frontend::ir::Program;

fn compile(source: &str) -> Result<Program, Report> {
    calmlog_frontend::compile("case.dl", source, &Default::default())
}

#[track_caller]
fn accepted(source: &str) -> Program {
    compile(source).unwrap_or_else(|report| panic!("{report}\n{source}"))
}
