//! Dedalus as written.

use crate::Span;
use crate::ir::{AggregateOp, BinaryOp, Comparison, Constant};

/// The built-in relation of crashes, where there are locations.
pub const CRASH: &str = "crash";

/// A rule, or a fact if its body is empty.
#[derive(Clone, Debug)]
pub struct Clause {
    pub head: Predicate,
    pub predicates: Vec<Predicate>,
    pub tests: Vec<Test>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Predicate {
    pub name: String,
    pub arguments: Vec<Term>,
    pub negated: bool,
    pub time: Time,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Time {
    Same,
    Next,
    Async,
    Tick(u64),
    /// Binds the current tick.
    Variable(Term),
}

#[derive(Clone, Debug)]
pub struct Test {
    pub op: Comparison,
    pub left: Term,
    pub right: Term,
}

#[derive(Clone, Debug)]
pub struct Term {
    pub kind: TermKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TermKind {
    Variable(String),
    Wildcard,
    Constant(Constant),
    Binary(BinaryOp, Box<Term>, Box<Term>),
    /// Only as a whole argument of a head.
    Aggregate(AggregateOp, Box<Term>),
}

impl Clause {
    pub fn is_fact(&self) -> bool {
        self.predicates.is_empty() && self.tests.is_empty()
    }

    pub fn all_predicates(&self) -> impl Iterator<Item = &Predicate> {
        std::iter::once(&self.head).chain(&self.predicates)
    }

    /// Where the rule runs: as in Molly, the first argument in its body.
    pub fn location(&self) -> Option<&Term> {
        self.predicates.iter().find_map(|predicate| predicate.arguments.first())
    }

    pub fn aggregates(&self) -> impl Iterator<Item = &Term> {
        self.head.arguments.iter().filter(|term| matches!(term.kind, TermKind::Aggregate(..)))
    }
}

impl Term {
    pub fn variable(&self) -> Option<&str> {
        match &self.kind {
            TermKind::Variable(name) => Some(name),
            _ => None,
        }
    }

    pub fn for_each_variable<'a>(&'a self, visit: &mut dyn FnMut(&'a str, Span)) {
        match &self.kind {
            TermKind::Variable(name) => visit(name, self.span),
            TermKind::Wildcard | TermKind::Constant(_) => {}
            TermKind::Binary(_, left, right) => {
                left.for_each_variable(visit);
                right.for_each_variable(visit);
            }
            TermKind::Aggregate(_, value) => value.for_each_variable(visit),
        }
    }
}
