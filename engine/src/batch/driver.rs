//! Runs the stages of a schedule in order, and holds each relation for as long as it is needed.

use calmlog_frontend::ir::RelationId;

use super::fixpoint;
use super::schedule::{Schedule, Stage};
use super::store::Store;
use crate::packed::Packed;
use crate::sets::{self, Remainder, Task};
use crate::{Answer, Context, Result, Table};

struct Driver<'a> {
    schedule: &'a Schedule,
    context: &'a Context,
    /// What each relation holds so far.
    relations: Vec<Answer>,
    /// The indexes of the relations that rules have read by rows.
    stores: Vec<Store>,
}

pub(super) fn run(
    schedule: &Schedule,
    inputs: impl IntoIterator<Item = Table>,
    context: &Context,
) -> Result<Vec<Answer>> {
    let mut driver = Driver::new(schedule, inputs, context);

    for stage in &schedule.stages {
        if !driver.by_sets(stage)? {
            driver.by_rows(stage)?;
        }
        stage.releases.iter().for_each(|&relation| _ = driver.take(relation));
    }
    context.failure().map_or(Ok(()), Err)?;
    Ok(schedule.wanted.iter().map(|relation| driver.relations[relation.0].clone()).collect())
}

/// Evaluates by rows the rules that sets have left.
fn run_remainder(remainder: Remainder, context: &Context) -> Result<Vec<Answer>> {
    let schedule = Schedule::new(remainder.program, &remainder.wanted, context)?;
    let mut driver = Driver { relations: remainder.given, ..Driver::new(&schedule, [], context) };
    schedule.stages.iter().try_for_each(|stage| driver.by_rows(stage))?;
    Ok(schedule.wanted.iter().map(|&relation| driver.take(relation)).collect())
}

impl<'a> Driver<'a> {
    fn new(
        schedule: &'a Schedule,
        inputs: impl IntoIterator<Item = Table>,
        context: &'a Context,
    ) -> Self {
        let program = &schedule.program;
        let mut inputs = inputs.into_iter();
        let given = |relation: RelationId| match (inputs.next(), &schedule.facts[relation.0]) {
            (Some(mut table), Some(facts)) if !table.is_empty() => {
                table.append(facts);
                Packed::from(table).into()
            }
            (_, Some(facts)) if !facts.is_empty() => Packed::from(facts.clone()).into(),
            _ => empty(program[relation].arity()),
        };
        let relations = program.relation_ids().map(given).collect();
        let stores =
            program.relations.iter().map(|relation| Store::new(relation.arity())).collect();
        Driver { schedule, context, relations, stores }
    }

    /// Says whether sets took the stage.
    fn by_sets(&mut self, stage: &Stage) -> Result<bool> {
        if stage.variants.iter().any(|variant| variant.sequential) {
            return Ok(false);
        }
        let (stratum, context) = (&stage.stratum, self.context);
        let task = Task { program: &self.schedule.program, relations: &self.relations, context };
        let Some(answers) = sets::evaluate(task, stratum, &|rest| run_remainder(rest, context))?
        else {
            return Ok(false);
        };
        stratum.relations.iter().zip(answers).for_each(|(own, rows)| self.relations[own.0] = rows);
        Ok(true)
    }

    fn by_rows(&mut self, stage: &Stage) -> Result<()> {
        let (program, context) = (&self.schedule.program, self.context);
        for &read in &stage.reads {
            let (store, rows) = (&mut self.stores[read.0], &self.relations[read.0]);
            if store.is_empty() && !rows.is_empty() {
                *store = rows.pack(&program[read].name, context)?.into();
            }
        }
        for &own in &stage.stratum.relations {
            if !self.relations[own.0].is_empty() {
                let given = self.take(own).pack(&program[own].name, context)?;
                self.stores[own.0].give(given);
            }
        }
        fixpoint::solve(program, stage, &mut self.stores, context)?;
        for &own in &stage.stratum.relations {
            if let Some(rows) = self.stores[own.0].finish() {
                self.relations[own.0] = rows.into();
            }
        }
        Ok(())
    }

    /// Leaves the relation empty.
    fn take(&mut self, relation: RelationId) -> Answer {
        let arity = self.schedule.program[relation].arity();
        self.stores[relation.0] = Store::new(arity);
        std::mem::replace(&mut self.relations[relation.0], empty(arity))
    }
}

fn empty(arity: usize) -> Answer {
    Answer::from_normalized(Table::new(arity))
}
