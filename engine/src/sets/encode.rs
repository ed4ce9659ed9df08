//! Gives each column a domain, and puts the given rows into its ids.
//!
//! Columns share a domain where a rule joins, compares or copies them. The domain is the values that
//! those columns hold at the start, and the few that functions can make of them.

use std::ops::RangeInclusive;
use std::sync::Arc;

use calmlog_frontend::ir::Type;
use petgraph::unionfind::UnionFind;

use super::domain::Domain;
use super::finished::Finished;
use super::functions::tabulate;
use super::layout::{Mask, first, fits, has, members};
use super::lower::{Lowered, Source};
use super::relation::Relation;
use super::rule::{Atom, Condition, Order, Rule};
use super::set::Id;
use super::store::Store;
use super::workers::Workers;
use crate::packed::{Lane, Packed};
use crate::{Answer, Table};

/// How many values the tables of functions may take to make, for each row that the rules read, and
/// in all. Where they would take more, rows lose little by the attempt.
const VALUES_PER_ROW: u64 = 4;
const VALUES: RangeInclusive<u64> = 1 << 10..=1 << 22;

/// So many rows stay in the cache while each of their columns is encoded.
const CACHED_ROWS: usize = 1 << 13;

/// Adds the sources to an empty `store`, and gives the rules their domains. `None` if the keys of
/// a relation would not fit a word, or functions make too many values.
pub fn encode<'a>(lowered: Lowered<'a>, store: &mut Store<'a>) -> Option<Vec<Rule>> {
    let Lowered { task, sources, mut rules, functions, .. } = lowered;
    let mut given = narrow(&sources, &mut rules);
    // The columns of all sources are numbered, and then the variables of all rules.
    let widths = given.iter().map(Given::arity).chain(rules.iter().map(|rule| rule.names.len()));
    let starts = widths.fold(vec![0], |mut starts, width| {
        starts.push(starts[starts.len() - 1] + width);
        starts
    });
    let (class_of, mut classes) = classify(&rules, &starts);
    for (given, start) in given.iter().zip(&starts) {
        (0..given.arity()).for_each(|at| classes[class_of[start + at]].add(given, at));
    }
    let mut domains: Vec<_> = classes.iter().map(|class| class.domain(&store.workers)).collect();
    let orders: Vec<_> = classes.into_iter().map(|class| class.ordered).collect();

    let columns_of = |at: usize| &class_of[starts[at]..starts[at + 1]];
    let placed: Vec<_> =
        functions.iter().map(|(at, function)| (function, columns_of(*at))).collect();
    let rows: u64 = sources.iter().map(|source| source.rows.len()).sum();
    let budget = (VALUES_PER_ROW * rows).clamp(*VALUES.start(), *VALUES.end()) as usize;
    let tables = tabulate(&placed, &mut domains, budget, task.context)?;
    for ((at, function), table) in functions.iter().zip(tables) {
        given[*at] = Given::Rows(table.into(), (0..function.arity()).collect());
    }
    for (domain, ty) in domains.iter_mut().zip(orders) {
        let sort =
            |ty| move |words: &mut [_]| task.context.values.sort(&task.program.types, ty, words);
        if let Some(ordered) = ty.and_then(|ty| domain.reordered(&sort(ty))) {
            *domain = Arc::new(ordered);
        }
    }
    let domains_at = |at: usize| columns_of(at).iter().map(|&class| domains[class].clone());

    let columns: Vec<Arc<[_]>> = (0..given.len()).map(|at| domains_at(at).collect()).collect();
    let too_many = domains.iter().any(|domain| domain.len() > Domain::LIMIT);
    if too_many || !columns.iter().all(|columns| fits(columns)) {
        return None;
    }
    for ((given, columns), source) in given.iter().zip(columns).zip(&sources) {
        store.add(given.encode(columns, &store.workers), source.name);
    }
    let finish = |(at, rule): (usize, Rule)| {
        tabulate_tests(Rule { domains: domains_at(sources.len() + at).collect(), ..rule }, store)
    };
    Some(rules.into_iter().enumerate().map(finish).collect())
}

/// What a source holds at the start.
enum Given<'a> {
    Sets(&'a Finished),
    /// Of these rows, these columns.
    Rows(Packed, Vec<usize>),
}

/// Leaves out the columns of given rows that no atom reads.
fn narrow<'a>(sources: &'a [Source<'_>], rules: &mut [Rule]) -> Vec<Given<'a>> {
    let whole = |source: &Source<'_>| source.grows || source.rows.as_sets().is_some();
    let all =
        |source: &Source<'_>| if whole(source) { first(source.rows.arity().max(1)) } else { 0 };
    let mut read: Vec<Mask> = sources.iter().map(all).collect();
    for atom in rules.iter().flat_map(|rule| rule.atoms.iter().chain(&rule.negated)) {
        read[atom.relation] |= atom.columns_of(Mask::MAX);
    }
    for atom in rules.iter_mut().flat_map(|rule| rule.atoms.iter_mut().chain(&mut rule.negated)) {
        let mut kept = (0..).map(|column| has(read[atom.relation], column));
        atom.terms.retain(|_| kept.next() == Some(true));
    }
    let given = |(source, read): (&'a Source<'_>, Mask)| Given::new(&source.rows, read);
    sources.iter().zip(read).map(given).collect()
}

impl<'a> Given<'a> {
    fn new(answer: &'a Answer, read: Mask) -> Self {
        match answer.as_rows() {
            Err(sets) => Given::Sets(sets),
            Ok(rows) if answer.arity() > 0 => Given::Rows(rows, members(read).collect()),
            Ok(rows) => Given::Rows(Table::from_words(1, vec![0; rows.len()]).into(), vec![0]),
        }
    }

    fn arity(&self) -> usize {
        match self {
            Given::Sets(sets) => sets.arity(),
            Given::Rows(_, read) => read.len(),
        }
    }

    fn encode(&self, columns: Arc<[Arc<Domain>]>, workers: &Workers<'_>) -> Relation {
        let (rows, read) = match self {
            Given::Sets(sets) => return sets.to_relation(columns, workers),
            Given::Rows(rows, read) => (rows, read),
        };
        let arity = read.len();
        let mut ids = vec![0; rows.len() * arity];
        let pieces = ids.chunks_mut(CACHED_ROWS * arity).enumerate().collect();
        workers.each(pieces, 2 * rows.len() * arity, &|(piece, ids): (usize, &mut [Id])| {
            for (at, (domain, &column)) in columns.iter().zip(read).enumerate() {
                let words = rows.column(column).words(piece * CACHED_ROWS..rows.len());
                let pairs = ids.chunks_exact_mut(arity).zip(words);
                pairs.for_each(|(ids, word)| ids[at] = domain.id(word));
            }
        });
        let mut relation = Relation::from_rows(columns.clone(), ids);
        if arity == rows.order.len() {
            return relation;
        }
        // Rows may repeat without their other columns, and an index holds each once.
        let (layout, index) = relation.complete(workers);
        Relation::from_index(columns, layout, index)
    }
}

/// For each column and variable, as `starts` numbers them, its place among the classes.
fn classify<'a>(rules: &[Rule], starts: &[usize]) -> (Vec<usize>, Vec<Class<'a>>) {
    let mut same = UnionFind::new(starts[starts.len() - 1]);
    let mut ordered = Vec::new();
    for (rule, first) in rules.iter().zip(&starts[starts.len() - 1 - rules.len()..]) {
        for atom in rule.atoms.iter().chain(&rule.negated).chain([&rule.head]) {
            for (column, variable) in (starts[atom.relation]..).zip(&atom.terms) {
                variable.inspect(|variable| _ = same.union(column, first + variable));
            }
        }
        for condition in &rule.conditions {
            if let Condition::Compare(a, order, b, ty) = *condition {
                same.union(first + a, first + b);
                if !matches!(order, Order::Equal | Order::NotEqual) {
                    ordered.push((first + a, ty));
                }
            }
        }
    }
    let class_of = same.into_labeling();
    let mut classes = vec![Class::default(); class_of.len()];
    ordered.into_iter().for_each(|(at, ty)| classes[class_of[at]].ordered = Some(ty));
    (class_of, classes)
}

/// What is known of the columns that share a domain.
#[derive(Clone, Default)]
struct Class<'a> {
    listed: Vec<Lane<'a>>,
    /// Domains that sets have already, each with the rows that a change of its ids would touch.
    existing: Vec<(&'a Arc<Domain>, u64)>,
    /// The type of the values, if they are compared by order.
    ordered: Option<Type>,
}

impl<'a> Class<'a> {
    fn add(&mut self, given: &'a Given<'_>, at: usize) {
        match given {
            Given::Sets(sets) => self.existing.push((&sets.columns[at], sets.len())),
            Given::Rows(rows, read) => self.listed.push(rows.column(read[at])),
        }
    }

    fn domain(&self, workers: &Workers<'_>) -> Arc<Domain> {
        let existing = self.existing.iter().map(|(domain, _)| domain.words().into());
        let all = Domain::new(&Vec::from_iter(existing.chain(self.listed.clone())), workers);
        match self.existing.iter().max_by_key(|(_, rows)| *rows) {
            Some(&(kept, _)) if kept.len() == all.len() => kept.clone(),
            Some(&(kept, _)) => Arc::new(kept.extended(&all)),
            None => Arc::new(all),
        }
    }
}

/// Replaces each test of one variable by an atom with the values that pass, where trying the whole
/// domain can do no harm.
fn tabulate_tests(mut rule: Rule, store: &mut Store<'_>) -> Rule {
    for condition in std::mem::take(&mut rule.conditions) {
        match condition {
            Condition::Test(test) if test.total && test.variables.len() == 1 => {
                let domain = &rule.domains[test.variables[0]];
                let mut holds = test.of(test.variables[0], |_| 0, store.context);
                let passing = (0..domain.len() as Id).filter(move |&id| holds(domain.word(id)));
                let relation = Relation::from_rows([domain.clone()].into(), passing.collect());
                rule.atoms
                    .push(Atom::new(store.add_for(rule.head.relation, relation), test.variables));
            }
            other => rule.conditions.push(other),
        }
    }
    rule
}
