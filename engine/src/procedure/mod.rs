//! Runs a `.procedure`: assignments in order, and loops.
//!
//! What runs once is evaluated by the batch engine. A loop runs on dataflows ([`looping`]), so that
//! an iteration costs what changed. Before either, the views that cannot change are computed once.

mod looping;

use calmlog_frontend::Dependencies;
use calmlog_frontend::ir::{Condition, Program, RelationId, Statement};

use crate::{Answer, Context, Result, Table, batch};

/// The `wanted` relations after the procedure of `program` has run. `inputs` holds the given rows of
/// each relation. A loop that repeats a state is an error.
pub fn evaluate(
    program: &Program,
    inputs: Vec<Table>,
    wanted: &[RelationId],
    context: &Context,
) -> Result<Vec<Answer>> {
    let statements = program.procedure.as_deref().unwrap_or_default();
    let mut state =
        State { program: Program { procedure: None, ..program.clone() }, tables: inputs };
    state.fix_constant_views(statements, context)?;
    for statement in statements {
        match statement {
            Statement::Assign { target, source, .. } => {
                state.tables[target.0] = state.evaluate(&[*source], context)?.remove(0);
            }
            Statement::While { .. } => {
                let mut inner = state.clone();
                inner.fix_constant_views(std::slice::from_ref(statement), context)?;
                for (target, rows) in looping::run(&inner, statement, context)? {
                    state.tables[target.0] = rows;
                }
            }
        }
    }
    batch::evaluate(&state.program, state.tables, wanted, context)
}

/// The rules, and the rows that each relation is given or was last assigned.
#[derive(Clone)]
struct State {
    program: Program,
    tables: Vec<Table>,
}

/// What some statements write and read, each in order and once.
#[derive(Default)]
struct Uses {
    targets: Vec<RelationId>,
    /// The sources of assignments, and the conditions of loops.
    views: Vec<RelationId>,
}

impl Uses {
    fn of(statements: &[Statement]) -> Uses {
        let mut uses = Uses::default();
        let mut pending: Vec<_> = statements.iter().collect();
        while let Some(statement) = pending.pop() {
            match statement {
                Statement::Assign { target, source, .. } => {
                    uses.targets.push(*target);
                    uses.views.push(*source);
                }
                Statement::While { condition, body, .. } => {
                    if let Condition::Holds(view) = condition {
                        uses.views.push(*view);
                    }
                    pending.extend(body);
                }
            }
        }
        for list in [&mut uses.targets, &mut uses.views] {
            list.sort();
            list.dedup();
        }
        uses
    }
}

impl State {
    fn evaluate(&self, wanted: &[RelationId], context: &Context) -> Result<Vec<Table>> {
        let needed = Dependencies::of(&self.program).needed_by(wanted.iter().copied());
        let given = |(table, needed): (&Table, bool)| match needed {
            true => table.clone(),
            false => Table::new(table.arity()),
        };
        let inputs = self.tables.iter().zip(needed).map(given).collect();
        let answers = batch::evaluate(&self.program, inputs, wanted, context)?;
        Ok(answers.iter().map(|answer| answer.to_table().into_owned()).collect())
    }

    /// Replaces by its rows each relation that `statements` cannot change, but read through a view
    /// that they can. Those rows are then sets.
    fn fix_constant_views(&mut self, statements: &[Statement], context: &Context) -> Result<()> {
        let Uses { targets, views } = Uses::of(statements);
        let dependencies = Dependencies::of(&self.program);
        let (varying, needed) = (dependencies.affected_by(targets), dependencies.needed_by(views));
        let mut fixed = vec![false; self.tables.len()];
        for edge in dependencies.all() {
            fixed[edge.read.0] |=
                needed[edge.reader.0] && varying[edge.reader.0] && !varying[edge.read.0];
        }
        let wanted: Vec<_> = self.program.relation_ids().filter(|id| fixed[id.0]).collect();
        for (id, rows) in wanted.iter().zip(self.evaluate(&wanted, context)?) {
            self.tables[id.0] = rows;
            let relation = &mut self.program[*id];
            (relation.facts, relation.choice, relation.limit) = (Vec::new(), Vec::new(), None);
        }
        self.program.rules.retain(|rule| !fixed[rule.head.relation.0]);
        self.program.subsumptions.retain(|rule| !fixed[rule.head.relation.0]);
        Ok(())
    }
}
