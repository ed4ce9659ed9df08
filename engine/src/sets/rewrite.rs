//! Rewrites that keep the meaning of rules and make their joins smaller.

use super::layout::{fits, has, members};
use super::rule::{Atom, Rule};
use super::store::Store;
use crate::Result;

/// How many times larger than its inputs a join may be that is computed ahead of the recursion.
const AHEAD: f64 = 2.0;

/// Applies a rule that reads no growing relation.
pub fn apply_once(rule: Rule, store: &mut Store<'_>) -> Result<()> {
    if store.starves(&rule) {
        return Ok(());
    }
    let first_added = store.relations.len();
    for rule in eliminate_variables(rule, store)? {
        store.apply(&rule, &store.plan(&rule))?;
    }
    (first_added..store.relations.len()).for_each(|relation| _ = store.take(relation));
    Ok(())
}

/// Splits a rule so that each variable that is not in the head is dropped as early as it can be.
///
/// - Before: `sg(x, y) :- up(x, a), sg(a, b), up(y, b).`
/// - After: `sg(x, y) :- t(x, b), up(y, b).` with `t(x, b) :- up(x, a), sg(a, b).`
///
/// Sound because the new rule takes every part of the body that mentions the variable. Each of the
/// two joins then passes a column through as a set, which the one join could not. A new rule that
/// reads no growing relation is applied at once, and left out of the result.
pub fn eliminate_variables(mut rule: Rule, store: &mut Store<'_>) -> Result<Vec<Rule>> {
    let mut rules = Vec::new();
    loop {
        let hidden = members(rule.variables() & !rule.head.variables());
        let splits = hidden.filter_map(|variable| Split::at(variable, &rule, store));
        let best = splits.min_by(|a, b| a.rank.cmp(&b.rank).then(a.rows.total_cmp(&b.rows)));
        let Some(Split { inner, outer, .. }) = best else { break };
        rule = outer;
        rule.atoms.push(inner.head.clone());
        if store.recursive_atoms(&inner).is_empty() {
            store.apply(&inner, &store.plan(&inner))?;
        } else {
            store.recursive[inner.head.relation] = true;
            rules.push(inner);
        }
    }
    rules.push(rule);
    Ok(rules)
}

struct Split {
    inner: Rule,
    /// The rest of the rule, still without the head of `inner`.
    outer: Rule,
    /// The columns and the growing atoms of `inner`: the fewer, the better.
    rank: (u32, usize),
    rows: f64,
}

impl Split {
    fn at(variable: usize, rule: &Rule, store: &mut Store<'_>) -> Option<Split> {
        let (touching, _) = rule.partition(|part| has(part, variable));
        let scope = touching.variables();
        let (mut inner, outer) = rule.partition(|part| part & !scope == 0);
        let kept = scope & (outer.variables() | rule.head.variables());
        let widest =
            inner.atoms.iter().chain([&rule.head]).map(|atom| atom.variables().count_ones());
        let narrow = Some(kept.count_ones()) <= widest.max();
        if scope != inner.bound()
            || outer.atoms.is_empty()
            || kept == 0
            || !narrow
            || !fits(&rule.domains_of(kept))
        {
            return None;
        }
        // The atoms that stay outside still rule out values, which may be most of them.
        let fixed = |atom: &&Atom| !store.recursive[atom.relation];
        inner
            .atoms
            .extend(outer.atoms.iter().filter(fixed).filter_map(|atom| atom.projected(scope)));
        inner.head = store.add_atom(rule, kept);

        let growing = store.recursive_atoms(&inner).len();
        let rows = store.plan(&inner).rows;
        let inputs: u64 = inner.atoms.iter().map(|atom| store.relations[atom.relation].len()).sum();
        // The recursion may never reach most of a large join of its inputs.
        let wasteful =
            growing == 0 && !store.recursive_atoms(rule).is_empty() && rows > AHEAD * inputs as f64;
        (!wasteful).then_some(Split { inner, outer, rank: (kept.count_ones(), growing), rows })
    }
}
