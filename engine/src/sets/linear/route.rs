//! Chooses the columns that travel along the edges. The others make the nodes.
//!
//! Columns that no rule tests travel best. A tested one travels alone if they cannot. It joins them
//! if it would multiply the nodes and leave few values at each: reaching definitions
//! `rd(point, variable, origin)` then has a node for each point, and a bit for each definition.

use super::graph::Edges;
use crate::sets::Usage;
use crate::sets::layout::{Mask, mask_of};
use crate::sets::rule::{Atom, Condition, Rule};
use crate::sets::store::Store;

/// How many edges the graph may have for each row or word of the relations that the rules read.
const EDGES_PER_INPUT: f64 = 8.0;

/// A tested column joins the others if that divides the edges by this much, and each of its values
/// comes with at most [`ROOM`] of theirs. Guards may then look at the members of sets one by one.
const SAVING: f64 = 3.0;
const ROOM: f64 = 32.0;

/// A rule with one recursive atom.
pub struct Linear {
    pub source: Atom,
    /// The rule without that atom.
    pub rest: Rule,
}

/// For each relation of the recursion, a column that every rule copies from its body to its head.
pub type Passage = Vec<Option<usize>>;

pub struct Route {
    /// Rules test none of them but the first.
    pub passages: Vec<Passage>,
    /// For each rule.
    pub edges: Vec<Edges>,
    /// About how many edges there are in all.
    count: f64,
}

impl Route {
    /// The best one, unless all have too many edges.
    pub fn choose(rules: &[Linear], store: &mut Store<'_>) -> Option<Route> {
        let start = rules[0].source.relation;
        let columns = (0..store.columns(start).len()).rev();
        let passages = columns.filter_map(|column| trace(rules, start, column, store));
        let (free, tested): (Vec<_>, Vec<_>) = passages.partition(|passage| {
            let passages = std::slice::from_ref(passage);
            rules.iter().all(|rule| rule.rest.variables() & rule.passing(passages) == 0)
        });
        let inputs = rules.iter().flat_map(|rule| rule.rest.atoms.iter().chain([&rule.source]));
        let size = |atom: &Atom| {
            let domains = store.columns(atom.relation).iter().map(|domain| domain.len());
            store.relations[atom.relation].weight() + domains.max().unwrap_or(0)
        };
        let budget = match store.workers.tuning.usage {
            Usage::Always => f64::INFINITY,
            _ => EDGES_PER_INPUT * inputs.map(size).sum::<usize>() as f64,
        };

        let mut best = Route::new(rules, free.clone(), budget, store);
        for passage in tested.iter().filter(|_| !free.is_empty()) {
            let passages = [std::slice::from_ref(passage), &free].concat();
            if rules.iter().all(|rule| rule.room(&passages, store) <= ROOM) {
                let most = best.as_ref().map_or(budget, |best| best.count / SAVING);
                best = Route::new(rules, passages, most.min(budget), store).or(best);
            }
        }
        let alone = |passage| Route::new(rules, vec![passage], budget, store);
        best.or_else(|| tested.into_iter().find_map(alone))
    }

    /// `None` if these columns cannot travel on at most `budget` edges.
    fn new(
        rules: &[Linear],
        passages: Vec<Passage>,
        budget: f64,
        store: &mut Store<'_>,
    ) -> Option<Route> {
        // Several columns are numbered together a row at a time, which large sets cannot afford.
        let seeds: u64 = rules.iter().map(|rule| store.relations[rule.source.relation].len()).sum();
        let is_costly = passages.len() > 1 && seeds as f64 > budget * SAVING;
        if passages.is_empty() || is_costly || rules.iter().any(|rule| !rule.can_pass(&passages)) {
            return None;
        }
        let edges = rules.iter().map(|rule| Edges::of(rule, rule.passing(&passages), store));
        let edges = edges.collect::<Option<Vec<_>>>()?;
        let count = edges.iter().map(|edges| edges.estimate(store)).sum();
        (count <= budget).then_some(Route { passages, edges, count })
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
    /// `None` unless it has one recursive atom, and reads all its columns.
    pub fn new(rule: &Rule, store: &Store<'_>) -> Option<Linear> {
        let [at] = store.recursive_atoms(rule)[..] else { return None };
        let mut rest = rule.clone();
        let source = rest.atoms.remove(at);
        source.terms.iter().all(Option::is_some).then_some(Linear { source, rest })
    }

    /// The variables that stand in the passages.
    pub fn passing(&self, passages: &[Passage]) -> Mask {
        let columns = passages.iter().filter_map(|passage| passage[self.source.relation]);
        mask_of(columns.map(|column| self.source.at(column)))
    }

    /// About how many combinations of all the passages its source has for each value of the first.
    fn room(&self, passages: &[Passage], store: &Store<'_>) -> f64 {
        let seeds = &store.relations[self.source.relation];
        let distinct = |passages| seeds.distinct(self.source.columns_of(self.passing(passages)));
        distinct(passages) / distinct(&passages[..1]).max(1.0)
    }

    /// Whether a column is left for the nodes, and guards need not compute with a set's members,
    /// which they would do again each time that it grows.
    fn can_pass(&self, passages: &[Passage]) -> bool {
        let tests = self.rest.conditions.iter().filter(|part| matches!(part, Condition::Test(_)));
        let tested = tests.fold(0, |all, test| all | test.variables());
        passages.len() < self.source.terms.len() && tested & self.passing(passages) == 0
    }
}
