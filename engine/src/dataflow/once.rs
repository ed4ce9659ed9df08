//! Evaluates a program once. Every stage is fixed, so none keeps what a deletion would need.

use calmlog_frontend::ir::{Program, RelationId};
use foldhash::HashMap;
use timely::communication::AllocatorBuilder;

use super::{Changes, Crew, Interface};
use crate::{Answer, Context, Result, Table};

/// The `wanted` relations of the model of `program`. `inputs` holds the given rows of each relation.
pub fn evaluate(
    program: &Program,
    inputs: Vec<Table>,
    wanted: &[RelationId],
    context: &Context,
) -> Result<Vec<Answer>> {
    let given = program.relation_ids().zip(inputs).filter(|(_, table)| !table.is_empty());
    evaluate_share(Crew::local(context)?, program, given.collect(), wanted, context)
}

/// One process's part of [`evaluate`], with a worker for each of `channels`.
///
/// Every process lists the same relations in `given`, and no two give the same row. Each row of the
/// answer comes out at one process.
pub fn evaluate_share(
    channels: Vec<AllocatorBuilder>,
    program: &Program,
    given: Vec<(RelationId, Table)>,
    wanted: &[RelationId],
    context: &Context,
) -> Result<Vec<Answer>> {
    let fixed: Vec<_> = given.iter().map(|(relation, _)| *relation).collect();
    let interface = Interface { inputs: &[], fixed: &fixed, watched: wanted };
    let mut crew = Crew::start(channels, program, interface, context)?;
    let insertions = |(relation, mut table): (RelationId, Table)| {
        table.normalize();
        (relation, Changes::of(table.arity(), table.rows(), 1))
    };
    let changes = crew.settle(given.into_iter().map(insertions).collect())?;
    drop(crew);

    let mut changes: HashMap<_, _> = changes.into_iter().collect();
    let mut answers: Vec<Answer> = Vec::new();
    for (at, relation) in wanted.iter().enumerate() {
        answers.push(match changes.remove(relation) {
            Some(rows) => rows.into_table().into(),
            None => match wanted[..at].iter().position(|earlier| earlier == relation) {
                Some(earlier) => answers[earlier].clone(),
                None => Table::new(program[*relation].arity()).into(),
            },
        });
    }
    Ok(answers)
}
