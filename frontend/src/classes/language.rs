//! The smallest well-known query language that a program's rules fit.

use std::fmt;

use super::{Proof, Reason, describe};
use crate::ir::{LiteralKind, Polarity, Program};
use crate::{Dependencies, stratify};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Language {
    /// Some rule reads a relation that rules derive.
    pub views: bool,
    pub recursion: bool,
    pub negation: bool,
    pub aggregates: bool,
    pub procedure: bool,
}

impl Language {
    pub(super) fn of(program: &Program, graph: &Dependencies) -> Language {
        let mut aggregates = false;
        for rule in &program.rules {
            aggregates |= rule.body.iter().any(|l| matches!(l.kind, LiteralKind::Aggregate(_)));
        }
        Language {
            views: program.rules.iter().any(|rule| !graph.readers(rule.head.relation).is_empty()),
            recursion: stratify(program).map_or(true, |strata| strata.iter().any(|s| s.recursive)),
            negation: graph.all().any(|edge| edge.polarity == Polarity::Negated),
            aggregates,
            procedure: program.procedure.is_some(),
        }
    }
}

impl fmt::Display for Language {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let extras = match (self.negation, self.aggregates) {
            (false, false) => "",
            (true, false) => " with negation",
            (false, true) => " with aggregates",
            (true, true) => " with negation and aggregates",
        };
        match self {
            Language { procedure: true, .. } => write!(f, "while"),
            Language { recursion: true, .. } if extras.is_empty() => write!(f, "Datalog"),
            Language { recursion: true, .. } => write!(f, "stratified Datalog{extras}"),
            Language { views: true, .. } => write!(f, "nonrecursive Datalog{extras}"),
            _ => write!(f, "unions of conjunctive queries{extras}"),
        }
    }
}

pub(super) fn positive(program: &Program, graph: &Dependencies) -> Proof {
    if let Some(edge) = graph.all().find(|edge| edge.polarity == Polarity::Negated) {
        return Err(Reason::new(edge.span, "this is a negation"));
    }
    let mut literals = program.rules.iter().flat_map(|rule| &rule.body);
    if let Some(literal) = literals.find(|l| matches!(l.kind, LiteralKind::Aggregate(_))) {
        return Err(Reason::new(literal.span, "this is an aggregate"));
    }
    if let Some(rule) = program.subsumptions.first() {
        return Err(Reason::new(rule.span, "this is a subsumption"));
    }
    match program.relation_ids().find(|&id| !program[id].choice.is_empty()) {
        Some(id) => {
            let sentence = format!("{} has a choice domain", describe(program, id));
            Err(Reason::new(program[id].span, sentence))
        }
        None => Ok(()),
    }
}
