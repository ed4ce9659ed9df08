//! Semi-naive evaluation, a relation at a time.
//!
//! A new row joins its relation at once, and also waits as *pending*. In its turn, a relation's
//! pending rows stand in for each atom that reads it, beside all that the other atoms hold. So a
//! derivation is found at the latest in the turn of the last of its rows.

use super::join::Effort;
use super::plan::{self, Plan};
use super::rule::Rule;
use super::store::Store;
use super::transitive::Closure;
use crate::Result;

/// A join has a fixed cost here that rows do not pay. Evaluation gives up after this many
/// joins, if they have found fewer than [`NEW_PER_JOIN`] rows each.
const JOINS: u64 = 2048;
const NEW_PER_JOIN: u64 = 8;

/// A set of one member costs more than a row. Evaluation gives up once it has looked for this many
/// sets for each row that it started with and each of one batch, if they had fewer than
/// [`MEMBERS`] members each. The sets of the first [`EARLY`] rounds are small whatever follows.
const PATIENCE: u64 = 4;
const MEMBERS: f64 = 1.5;
const EARLY: u64 = 8;

/// A rule with one atom turned to the rows that are new.
struct Variant {
    rule: Rule,
    plan: Plan,
    /// The orders of magnitude for which `plan` was made.
    sizes: Vec<u32>,
    joins: u64,
    /// The turn's closure can stand in for it.
    is_transitive: bool,
}

/// A relation that takes part in the recursion.
struct Turn {
    relation: usize,
    /// Where its new rows wait, and where they stand during its turn.
    pending: usize,
    delta: usize,
    variants: Vec<Variant>,
}

/// Applies `rules` until nothing is new. Says whether it got there, which it does unless it
/// `may_give_up`.
pub fn iterate(rules: &[Rule], store: &mut Store<'_>, may_give_up: bool) -> Result<bool> {
    let given: u64 = store.relations.iter().map(|relation| relation.weight() as u64).sum();
    let patience = PATIENCE * (given + store.workers.tuning.batch as u64);
    let mut pending_of = vec![0; store.relations.len()];
    let mut closures: Vec<_> = pending_of.iter().map(|_| None).collect();
    let mut turns = Vec::new();
    for (relation, pending) in pending_of.iter_mut().enumerate() {
        if store.recursive[relation] {
            turns.push(Turn::new(relation, rules, &mut closures[relation], store));
            *pending = turns[turns.len() - 1].pending;
        }
    }
    let (mut joins, mut found, mut effort) = (0, 0, Effort::default());
    while turns.iter().any(|turn| !store.relations[turn.pending].is_empty()) {
        store.workers.progress.round += 1;
        for turn in &mut turns {
            store.relations[turn.delta] = store.take(turn.pending);
            let closed = turn.close(&mut closures[turn.relation], store)?;
            found += closed.unwrap_or(0);
            for variant in &mut turn.variants {
                if variant.is_transitive && closed.is_some() || store.starves(&variant.rule) {
                    continue;
                }
                variant.joins += 1;
                variant.replan(turn.delta, store);
                let (mut new, spent) = store.apply(&variant.rule, &variant.plan)?;
                let head = variant.rule.head.relation;
                store.relations[pending_of[head]].insert(&mut new, &store.workers);
                if let Some(closure) = closures[head].as_ref().filter(|_| !variant.is_transitive) {
                    closure.add_steps(&mut new, store);
                }
                (joins, found) = (joins + 1, found + new.len());
                effort += spent;
            }
            store.take(turn.delta);
        }
        let is_slow = joins > JOINS && found < NEW_PER_JOIN * joins;
        let is_thin = store.workers.progress.round > EARLY
            && effort.sets > patience
            && (effort.rows as f64) < MEMBERS * effort.sets as f64;
        if may_give_up && (is_slow || is_thin) {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Turn {
    /// Makes a `closure` of the relation's first rule of transitivity.
    fn new(
        relation: usize,
        rules: &[Rule],
        closure: &mut Option<Closure>,
        store: &mut Store<'_>,
    ) -> Turn {
        let [pending, delta] =
            [(); 2].map(|()| store.add_for(relation, store.relations[relation].clone()));
        store.take(delta);
        let mut variants = Vec::new();
        for rule in rules {
            let mut is_transitive = false;
            if store.workers.tuning.condense && rule.head.relation == relation && closure.is_none()
            {
                *closure = Closure::new(rule, store);
                is_transitive = closure.is_some();
            }
            for at in (0..rule.atoms.len()).filter(|&at| rule.atoms[at].relation == relation) {
                let (mut rule, plan) = (rule.clone(), Plan::default());
                rule.atoms[at].relation = delta;
                variants.push(Variant { rule, plan, sizes: Vec::new(), joins: 0, is_transitive });
            }
        }
        Turn { relation, pending, delta, variants }
    }

    /// Closes the relation if that is cheaper than the joins of its rule of transitivity, and gives
    /// the number of new rows, which take part in this turn.
    fn close(
        &mut self,
        closure: &mut Option<Closure>,
        store: &mut Store<'_>,
    ) -> Result<Option<u64>> {
        let Some(own) = closure.as_mut().filter(|_| !store.relations[self.delta].is_empty()) else {
            return Ok(None);
        };
        let mut joins = 0.0;
        for variant in self.variants.iter_mut().filter(|variant| variant.is_transitive) {
            variant.replan(self.delta, store);
            joins += variant.plan.cost;
        }
        if !own.pays(joins, store) {
            return Ok(None);
        }
        let Some(mut new) = own.close(store)? else {
            *closure = None;
            return Ok(None);
        };
        store.relations[self.delta].insert(&mut new, &store.workers);
        Ok(Some(new.len()))
    }
}

impl Variant {
    /// Plans again whenever a relation or the number of joins has doubled. An index that lasts is
    /// expected to serve as many more joins as there have been.
    fn replan(&mut self, delta: usize, store: &Store<'_>) {
        let lens = self.rule.atoms.iter().map(|atom| store.relations[atom.relation].len());
        let sizes = lens.chain([self.joins]).map(u64::leading_zeros);
        if !sizes.clone().eq(self.sizes.iter().copied()) {
            self.sizes = sizes.collect();
            let uses = |relation| if relation == delta { 1.0 } else { 2.0 + self.joins as f64 };
            self.plan = plan::choose(&self.rule, &store.relations, &uses);
        }
    }
}
