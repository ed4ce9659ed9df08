//! Decides how rules run, for every evaluator: which are needed, and in what order each body joins.

mod blocks;
mod effects;
mod interval;
mod needed;
mod order;
mod rewrite;
mod statistics;
mod steps;

use calmlog_frontend::ir::{Atom, Literal, LiteralKind, Program, Rule, Term};
use calmlog_frontend::{Stratum, stratify};

use crate::{Error, Result};

pub use blocks::{Blocks, Share};
pub use effects::{counts, interns, may_fail, shows_words};
pub use interval::{End, Inequality, Interval, is_numeric};
pub use needed::needed;
pub use order::{Body, join_order};
pub use rewrite::rewrite;
pub use statistics::{Guess, Statistics};
pub use steps::{Action, Plan, Step};

/// The strata of a checked program.
pub fn strata(program: &Program) -> Result<Vec<Stratum>> {
    stratify(program).map_err(|_| Error::Bug("a checked program has no strata".into()))
}

/// The atom that a literal is, if it is one and is not negated.
pub fn positive(literal: &Literal) -> Option<&Atom> {
    match &literal.kind {
        LiteralKind::Atom(atom) => Some(atom),
        _ => None,
    }
}

/// Gives each wildcard of the body's positive atoms a variable, so that a binding tells their rows.
pub fn name_wildcards(rule: &mut Rule, program: &Program) {
    let mut body = std::mem::take(&mut rule.body);
    for literal in &mut body {
        let LiteralKind::Atom(atom) = &mut literal.kind else { continue };
        for (term, column) in atom.terms.iter_mut().zip(&program[atom.relation].columns) {
            if *term == Term::Wildcard {
                *term = Term::Variable(rule.add_variable(None, column.ty));
            }
        }
    }
    rule.body = body;
}
