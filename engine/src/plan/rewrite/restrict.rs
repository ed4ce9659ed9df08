//! Restricts the rules of a stratum to what the asked rows need, in the first way that applies.
//!
//! 1. The asked column passes through recursion unchanged, so the rules that start it take a guard:
//!    `tc(x, y) :- asked(x), edge(x, y).` Transitivity is first made linear, to be of this kind.
//! 2. The other columns pass through unchanged, so the recursion is walked from the asked values:
//!    `tc(x, y) :- edge(x, z), tc(z, y).` becomes `walk(s, z) :- walk(s, x), edge(x, z).`, and
//!    `tc(s, y) :- walk(s, x), edge(x, y).` ends it. No row is derived for the values on the way.
//! 3. Any other linear recursion takes magic sets: a guard for each relation, which collects the
//!    values that a search from the asked ones would call it with.
//!
//! Other recursion is left whole: its guards would join the recursion, and can cost more than they
//! save. Guards take their values from atoms alone, so a program that ended still ends.

use std::collections::BTreeMap;

use calmlog_frontend::ir::{Atom, Literal, Program, RelationId, Rule, Term, VariableId};

use super::{add_atom, add_relation, add_variables, blank_rule, mentions, pick};
use crate::plan::positive;

/// Of `relation`, only the rows matter whose `columns` are a row of `asked`.
#[derive(Clone, Copy)]
pub(super) struct Request<'a> {
    /// The relations of the stratum, in order.
    pub own: &'a [RelationId],
    pub relation: RelationId,
    pub columns: &'a [usize],
    pub asked: RelationId,
}

pub(super) fn restrict(
    program: &mut Program,
    mut rules: Vec<Rule>,
    request: Request<'_>,
) -> Option<Vec<Rule>> {
    request.linearize(program, &mut rules);
    (request.guard_starts(&rules))
        .or_else(|| request.walk(program, &rules))
        .or_else(|| request.magic(program, &rules))
}

impl Request<'_> {
    fn is_own(&self, atom: &Atom) -> bool {
        self.own.binary_search(&atom.relation).is_ok()
    }

    fn recursive_atoms<'r>(&self, rule: &'r Rule) -> impl Iterator<Item = &'r Atom> {
        rule.body.iter().filter_map(positive).filter(|atom| self.is_own(atom))
    }

    /// Where the only recursion is `r(x, z) :- r(x, y), r(y, z).`, the other rules get a relation
    /// of their own, which replaces the atom that lacks the first asked column.
    fn linearize(&self, program: &mut Program, rules: &mut Vec<Rule>) {
        let is_start = |rule: &Rule| self.recursive_atoms(rule).next().is_none();
        let composes = |rule: &Rule| {
            let atoms: Vec<_> =
                self.recursive_atoms(rule).map(|atom| Vec::from_iter(atom.variables())).collect();
            let head = Vec::from_iter(rule.head.variables());
            let (&[x, z], [a, b], 2, 2) =
                (&head[..], &atoms[..], rule.body.len(), rule.head.terms.len())
            else {
                return false;
            };
            let chain = |a: &[VariableId], b: &[VariableId]| matches!(*a, [from, y] if from == x && b == [y, z] && x != y && y != z && x != z);
            chain(a, b) || chain(b, a)
        };
        if self.own.len() > 1
            || rules.iter().all(is_start)
            || !rules.iter().all(|r| is_start(r) || composes(r))
        {
            return;
        }
        let name = format!("@step.{}", program[self.relation].name);
        let step =
            add_relation(program, name, program[self.relation].columns.clone(), self.relation);
        for rule in rules.iter_mut() {
            if is_start(rule) {
                rule.head.relation = step;
                continue;
            }
            let asked = &rule.head.terms[self.columns[0]];
            let lacks = |literal: &Literal| asked.variable().is_some_and(|v| !mentions(literal, v));
            let other = rule.body.remove(usize::from(lacks(&rule.body[1])));
            add_atom(rule, step, positive(&other).map_or(Vec::new(), |atom| atom.terms.clone()));
        }
        let mut start = blank_rule(program, self.relation);
        let terms = start.head.terms.clone();
        add_atom(&mut start, step, terms);
        rules.push(start);
    }

    fn guard_starts(&self, rules: &[Rule]) -> Option<Vec<Rule>> {
        let traces: Vec<_> = self.columns.iter().map(|&column| self.trace(rules, column)).collect();
        traces.iter().flatten().next()?;
        let guard = |mut rule: Rule| {
            if self.is_own(&rule.head) && self.recursive_atoms(&rule).next().is_none() {
                let term = |trace: &Option<BTreeMap<_, usize>>| match trace {
                    Some(columns) => rule.head.terms[columns[&rule.head.relation]].clone(),
                    None => Term::Wildcard,
                };
                let terms = traces.iter().map(term).collect();
                add_atom(&mut rule, self.asked, terms);
            }
            rule
        };
        Some(rules.iter().cloned().map(guard).collect())
    }

    /// The column of each relation through which all recursion passes `column` unchanged.
    fn trace(&self, rules: &[Rule], column: usize) -> Option<BTreeMap<RelationId, usize>> {
        let mut columns = BTreeMap::from([(self.relation, column)]);
        let mut pending = vec![self.relation];
        while let Some(relation) = pending.pop() {
            for rule in rules.iter().filter(|rule| rule.head.relation == relation) {
                let term = &rule.head.terms[columns[&relation]];
                for atom in self.recursive_atoms(rule) {
                    let first = atom.terms.iter().position(|other| other == term)?;
                    let column = *columns.entry(atom.relation).or_insert_with(|| {
                        pending.push(atom.relation);
                        first
                    });
                    (atom.terms[column] == *term).then_some(())?;
                }
            }
        }
        Some(columns)
    }

    fn walk(&self, program: &mut Program, rules: &[Rule]) -> Option<Vec<Rule>> {
        (self.own.len() == 1 && rules.iter().all(|rule| self.can_walk(rule))).then_some(())?;
        let columns = program[self.asked].columns.clone();
        let name = format!("@walk.{}", program[self.relation].name);
        let walk = add_relation(program, name, [&columns[..], &columns].concat(), self.relation);
        let turn = |mut rule: Rule| {
            let (source, here) =
                (add_variables(&mut rule, &columns), pick(&rule.head.terms, self.columns));
            let next =
                self.recursive_atoms(&rule).next().map(|atom| pick(&atom.terms, self.columns));
            rule.body.retain(|literal| positive(literal).is_none_or(|atom| !self.is_own(atom)));
            add_atom(&mut rule, walk, [&source[..], &here].concat());
            match next {
                Some(next) => rule.head = Atom { relation: walk, terms: [source, next].concat() },
                None => self
                    .columns
                    .iter()
                    .zip(source)
                    .for_each(|(&at, term)| rule.head.terms[at] = term),
            }
            rule
        };
        let mut start = blank_rule(program, self.asked);
        let source = start.head.terms.clone();
        start.head = Atom { relation: walk, terms: [&source[..], &source].concat() };
        add_atom(&mut start, self.asked, source);
        Some(rules.iter().cloned().map(turn).chain([start]).collect())
    }

    /// Whether the rule only hands on the free columns of a row whose asked ones other atoms give.
    fn can_walk(&self, rule: &Rule) -> bool {
        let mut recursive = self.recursive_atoms(rule);
        let Some(atom) = recursive.next() else { return true };
        let others = || {
            rule.body
                .iter()
                .filter(|literal| positive(literal).is_none_or(|atom| !self.is_own(atom)))
        };
        let once = |atom: &Atom, variable| atom.variables().filter(|&v| v == variable).count() == 1;
        let fits = |(column, term): (usize, &Term)| match (self.columns.contains(&column), term) {
            (true, Term::Constant(_)) => true,
            (true, &Term::Variable(v)) => others().any(|l| positive(l).is_some() && mentions(l, v)),
            (false, &Term::Variable(v)) => {
                rule.head.terms[column] == *term
                    && once(atom, v)
                    && once(&rule.head, v)
                    && !others().any(|literal| mentions(literal, v))
            }
            _ => false,
        };
        recursive.next().is_none() && atom.terms.iter().enumerate().all(fits)
    }

    fn magic(&self, program: &mut Program, rules: &[Rule]) -> Option<Vec<Rule>> {
        let called = self.called_columns(rules)?;
        let guard = |(&id, columns): (&RelationId, &Vec<usize>)| {
            let name = format!("@called.{}", program[id].name);
            (id, add_relation(program, name, pick(&program[id].columns, columns), id))
        };
        let guards: BTreeMap<_, _> = called.iter().map(guard).collect();
        let call = |atom: &Atom| Atom {
            relation: guards[&atom.relation],
            terms: pick(&atom.terms, &called[&atom.relation]),
        };

        let mut start = blank_rule(program, self.relation);
        let asked = pick(&start.head.terms, self.columns);
        add_atom(&mut start, self.asked, asked);
        let mut restricted = vec![Rule { head: call(&start.head), ..start }];
        for rule in rules {
            let calls = self.recursive_atoms(rule).map(|atom| {
                let body = self.reached(rule, &called[&rule.head.relation]).0;
                Rule { head: call(atom), body, ..rule.clone() }
            });
            for mut guarded in calls.chain([rule.clone()]) {
                let Atom { relation, terms } = call(&rule.head);
                add_atom(&mut guarded, relation, terms);
                restricted.push(guarded);
            }
        }
        Some(restricted)
    }

    /// For each relation, the columns that every call of it binds. `None` if there are none, or the
    /// recursion is not linear.
    fn called_columns(&self, rules: &[Rule]) -> Option<BTreeMap<RelationId, Vec<usize>>> {
        let mut called = BTreeMap::from([(self.relation, self.columns.to_vec())]);
        let mut pending = vec![self.relation];
        while let Some(relation) = pending.pop() {
            for rule in rules.iter().filter(|rule| rule.head.relation == relation) {
                let mut recursive = self.recursive_atoms(rule);
                let Some(atom) = recursive.next() else { continue };
                let bound = self.reached(rule, &called[&relation]).1;
                let mut columns = called
                    .get(&atom.relation)
                    .cloned()
                    .unwrap_or_else(|| (0..atom.terms.len()).collect());
                columns.retain(|&column| match &atom.terms[column] {
                    Term::Variable(variable) => bound.contains(variable),
                    term => *term != Term::Wildcard,
                });
                (recursive.next().is_none() && !columns.is_empty()).then_some(())?;
                if called.insert(atom.relation, columns.clone()) != Some(columns) {
                    pending.push(atom.relation);
                }
            }
        }
        Some(called)
    }

    /// The atoms of earlier strata that the head's `columns` lead to, and the variables then bound.
    fn reached(&self, rule: &Rule, columns: &[usize]) -> (Vec<Literal>, Vec<VariableId>) {
        let mut bound: Vec<_> =
            columns.iter().filter_map(|&at| rule.head.terms[at].variable()).collect();
        let is_earlier =
            |literal: &&Literal| positive(literal).is_some_and(|atom| !self.is_own(atom));
        let (mut waiting, mut reached): (Vec<_>, _) =
            (rule.body.iter().filter(is_earlier).collect(), Vec::new());
        while let Some(at) =
            waiting.iter().position(|literal| bound.iter().any(|&v| mentions(literal, v)))
        {
            let literal = waiting.remove(at);
            literal.for_each_variable(&mut |variable| bound.push(variable));
            reached.push(literal.clone());
        }
        (reached, bound)
    }
}
