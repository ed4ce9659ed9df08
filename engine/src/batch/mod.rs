//! Evaluates a program once, stratum by stratum.
//!
//! A relation is a few sorted runs of packed rows for each order in which it is searched. A rule is
//! a nest of searches that is planned from the sizes at hand, and planned again when they change.
//! Recursion is semi-naive. What a round derives is sorted before it is used, so neither the rows
//! nor the next plans depend on how threads shared the work.

mod access;
mod compile;
mod driver;
mod execute;
mod fixpoint;
mod join;
mod memo;
mod planned;
mod profile;
pub mod proof;
mod schedule;
mod selection;
mod sink;
mod statistics;
mod store;
mod subsumption;
mod survivors;
mod thresholds;
mod window;

use calmlog_frontend::ir::{Program, RelationId};

pub use self::profile::Profile;
use self::schedule::Schedule;
pub use self::thresholds::Thresholds;
use crate::{Answer, Context, Result, Table, Unsorted, plan};

/// The `wanted` relations of the model of `program`. `inputs` holds the given rows of each relation.
pub fn evaluate(
    program: &Program,
    inputs: Vec<Table>,
    wanted: &[RelationId],
    context: &Context,
) -> Result<Vec<Answer>> {
    evaluate_packed(program, inputs.into_iter().map(Unsorted::from).collect(), wanted, context)
}

/// As [`evaluate`], for rows that are packed already.
pub fn evaluate_packed(
    program: &Program,
    inputs: Vec<Unsorted>,
    wanted: &[RelationId],
    context: &Context,
) -> Result<Vec<Answer>> {
    let mut program = program.clone();
    plan::rewrite(&mut program, wanted, &Vec::from_iter(inputs.iter().map(Unsorted::len)))?;
    let schedule = Schedule::new(program, wanted, context)?;
    if schedule.is_deep || context.threads > 1 && !schedule.stages.is_empty() {
        context.parallel(|| driver::run(&schedule, inputs, context))?
    } else {
        driver::run(&schedule, inputs, context)
    }
}

/// A program made ready for many evaluations, each on the thread that asks for it unless a rule is very long.
pub struct Prepared(Schedule);

impl Prepared {
    /// Every evaluation must use the values of `context`.
    pub fn new(program: &Program, wanted: &[RelationId], context: &Context) -> Result<Prepared> {
        Schedule::new(program.clone(), wanted, context).map(Prepared)
    }

    /// As [`evaluate`]. The tables are as [`Table::normalize`] leaves them.
    pub fn evaluate(&self, inputs: &[Table], context: &Context) -> Result<Vec<Table>> {
        let run = || driver::run(&self.0, inputs.iter().cloned().map(Unsorted::from), context);
        let answers = if self.0.is_deep { context.parallel(run)?? } else { run()? };
        Ok(answers.iter().map(|answer| answer.to_table().into_owned()).collect())
    }
}
