//! Turns a rule into delta queries.
//!
//! Put the atoms of a rule in any order. The change to their join is the sum, over each atom, of its
//! change joined with the new versions of the atoms before it and the old versions of those after.
//! A negated atom is the factor "everything, less its rows", and a count or sum is likewise a factor
//! that holds zero by default, so the same sum covers them.
//!
//! The order is chosen to leave few terms. Factors with defaults come first, so that in the first
//! epoch only the last atom has anything to join with. Then come the atoms that are fixed from there
//! on, whose terms are never needed again and are not planned.

use std::cmp::Reverse;

use calmlog_frontend::ir::{Atom, Literal, LiteralKind, RelationId, Rule, Term, VariableId};

use super::lower::unit;
use super::stages::{Change, Planner};
use super::{
    Delta, Match, Operand, Port, PortId, PortKind, Reading, Relation, Route, Search, Tail, Version,
};
use crate::Result;
use crate::plan::join_order;
use crate::scalar::{Computation, Scope};

/// The atom that a literal of a lowered rule reads, if it reads one.
pub fn reading(literal: &Literal) -> Option<(&Atom, Reading)> {
    match &literal.kind {
        LiteralKind::Atom(atom) => Some((atom, Reading::Present)),
        LiteralKind::Negated(atom) => Some((atom, Reading::Absent)),
        LiteralKind::Aggregate(aggregate) => {
            Some((reading(&aggregate.body[0])?.0, Reading::OrZero))
        }
        _ => None,
    }
}

impl Planner<'_> {
    fn add_port(&mut self, stage: usize, arity: usize, key: Vec<usize>, kind: PortKind) -> PortId {
        let ports = &mut self.plan.stages[stage].ports;
        ports.push(Port { arity, route: Route::By(key), delay: 0, kind });
        ports.len() - 1
    }

    /// The arrangement of `relation` by `key`, which all searches share.
    fn index(&mut self, relation: RelationId, key: Vec<usize>) -> PortId {
        let home = self.home(relation);
        let Relation { arity, indexes, .. } = &self.plan.relations[relation.0];
        let ports = &self.plan.stages[home].ports;
        let fits =
            |&&port: &&PortId| matches!(&ports[port].route, Route::By(other) if *other == key);
        if let Some(&port) = indexes.iter().find(fits) {
            return port;
        }
        let port = self.add_port(home, *arity, key, PortKind::Index);
        self.plan.relations[relation.0].indexes.push(port);
        port
    }

    fn member(&self, relation: RelationId, here: usize) -> usize {
        // Strata list their relations in order, and helpers are added in the order of their making.
        let found = self.plan.stages[here].members.binary_search(&relation);
        found.expect("a rule writes a member of its stage")
    }

    pub fn add_rule(&mut self, mut rule: Rule, here: usize) -> Result<()> {
        if !rule.body.iter().any(|literal| matches!(literal.kind, LiteralKind::Atom(_))) {
            let atom = Atom { relation: unit(self.program), terms: Vec::new() };
            rule.body.push(Literal { kind: LiteralKind::Atom(atom), span: rule.span });
        }
        // Of equals, the one with most constants comes last and so starts the first epoch.
        let mut atoms = Vec::new();
        for (at, literal) in rule.body.iter().enumerate() {
            if let Some((atom, reading)) = reading(literal) {
                let constants = atom.terms.len() - atom.variables().count();
                let change = self.change(atom.relation, here);
                atoms.push((reading == Reading::Present, change, constants, Reverse(at)));
            }
        }
        atoms.sort();
        let mut versions = vec![Version::Old; rule.body.len()];
        for (rank, &(_, change, _, Reverse(at))) in atoms.iter().enumerate() {
            let initial = change == Change::Here || rank + 1 == atoms.len();
            if initial || change == Change::Below {
                let delta = self.delta(&rule, at, initial, &versions, here)?;
                if change == Change::Here {
                    let member = self.member(delta.source, here);
                    self.plan.stages[here].loops[member].push(delta);
                } else {
                    self.add_reader(delta.source, here);
                    self.plan.stages[here].deltas.push(delta);
                }
            }
            versions[at] = Version::New;
        }
        Ok(())
    }

    /// Plans the term for the atom at `first`, from the head backwards, since what each search
    /// passes on depends on what follows it.
    fn delta(
        &mut self,
        rule: &Rule,
        first: usize,
        initial: bool,
        versions: &[Version],
        here: usize,
    ) -> Result<Delta> {
        let order = join_order(rule, &rule.body, &[], Some(first));
        let slots = rule.variables.len();
        let mut bound_at = vec![usize::MAX; slots];
        for (step, &at) in order.iter().enumerate().rev() {
            rule.body[at].for_each_variable(&mut |variable| bound_at[variable.0] = step);
        }
        let mut level = rule.body.iter().filter_map(reading).count() - 1;
        self.plan.stages[here].depth = self.plan.stages[here].depth.max(level);

        let mut live = vec![false; slots];
        rule.head.variables().for_each(|variable| live[variable.0] = true);
        let row = rule.head.terms.iter().map(|term| self.operand(term)).collect();
        let port = self.member(rule.head.relation, here);
        let mut tail = Tail { slots, computations: Vec::new(), row, port };
        for (step, &at) in order.iter().enumerate().skip(1).rev() {
            let literal = &rule.body[at];
            let bound = |variable: VariableId| bound_at[variable.0] < step;
            literal
                .for_each_variable(&mut |variable| live[variable.0] |= reading(literal).is_none());
            let Some((atom, reading)) = reading(literal) else {
                let scope = Scope { program: self.program, rule, bound: &bound, slot: &|v| v.0 };
                tail.computations.insert(0, Computation::compile(literal, scope, self.context)?);
                continue;
            };

            // The result of a count or sum is never part of the key, since it may be the default.
            let searchable = atom.terms.len() - usize::from(reading == Reading::OrZero);
            let known = |term: &Term| *term != Term::Wildcard && term.variable().is_none_or(bound);
            let (key, rest): (Vec<_>, Vec<_>) = (0..atom.terms.len())
                .partition(|&column| column < searchable && known(&atom.terms[column]));
            let pattern = self.pattern(rest.iter().map(|&column| &atom.terms[column]), &bound);
            atom.variables().for_each(|variable| live[variable.0] = true);
            let mut sent: Vec<_> = key.iter().map(|&column| atom.terms[column].clone()).collect();
            let mut loads = Vec::new();
            for slot in (0..slots).filter(|&slot| live[slot] && bound(VariableId(slot))) {
                let term = Term::Variable(VariableId(slot));
                let column = sent.iter().position(|other| *other == term).unwrap_or(sent.len());
                if column == sent.len() {
                    sent.push(term);
                }
                loads.push((column, slot));
            }

            level -= 1;
            let route = (0..key.len()).collect();
            let search = Search {
                level,
                relation: atom.relation,
                key: key.len(),
                index: self.index(atom.relation, key),
                reading,
                version: versions[at],
                recursive: self.home(atom.relation) == here,
                loads,
                pattern,
                tail,
            };
            let port = self.add_port(here, sent.len(), route, PortKind::Search(search));
            let row = sent.iter().map(|term| self.operand(term)).collect();
            tail = Tail { slots, computations: Vec::new(), row, port };
        }
        let (atom, reading) = reading(&rule.body[first]).expect("a delta starts at an atom");
        let pattern = self.pattern(atom.terms.iter(), &|_| false);
        Ok(Delta { source: atom.relation, reading, initial, pattern, tail })
    }

    fn operand(&self, term: &Term) -> Operand {
        match term {
            Term::Variable(variable) => Operand::Slot(variable.0),
            Term::Constant(constant) => Operand::Constant(self.context.values.constant(constant)),
            Term::Wildcard => unreachable!("a wildcard is neither a key nor part of a head"),
        }
    }

    fn pattern<'t>(
        &self,
        terms: impl Iterator<Item = &'t Term>,
        bound: &dyn Fn(VariableId) -> bool,
    ) -> Vec<Match> {
        let mut seen = Vec::new();
        let matcher = |term: &Term| match *term {
            Term::Wildcard => Match::Ignore,
            Term::Variable(variable) if !bound(variable) && !seen.contains(&variable) => {
                seen.push(variable);
                Match::Bind(variable.0)
            }
            _ => Match::Equal(self.operand(term)),
        };
        terms.map(matcher).collect()
    }
}
