//! The limits that keep compilation quick and its recursion shallow. docs/souffle.md states them.

use crate::{Diagnostic, Span};

/// Levels in an expression, a formula, a loop, a component or a macro's arguments.
pub const NESTING: usize = 256;
/// Aggregates within aggregates. Each witness copies a body, so their cost can double by level.
pub const AGGREGATE_NESTING: usize = 10;
/// Files that include files, and components that instantiate or inherit from components.
pub const INCLUSION: usize = 100;
/// Tokens that macros and repeated includes add to the program.
pub const TOKENS: usize = 4_000_000;
/// Terms that components, disjunctions, several heads and inlining add to the program.
pub const TERMS: usize = 2_000_000;
/// Literals in one conjunction, and columns in one relation.
pub const WIDTH: usize = 4096;
/// Bytes in one source file.
pub const FILE_BYTES: usize = 1 << 30;
/// Bytes of stack, of which only what is used is ever touched.
pub const STACK: usize = 64 << 20;
/// Errors in one report, and warnings on one program.
pub const DIAGNOSTICS: usize = 25;

/// What is left of a limit on expansion.
pub struct Budget {
    left: usize,
    limit: usize,
    unit: &'static str,
}

impl Budget {
    pub fn new(limit: usize, unit: &'static str) -> Self {
        Budget { left: limit, limit, unit }
    }

    /// Allows for what the user wrote out, which is no expansion.
    pub fn grant(&mut self, amount: usize) {
        self.left += amount;
    }

    pub fn spend(&mut self, amount: usize, span: Span, help: &str) -> Result<(), Diagnostic> {
        self.left = self.left.checked_sub(amount).ok_or_else(|| {
            let Budget { limit, unit, .. } = self;
            Diagnostic::error(format!("the program expands by more than {limit} {unit}"))
                .label(span, "the limit is reached here")
                .help(help)
        })?;
        Ok(())
    }
}

pub fn too_deep(what: &str, limit: usize, span: Span) -> Diagnostic {
    Diagnostic::error(format!("{what} nested more than {limit} deep"))
        .label(span, "the limit is reached here")
}

pub fn too_wide(what: &str, span: Span) -> Diagnostic {
    Diagnostic::error(format!("there are more than {WIDTH} {what} here"))
        .label(span, "the limit is reached here")
        .help("split it in two")
}

/// Does `work` on each item and gathers the errors, until there are more than a report shows.
pub fn try_each<T>(
    items: impl IntoIterator<Item = T>,
    errors: &mut Vec<Diagnostic>,
    mut work: impl FnMut(T) -> Result<(), Diagnostic>,
) {
    for item in items {
        if errors.len() > DIAGNOSTICS {
            return;
        }
        if let Err(error) = work(item)
            && !errors.contains(&error)
        {
            errors.push(error);
        }
    }
}
