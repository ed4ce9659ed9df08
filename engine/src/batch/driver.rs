//! Runs the stages of a schedule in order, and holds each relation for as long as it is needed.

use calmlog_frontend::ir::RelationId;

use super::fixpoint;
use super::schedule::Schedule;
use super::store::Store;
use crate::packed::Packed;
use crate::{Answer, Context, Result, Table};

pub(super) fn run(
    schedule: &Schedule,
    inputs: impl IntoIterator<Item = Table>,
    context: &Context,
) -> Result<Vec<Answer>> {
    let program = &schedule.program;
    let empty =
        |relation: RelationId| Answer::from_normalized(Table::new(program[relation].arity()));
    let mut inputs = inputs.into_iter();
    let given = |relation: RelationId| match (inputs.next(), &schedule.facts[relation.0]) {
        (Some(mut table), Some(facts)) if !table.is_empty() => {
            table.append(facts);
            Packed::from(table).into()
        }
        (_, Some(facts)) if !facts.is_empty() => Packed::from(facts.clone()).into(),
        _ => empty(relation),
    };
    // What each relation holds so far, and the indexes of those that rules have read.
    let mut relations: Vec<Answer> = program.relation_ids().map(given).collect();
    let mut stores: Vec<Store> = program.relations.iter().map(|r| Store::new(r.arity())).collect();

    for stage in &schedule.stages {
        let own = &stage.stratum.relations;
        for &read in &stage.reads {
            if stores[read.0].is_empty() && !relations[read.0].is_empty() {
                stores[read.0] = relations[read.0].pack(&program[read].name, context)?.into();
            }
        }
        for &relation in own {
            let given = std::mem::replace(&mut relations[relation.0], empty(relation));
            if !given.is_empty() {
                let rows = given.pack(&program[relation].name, context)?;
                drop(given);
                stores[relation.0].give(rows);
            }
        }
        fixpoint::solve(program, stage, &mut stores, context)?;
        for &relation in own {
            if let Some(rows) = stores[relation.0].finish() {
                relations[relation.0] = rows.into();
            }
        }
        for &relation in &stage.releases {
            relations[relation.0] = empty(relation);
            stores[relation.0] = Store::new(program[relation].arity());
        }
    }
    match context.failure() {
        Some(error) => Err(error),
        None => Ok(schedule.wanted.iter().map(|relation| relations[relation.0].clone()).collect()),
    }
}
