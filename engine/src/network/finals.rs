//! What memories and views hold at the end of a run, with no message read.

use std::ops::Range;

use calmlog_frontend::Dependencies;
use calmlog_frontend::ir::{RelationId, Role};

use super::evaluator::Evaluator;
use super::fact::Rows;
use super::locate::Located;
use super::{Fact, Job, Site};
use crate::{Answer, Context, Result, Table, Word, batch};

/// The memory relations on which the job's final relations depend, and the one that tells whether a
/// procedure has ended.
pub(super) fn memories(job: &Job) -> Vec<RelationId> {
    let read = job.queries.iter().flat_map(|query| &query.reads).filter(|_| !job.finals.is_empty());
    let needed = Dependencies::of(job.program).needed_by(job.finals.iter().chain(read).copied());
    job.program
        .with_role(Role::Memory)
        .filter(|&id| needed[id.0] || job.program.running == Some(id))
        .collect()
}

/// Each final relation at `nodes`. Its rows start with a node's number, like those of `memory`.
pub(super) fn evaluate(
    job: &Job,
    nodes: Range<usize>,
    memory: Vec<(RelationId, Table)>,
    context: &Context,
) -> Result<Vec<Answer>> {
    if job.finals.is_empty() {
        return Ok(Vec::new());
    }
    if job.needs_recomputing() {
        return node_by_node(job, nodes, memory, context);
    }
    let mut located = Located::new(job);
    let wanted: Vec<_> = job.finals.iter().map(|&id| located.at_each_node(id)).collect();
    let mut inputs = located.inputs(job, nodes, context)?;
    memory.into_iter().for_each(|(relation, rows)| inputs[relation.0] = rows);
    batch::evaluate(&located.program, inputs, &wanted, context)
}

fn node_by_node(
    job: &Job,
    nodes: Range<usize>,
    memory: Vec<(RelationId, Table)>,
    context: &Context,
) -> Result<Vec<Answer>> {
    let evaluator = Evaluator::new(job.program, job.queries, job.finals, context)?;
    let all = job.topology.node_words(job.program, &context.values)?;
    let mut held = job.input.by_node(job.program, job.topology, nodes.clone(), &context.values)?;
    for (relation, rows) in &memory {
        for row in rows.rows() {
            held[row[0] as usize - nodes.start].push(Fact::new(*relation, &row[1..]));
        }
    }
    let mut rows = Rows::new(job.program, true);
    for (node, input) in nodes.zip(&held) {
        let facts = evaluator.evaluate(Site { id: all[node], all: &all, input }, [], context)?;
        facts.iter().for_each(|fact| rows.push(node as Word, fact));
    }
    Ok(rows.answers(job.finals.iter().copied()))
}
