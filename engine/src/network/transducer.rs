//! One transition of one node, exactly as the model defines it.

use calmlog_frontend::ir::{Expr, Function, Program, RelationId, Role};
use calmlog_frontend::{Diagnostic, Report};

use super::evaluator::Evaluator;
use super::{Fact, Query, Site};
use crate::{Context, Result};

/// A program, ready to take transitions. It holds no state.
pub struct Transducer {
    program: Program,
    queries: Vec<Query>,
    evaluator: Evaluator,
}

/// What a transition leaves behind. Each list is sorted, and has no fact twice.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Transition {
    /// All of the memory afterwards.
    pub memory: Vec<Fact>,
    pub sent: Vec<Fact>,
    pub output: Vec<Fact>,
}

/// What the rows of a relation do in a transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Effect {
    Send,
    Insert,
    Delete,
    Output,
}

impl Effect {
    /// The effect of `relation`, if it has one, and the relation whose facts that concerns.
    pub(super) fn of(program: &Program, relation: RelationId) -> Option<(Effect, RelationId)> {
        match program[relation].role {
            Role::Send(message) => Some((Effect::Send, message)),
            Role::Insert(memory) => Some((Effect::Insert, memory)),
            Role::Delete(memory) => Some((Effect::Delete, memory)),
            _ => program[relation].is_output().then_some((Effect::Output, relation)),
        }
    }

    /// The relations that have an effect.
    pub(super) fn relations(program: &Program) -> Vec<RelationId> {
        program.relation_ids().filter(|&id| Effect::of(program, id).is_some()).collect()
    }
}

/// Whether a fact is in memory after a transition. One that is both inserted and deleted stays as
/// it was.
pub(super) fn held_after(held: bool, inserted: bool, deleted: bool) -> bool {
    if inserted == deleted { held } else { inserted }
}

impl Transducer {
    pub fn new(program: &Program, context: &Context) -> Result<Self> {
        Transducer::with_queries(program, &[], context)
    }

    pub fn with_queries(program: &Program, queries: &[Query], context: &Context) -> Result<Self> {
        admit(program)?;
        let evaluator = Evaluator::new(program, queries, &Effect::relations(program), context)?;
        Ok(Transducer { program: program.clone(), queries: queries.to_vec(), evaluator })
    }

    pub fn program(&self) -> &Program {
        &self.program
    }

    /// Makes ready to evaluate other relations than those with an effect.
    pub(super) fn evaluator(&self, wanted: &[RelationId], context: &Context) -> Result<Evaluator> {
        Evaluator::new(&self.program, &self.queries, wanted, context)
    }

    /// The transition in which a node with this sorted `memory` reads the set `read`.
    pub fn step(
        &self,
        site: Site<'_>,
        memory: &[Fact],
        read: &[Fact],
        context: &Context,
    ) -> Result<Transition> {
        let mut after = Transition::default();
        let (mut inserted, mut deleted) = (Vec::new(), Vec::new());
        for fact in self.evaluator.evaluate(site, memory.iter().chain(read), context)? {
            let Some((effect, relation)) = Effect::of(&self.program, fact.relation) else {
                continue;
            };
            let list = match effect {
                Effect::Send => &mut after.sent,
                Effect::Insert => &mut inserted,
                Effect::Delete => &mut deleted,
                Effect::Output => &mut after.output,
            };
            list.push(Fact { relation, ..fact });
        }
        [&mut after.sent, &mut inserted, &mut deleted].into_iter().for_each(|list| list.sort());
        let has = |list: &[Fact], fact| list.binary_search(fact).is_ok();
        let candidates = memory.iter().chain(inserted.iter().filter(|fact| !has(memory, fact)));
        let held = |fact| held_after(has(memory, fact), has(&inserted, fact), has(&deleted, fact));
        after.memory = candidates.filter(|&fact| held(fact)).cloned().collect();
        after.memory.sort();
        Ok(after)
    }
}

/// Refuses what has no meaning in a transition, which depends on state and messages alone.
pub(super) fn admit(program: &Program) -> Result<()> {
    let mut refusals = Vec::new();
    if program.procedure.is_some() {
        refusals.push(
            Diagnostic::error("a `.procedure` runs in one place, and has no transitions").help(
                "`calmlog eval` runs it, and `calmlog run --distribute` puts it on a network",
            ),
        );
    }
    for rule in &program.rules {
        rule.for_each_expr(&mut |expr, span| {
            if matches!(expr, Expr::Call(Function::Autoinc, _)) {
                refusals.push(
                    Diagnostic::error("`autoinc()` has no meaning in a transducer")
                        .label(span, "this would differ each time that a transition is repeated")
                        .help("keep a counter in a memory relation"),
                );
            }
        });
    }
    if refusals.is_empty() {
        Ok(())
    } else {
        Err(Report { sources: program.sources.clone(), diagnostics: refusals }.into())
    }
}
