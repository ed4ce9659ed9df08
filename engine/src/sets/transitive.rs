//! Rules of transitivity, which are applied on a graph rather than as joins where that is cheaper.
//!
//! Joining a closure with itself is cubic. But it is also the closure of the *steps*: the rows that
//! did not come from this rule. Those are mostly few, and linear recursion over them needs no rounds.

use super::layout::{Mask, has};
use super::relation::Relation;
use super::rule::{Atom, Condition, Order, Rule};
use super::store::Store;
use super::{Usage, linear};
use crate::Result;

/// The nanoseconds that closing takes in any case, and for each step and key besides their sets.
const START: f64 = 20_000.0;
const STEP: f64 = 60.0;
const KEY: f64 = 300.0;

/// A rule of transitivity in a recursion where other rules add to its relation too.
pub struct Closure {
    /// The rule as a linear one, which reads the steps and completes a copy of the relation.
    linear: Rule,
    steps: usize,
    /// The rule that takes the copy back.
    merge: Rule,
    has_run: bool,
}

impl Closure {
    /// `None` unless it is a rule of transitivity.
    pub fn new(rule: &Rule, store: &mut Store<'_>) -> Option<Closure> {
        let (mut linear, relation) = (rule.clone(), rule.head.relation);
        let step = linearize(&mut linear, store)?;
        let copy = store.add_for(relation, Relation::empty(store.columns(relation).clone()));
        (linear.head.relation, linear.atoms[1 - step].relation) = (copy, copy);
        let atoms = vec![linear.head.clone()];
        let merge = Rule { atoms, conditions: Vec::new(), origin: None, ..rule.clone() };
        Some(Closure { steps: linear.atoms[step].relation, linear, merge, has_run: false })
    }

    /// Takes rows that another rule has added to the relation.
    pub fn add_steps(&self, rows: &mut Relation, store: &mut Store<'_>) {
        store.relations[self.steps].insert(rows, &store.workers);
    }

    /// Whether to close now, in place of joins that take this many nanoseconds.
    pub fn pays(&self, joins: f64, store: &Store<'_>) -> bool {
        let relation = &store.relations[self.merge.head.relation];
        let keys = relation.compact().map_or(0, |(_, index)| index.keys().len()) as f64;
        let set = relation.weight() as f64 / keys.max(1.0);
        let steps = store.relations[self.steps].len() as f64;
        match store.workers.tuning.usage {
            // Joins would walk the first long paths in many rounds.
            _ if !self.has_run => true,
            Usage::Always => store.workers.progress.round.is_multiple_of(2),
            _ => START + steps * (STEP + set / 4.0) + keys * (KEY + 2.0 * set) < joins,
        }
    }

    /// Completes the relation under the rule, and gives the new rows. `None` if the graph is too large.
    pub fn close(&mut self, store: &mut Store<'_>) -> Result<Option<Relation>> {
        let (copy, facts) = (self.linear.head.relation, store.workers.progress.facts);
        self.has_run = true;
        store.relations[copy] = store.relations[self.merge.head.relation].clone();
        store.recursive[copy] = true;
        let closed = linear::close(std::slice::from_ref(&self.linear), false, store)?;
        (store.recursive[copy], store.workers.progress.facts) = (false, facts);
        let new = closed.then(|| store.apply(&self.merge, &store.plan(&self.merge))).transpose()?;
        store.take(copy);
        Ok(new.map(|(rows, _)| rows))
    }
}

/// Makes a rule of transitivity linear, for as long as no other rule adds to its relation. Gives
/// the place of the atom that reads the steps.
///
/// - Before: `tc(x, y) :- tc(x, z), tc(z, y).`
/// - After: `tc(x, y) :- step(x, z), tc(z, y).` where `step` is what `tc` holds now.
///
/// Sound because composition is associative: any path can be bracketed from the right. The ends may
/// have several columns, and other columns may be the same in all three atoms. Ends of one column may
/// be required to differ, since those of every part of a shortest path do.
pub fn linearize(rule: &mut Rule, store: &mut Store<'_>) -> Option<usize> {
    let (step, relation) = (step_of(rule)?, rule.head.relation);
    rule.atoms[step].relation = store.add_for(relation, store.relations[relation].clone());
    Some(step)
}

fn step_of(rule: &Rule) -> Option<usize> {
    let head = &rule.head;
    let ([a, b], []) = (&rule.atoms[..], &rule.negated[..]) else { return None };
    if a.relation != head.relation || b.relation != head.relation {
        return None;
    }
    let middle = |atom: &Atom| -> Mask { atom.variables() & !head.variables() };
    let composes = (0..head.terms.len()).all(|column| {
        let kept = |atom: &Atom| atom.terms[column] == head.terms[column];
        let joined =
            |atom: &Atom| atom.terms[column].is_some_and(|variable| has(middle(atom), variable));
        (kept(a) || kept(b)) && (kept(a) || joined(a)) && (kept(b) || joined(b))
    });
    let separates_ends = |condition: &Condition| {
        matches!(condition, Condition::Compare(_, Order::NotEqual, ..))
            && middle(a).count_ones() == 1
            && condition.variables() == a.variables() ^ b.variables()
    };
    // Output is in order of the first column, so the last is the better one to pass through.
    (composes && middle(a) == middle(b) && rule.conditions.iter().all(separates_ends))
        .then(|| usize::from(a.terms.last() == head.terms.last()))
}
