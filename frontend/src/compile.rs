//! The stages from text to a checked program.

use std::path::PathBuf;
use std::sync::Arc;
use std::{panic, thread};

use crate::check::{Schema, check_strata};
use crate::ir::Program;
use crate::syntax::{parse, preprocess};
use crate::{Diagnostic, Report, SourceMap, components, limits, lower};

/// What the preprocessor is told.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Where an included file is looked for, after the folder of the file that includes it.
    pub include_dirs: Vec<PathBuf>,
    /// Each is `NAME` or `NAME=VALUE`.
    pub macros: Vec<String>,
}

/// Compiles `text`. `name` is its path, which messages show and includes start from.
pub fn compile(name: &str, text: &str, options: &Options) -> Result<Program, Report> {
    let (mut sources, mut warnings) = (SourceMap::default(), Vec::new());
    let compiled = with_stack(|| {
        let tokens = preprocess(name, text, options, &mut sources, &mut warnings);
        let items = parse(tokens.map_err(|error| vec![error])?)?;
        let flat = components::instantiate(items)?;
        let mut errors = Vec::new();
        let schema = Schema::declare(&flat, &mut errors).ok_or_else(|| errors.clone())?;
        let program = lower::lower(schema, flat, &mut errors);
        errors.extend(check_strata(&program, &sources));
        if errors.is_empty() { Ok(program) } else { Err(errors) }
    });
    let sources = Arc::new(sources);
    match compiled {
        Ok(mut program) => {
            warnings.append(&mut program.warnings);
            Ok(Program { sources, warnings: tidy(warnings), ..program })
        }
        Err(errors) => Err(Report { sources, diagnostics: tidy(errors) }),
    }
}

/// Runs `work` with room for the deepest nesting allowed, however small the caller's stack is.
fn with_stack<T: Send>(
    work: impl FnOnce() -> Result<T, Vec<Diagnostic>> + Send,
) -> Result<T, Vec<Diagnostic>> {
    thread::scope(|scope| {
        let spawned = thread::Builder::new().stack_size(limits::STACK).spawn_scoped(scope, work);
        let worker = spawned
            .map_err(|error| vec![Diagnostic::error(format!("cannot start a thread: {error}"))])?;
        worker.join().unwrap_or_else(|cause| panic::resume_unwind(cause))
    })
}

/// Puts diagnostics in the order of the text, each once, and not too many.
fn tidy(mut diagnostics: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let key = |d: &Diagnostic| (d.labels.first().map(|label| label.span), d.message.clone());
    diagnostics.sort_by_cached_key(key);
    diagnostics.dedup_by_key(|diagnostic| key(diagnostic));
    if diagnostics.len() > limits::DIAGNOSTICS {
        diagnostics.truncate(limits::DIAGNOSTICS);
        let note = format!("only the first {} are shown", limits::DIAGNOSTICS);
        diagnostics[limits::DIAGNOSTICS - 1].notes.push(note);
    }
    diagnostics
}
