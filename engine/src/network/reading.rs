//! How a program reads its messages, and the shortcuts that this can allow.

use calmlog_frontend::Dependencies;
use calmlog_frontend::ir::{Polarity, Program, Role};

use super::Job;

/// For each relation, whether it is a message or is derived from one.
pub(super) fn carriers(program: &Program) -> Vec<bool> {
    Dependencies::of(program).affected_by(program.with_role(Role::Message))
}

/// Whether no relation can lose a row when more messages are read.
fn is_monotone(job: &Job, carries: &[bool]) -> bool {
    let program = job.program;
    !job.needs_recomputing()
        && program.subsumptions.iter().all(|rule| !carries[rule.head.relation.0])
        && Dependencies::of(program)
            .all()
            .all(|edge| edge.polarity == Polarity::Positive || !carries[edge.read.0])
}

/// Whether a heartbeat changes nothing at a node where reading some messages changes nothing.
///
/// With fewer messages, a monotone program sends, inserts and outputs no more. That leaves a fact
/// whose insert and delete cancel only while a message is read.
pub(super) fn heartbeats_are_idle(job: &Job) -> bool {
    let (program, carries) = (job.program, carriers(job.program));
    let is_deleted_from = |memory| program.with_role(Role::Delete(memory)).next().is_some();
    is_monotone(job, &carries)
        && program.relation_ids().filter(|id| carries[id.0]).all(|id| match program[id].role {
            Role::Insert(memory) | Role::Delete(memory) => !is_deleted_from(memory),
            _ => true,
        })
}
