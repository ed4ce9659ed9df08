//! How a program reads its messages, and the shortcuts that this can allow.

use calmlog_frontend::Dependencies;
use calmlog_frontend::ir::{LiteralKind, Polarity, Program, RelationId, Role, Term, Type};

use super::Job;
use super::locate::{add, index};

/// For each relation, whether it is a message or is derived from one.
fn carriers(program: &Program) -> Vec<bool> {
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

/// Whether [`separate_events`] applies: every derivation uses one message fact at most.
pub(super) fn events_are_separable(job: &Job) -> bool {
    let carries = carriers(job.program);
    is_monotone(job, &carries)
        && job.program.with_role(Role::Message).next().is_some()
        && job.program.rules.iter().all(|rule| {
            let mut carrying = 0;
            rule.for_each_atom(&mut |atom, _, _| carrying += usize::from(carries[atom.relation.0]));
            carrying <= 1
        })
}

/// Rewrites a located program to evaluate many deliveries side by side, each as if it were alone.
///
/// - Before: `Known(v, x) :- S(v, x) ; Copy(v, x).`
/// - After: that, with `Copy` left empty, and `Known'(v, e, x) :- Copy'(v, e, x).`
///
/// Each carrier gets a twin with a column for the event. A derivation uses either no message fact,
/// and is one of the original relation, or exactly one, and is one of the twin at that fact's event.
/// So in the event `e`, a relation holds its own rows and its twin's at `e`. Gives the twins.
pub(super) fn separate_events(program: &mut Program) -> Vec<Option<RelationId>> {
    let carries = carriers(program);
    let twin = |(id, carries): (usize, bool)| {
        let mut columns = program.relations[id].columns.clone();
        carries.then(|| {
            columns.insert(1, index());
            add(program, "@event", columns)
        })
    };
    let twins: Vec<_> = carries.into_iter().enumerate().map(twin).collect();

    let mut added = Vec::new();
    for rule in program.rules.iter().filter(|rule| twins[rule.head.relation.0].is_some()) {
        let mut rule = rule.clone();
        let event = Term::Variable(rule.add_variable(None, Type::Number));
        let body = rule.body.iter_mut().filter_map(|literal| match &mut literal.kind {
            LiteralKind::Atom(atom) => Some(atom),
            _ => None,
        });
        let mut tagged = 0;
        for atom in body.chain([&mut rule.head]) {
            if let Some(twin) = twins[atom.relation.0] {
                atom.relation = twin;
                atom.terms.insert(1, event.clone());
                tagged += 1;
            }
        }
        added.extend((tagged > 1).then_some(rule));
    }
    program.rules.extend(added);
    twins
}
