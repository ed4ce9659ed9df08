//! Why a fact holds, or why it does not: what [`Database::why`] gives.

mod decode;
mod json;
mod tree;

use std::fmt;

use calmlog_engine::batch;
use calmlog_engine::network::Fact as Row;

use self::decode::Decoder;
use crate::codec::Codec;
use crate::{Database, Diagnostic, Error, Fact, Result, Span, Value};

/// The explanations of some facts, which share their steps. It displays as a tree for each fact.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Proofs {
    /// One for each fact that was asked about, in order.
    pub verdicts: Vec<Verdict>,
    /// One for each fact that a proof uses. A step comes after those of its premises.
    pub steps: Vec<Step>,
    /// The warnings of the evaluation.
    pub warnings: Vec<Diagnostic>,
}

/// What was found about one fact.
#[derive(Clone, Debug)]
pub enum Verdict {
    /// The step at this place proves it.
    Holds(usize),
    /// It is no input, and this is where each rule for its relation fails.
    Fails(Fact, Vec<Failure>),
}

/// A fact that holds.
#[derive(Clone, Debug)]
pub struct Step {
    /// The fact.
    pub fact: Fact,
    /// Why it holds.
    pub reason: Reason,
}

/// Why a fact holds.
#[derive(Clone, Debug)]
pub enum Reason {
    /// It is a row of an input.
    Input,
    /// It is written in the program.
    Stated,
    /// The rule at this place derives it from these premises.
    Rule(Span, Vec<Premise>),
}

/// A part of a rule's body that holds.
#[derive(Clone, Debug)]
pub enum Premise {
    /// The fact of the step at this place.
    Fact(usize),
    /// No row matches a negated atom.
    Absent(Pattern),
    /// A comparison or a computed value.
    Condition(Condition),
    /// An aggregate.
    Aggregate {
        /// Its text, its group and its result.
        condition: Condition,
        /// The premises of some bindings that it ranges over: of one, for `min` and `max`.
        support: Vec<Premise>,
        /// Whether those bindings are enough to give the result.
        complete: bool,
    },
}

/// An atom with some of its values. It displays as `edge(1, _)`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    /// The name of the relation.
    pub relation: String,
    /// `None` stands for any value.
    pub row: Vec<Option<Value>>,
}

/// A part of a rule, with the values that it was evaluated for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Condition {
    /// As written, on one line.
    pub text: String,
    /// Its variables, by name.
    pub variables: Vec<(String, Value)>,
    /// What it comes to, if it is a term such as `x + 1`.
    pub value: Option<Value>,
}

/// Why one rule does not derive a fact.
#[derive(Clone, Debug)]
pub struct Failure {
    /// The rule.
    pub rule: Span,
    /// The first part of it that no binding gets past, with the values of one that gets so far.
    pub cause: Cause,
}

/// Where a rule fails.
#[derive(Clone, Debug)]
pub enum Cause {
    /// The fact does not match the head.
    Head,
    /// No row matches an atom.
    Missing(Pattern),
    /// The fact of the step at this place matches a negated atom.
    Present(usize),
    /// A comparison, a computed value or an aggregate does not come out as it must.
    Unmet(Condition),
    /// The body holds, but subsumption, a `choice-domain` or a `.limitsize` keeps the row out.
    Dropped,
}

impl Database {
    /// Evaluates what `facts` depend on, once, and explains each. They may be of any relations.
    ///
    /// ```
    /// use calmlog::proof::Verdict;
    /// use calmlog::{Database, Fact, Program};
    ///
    /// let program = Program::compile(
    ///     ".decl edge, path(x: number, y: number)  .input edge
    ///      path(x, y) :- edge(x, y) ; edge(x, z), path(z, y).",
    /// )?;
    /// let mut database = Database::new(&program);
    /// database.extend("edge", [(1, 2), (2, 3)])?;
    /// let proofs = database.why(&[Fact::new("path", (1, 3)), Fact::new("path", (3, 1))])?;
    /// assert!(matches!(proofs.verdicts[..], [Verdict::Holds(_), Verdict::Fails(..)]));
    /// println!("{proofs}");
    /// # Ok::<(), calmlog::Error>(())
    /// ```
    pub fn why(self, facts: &[Fact]) -> Result<Proofs> {
        let (core, context) = (&*self.program.core, &self.context);
        self.program.require_query()?;
        if core.procedure.is_some() {
            let cause = "a `.procedure` replaces its relations, so their rows have no proofs";
            return Err(Error::data("the program", cause.to_owned(), None));
        }
        let codec = Codec::new(core, &context.values);
        let encode = |fact: &Fact| {
            let id = self.program.relation(&fact.relation)?.id;
            Ok(Row::new(id, &codec.encode_row(&core[id], &fact.row)?))
        };
        let rows = facts.iter().map(encode).collect::<Result<Vec<_>>>()?;
        let found =
            batch::proof::prove(core, crate::database::unpacked(self.inputs), &rows, context)?;
        let decoder = Decoder { program: core, codec, found: &found };
        Ok(Proofs {
            verdicts: found
                .verdicts
                .iter()
                .zip(facts)
                .map(|(v, fact)| decoder.verdict(v, fact))
                .collect(),
            steps: found.steps.iter().map(|step| decoder.step(step)).collect(),
            warnings: Diagnostic::all(context.take_warnings(), &core.sources),
        })
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let field = |value: &Option<Value>| value.as_ref().map_or("_".to_owned(), Value::to_string);
        write!(
            f,
            "{}({})",
            self.relation,
            self.row.iter().map(field).collect::<Vec<_>>().join(", ")
        )
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)?;
        self.value.iter().try_for_each(|value| write!(f, " = {value}"))?;
        for (index, (name, value)) in self.variables.iter().enumerate() {
            write!(f, "{}{name} = {value}", if index == 0 { "  with " } else { ", " })?;
        }
        Ok(())
    }
}
