//! Runs the stages of a schedule in order, and holds each relation for as long as it is needed.

use std::time::{Duration, Instant};

use calmlog_frontend::ir::RelationId;

use super::fixpoint::{Fixpoint, Witness};
use super::profile::{Entry, Tally};
use super::schedule::{Schedule, Stage};
use super::store::{Store, Version};
use crate::packed::{Packed, Unsorted};
use crate::sets::{self, Journal, Remainder, Task};
use crate::{Answer, Context, Result, Table};

struct Driver<'a> {
    schedule: &'a Schedule,
    context: &'a Context,
    /// What each relation holds so far.
    relations: Vec<Answer>,
    /// The indexes of the relations that rules have read by rows.
    stores: Vec<Store>,
    /// The rounds and the variants of the last stage, if rows evaluated it.
    tallies: Option<(u64, Vec<Tally>)>,
    /// What sets did of the last stage, if there is a profile.
    journal: Journal,
}

pub(super) fn run(
    schedule: &Schedule,
    inputs: impl IntoIterator<Item = Unsorted>,
    context: &Context,
) -> Result<Vec<Answer>> {
    let mut driver = Driver::new(schedule, inputs, context);

    for stage in &schedule.stages {
        driver.profiled(stage, |driver| match driver.by_sets(stage)? {
            true => Ok(()),
            false => driver.by_rows(stage, &mut |_, _, _, _| {}),
        })?;
        stage.releases.iter().for_each(|&relation| _ = driver.take(relation));
    }
    context.failure().map_or(Ok(()), Err)?;
    Ok(schedule.wanted.iter().map(|relation| driver.relations[relation.0].clone()).collect())
}

/// Evaluates every stage by rows, and gives the stores of the wanted relations among empty ones.
pub(super) fn run_by_rows(
    schedule: &Schedule,
    inputs: Vec<Table>,
    context: &Context,
    witness: Witness<'_>,
) -> Result<Vec<Store>> {
    let mut driver = Driver::new(schedule, inputs.into_iter().map(Unsorted::from), context);
    schedule.stages.iter().try_for_each(|stage| driver.by_rows(stage, witness))?;
    schedule.wanted.iter().try_for_each(|&relation| driver.open(relation))?;
    Ok(driver.stores)
}

/// Evaluates by rows the rules that sets have left.
fn run_remainder(remainder: Remainder, context: &Context) -> Result<Vec<Answer>> {
    let schedule = Schedule::new(remainder.program, &remainder.wanted, context)?;
    let mut driver = Driver { relations: remainder.given, ..Driver::new(&schedule, [], context) };
    for stage in &schedule.stages {
        driver.profiled(stage, |driver| driver.by_rows(stage, &mut |_, _, _, _| {}))?;
    }
    Ok(schedule.wanted.iter().map(|&relation| driver.take(relation)).collect())
}

impl<'a> Driver<'a> {
    fn new(
        schedule: &'a Schedule,
        inputs: impl IntoIterator<Item = Unsorted>,
        context: &'a Context,
    ) -> Self {
        let program = &schedule.program;
        let mut inputs = inputs.into_iter();
        let given = |relation: RelationId| match (inputs.next(), &schedule.facts[relation.0]) {
            (Some(mut rows), Some(facts)) if !rows.is_empty() => {
                rows.extend(facts);
                Packed::from(rows).into()
            }
            (_, Some(facts)) if !facts.is_empty() => Packed::from(facts.clone()).into(),
            _ => empty(program[relation].arity()),
        };
        let relations = program.relation_ids().map(given).collect();
        let stores =
            program.relations.iter().map(|relation| Store::new(relation.arity())).collect();
        Driver { schedule, context, relations, stores, tallies: None, journal: Journal::default() }
    }

    /// Runs a stage, and records it in the profile even if it fails.
    fn profiled(&mut self, stage: &Stage, run: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let Some(profile) = &self.context.profile else { return run(self) };
        let (started, recorded) = (Instant::now(), profile.time());
        let outcome = run(self);
        // What sets have left to rows has entries of its own.
        let time = started.elapsed().saturating_sub(profile.time() - recorded);
        profile.record(self.entry(stage, time));
        outcome
    }

    /// Says whether sets took the stage.
    fn by_sets(&mut self, stage: &Stage) -> Result<bool> {
        if stage.variants.iter().any(|variant| variant.sequential) {
            return Ok(false);
        }
        let (stratum, context) = (&stage.stratum, self.context);
        let journal = context.profile.as_ref().map(|_| &self.journal);
        let task =
            Task { program: &self.schedule.program, relations: &self.relations, context, journal };
        let Some(answers) = sets::evaluate(task, stratum, &|rest| run_remainder(rest, context))?
        else {
            return Ok(false);
        };
        stratum.relations.iter().zip(answers).for_each(|(own, rows)| self.relations[own.0] = rows);
        Ok(true)
    }

    fn by_rows(&mut self, stage: &Stage, witness: Witness<'_>) -> Result<()> {
        let (program, context) = (&self.schedule.program, self.context);
        stage.reads.iter().try_for_each(|&read| self.open(read))?;
        for &own in &stage.stratum.relations {
            if !self.relations[own.0].is_empty() {
                let given = self.take(own).pack(&program[own].name, context)?;
                self.stores[own.0].give(given);
            }
        }
        let mut fixpoint = Fixpoint::new(program, stage, &mut self.stores, context);
        let outcome = fixpoint.solve(witness);
        self.tallies = Some((fixpoint.round, fixpoint.tallies));
        outcome?;
        for &own in &stage.stratum.relations {
            if let Some(rows) = self.stores[own.0].finish() {
                self.relations[own.0] = rows.into();
            }
        }
        Ok(())
    }

    /// Makes a finished relation readable by rows.
    fn open(&mut self, relation: RelationId) -> Result<()> {
        let (store, rows) = (&mut self.stores[relation.0], &self.relations[relation.0]);
        if store.is_empty() && !rows.is_empty() {
            *store = rows.pack(&self.schedule.program[relation].name, self.context)?.into();
        }
        Ok(())
    }

    fn entry(&mut self, stage: &Stage, time: Duration) -> Entry {
        let len = |own: &RelationId| {
            self.relations[own.0].len().max(self.stores[own.0].len(Version::All) as u64)
        };
        Entry {
            program: self.schedule.program.clone(),
            stratum: stage.stratum.clone(),
            time,
            rows: stage.stratum.relations.iter().map(len).sum(),
            by_rows: self.tallies.take(),
            by_sets: std::mem::take(&mut self.journal),
        }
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
