//! Evaluates a query on a cluster.
//!
//! Where recursion falls into independent blocks, each process derives its own on the batch engine,
//! with no exchange. Whatever is left runs as one dataflow over all processes, with rows divided by
//! hash.

use std::sync::Arc;

use calmlog_frontend::ir::{Program, RelationId};
use calmlog_frontend::stratify;
use foldhash::HashMap;

use super::{Cluster, Terms};
use crate::hash::{combine, mix};
use crate::plan::{Blocks, Share, needed, shows_words};
use crate::{Answer, Context, Result, Table, Word, batch, dataflow, procedure};

/// The most recursive strata that are tried for blocks one by one.
const MAX_TRIALS: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// Blocks as far as they go, then a dataflow.
    Auto,
    /// Blocks alone: what cannot be divided is derived whole wherever it is needed.
    Blocks,
    Dataflow,
    /// The first process does everything.
    Alone,
}

impl Strategy {
    /// `self`, unless the program cannot be divided at all.
    pub fn suited_to(self, program: &Program) -> Strategy {
        match program.procedure.is_some() || shows_words(program).is_some() {
            true => Strategy::Alone,
            false => self,
        }
    }
}

/// This process's part of each output, which no other shares. Every process has all of `inputs`.
pub fn evaluate(
    cluster: &Cluster,
    program: &Program,
    inputs: Vec<Table>,
    strategy: Strategy,
    context: &Context,
) -> Result<Vec<Answer>> {
    let files = program.inputs().map(|id| (&program[id], &inputs[id.0]));
    cluster.agree_on_input(Terms::default(), program, files)?;
    let wanted: Vec<_> = program.outputs().collect();
    Ok(match strategy.suited_to(program) {
        Strategy::Alone if cluster.index() > 0 => {
            wanted.iter().map(|&id| nothing(program, id)).collect()
        }
        Strategy::Alone if program.procedure.is_some() => {
            procedure::evaluate(program, inputs, &wanted, context)?
        }
        Strategy::Alone => batch::evaluate(program, inputs, &wanted, context)?,
        Strategy::Blocks => by_blocks(cluster, program, inputs, &wanted, context)?,
        Strategy::Auto if divides(program, &wanted) => {
            by_blocks(cluster, program, inputs, &wanted, context)?
        }
        Strategy::Auto => {
            by_dataflow(cluster, program, inputs, &divisible(program, &wanted), &wanted, context)?
        }
        Strategy::Dataflow => by_dataflow(cluster, program, inputs, &[], &wanted, context)?,
    })
}

fn nothing(program: &Program, relation: RelationId) -> Answer {
    Table::new(program[relation].arity()).into()
}

/// One relation of each recursive stratum that `wanted` needs.
fn recursive(program: &Program, wanted: &[RelationId]) -> Vec<RelationId> {
    let needed = needed(program, wanted);
    let strata =
        stratify(program).unwrap_or_default().into_iter().filter(|stratum| stratum.recursive);
    strata.map(|stratum| stratum.relations[0]).filter(|id| needed[id.0]).collect()
}

/// Whether all the recursion that `wanted` needs falls into blocks.
pub(crate) fn divides(program: &Program, wanted: &[RelationId]) -> bool {
    let blocks = Blocks::of(program, wanted);
    recursive(program, wanted).into_iter().all(|id| blocks.column(id).is_some())
}

/// Some recursive relations that fall into blocks together.
fn divisible(program: &Program, wanted: &[RelationId]) -> Vec<RelationId> {
    let mut chosen = Vec::new();
    for relation in recursive(program, wanted).into_iter().take(MAX_TRIALS) {
        chosen.push(relation);
        if !divides(program, &chosen) {
            chosen.pop();
        }
    }
    chosen
}

/// Disjoint parts of `wanted`. The first process has the relations that are not divided.
pub(crate) fn by_blocks(
    cluster: &Cluster,
    program: &Program,
    mut inputs: Vec<Table>,
    wanted: &[RelationId],
    context: &Context,
) -> Result<Vec<Answer>> {
    let (blocks, index, size) = (Blocks::of(program, wanted), cluster.index(), cluster.size());
    let share: Share = Arc::new(move |_, word, _| mix(word) % size as u64 == index as u64);
    let (mut program, mut context) = (program.clone(), context.clone());
    blocks.restrict(&share, &mut program, &mut inputs, &mut context);
    let is_mine = |id: &RelationId| index == 0 || blocks.column(*id).is_some();
    let mine: Vec<_> = wanted.iter().copied().filter(is_mine).collect();
    let mut answers = batch::evaluate(&program, inputs, &mine, &context)?.into_iter();
    let answer = |id| {
        is_mine(id).then(|| answers.next()).flatten().unwrap_or_else(|| nothing(&program, *id))
    };
    Ok(wanted.iter().map(answer).collect())
}

/// Disjoint parts of `wanted`. What `first` needs is derived by blocks, and given to the dataflow.
fn by_dataflow(
    cluster: &Cluster,
    program: &Program,
    inputs: Vec<Table>,
    first: &[RelationId],
    wanted: &[RelationId],
    context: &Context,
) -> Result<Vec<Answer>> {
    let is_done = needed(program, first);
    let mut rest = program.clone();
    rest.rules.retain(|rule| !is_done[rule.head.relation.0]);
    rest.subsumptions.retain(|rule| !is_done[rule.head.relation.0]);
    let later: Vec<_> = wanted.iter().copied().filter(|id| !is_done[id.0]).collect();
    let is_read = needed(&rest, &later);
    let done =
        program.relation_ids().filter(|id| is_done[id.0] && (is_read[id.0] || wanted.contains(id)));
    let done: Vec<_> = done.collect();

    let owns = |row: &[Word]| {
        row.iter().copied().fold(0, combine) % cluster.size() as u64 == cluster.index() as u64
    };
    let mut given = Vec::new();
    for (id, rows) in program.relation_ids().zip(&inputs) {
        if is_read[id.0] && !is_done[id.0] && !rows.is_empty() {
            let mut share = Table::new(rows.arity());
            rows.rows().filter(|row| owns(row)).for_each(|row| share.push(row));
            given.push((id, share));
        }
    }
    let parts = by_blocks(cluster, program, inputs, &done, context)?;
    let mut answers: HashMap<_, _> = done.into_iter().zip(parts).collect();
    for id in program.relation_ids().filter(|id| is_done[id.0] && is_read[id.0]) {
        let relation = &mut rest[id];
        (relation.facts, relation.choice, relation.limit) = Default::default();
        given.push((id, answers[&id].to_table().into_owned()));
    }
    let parts = dataflow::evaluate_share(cluster.channels()?, &rest, given, &later, context)?;
    answers.extend(later.into_iter().zip(parts));
    Ok(wanted.iter().filter_map(|id| answers.remove(id)).collect())
}
