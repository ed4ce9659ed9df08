//! What the text of a program proves about it.
//!
//! Every test here is sound and none is complete: a [`Reason`] says why a property is *not
//! proved*, never that it is false.
//!
//! # Why confluence holds
//!
//! Call the sends, inserts and outputs the *effects* of a transition. Suppose that nothing is
//! deleted, that every effect grows with memory and with the messages read, and that no derivation
//! of an effect uses two message facts. Then reading a set of messages has exactly the effects of
//! reading each alone, and memory only grows. So a fact that a heartbeat sends is sent by every
//! later one, and by induction along its derivation any fact that is sent once is sent for ever.
//! A fair run therefore tries every message against every memory that it reaches, and all runs
//! climb to the same least fixpoint, in whatever order and batches they read.
//!
//! If memory is moreover read under no negation, that fixpoint is the model of the Datalog program
//! in which inserts derive memory and sends derive the neighbours' messages.

mod growth;
mod invention;
mod language;
mod order;

pub use language::Language;

use crate::ir::{Guarantee, LiteralKind, Program, RelationId, Role};
use crate::{Dependencies, Span};
use growth::{Growth, Negations};
use order::Order;

/// Why a property is not proved.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reason {
    /// The literal, rule or declaration responsible.
    pub span: Span,
    /// A clause without a capital or a full stop.
    pub sentence: String,
}

/// A property, proved or not.
pub type Proof = Result<(), Reason>;

#[derive(Clone, Debug)]
pub struct Classes {
    pub uses_id: bool,
    pub uses_all: bool,
    /// The same two facts, with the literal that uses each.
    pub without_id: Proof,
    pub without_all: Proof,
    /// It uses neither `Id` nor `All`.
    pub oblivious: Proof,
    /// It never deletes.
    pub inflationary: Proof,
    /// No send, insert, delete or output can lose a row when any relation grows.
    pub monotone: Proof,
    /// It meets the conditions above, so all fair runs on one network and partition agree.
    pub confluent: Proof,
    /// Lock-step rounds give the output of every fair run. Unlike `confluent`, this also trusts
    /// [`Program::guarantee`], so the program may yet delete, or negate its memory.
    pub rounds: Proof,
    /// So does the stratified model of the rules in which inserts derive memory and sends derive
    /// messages. It implies `rounds`, and trusts the guarantee too.
    pub fixpoint: Proof,
    /// It has no negation, aggregate, choice or subsumption.
    pub positive: Proof,
    /// Nothing in it depends on the order of evaluation.
    pub order_free: Proof,
    /// Its views can be built a step at a time: it is `order_free`, but for any use of `ord`.
    pub stepwise: Proof,
    /// It has no `autoinc`, which no network can run.
    pub repeatable: Proof,
    /// It derives only values that it was given.
    pub invents_nothing: Proof,
    /// No invented value can lead to another for ever, so every run has a quiescence point.
    pub finite: Proof,
    /// Where it ends on an input, it ends on each part of that input. A query can be monotone
    /// without this, if a row that is still missing is what stops a recursion.
    pub ends_on_parts: Proof,
    pub language: Language,
    /// For each output, whether it can only gain rows when any relation grows.
    pub outputs: Vec<(RelationId, Proof)>,
}

impl Classes {
    pub fn of(program: &Program) -> Classes {
        let graph = Dependencies::of(program);
        let invention = invention::find(program, &graph);
        let order = Order::of(program, invention.invents_nothing.is_ok());
        let effects: Vec<_> = program.relation_ids().filter(|&id| is_effect(program, id)).collect();
        let growth = |negations, grows: &dyn Fn(RelationId) -> bool| {
            Growth::of(program, &graph, &order, negations, grows)
        };
        let has_role = |role| move |id: RelationId| program[id].role == role;

        let everything = growth(Negations::Cancel, &|id| is_given(program, id));
        let messages = growth(Negations::Stay, &has_role(Role::Message));
        let inflationary = never_deletes(program);
        let confluent = inflationary
            .clone()
            .and_then(|()| order.spares_state(program))
            .and_then(|()| messages.keeps_rows(&effects))
            .and_then(|()| reads_one_message(program, &graph, &effects))
            .and_then(|()| growth(Negations::Cancel, &has_role(Role::Memory)).keeps_rows(&effects));
        let fixpoint = confluent
            .clone()
            .and_then(|()| growth(Negations::Stay, &has_role(Role::Memory)).keeps_rows(&effects))
            .and_then(|()| order.absent());
        let [without_id, without_all] = [Role::Id, Role::All].map(|r| ignores(program, &graph, r));

        Classes {
            uses_id: without_id.is_err(),
            uses_all: without_all.is_err(),
            oblivious: without_id.clone().and(without_all.clone()),
            without_id,
            without_all,
            inflationary,
            monotone: everything.keeps_rows(&effects),
            rounds: if program.guarantee >= Guarantee::Rounds { Ok(()) } else { confluent.clone() },
            fixpoint: if program.guarantee == Guarantee::Fixpoint { Ok(()) } else { fixpoint },
            confluent,
            positive: language::positive(program, &graph),
            order_free: order.absent(),
            stepwise: order.stepwise(),
            repeatable: order.repeatable(),
            invents_nothing: invention.invents_nothing,
            ends_on_parts: (invention.finite.clone())
                .or_else(|_| everything.keeps_rows(&Vec::from_iter(program.relation_ids()))),
            finite: invention.finite,
            language: Language::of(program, &graph),
            outputs: program.outputs().map(|id| (id, everything.keeps_rows(&[id]))).collect(),
        }
    }
}

impl Reason {
    fn new(span: Span, sentence: impl Into<String>) -> Self {
        Reason { span, sentence: sentence.into() }
    }
}

fn is_effect(program: &Program, id: RelationId) -> bool {
    program[id].is_output()
        || matches!(program[id].role, Role::Send(_) | Role::Insert(_) | Role::Delete(_))
}

/// Whether rows reach the relation other than by rules and assignments.
fn is_given(program: &Program, id: RelationId) -> bool {
    use Role::*;
    program[id].is_input() || matches!(program[id].role, Id | All | Message | Memory)
}

/// A relation as a sentence names it.
fn describe(program: &Program, id: RelationId) -> String {
    let relation = &program[id];
    match relation.role {
        Role::Send(target) | Role::Insert(target) | Role::Delete(target) => {
            describe(program, target)
        }
        Role::Message => format!("the message `{}`", relation.name),
        Role::Memory => format!("the memory `{}`", relation.name),
        Role::Plain if relation.is_input() => {
            let given = relation.inputs[0].option("name").filter(|_| relation.is_generated());
            format!("the input `{}`", given.unwrap_or(&relation.name))
        }
        Role::Plain if relation.is_generated() => "a part of this rule".to_owned(),
        _ => format!("`{}`", relation.name),
    }
}

fn ignores(program: &Program, graph: &Dependencies, system: Role) -> Proof {
    let Some(system) = program.with_role(system).next() else { return Ok(()) };
    let name = &program[system].name;
    let mut uses = graph.readers(system).iter().map(|edge| edge.span);
    // The active domain reads it too, but only because some literal names it.
    let named = uses.clone().find(|&span| program.sources.snippet(span).contains(name));
    let span = named.or_else(|| uses.next()).unwrap_or(program[system].span);
    Err(Reason::new(span, format!("it reads `{name}`")))
}

fn never_deletes(program: &Program) -> Proof {
    let deletes = program.relation_ids().find(|&id| matches!(program[id].role, Role::Delete(_)));
    let Some(id) = deletes else { return Ok(()) };
    let rule = program.rules.iter().find(|rule| rule.head.relation == id);
    let span = rule.map_or(program[id].span, |rule| rule.span);
    Err(Reason::new(span, format!("it deletes from {}", describe(program, id))))
}

/// A derivation with two message facts has a rule in which two atoms each lead to one.
fn reads_one_message(program: &Program, graph: &Dependencies, effects: &[RelationId]) -> Proof {
    let needed = graph.needed_by(effects.iter().copied());
    let carries = graph.affected_by(program.with_role(Role::Message));
    for rule in program.rules.iter().filter(|rule| needed[rule.head.relation.0]) {
        let mut atoms = rule.body.iter().filter(
            |literal| matches!(&literal.kind, LiteralKind::Atom(atom) if carries[atom.relation.0]),
        );
        if let Some(second) = atoms.nth(1) {
            let sentence = "one derivation can use two message facts, \
                            which meet only when they are read together";
            return Err(Reason::new(second.span, sentence));
        }
    }
    Ok(())
}
