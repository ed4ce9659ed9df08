//! Chooses the order in which a join binds its variables, from the present sizes of the relations.
//!
//! The last variable of the head to be bound is never enumerated: its values go to the head as a
//! set. So the order also decides which column's values are handled many at a time, and which
//! indexes are needed. Costs are rough nanoseconds, with columns taken to be independent.

use super::layout::{Layout, Mask, has, mask_of, members};
use super::relation::{Relation, occupied};
use super::rule::{Order, Rule, Variable, linked_to};

/// The search stops after this many steps, once it has a plan. It tries the likely orders first.
const STEPS: usize = 300;

const LOOKUP: f64 = 8.0;
/// Sorting a set to its key, when the head's keys are not bound first.
const SCATTER: f64 = 30.0;
/// Making a set of the result, and adding it to the relation.
const ENTRY: f64 = 80.0;
const TEST: f64 = 15.0;

#[derive(Clone, Default)]
pub struct Plan {
    pub order: Vec<Variable>,
    pub cost: f64,

    /// The distinct rows of the head.
    pub rows: f64,
}

impl Plan {
    /// The place of the head's last variable, whose values go to the head as sets.
    pub fn set(&self, rule: &Rule) -> usize {
        let head = rule.head.variables();
        self.order.iter().rposition(|&variable| has(head, variable)).expect("a head has variables")
    }
}

/// `uses` says how many joins will share the cost of a new index of a relation.
pub fn choose(rule: &Rule, relations: &[Relation], uses: &dyn Fn(usize) -> f64) -> Plan {
    let variables = rule.variables();
    let mut search =
        Search { rule, relations, uses, variables, order: Vec::new(), best: None, steps: 0 };
    search.extend(Prefix { bound: 0, cost: 0.0, bindings: 1.0, rows: 0.0 });
    search.best.expect("a safe rule has an order")
}

struct Search<'a> {
    rule: &'a Rule,
    relations: &'a [Relation],
    uses: &'a dyn Fn(usize) -> f64,
    variables: Mask,
    order: Vec<Variable>,
    best: Option<Plan>,
    steps: usize,
}

#[derive(Clone, Copy)]
struct Prefix {
    bound: Mask,
    cost: f64,
    bindings: f64,
    rows: f64,
}

impl Search<'_> {
    fn extend(&mut self, prefix: Prefix) {
        let Prefix { bound, cost, rows, .. } = prefix;
        if self.best.as_ref().is_some_and(|best| best.cost <= cost || self.steps > STEPS) {
            return;
        } else if bound == self.variables {
            self.best = Some(Plan { order: self.order.clone(), cost, rows });
            return;
        }
        self.steps += 1;
        let mut options: Vec<_> = members(self.variables & !bound)
            .filter_map(|variable| Some((variable, self.bind(prefix, variable)?)))
            .collect();
        let promise = |prefix: &Prefix| prefix.cost + ENTRY * prefix.bindings;
        options.sort_by(|a, b| promise(&a.1).total_cmp(&promise(&b.1)));
        for (variable, longer) in options {
            self.order.push(variable);
            self.extend(longer);
            self.order.pop();
        }
    }

    /// The prefix with one more variable, if anything gives values for it.
    fn bind(&self, prefix: Prefix, variable: Variable) -> Option<Prefix> {
        let (rule, before) = (self.rule, prefix.bound);
        let bound = before | 1 << variable;
        let size = (rule.domains[variable].len() as f64).max(1.0);
        let (mut values, mut fewest, mut parts, mut cost) = (size, f64::INFINITY, 0.0, prefix.cost);
        let guesses = self.guesses(before, variable);
        for atom in &rule.atoms {
            let Some(layout) = atom.layout(before, variable) else { continue };
            let relation = &self.relations[atom.relation];
            let rows = relation.distinct(layout.columns());
            let keys = if guesses { 1.0 } else { relation.distinct(layout.keys) };
            let fanout = (rows / keys.max(1.0)).clamp(1.0, size);
            (values, fewest, parts) = (values * fanout / size, fewest.min(fanout), parts + 1.0);
            // An index of some of the atom's variables is made from the keys of the next one.
            let is_last = atom.variables() & !bound == 0;
            let most = if is_last { f64::INFINITY } else { 10.0 * rows };
            cost += self.index_cost(atom.relation, layout).min(most);
        }
        for atom in rule.negated.iter().filter(|atom| atom.variables() & !bound == 0) {
            if let Some(layout) = atom.layout(before, variable) {
                cost += self.index_cost(atom.relation, layout);
                parts += 1.0;
            }
        }
        let completed = |variables: Mask| has(variables, variable) && variables & !bound == 0;
        let (mut lower, mut upper) = (false, false);
        for condition in rule.conditions.iter().filter(|part| completed(part.variables())) {
            match condition.seen_from(variable) {
                Some((Order::Equal, _)) => (values, fewest) = (values / size, 1.0),
                Some((Order::NotEqual, _)) => {}
                Some((Order::Less | Order::LessOrEqual, _)) => {
                    (values, upper) = (values / 2.0, true)
                }
                Some(_) => (values, lower) = (values / 2.0, true),
                None => cost += prefix.bindings * values * TEST,
            }
            parts += 1.0;
        }
        if fewest.is_infinite() {
            return None;
        }
        // Two ends are taken to lie close together.
        if lower && upper {
            (values, fewest) = (values.min(values.sqrt()), fewest.sqrt());
        }
        // Real columns are correlated, so an intersection is seldom as small as chance has it.
        let values = values.max(fewest / 16.0);
        let pass =
            |members: f64| if 64.0 * members < size { 1.5 * members } else { 4.0 + size / 256.0 };
        cost += prefix.bindings * (parts * LOOKUP + (parts - 1.0) * pass(fewest));

        // An estimate of less than one binding would make any order of the rest look free.
        let mut bindings = (prefix.bindings * values).max(1.0);
        let mut rows = prefix.rows;
        if completed(rule.head.variables()) {
            let keys = rule.head.variables() & before;
            let room: f64 = members(keys).map(|key| rule.domains[key].len() as f64).product();
            let sets = prefix.bindings * values.min(1.0);
            let gathered =
                self.order.iter().take(keys.count_ones() as usize).all(|&v| has(keys, v));
            rows = occupied(room * size, bindings);
            let entries = occupied(room, sets).max(1.0);
            cost += sets * (pass(values.max(1.0)) + if gathered { 0.0 } else { SCATTER });
            cost += entries * (ENTRY + 4.0 * pass(rows / entries));
            let layout = rule.head.layout(before, variable).expect("it completes the head");
            cost += self.index_cost(rule.head.relation, layout);
            // Later variables are sought only for the rows that the head lacks.
            let known = self.relations[rule.head.relation].len() as f64;
            bindings *= (1.0 - known / (room * size).max(1.0)).max(1.0 / 64.0);
        }
        Some(Prefix { bound, cost, bindings, rows })
    }

    /// Whether binding `variable` pairs its values with those of an earlier one that has the same
    /// keys, before the variables that join the two: `x` after `p, z` in `t(x, p, y), t(y, p, z)`.
    /// One common key then costs the square of its rows, which no mean over the keys shows.
    fn guesses(&self, before: Mask, variable: Variable) -> bool {
        let keys = linked_to(variable, 1 << variable, &self.rule.atoms);
        let since = mask_of(self.order.iter().rev().copied().take_while(|&one| !has(keys, one)));
        since != 0 && linked_to(variable, !before, &self.rule.atoms) & since != 0
    }

    fn index_cost(&self, relation: usize, layout: Layout) -> f64 {
        self.relations[relation].cost_of(layout) / (self.uses)(relation)
    }
}
