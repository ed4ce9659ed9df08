//! Solves linear recursion on a graph, with no rounds.
//!
//! In `tc(x, y) :- edge(x, z), tc(z, y)` the column of `y` passes through the rule unchanged. So the
//! rule says no more than that the set `tc[x]` includes `tc[z]` for each edge. These inclusions are
//! a graph whose nodes are the keys of the recursive relations. The sets on a cycle are equal, so
//! each strongly connected component gets one shared set, after the components that it includes.
//!
//! If the rule tests the passing column too, as with `x != y`, an edge carries a *guard* that
//! narrows the set on its way. Several columns that pass can travel as one.

mod cargo;
mod components;
mod giant;
mod graph;
mod guards;
mod nodes;
mod propagate;
mod route;
mod schedule;
mod sweep;

use std::time::{Duration, Instant};

use self::cargo::Cargo;
use self::graph::Graph;
use self::propagate::Inclusions;
use self::route::{Linear, Passage, Route};
use super::journal::{Method, Work};
use super::layout::{Mask, first, mask_of, members};
use super::rule::Rule;
use super::store::Store;
use crate::Result;

/// Completes the recursive relations, if the rules are linear and their graph is not too large.
pub fn solve(rules: &[Rule], store: &mut Store<'_>) -> Result<bool> {
    close(rules, true, store)
}

/// Where the rules as a whole are not linear, closes each relation under those that are linear in it
/// alone. Rounds then start from there, and need not walk long paths an edge at a time.
pub fn head_start(rules: &[Rule], store: &mut Store<'_>) -> Result<()> {
    let is_alone = |rule: &&Rule| matches!(store.recursive_atoms(rule)[..], [at] if rule.atoms[at].relation == rule.head.relation);
    let mut alone: Vec<_> = rules.iter().filter(is_alone).cloned().collect();
    alone.sort_by_key(|rule| rule.head.relation);
    for group in alone.chunk_by(|a, b| a.head.relation == b.head.relation) {
        let is_empty = store.relations[group[0].head.relation].is_empty();
        if !is_empty && !close(group, false, store)? && group.len() > 1 {
            group.chunks(1).try_for_each(|rule| close(rule, false, store).map(drop))?;
        }
    }
    Ok(())
}

/// Applies linear rules until nothing is new, or says that it has not. If no rule runs afterwards, it
/// `may_renumber` their relations.
pub fn close(rules: &[Rule], may_renumber: bool, store: &mut Store<'_>) -> Result<bool> {
    let rules: Option<Vec<_>> = rules.iter().map(|rule| Linear::new(rule, store)).collect();
    let Some(rules) = rules else { return Ok(false) };
    Route::choose(&rules, store)
        .map_or(Ok(false), |route| solve_along(&rules, route, may_renumber, store))
}

/// Shares the time and the rows out among the rules, by the `sizes` of their parts of the graph.
fn record(
    rules: &[Linear],
    passages: &[Passage],
    sizes: &[u64],
    time: Duration,
    derived: u64,
    store: &Store<'_>,
) {
    let total = sizes.iter().sum::<u64>().max(1) as f64;
    for (rule, &read) in rules.iter().zip(sizes) {
        let Some((journal, origin)) = store.journal.zip(rule.rest.origin) else { continue };
        let passing = members(rule.passing(passages)).map(|at| rule.rest.names[at]).collect();
        let (method, share) = (Method::Graph { passing }, read as f64 / total);
        let (time, derived) = (time.mul_f64(share), (derived as f64 * share) as u64);
        journal.record(Work { rule: origin, method, runs: 1, time, read, derived });
    }
}

/// A relation of the recursion.
struct Member {
    relation: usize,
    /// The columns that pass, in the order of the passages.
    passing: Vec<usize>,
    /// The other columns, whose values make its nodes.
    keys: Mask,
}

/// Says whether it did, which it cannot if the graph is too large to number.
fn solve_along(
    rules: &[Linear],
    Route { passages, edges, .. }: Route,
    may_renumber: bool,
    store: &mut Store<'_>,
) -> Result<bool> {
    let member = |relation: usize| {
        let passing: Vec<_> =
            passages.iter().map(|passage| passage[relation]).collect::<Option<_>>()?;
        let keys = first(store.columns(relation).len()) & !mask_of(passing.iter().copied());
        Some(Member { relation, passing, keys })
    };
    let members: Vec<_> = (0..passages[0].len()).filter_map(member).collect();
    store.blame(members[0].relation);
    let Some(Graph { mut nodes, arrows, sizes }) = Graph::new(&members, edges, store)? else {
        return Ok(false);
    };

    let len = |store: &Store<'_>| -> u64 {
        members.iter().map(|one| store.relations[one.relation].len()).sum()
    };
    let (started, before) = (Instant::now(), len(store));
    let seeds = members.iter().map(|member| store.take(member.relation)).collect();
    // Guards know values by the ids that they have.
    let is_guarded = !arrows.guard_of.is_empty();
    let Store { workers, context, .. } = *store;
    let ((cargo, seeds), mut inclusions) = workers.both(
        20 * arrows.ends.len(),
        || Cargo::load(&members, seeds, may_renumber && !is_guarded, &workers),
        || Inclusions::new(arrows, nodes.len(), workers, context),
    )?;
    let mut sets = nodes.seed(seeds, &mut inclusions.schedule, &workers);
    let tested = is_guarded.then(|| cargo.firsts(&members[0], store.columns(members[0].relation)));
    inclusions.guards.tested = tested.flatten();
    let order = inclusions.propagate(&mut sets)?;
    for (member, index) in members.iter().zip(nodes.into_indexes(&order, sets, &workers)) {
        let columns = store.columns(member.relation);
        store.relations[member.relation] = cargo.unload(member, columns, index, &store.workers);
    }
    store.workers.check()?;
    let derived = len(store) - before;
    store.workers.progress.facts += derived;
    record(rules, &passages, &sizes, started.elapsed(), derived, store);
    Ok(true)
}
