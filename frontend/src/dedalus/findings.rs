//! What the text of a Dedalus program says about coordination.

use foldhash::HashMap;

use super::ast::{CRASH, Clause, Term, TermKind, Time};
use super::types::Types;
use super::{Setting, Source};
use crate::classes::{Proof, Reason};
use crate::ir::Program;
use crate::{Report, Span};

/// The findings on a program that is well typed, safe and stratified.
#[derive(Clone, Debug)]
pub struct Findings {
    /// One tick, with the warnings.
    pub program: Program,
    /// First columns were read as locations.
    pub located: bool,
    /// Each body atom that binds the timestamp.
    pub entanglement: Vec<Span>,
    /// No rule joins on a location, except that it reads all its atoms at its own.
    pub oblivious: Proof,
    pub hazards: Vec<Hazard>,
}

/// A place where the result can depend on when a message arrives.
#[derive(Clone, Debug)]
pub struct Hazard {
    /// The negated atom, or the aggregate.
    pub span: Span,
    pub is_aggregate: bool,
    /// What is negated or aggregated there.
    pub relation: String,
    /// The head of an `@async` rule that it depends on.
    pub message: Span,
}

impl Source {
    /// With no nodes to go by, a program has locations if it sends or looks at crashes, and can.
    pub fn findings(&self) -> Result<Findings, Report> {
        let setting = |located| Setting { located, has_file: &|_| true, is_numeric: &|_, _| None };
        let distributed = self.index.contains_key(CRASH)
            || self.clauses.iter().any(|clause| matches!(clause.head.time, Time::Async));
        let with_sites = distributed.then(|| self.lower(setting(true)).ok()).flatten();
        let located = with_sites.is_some();
        let protocol = with_sites.map_or_else(|| self.lower(setting(false)), Ok)?;

        let types = Types::infer(self, setting(located)).map_err(|errors| self.report(errors))?;
        let mut clauses = self.clauses.iter().enumerate().filter(|_| located);
        let predicates = self.clauses.iter().flat_map(|clause| &clause.predicates);
        let entangled = predicates.filter(|it| matches!(it.time, Time::Variable(_)));
        Ok(Findings {
            located,
            entanglement: entangled.map(|predicate| predicate.span).collect(),
            oblivious: clauses.try_for_each(|(index, clause)| {
                ignores_locations(clause, &|variable| types.is_location(index, variable))
            }),
            hazards: self.hazards(),
            program: protocol.program,
        })
    }

    fn hazards(&self) -> Vec<Hazard> {
        let mut readers: HashMap<&str, Vec<&str>> = HashMap::default();
        let mut pending = Vec::new();
        for Clause { head, predicates, .. } in self.clauses.iter().rev() {
            predicates.iter().for_each(|it| readers.entry(&it.name).or_default().push(&head.name));
            if matches!(head.time, Time::Async) {
                pending.push((head.name.as_str(), head.span));
            }
        }
        let mut received: HashMap<&str, Span> = pending.iter().copied().collect();
        while let Some((relation, message)) = pending.pop() {
            for &reader in readers.get(relation).into_iter().flatten() {
                received.entry(reader).or_insert_with(|| {
                    pending.push((reader, message));
                    message
                });
            }
        }

        let mut hazards = Vec::new();
        for clause in &self.clauses {
            let mut late = clause.predicates.iter().filter_map(|predicate| {
                let (span, relation) = (predicate.span, predicate.name.clone());
                let message = *received.get(relation.as_str())?;
                Some((predicate.negated, Hazard { span, is_aggregate: false, relation, message }))
            });
            hazards.extend(late.clone().filter_map(|(negated, hazard)| negated.then_some(hazard)));
            if let Some((aggregate, (_, hazard))) = clause.aggregates().next().zip(late.next()) {
                hazards.push(Hazard { span: aggregate.span, is_aggregate: true, ..hazard });
            }
        }
        hazards
    }
}

fn ignores_locations(clause: &Clause, is_location: &dyn Fn(&str) -> bool) -> Proof {
    let fail = |span, sentence| Err(Reason { span, sentence });
    let Some(home) = clause.location() else { return Ok(()) };
    let mut data: Vec<&Term> = Vec::new();
    let mut locations = clause.all_predicates().filter_map(|predicate| predicate.arguments.first());
    if let Some(named) = locations.find(|location| matches!(location.kind, TermKind::Constant(_))) {
        return fail(named.span, "it singles out a node by name".to_owned());
    }
    for predicate in &clause.predicates {
        let Some((location, rest)) = predicate.arguments.split_first() else { continue };
        let at_home = location.variable().is_some_and(|name| home.variable() == Some(name));
        if !at_home && !std::ptr::eq(location, home) {
            return fail(predicate.span, "it reads at more than one location".to_owned());
        }
        data.extend(rest);
    }
    let mut seen = Vec::from_iter(home.variable());
    let tests = clause.tests.iter().flat_map(|test| [&test.left, &test.right]);
    let mut uses = Vec::new();
    data.into_iter()
        .chain(tests)
        .for_each(|term| term.for_each_variable(&mut |a, b| uses.push((a, b))));
    for (name, span) in uses.into_iter().filter(|(name, _)| is_location(name)) {
        if seen.contains(&name) {
            return fail(span, format!("it joins on the location `{name}`"));
        }
        seen.push(name);
    }
    Ok(())
}
