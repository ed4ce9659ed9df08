//! What a transducer computes on a network of one node.
//!
//! A topology-independent transducer computes the same query on every network, so on this one too.
//! There no message ever arrives, `Id` and `All` hold the one node, and the only run is a series of
//! heartbeats.

use calmlog_frontend::Dependencies;
use calmlog_frontend::ir::{Constant, LiteralKind, Program, RelationId, Role};
use calmlog_frontend::print::block;

use super::TRUSTS_TOPOLOGY;
use super::draft::{Draft, declare};

/// A memory relation, and the views that hold what a transition inserts and deletes.
struct Memory {
    id: RelationId,
    inserted: Option<RelationId>,
    deleted: Option<RelationId>,
}

/// The transducer's rules as a plain program, in which memory is left to be assigned.
fn isolate(transducer: &Program) -> (Program, Vec<Memory>) {
    let mut program = transducer.clone();
    let node =
        if program.numeric_nodes { Constant::Number(0) } else { Constant::Symbol("0".into()) };
    let is_message = |id: RelationId| transducer[id].role == Role::Message;
    program.rules.retain(|rule| {
        !rule.body.iter().any(|l| matches!(&l.kind, LiteralKind::Atom(a) if is_message(a.relation)))
    });
    for relation in &mut program.relations {
        match relation.role {
            Role::Id | Role::All => relation.facts = vec![vec![node.clone()]],
            Role::Insert(memory) => relation.name = format!("@{}_insert", transducer[memory].name),
            Role::Delete(memory) => relation.name = format!("@{}_delete", transducer[memory].name),
            _ => {}
        }
        relation.role = if relation.role == Role::Memory { Role::Assigned } else { Role::Plain };
    }
    let memory = transducer.with_role(Role::Memory).map(|id| Memory {
        id,
        inserted: transducer.with_role(Role::Insert(id)).next(),
        deleted: transducer.with_role(Role::Delete(id)).next(),
    });
    (program, memory.collect())
}

/// A draft that leaves out what neither `roots` nor the outputs need. Inputs stay declared.
fn draft<'a>(program: &'a Program, title: &str, roots: &[RelationId]) -> Draft<'a> {
    let mut draft = Draft::new(program, title);
    let roots = roots.iter().copied().chain(program.outputs()).chain(program.inputs());
    let needed = Dependencies::of(program).needed_by(roots);
    draft
        .relations
        .iter_mut()
        .zip(needed)
        .for_each(|(pending, needed)| pending.declaration = needed);
    draft.comment("This is what it computes on a network of one node, where no message arrives.");
    draft.comment(TRUSTS_TOPOLOGY);
    draft.open();
    draft
}

/// Theorem 6(5): where rules are positive and nothing is deleted, heartbeats climb to the least
/// model of the program in which each insert derives its memory.
pub(super) fn datalog(transducer: &Program, title: &str) -> String {
    let (mut program, memory) = isolate(transducer);
    for Memory { id, inserted, .. } in memory {
        program[id].role = Role::Plain;
        let Some(inserted) = inserted else { continue };
        program[id].facts = std::mem::take(&mut program[inserted].facts);
        let heads = program.rules.iter_mut().map(|rule| &mut rule.head.relation);
        heads.filter(|head| **head == inserted).for_each(|head| *head = id);
    }
    let mut draft = draft(&program, title, &[]);
    draft.views(None);
    draft.finish()
}

/// Lemma 5(3): a loop makes the heartbeats, and gathers their output until a state comes again.
///
/// Memory that is never deleted from comes to rest. Other memory may cycle, which Floyd's method
/// detects: a second copy follows at half the speed. After `k` passes the two have made `2k + 1`
/// and `k` transitions. When they agree, the first has left every state of the run at least once.
pub(super) fn procedure(transducer: &Program, title: &str) -> String {
    let (program, memory) = isolate(transducer);
    let state: Vec<_> =
        memory.iter().flat_map(|m| [Some(m.id), m.inserted, m.deleted]).flatten().collect();
    let mut draft = draft(&program, title, &state);
    let graph = Dependencies::of(&program);
    let changing = graph.affected_by(memory.iter().map(|memory| memory.id));

    let (mut declarations, mut heartbeat) = (Vec::new(), Vec::new());
    for id in program.outputs().filter(|id| changing[id.0]) {
        let (name, declaration) = draft.divert_outputs(id, None);
        let gathered = draft.atom_like(id, &name);
        declarations.push(declaration);
        heartbeat.push(format!("{gathered} := {gathered} ; {}.", draft.printer.atom(id)));
    }
    draft.views(None);
    heartbeat.extend(update(&mut draft, &memory, "next", &mut declarations));

    let body = if memory.iter().all(|memory| memory.deleted.is_none()) {
        draft.section("Each pass is a heartbeat. Memory only grows, so it comes to rest.");
        block("while change", heartbeat)
    } else {
        let fast: Vec<_> = memory.iter().map(|memory| draft.printer.atom(memory.id)).collect();
        let needed = graph.needed_by(state);
        for id in program.relation_ids().filter(|id| changing[id.0] && needed[id.0]) {
            draft.rename(id, "slow");
            let pending = &mut draft.relations[id.0];
            (pending.declaration, pending.outputs) = (true, false);
        }
        draft.section("Memory may cycle for ever. A second copy follows at half the speed.");
        draft.views(None);
        let slow_heartbeat = update(&mut draft, &memory, "slow_next", &mut declarations);

        let apart = draft.printer.fresh("Apart");
        declarations.push(declare(&apart, &[], None));
        for (memory, fast) in memory.iter().zip(fast) {
            let slow = draft.printer.atom(memory.id);
            declarations.push(format!("{apart}() :- {fast}, !{slow} ; {slow}, !{fast}."));
        }
        draft.section("When the two copies meet, the first has been through every state.");
        let titled = |title: &str, lines: &[String]| [&[format!("// {title}")], lines].concat();
        let pass = [
            titled("Two more heartbeats.", &[&heartbeat[..], &heartbeat[..]].concat()),
            titled("One of the slow copy.", &slow_heartbeat),
        ];
        [titled("A heartbeat.", &heartbeat), block(&format!("while ({apart}())"), pass.concat())]
            .concat()
    };
    draft.paragraph(declarations);
    draft.paragraph(block(".procedure", body));
    draft.finish()
}

/// The assignments of the paper's update formula. All are computed before any takes effect.
fn update(
    draft: &mut Draft,
    memory: &[Memory],
    word: &str,
    declarations: &mut Vec<String>,
) -> Vec<String> {
    let (mut compute, mut commit) = (Vec::new(), Vec::new());
    for &Memory { id, inserted, deleted } in memory {
        let next = draft.name_after(id, word);
        declarations.push(draft.declare_like(id, &next, None));
        let atom = |view: RelationId| draft.atom_like(id, draft.printer.name(view));
        let (old, next) = (atom(id), draft.atom_like(id, &next));
        let formula = match (inserted.map(atom), deleted.map(atom)) {
            (None, _) => old.clone(),
            (Some(inserted), None) => format!("{old} ; {inserted}"),
            (Some(inserted), Some(deleted)) => {
                format!("{inserted}, !{deleted} ; {old}, {inserted} ; {old}, !{deleted}")
            }
        };
        compute.push(format!("{next} := {formula}."));
        commit.push(format!("{old} := {next}."));
    }
    [compute, commit].concat()
}
