//! Solves linear recursion on a graph, with no rounds.
//!
//! In `tc(x, y) :- edge(x, z), tc(z, y)` the column of `y` passes through the rule unchanged. So the
//! rule says no more than that the set `tc[x]` includes `tc[z]` for each edge. These inclusions are
//! a graph whose nodes are the keys of the recursive relations. The sets on a cycle are equal, so
//! each strongly connected component gets one shared set, after the components that it includes.
//!
//! If the rule tests the passing column too, as with `x != y`, an edge carries a *guard* that
//! narrows the set on its way. Several columns that pass untested travel as one.

mod cargo;
mod components;
mod graph;
mod nodes;
mod propagate;

use std::time::{Duration, Instant};

use self::cargo::Cargo;
use self::graph::{Edges, Graph};
use self::propagate::Inclusions;
use super::Usage;
use super::journal::{Method, Work};
use super::layout::{Mask, first, mask_of, members};

use super::rewrite::linearize;
use super::rule::{Atom, Condition, Rule};
use super::store::Store;
use crate::Result;

/// How many edges the graph may have for each row or word of the relations that the rules read.
const EDGES_PER_INPUT: f64 = 8.0;

/// A rule with one recursive atom.
struct Linear {
    source: Atom,
    /// The rule without that atom.
    rest: Rule,
}

/// For each relation of the recursion, a column that every rule copies from its body to its head.
type Passage = Vec<Option<usize>>;

/// Completes the recursive relations, if the rules are linear and their graph is not too large.
pub fn solve(rules: &[Rule], store: &mut Store<'_>) -> Result<bool> {
    close(rules, true, store)
}

/// Where the rules as a whole are not linear, closes each relation under those that are linear in it
/// alone. Rounds then start from there, and need not walk long paths an edge at a time.
pub fn head_start(rules: &[Rule], store: &mut Store<'_>) -> Result<()> {
    let mut alone = rules.to_vec();
    alone.iter_mut().for_each(|rule| linearize(rule, store));
    alone.retain(|rule| {
        matches!(store.recursive_atoms(rule)[..], [at] if rule.atoms[at].relation == rule.head.relation)
    });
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
fn close(rules: &[Rule], may_renumber: bool, store: &mut Store<'_>) -> Result<bool> {
    let linear = |rule: &Rule| {
        let [at] = store.recursive_atoms(rule)[..] else { return None };
        let mut rest = rule.clone();
        let source = rest.atoms.remove(at);
        source.terms.iter().all(Option::is_some).then_some(Linear { source, rest })
    };
    let Some(rules) = rules.iter().map(linear).collect::<Option<Vec<_>>>() else {
        return Ok(false);
    };
    let start = rules[0].source.relation;
    let passages = (0..store.columns(start).len())
        .rev()
        .filter_map(|column| trace(&rules, start, column, store));
    let (free, guarded): (Vec<_>, Vec<_>) = passages.partition(|passage| {
        rules
            .iter()
            .all(|rule| rule.rest.variables() & rule.passing(std::slice::from_ref(passage)) == 0)
    });

    let inputs = rules.iter().flat_map(|rule| rule.rest.atoms.iter().chain([&rule.source]));
    let size = |atom: &Atom| {
        let domains = store.columns(atom.relation).iter().map(|domain| domain.len());
        store.relations[atom.relation].weight() + domains.max().unwrap_or(0)
    };
    let budget = EDGES_PER_INPUT * inputs.map(size).sum::<usize>() as f64;
    let seeds: u64 = rules.iter().map(|rule| store.relations[rule.source.relation].len()).sum();
    for passages in [free].into_iter().chain(guarded.into_iter().map(|passage| vec![passage])) {
        // Several columns are numbered together a row at a time, which large sets cannot afford.
        let is_costly = passages.len() > 1 && seeds as f64 > budget;
        if passages.is_empty() || is_costly || rules.iter().any(|rule| !rule.can_pass(&passages)) {
            continue;
        }
        let edges = rules.iter().map(|rule| Edges::of(rule, rule.passing(&passages), store));
        let Some(edges) = edges.collect::<Option<Vec<_>>>() else { continue };
        let count: f64 = edges.iter().map(|edges| edges.estimate(store)).sum();
        let pays = count <= budget || store.workers.tuning.usage == Usage::Always;
        if pays && solve_along(&rules, &passages, edges, may_renumber, store)? {
            return Ok(true);
        }
    }
    Ok(false)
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

/// Follows a column of `start` through the rules. All relations are met, as each reads the others.
fn trace(rules: &[Linear], start: usize, column: usize, store: &Store<'_>) -> Option<Passage> {
    let mut passage = vec![None; store.relations.len()];
    passage[start] = Some(column);
    let mut reached = vec![start];
    while let Some(relation) = reached.pop() {
        for rule in rules.iter().filter(|rule| rule.source.relation == relation) {
            let head = &rule.rest.head;
            let column = head.column_of(rule.source.at(passage[relation]?))?;
            match passage[head.relation].replace(column) {
                None => reached.push(head.relation),
                Some(other) if other != column => return None,
                Some(_) => {}
            }
        }
    }
    rules.iter().all(|rule| passage[rule.source.relation].is_some()).then_some(passage)
}

impl Linear {
    /// The variables that stand in the passages.
    fn passing(&self, passages: &[Passage]) -> Mask {
        let columns = passages.iter().filter_map(|passage| passage[self.source.relation]);
        mask_of(columns.map(|column| self.source.at(column)))
    }

    /// Whether a column is left for the nodes, and guards need not look at a set's members one by
    /// one, which they would do again each time that it grows.
    fn can_pass(&self, passages: &[Passage]) -> bool {
        let tests = self.rest.conditions.iter().filter(|part| matches!(part, Condition::Test(_)));
        let tested = tests.fold(0, |all, test| all | test.variables());
        passages.len() < self.source.terms.len() && tested & self.passing(passages) == 0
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
    passages: &[Passage],
    edges: Vec<Edges>,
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
    let may_renumber = may_renumber && arrows.guard_of.is_empty();
    let Store { workers, context, .. } = *store;
    let ((cargo, seeds), inclusions) = workers.both(
        20 * arrows.ends.len(),
        || Cargo::load(&members, seeds, may_renumber, &workers),
        || Inclusions::new(arrows, nodes.len(), workers, context),
    )?;
    let mut sets = nodes.seed(seeds);
    inclusions.propagate(&mut sets)?;
    for (member, index) in members.iter().zip(nodes.into_indexes(sets)) {
        let columns = store.columns(member.relation);
        store.relations[member.relation] = cargo.unload(member, columns, index, &store.workers);
    }
    store.workers.check()?;
    let derived = len(store) - before;
    store.workers.progress.facts += derived;
    record(rules, passages, &sizes, started.elapsed(), derived, store);
    Ok(true)
}
