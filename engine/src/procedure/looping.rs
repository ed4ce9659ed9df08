//! Runs a loop, and the loops inside it, by changes alone.
//!
//! Each view that a statement reads has a dataflow, which is settled only when that statement runs:
//! a view is never evaluated in a state in which the procedure does not ask for it. An assignment
//! keeps the difference between its source and its target, which is what running it must add.
//!
//! A loop keeps the net change since its pass began, and since a pass that it has marked. Where the
//! second is empty the state has repeated, and since a pass depends on nothing else, it will for
//! ever. The mark moves at each power of two (Brent's method), so a cycle is found within three
//! times the passes that it takes to close. No state is copied or hashed.

use std::collections::BTreeMap;

use calmlog_frontend::ir::{Condition, RelationId, Statement};
use calmlog_frontend::{Dependencies, Diagnostic, Span};

use super::{State, Uses};
use crate::dataflow::{Changes, Counts, Dataflow};
use crate::{Context, Error, Progress, Result, Table};

/// Runs a statement, and gives the rows of each relation that it assigns.
pub fn run(
    state: &State,
    statement: &Statement,
    context: &Context,
) -> Result<Vec<(RelationId, Table)>> {
    let Uses { targets, views } = Uses::of(std::slice::from_ref(statement));
    let dependencies = Dependencies::of(&state.program);
    let mut machine = Machine {
        state,
        context,
        views: BTreeMap::new(),
        gaps: BTreeMap::new(),
        journals: vec![Journal::default()],
        facts: 0,
        growing: targets.first().copied(),
    };
    for view in views {
        machine.views.insert(view, View::new(state, view, &targets, &dependencies, context)?);
    }
    statement.for_each_assignment(&mut |target, source| {
        let gap = Counts::new(state.program[target].arity());
        machine.gaps.entry(target).or_default().insert(source, gap);
    });
    for &target in &targets {
        let rows = &state.tables[target.0];
        machine.change(target, &Changes::of(rows.arity(), rows.rows(), 1));
    }
    machine.execute(statement)?;

    let held = machine.journals[0].0.iter();
    Ok(held.map(|(&target, rows)| (target, rows.to_changes().into_table())).collect())
}

struct Machine<'a> {
    state: &'a State,
    context: &'a Context,
    views: BTreeMap<RelationId, View>,
    /// For each target and each of its sources: the source as last settled, less the target.
    gaps: BTreeMap<RelationId, BTreeMap<RelationId, Counts>>,
    /// The change since all targets were empty, and then those that the running loops keep.
    journals: Vec<Journal>,
    facts: i64,
    growing: Option<RelationId>,
}

struct View {
    dataflow: Dataflow,
    /// The targets that it reads, in order.
    reads: Vec<RelationId>,
    rows: i64,
}

/// The net change to the targets since some moment.
#[derive(Default)]
struct Journal(BTreeMap<RelationId, Counts>);

impl Journal {
    fn is_empty(&self) -> bool {
        self.0.values().all(Counts::is_empty)
    }
}

impl View {
    fn new(
        state: &State,
        view: RelationId,
        targets: &[RelationId],
        dependencies: &Dependencies,
        context: &Context,
    ) -> Result<View> {
        let needed = dependencies.needed_by([view]);
        let (reads, mut fixed): (Vec<_>, Vec<_>) = (state.program.relation_ids())
            .filter(|id| needed[id.0])
            .partition(|id| targets.binary_search(id).is_ok());
        fixed.retain(|id| !state.tables[id.0].is_empty());
        let mut dataflow = Dataflow::with_fixed(&state.program, &reads, &fixed, &[view], context)?;
        for id in fixed {
            let mut rows = state.tables[id.0].clone();
            rows.normalize();
            dataflow.update_all(id, Changes::of(rows.arity(), rows.rows(), 1));
        }
        Ok(View { dataflow, reads, rows: 0 })
    }
}

impl Machine<'_> {
    fn execute(&mut self, statement: &Statement) -> Result<()> {
        match statement {
            Statement::Assign { target, source, .. } => {
                self.settle(*source)?;
                let gap = self.gaps.get_mut(target).and_then(|gaps| gaps.get_mut(source));
                let changes = gap.expect("each assignment has a gap").to_changes();
                self.change(*target, &changes);
                Ok(())
            }
            Statement::While { condition, body, span } => self.repeat(*condition, body, *span),
        }
    }

    fn repeat(&mut self, condition: Condition, body: &[Statement], span: Span) -> Result<()> {
        let since_mark = self.journals.len();
        self.journals.push(Journal::default());
        let mut mark = 0;
        for pass in 1_u64.. {
            let go_on = match condition {
                Condition::Holds(view) => {
                    self.settle(view)? > 0 && self.pass(body).map(|()| true)?
                }
                Condition::Change => {
                    self.journals.push(Journal::default());
                    self.pass(body)?;
                    self.journals.pop().is_some_and(|journal| !journal.is_empty())
                }
            };
            if !go_on {
                break;
            }
            if self.journals[since_mark].is_empty() {
                return Err(self.never_ends(span, pass - mark));
            }
            if pass.is_power_of_two() {
                (mark, self.journals[since_mark]) = (pass, Journal::default());
            }
            let relation = self.growing.map(|id| self.state.program[id].name.as_str());
            let facts = self.facts as u64;
            self.context.check(Progress { round: pass, facts, relation, memory: 0 })?;
        }
        self.journals.pop();
        Ok(())
    }

    fn pass(&mut self, body: &[Statement]) -> Result<()> {
        body.iter().try_for_each(|statement| self.execute(statement))
    }

    /// Brings a view up to date, and gives the number of its rows.
    fn settle(&mut self, id: RelationId) -> Result<i64> {
        let View { dataflow, rows, .. } =
            self.views.get_mut(&id).expect("each view has a dataflow");
        dataflow.settle_with(&mut |_, changes| {
            *rows += changes.total();
            for gap in self.gaps.values_mut().filter_map(|gaps| gaps.get_mut(&id)) {
                gap.add_all(&changes, 1);
            }
        })?;
        Ok(*rows)
    }

    fn change(&mut self, target: RelationId, changes: &Changes) {
        for journal in &mut self.journals {
            let net = journal.0.entry(target).or_insert_with(|| Counts::new(changes.arity()));
            net.add_all(changes, 1);
        }
        for gap in self.gaps.get_mut(&target).into_iter().flat_map(BTreeMap::values_mut) {
            gap.add_all(changes, -1);
        }
        for view in self.views.values_mut().filter(|view| view.reads.contains(&target)) {
            changes.iter().for_each(|(row, diff)| view.dataflow.update(target, row, diff as isize));
        }
        self.facts += changes.total();
        if changes.total() > 0 {
            self.growing = Some(target);
        }
    }

    fn never_ends(&self, span: Span, period: u64) -> Error {
        let label = match period {
            1 => "a pass changes nothing, and the condition still holds".to_owned(),
            _ => format!("the assigned relations repeat every {period} passes"),
        };
        let error = Diagnostic::error("this loop never ends").label(span, label);
        self.state.program.refusal(error).into()
    }
}
