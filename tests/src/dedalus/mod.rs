//! Dedalus, tick by tick and from scratch, on a small syntax of its own whose values are numbers.
//! Messages take one tick.

pub mod machine;
mod random;
mod text;

use std::collections::{BTreeMap, BTreeSet};

/// The rows of each relation at one tick.
pub type Model = Vec<BTreeSet<Vec<i64>>>;

/// A deductive rule reads no later relation than its head, and negates or aggregates only earlier
/// ones. No rule derives relation 0.
#[derive(Debug)]
pub struct Protocol {
    pub arities: Vec<usize>,
    /// The nodes are `0..nodes`. With none, there are no locations.
    pub nodes: i64,
    facts: Vec<(usize, Vec<i64>, i64)>,
    rules: Vec<Rule>,
    drops: Vec<(i64, i64, i64)>,
    crashes: Vec<(i64, i64)>,
}

#[derive(Debug)]
struct Rule {
    head: Atom,
    time: Time,
    /// Applies to the head's last column.
    aggregate: Option<&'static str>,
    body: Vec<Atom>,
    /// The first atom binds this variable to the tick.
    clock: Option<usize>,
    negated: Vec<Atom>,
    tests: Vec<(Term, &'static str, Term)>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Time {
    Same,
    Next,
    Async,
}

#[derive(Debug)]
struct Atom {
    relation: usize,
    terms: Vec<Term>,
    /// The tick at which it reads relation 0.
    at: Option<i64>,
}

#[derive(Clone, Copy, Debug)]
enum Term {
    Number(i64),
    /// A variable, times the first number, plus the second.
    Linear(usize, i64, i64),
}

type Binding = BTreeMap<usize, i64>;

impl Term {
    fn value(self, binding: &Binding) -> i64 {
        match self {
            Term::Number(number) => number,
            Term::Linear(variable, factor, offset) => binding[&variable] * factor + offset,
        }
    }
}

impl Atom {
    fn row(&self, binding: &Binding) -> Vec<i64> {
        self.terms.iter().map(|term| term.value(binding)).collect()
    }

    /// `binding`, extended so that the atom is `row`. Its variables stand alone.
    fn matches(&self, row: &[i64], binding: &Binding) -> Option<Binding> {
        let mut binding = binding.clone();
        for (term, &value) in self.terms.iter().zip(row) {
            if let Term::Linear(variable, ..) = *term {
                binding.entry(variable).or_insert(value);
            }
        }
        (self.row(&binding) == row).then_some(binding)
    }
}

impl Protocol {
    /// The models of the ticks from 1 to `last`.
    pub fn run(&self, last: i64) -> Vec<Model> {
        let empty = vec![BTreeSet::new(); self.arities.len()];
        let mut next = empty.clone();
        let tick = |tick| {
            let mut model = std::mem::replace(&mut next, empty.clone());
            (0..model.len())
                .for_each(|relation| model[relation].extend(self.given(relation, tick)));
            for relation in 0..model.len() {
                let here = |rule: &&Rule| rule.time == Time::Same && rule.head.relation == relation;
                loop {
                    let rules = self.rules.iter().filter(here);
                    let rows: Vec<_> =
                        rules.flat_map(|rule| self.derive(rule, &model, tick)).collect();
                    if rows.iter().all(|row| model[relation].contains(row)) {
                        break;
                    }
                    model[relation].extend(rows);
                }
            }
            for rule in self.rules.iter().filter(|rule| rule.time != Time::Same) {
                next[rule.head.relation].extend(self.derive(rule, &model, tick));
            }
            model
        };
        (1..=last).map(tick).collect()
    }

    fn given(&self, relation: usize, tick: i64) -> BTreeSet<Vec<i64>> {
        let facts = self.facts.iter().filter(|fact| (fact.0, fact.2) == (relation, tick));
        facts.map(|fact| fact.1.clone()).collect()
    }

    fn derive(&self, rule: &Rule, model: &Model, tick: i64) -> Vec<Vec<i64>> {
        let rows = |atom: &Atom| match atom.at {
            Some(at) => self.given(atom.relation, at),
            None => model[atom.relation].clone(),
        };
        let mut bindings = vec![Binding::from_iter(rule.clock.map(|clock| (clock, tick)))];
        for atom in &rule.body {
            let rows = rows(atom);
            let extend = |binding| rows.iter().filter_map(move |row| atom.matches(row, binding));
            bindings = bindings.iter().flat_map(extend).collect();
        }
        for atom in &rule.negated {
            let rows = rows(atom);
            bindings.retain(|binding| !rows.contains(&atom.row(binding)));
        }
        for &(left, op, right) in &rule.tests {
            bindings.retain(|binding| match (left.value(binding), op, right.value(binding)) {
                (a, "<", b) => a < b,
                (a, ">=", b) => a >= b,
                (a, "==", b) => a == b,
                (a, _, b) => a != b,
            });
        }
        if self.nodes > 0 {
            bindings.retain(|binding| {
                let (from, to) = (rule.body[0].row(binding)[0], rule.head.row(binding)[0]);
                (0..self.nodes).contains(&from)
                    && (rule.time != Time::Async || self.passes(from, to, tick))
            });
        }
        let heads: BTreeSet<_> = bindings.iter().map(|binding| rule.head.row(binding)).collect();
        let Some(aggregate) = rule.aggregate else { return heads.into_iter().collect() };
        let mut groups: BTreeMap<&[i64], Vec<i64>> = BTreeMap::new();
        for (value, group) in heads.iter().filter_map(|row| row.split_last()) {
            groups.entry(group).or_default().push(*value);
        }
        let fold = |values: Vec<i64>| match aggregate {
            "count" => values.len() as i64,
            "min" => values[0],
            _ => values[values.len() - 1],
        };
        groups.into_iter().map(|(group, values)| [group, &[fold(values)]].concat()).collect()
    }

    fn passes(&self, from: i64, to: i64, tick: i64) -> bool {
        let crashed = self.crashes.iter().any(|&(node, since)| node == from && since <= tick);
        let lost = crashed || self.drops.contains(&(from, to, tick));
        (0..self.nodes).contains(&to) && (from == to || !lost)
    }
}
