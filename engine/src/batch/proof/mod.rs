//! Explains why facts hold, or why they do not, after one evaluation.
//!
//! The evaluation notes the round in which each row of a recursive stratum first came. A proof is
//! then found backwards: a rule is searched with its head given, and its recursive atoms read only
//! rows of earlier rounds. Such a binding exists, since one derived the row, and rounds fall along
//! every branch, so the proof is well founded. Semi-naive evaluation finds each row as early as it
//! can be found, so within a stratum no proof is less deep. The notes keep the rows that
//! subsumption dropped later, which a proof may rest on.

mod derive;
mod model;
mod refute;

use calmlog_frontend::Span;
use calmlog_frontend::ir::{Program, RelationId, VariableId};
use foldhash::{HashMap, HashMapExt};

use self::model::Model;
use crate::network::Fact;
use crate::{Context, Result, Table, Word};

/// What was found out about some facts.
pub struct Proofs {
    /// One for each fact that a proof uses, after those of its premises.
    pub steps: Vec<Step>,
    /// The place of each fact's step.
    pub places: HashMap<Fact, usize>,
    /// For each fact that was asked about, the place of its step, or where each rule for it fails.
    pub verdicts: Vec<Result<usize, Vec<Failure>>>,
}

pub struct Step {
    pub fact: Fact,
    pub reason: Reason,
}

pub enum Reason {
    Input,
    /// It is written in the program.
    Stated,
    /// An index into [`Program::rules`], and what its body holds.
    Rule(usize, Vec<Premise>),
}

/// A literal with the values of its variables.
pub enum Premise {
    Fact(Fact),
    /// An atom that no row matches; `None` stands for any value.
    Absent(RelationId, Vec<Option<Word>>),
    /// A literal that reads no relation.
    Condition(Span, Vec<(VariableId, Word)>),
    Aggregate {
        span: Span,
        /// Its result, and then its group.
        values: Vec<(VariableId, Word)>,
        /// The premises of some bindings that it ranges over: of one that gives an extreme.
        support: Vec<Premise>,
        /// Whether those bindings are enough to give the result.
        complete: bool,
    },
}

/// Why one rule does not derive a fact.
pub struct Failure {
    pub rule: usize,
    pub cause: Cause,
}

pub enum Cause {
    /// The head has other constants, or repeats a variable.
    Head,
    /// No row matches this atom, and its bindings before it get no further.
    Missing(RelationId, Vec<Option<Word>>),
    /// This fact matches a negated atom.
    Present(Fact),
    /// This literal does not hold for these values.
    Unmet(Span, Vec<(VariableId, Word)>),
    /// The body holds, but subsumption, a choice or a limit keeps the row out.
    Dropped,
}

/// Evaluates what `facts` depend on, and explains each of them.
pub fn prove(
    program: &Program,
    inputs: Vec<Table>,
    facts: &[Fact],
    context: &Context,
) -> Result<Proofs> {
    context.parallel(|| {
        let mut model = Model::new(program, inputs, facts, context)?;
        let mut proofs = Proofs { steps: Vec::new(), places: HashMap::new(), verdicts: Vec::new() };
        for fact in facts {
            let verdict = match model.holds(fact) {
                true => Ok(proofs.prove(fact, &mut model)?),
                false => Err(model.refute(fact)?),
            };
            for failure in verdict.as_ref().err().into_iter().flatten() {
                if let Cause::Present(fact) = &failure.cause {
                    proofs.prove(fact, &mut model)?;
                }
            }
            proofs.verdicts.push(verdict);
        }
        Ok(proofs)
    })?
}

impl Proofs {
    /// Adds the steps that `goal` lacks, depth first, and gives the place of its own.
    fn prove(&mut self, goal: &Fact, model: &mut Model<'_>) -> Result<usize> {
        let mut pending = vec![(goal.clone(), None)];
        while let Some((fact, reason)) = pending.pop() {
            if let Some(reason) = reason {
                self.places.insert(fact.clone(), self.steps.len());
                self.steps.push(Step { fact, reason });
            } else if !self.places.contains_key(&fact) {
                let reason = model.derive(&fact)?;
                let mut needed = Vec::new();
                if let Reason::Rule(_, premises) = &reason {
                    facts_of(premises, &mut needed);
                }
                pending.push((fact, Some(reason)));
                pending.extend(needed.into_iter().rev().map(|fact| (fact, None)));
            }
        }
        Ok(self.places[goal])
    }
}

fn facts_of(premises: &[Premise], facts: &mut Vec<Fact>) {
    for premise in premises {
        match premise {
            Premise::Fact(fact) => facts.push(fact.clone()),
            Premise::Aggregate { support, .. } => facts_of(support, facts),
            Premise::Absent(..) | Premise::Condition(..) => {}
        }
    }
}
