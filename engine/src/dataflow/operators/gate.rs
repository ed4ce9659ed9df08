//! Turns derivations into changes to sets, where times are totally ordered.

use super::fold::Folds;
use super::recompute::Parts;
use super::{Logic, Site};
use crate::dataflow::changes::Changes;
use crate::dataflow::chunk::Chunk;
use crate::dataflow::counts::Counts;
use crate::dataflow::plan::Gate;
use crate::dataflow::time::Time;
use crate::row_set::RowSet;

/// The gate of a stage that is either fixed or free of recursion.
pub struct GateLogic {
    site: Site,
    state: State,
    /// The changes to the only member so far in this epoch, some of which may yet cancel.
    pending: Changes,
    due: Option<Time>,
}

enum State {
    Pass,
    /// The rows seen of each member. Nothing is ever retracted, so a new row is final at once.
    Seen(Vec<RowSet>),
    /// The number of derivations of each row.
    Counted(Counts),
    Folded(Folds),
    Recomputed(Parts),
}

impl GateLogic {
    pub fn new(site: Site) -> Self {
        let stage = site.stage();
        let arity = |member: usize| stage.ports[member].arity;
        let state = match &stage.gate {
            Gate::Pass => State::Pass,
            Gate::Distinct if stage.fixed => {
                State::Seen((0..stage.members.len()).map(|at| RowSet::new(arity(at))).collect())
            }
            Gate::Distinct => State::Counted(Counts::new(arity(0))),
            Gate::Fold(op, ty) => State::Folded(Folds::new(*op, *ty, arity(0))),
            Gate::Recompute(recomputed) => State::Recomputed(Parts::new(stage, recomputed)),
            Gate::Best { .. } => unreachable!("rivals meet in a reduction"),
        };
        GateLogic { pending: Changes::new(arity(0)), due: None, state, site }
    }
}

impl Logic for GateLogic {
    fn accept(&mut self, time: Time, chunk: Chunk, sent: &mut Vec<Chunk>) {
        let Chunk { port, changes, .. } = chunk;
        match &mut self.state {
            State::Pass if self.site.stage().fixed => {
                return self.site.publish(port, time, changes, sent);
            }
            State::Seen(seen) => {
                let mut fresh = Changes::new(changes.arity());
                changes.probe(&mut seen[port], |seen, row, _| {
                    if seen.insert(row).1 {
                        fresh.push(row, 1);
                    }
                });
                return self.site.publish(port, time, fresh, sent);
            }
            State::Pass => self.pending.append(changes),
            State::Counted(counts) => counts.follow(&changes, &mut self.pending),
            State::Folded(folds) => folds.add(changes),
            State::Recomputed(parts) => parts.add(port, changes),
        }
        self.due = Some(time);
    }

    fn due(&self) -> Option<Time> {
        self.due
    }

    fn finish(&mut self, time: Time, sent: &mut Vec<Chunk>) {
        self.due = None;
        let context = &self.site.shared.context;
        match (&mut self.state, &self.site.stage().gate) {
            (State::Recomputed(parts), Gate::Recompute(recomputed)) => {
                match parts.recompute(&recomputed.prepared, context) {
                    Ok(members) => {
                        (members.into_iter().enumerate()).for_each(|(member, changes)| {
                            self.site.publish(member, time, changes, sent)
                        })
                    }
                    Err(error) => context.fail(error),
                }
            }
            (State::Folded(folds), _) => {
                self.site.publish(0, time, folds.update(&self.site.shared), sent)
            }
            _ => {
                self.pending.cancel();
                self.site.publish(0, time, self.pending.take(), sent);
            }
        }
    }
}
