//! Evaluation by sets: a relation is held as *the other columns -> the set of one column's values*,
//! so that a join moves hundreds of rows an instruction and never writes a duplicate out.
//!
//! A stratum goes through these stages:
//!
//! 1. `prospect` judges from sizes and samples whether sets are worth trying.
//! 2. `lower` turns its rules into joins that make no new values. Those that it cannot turn are the
//!    `remainder`, which rows evaluate.
//! 3. `encode` numbers the values densely.
//! 4. `rewrite` splits long rules, and makes transitivity linear.
//! 5. `linear` solves linear recursion on a graph. Other recursion goes in `rounds`, where `plan`
//!    chooses each `join`'s order and with it the column that is handled as sets.
//! 6. The result stays `finished` as sets, for later strata to read and for output to list.

mod aggregate;
mod bitmap;
mod buckets;
mod domain;
mod draft;
mod encode;
mod filters;
mod finished;
mod functions;
mod index;
mod join;
mod journal;
mod kernel;
mod keys;
mod layout;
mod level;
mod linear;
mod listing;
mod lower;
mod pairs;
mod plan;
mod prospect;
mod ranks;
mod regroup;
mod relation;
mod remainder;
mod rewrite;
mod rounds;
mod rule;
mod search;
mod set;
mod solve;
mod store;
#[cfg(test)]
mod tests;
mod transitive;
mod tuning;
mod union;
mod view;
mod workers;

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{Program, Rule};

pub(crate) use self::finished::Finished;
pub(crate) use self::journal::{Journal, Method, Work};
pub use self::kernel::Kernel;
use self::lower::Lowered;
use self::prospect::Prospect;
pub(crate) use self::ranks::sorted_rows;
pub(crate) use self::remainder::Remainder;
pub use self::set::Density;
use self::solve::Outcome;
pub use self::tuning::{Tuning, Usage};
use crate::{Answer, Context, Result};

/// Where an evaluation stands before a stratum.
#[derive(Clone, Copy)]
pub(crate) struct Task<'a> {
    pub program: &'a Program,
    /// What every relation holds so far.
    pub relations: &'a [Answer],

    pub context: &'a Context,
    pub journal: Option<&'a Journal>,
}

/// Evaluates a stratum, and gives its relations in the order of [`Stratum::relations`]. What sets
/// cannot do of it goes to `by_rows`. `None` leaves all of it to rows, with nothing done.
pub(crate) fn evaluate(
    task: Task<'_>,
    stratum: &Stratum,
    by_rows: &dyn Fn(Remainder) -> Result<Vec<Answer>>,
) -> Result<Option<Vec<Answer>>> {
    let Some(prospect) = Prospect::of(task, stratum) else { return Ok(None) };
    let own = &stratum.relations[..];
    let (all, rule) = (&stratum.rules, |index: usize| &task.program.rules[index]);
    let given = own.iter().map(|id| task.relations[id.0].clone()).collect();
    let hand_over = |rules: &[usize], held| by_rows(Remainder::new(task, own, rules, held)?);

    let (suited, others): (Vec<usize>, Vec<usize>) =
        all.iter().partition(|&&index| Lowered::accepts(task, index, recurs(rule(index), stratum)));
    if suited.is_empty() || others.iter().any(|&index| recurs(rule(index), stratum)) {
        return prospect.reads_sets.then(|| hand_over(all, given)).transpose();
    }
    let seeds = if others.is_empty() { given } else { hand_over(&others, given)? };
    match solve::stratum(task, stratum, &suited, &seeds, prospect.may_give_up)? {
        Outcome::Complete(answers) => Ok(Some(answers)),
        Outcome::Partial(answers) => hand_over(&suited, answers).map(Some),
        Outcome::Untouched if others.is_empty() && !prospect.reads_sets => Ok(None),
        Outcome::Untouched => hand_over(&suited, seeds).map(Some),
    }
}

/// Whether a rule of `stratum` reads it.
fn recurs(rule: &Rule, stratum: &Stratum) -> bool {
    rule.atoms().any(|atom| stratum.relations.binary_search(&atom.relation).is_ok())
}
