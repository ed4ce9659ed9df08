//! The door through which the command's tools reach the core. It is not part of the stable
//! interface, and changes without notice.

use std::path::Path;
use std::sync::Arc;

use calmlog_engine::Context;
use calmlog_frontend::ir;

use crate::{Options, Program, Result};

pub fn core(program: &Program) -> &ir::Program {
    &program.core
}

pub fn into_core(program: Program) -> ir::Program {
    Arc::unwrap_or_clone(program.core)
}

pub fn context(options: &Options) -> Context {
    options.context()
}

/// The file name and the text of a path or of `std:NAME`.
pub fn source(program: &Path) -> Result<(String, String)> {
    crate::program::source(program)
}
