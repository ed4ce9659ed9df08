//! Turns an order of literals into the steps of a join.
//!
//! - Where an atom would close a cycle, as in `a(x, y), b(y, z), c(x, z)`, the atoms that share `z`
//!   intersect their candidates, and the one with the fewest proposes. This is the worst-case
//!   optimal generic join: skew cannot make it quadratic.
//! - Where a variable has been used for the last time, bindings that differ only in it are merged
//!   before the next join. Sound because relations are sets; an aggregate keeps all its variables.
//! - Once everything that is kept is bound, one way to satisfy the rest is enough.

use calmlog_frontend::ir::{Atom, LiteralKind, Term, VariableId};

use super::order::Placed;
use super::{Body, Statistics, positive};

/// Remembering a binding costs about as much as finding this many.
const WORK_TO_MERGE: f64 = 2.5;

#[derive(Clone, Debug)]
pub struct Plan {
    pub steps: Vec<Step>,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub action: Action,
    /// The estimated number of bindings after it.
    pub rows: f64,
    /// The estimated number of rows that one search finds, for an atom.
    pub group_size: f64,
}

#[derive(Clone, Debug)]
pub enum Action {
    /// Runs the literal at this place in the body.
    Literal(usize),
    /// Binds `variable` to each value that all these atoms allow.
    Intersect { variable: VariableId, atoms: Vec<usize> },
    /// May skip a binding that agrees on these variables with an earlier one.
    Distinct(Vec<VariableId>),
    /// The steps after this stop at their first success.
    Once,
}

impl Body<'_> {
    /// A search that finds no more than `small_group` rows is never made an intersection.
    pub fn plan(self, statistics: &dyn Statistics, small_group: f64) -> Plan {
        let order = self.order(statistics, small_group);
        let mut bound = vec![false; self.kept.len()];
        self.bound.iter().for_each(|variable| bound[variable.0] = true);
        let given = bound.clone();
        let mut done = vec![false; self.literals.len()];
        let mut steps = Vec::new();
        for Placed { literal, rows, group_size, intersects } in order {
            while intersects
                && let Some((variable, atoms)) = self.cycle_through(literal, &|v| bound[v.0], &done)
            {
                bound[variable.0] = true;
                for &at in &atoms {
                    done[at] = positive(&self.literals[at])
                        .is_some_and(|a| a.variables().all(|v| bound[v.0]));
                }
                steps.push(Step {
                    action: Action::Intersect { variable, atoms },
                    rows,
                    group_size,
                });
            }
            if !std::mem::replace(&mut done[literal], true) {
                self.literals[literal].for_each_variable(&mut |variable| bound[variable.0] = true);
                steps.push(Step { action: Action::Literal(literal), rows, group_size });
            }
        }
        Plan { steps: self.project_early(steps, given) }
    }

    /// An unbound variable of the atom at `at`, and the atoms that can narrow it down, if one of
    /// them is reached by another way.
    pub(super) fn cycle_through(
        self,
        at: usize,
        bound: &dyn Fn(VariableId) -> bool,
        done: &[bool],
    ) -> Option<(VariableId, Vec<usize>)> {
        let reached = |atom: &&Atom| atom.variables().any(bound);
        let pending =
            |at: usize| positive(&self.literals[at]).filter(|_| !done[at]).filter(reached);
        let ours = pending(at)?;
        ours.variables().filter(|&variable| !bound(variable)).find_map(|variable| {
            let once = |atom: &Atom| atom.variables().filter(|&v| v == variable).count() == 1;
            let atoms: Vec<_> =
                (0..done.len()).filter(|&at| pending(at).is_some_and(once)).collect();
            let elsewhere = |v: VariableId| bound(v) && ours.variables().all(|ours| ours != v);
            let closes =
                |&at: &usize| pending(at).is_some_and(|atom| atom.variables().any(elsewhere));
            (once(ours) && atoms.iter().any(closes)).then_some((variable, atoms))
        })
    }

    fn project_early(self, steps: Vec<Step>, given: Vec<bool>) -> Vec<Step> {
        // The steps that first and last mention each variable; a kept one is mentioned for ever.
        let mut first: Vec<_> = given.iter().map(|&given| given.then_some(0)).collect();
        let mut last: Vec<_> =
            self.kept.iter().map(|&kept| if kept { usize::MAX } else { 0 }).collect();
        for (turn, step) in (1..).zip(&steps) {
            let (literals, binds) = match &step.action {
                Action::Literal(at) => (std::slice::from_ref(at), None),
                Action::Intersect { variable, atoms } => (&atoms[..], Some(*variable)),
                Action::Distinct(_) | Action::Once => continue,
            };
            for &at in literals {
                self.literals[at].for_each_variable(&mut |variable| {
                    if binds.is_none_or(|binds| binds == variable) {
                        first[variable.0].get_or_insert(turn);
                    }
                    last[variable.0] = last[variable.0].max(turn);
                });
            }
        }
        let spans = || (0..first.len()).filter_map(|v| Some((VariableId(v), first[v]?, last[v])));
        let multiplies = |turn: usize, step: &Step| {
            let scans = match step.action {
                Action::Literal(at) => {
                    matches!(
                        self.literals[at].kind,
                        LiteralKind::Atom(_) | LiteralKind::Range { .. }
                    )
                }
                _ => true,
            };
            scans && spans().any(|(_, first, last)| first == turn && last > turn)
        };
        let complete =
            spans().filter(|span| span.2 == usize::MAX).map(|span| span.1).max().unwrap_or(0);
        let searches_on =
            (1..).zip(&steps).skip(complete).any(|(turn, step)| multiplies(turn, step));

        // The bindings that the searches from each turn on are expected to give.
        let mut ahead = vec![0.0; steps.len() + 2];
        for (turn, step) in (1..steps.len() + 1).zip(&steps).rev() {
            let searches = matches!(step.action, Action::Literal(at) if positive(&self.literals[at]).is_some());
            ahead[turn] =
                ahead[turn + 1] + if searches || multiplies(turn, step) { step.rows } else { 0.0 };
        }

        let (mut projected, mut merged, mut repeats) = (Vec::<Step>::new(), 0, false);
        for (turn, step) in (1..).zip(steps) {
            let rows = projected.last().map_or(1.0, |step| step.rows);
            if multiplies(turn, &step) {
                let died = spans().any(|(_, first, last)| {
                    0 < first && first < last && (merged..turn).contains(&last)
                });
                if (died || repeats) && ahead[turn] >= WORK_TO_MERGE * rows {
                    let live = spans().filter(|&(_, first, last)| first < turn && last >= turn);
                    projected.push(Step {
                        action: Action::Distinct(live.map(|span| span.0).collect()),
                        rows,
                        group_size: 1.0,
                    });
                    merged = turn;
                }
                let unused = |term: &Term| match term {
                    Term::Variable(variable) => {
                        first[variable.0] == Some(turn) && last[variable.0] == turn
                    }
                    Term::Constant(_) => false,
                    Term::Wildcard => !self.kept.iter().all(|&kept| kept),
                };
                repeats = repeats && merged < turn
                    || matches!(step.action, Action::Literal(at)
                    if positive(&self.literals[at]).is_some_and(|atom| atom.terms.iter().any(unused)));
            }
            if searches_on && turn == complete + 1 {
                projected.push(Step { action: Action::Once, rows, group_size: 1.0 });
            }
            projected.push(step);
        }
        projected
    }
}
