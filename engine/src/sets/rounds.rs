//! Semi-naive evaluation, a relation at a time.
//!
//! A new row joins its relation at once, and also waits as *pending*. In its turn, a relation's
//! pending rows stand in for each atom that reads it, beside all that the other atoms hold. So a
//! derivation is found at the latest in the turn of the last of its rows.

use super::plan::{self, Plan};
use super::rule::Rule;
use super::store::Store;
use crate::Result;

/// After this many joins, evaluation gives up if they have found fewer than [`THIN`] rows each:
/// a join has a fixed cost here that evaluation by rows does not pay.
const PATIENCE: u64 = 2048;
const THIN: u64 = 8;

/// A rule with one atom turned to the rows that are new.
struct Variant {
    rule: Rule,
    plan: Plan,
    /// The orders of magnitude for which `plan` was made.
    sizes: Vec<u32>,
    joins: u64,
}

/// A relation that takes part in the recursion.
struct Turn {
    /// Where its new rows wait, and where they stand during its turn.
    pending: usize,
    delta: usize,
    variants: Vec<Variant>,
}

/// Applies `rules` until nothing is new. Says whether it got there, which it does unless it
/// `may_give_up`.
pub fn iterate(rules: &[Rule], store: &mut Store<'_>, may_give_up: bool) -> Result<bool> {
    let mut pending_of = vec![0; store.relations.len()];
    let mut turns = Vec::new();
    for (relation, pending) in pending_of.iter_mut().enumerate() {
        if store.recursive[relation] {
            turns.push(Turn::new(relation, rules, store));
            *pending = turns[turns.len() - 1].pending;
        }
    }
    let (mut joins, facts) = (0, store.workers.progress.facts);
    while turns.iter().any(|turn| !store.relations[turn.pending].is_empty()) {
        store.workers.progress.round += 1;
        for turn in &mut turns {
            store.relations[turn.delta] = store.take(turn.pending);
            for variant in &mut turn.variants {
                if store.starves(&variant.rule) {
                    continue;
                }
                variant.replan(turn.delta, store);
                let mut new = store.apply(&variant.rule, &variant.plan)?;
                let pending = pending_of[variant.rule.head.relation];
                store.relations[pending].insert(&mut new, &store.workers);
                joins += 1;
            }
            store.take(turn.delta);
        }
        if may_give_up && joins > PATIENCE && store.workers.progress.facts - facts < THIN * joins {
            return Ok(false);
        }
    }
    Ok(true)
}

impl Turn {
    fn new(relation: usize, rules: &[Rule], store: &mut Store<'_>) -> Turn {
        let [pending, delta] =
            [(); 2].map(|()| store.add_for(relation, store.relations[relation].clone()));
        store.take(delta);
        let mut variants = Vec::new();
        for rule in rules {
            for at in (0..rule.atoms.len()).filter(|&at| rule.atoms[at].relation == relation) {
                let mut rule = rule.clone();
                rule.atoms[at].relation = delta;
                variants.push(Variant { rule, plan: Plan::default(), sizes: Vec::new(), joins: 0 });
            }
        }
        Turn { pending, delta, variants }
    }
}

impl Variant {
    /// Plans again whenever a relation or the number of joins has doubled. An index that lasts is
    /// expected to serve as many more joins as there have been.
    fn replan(&mut self, delta: usize, store: &Store<'_>) {
        self.joins += 1;
        let lens = self.rule.atoms.iter().map(|atom| store.relations[atom.relation].len());
        let sizes = lens.chain([self.joins]).map(u64::leading_zeros);
        if !sizes.clone().eq(self.sizes.iter().copied()) {
            self.sizes = sizes.collect();
            let uses = |relation| if relation == delta { 1.0 } else { 2.0 + self.joins as f64 };
            self.plan = plan::choose(&self.rule, &store.relations, &uses);
        }
    }
}
