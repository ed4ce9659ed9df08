//! Gives each column a domain, and puts the given rows into its ids.
//!
//! Columns share a domain where a rule joins, compares or copies them. Rules make no new values, so
//! the domain is the values that those columns hold at the start.

use std::sync::Arc;

use calmlog_frontend::ir::Type;
use petgraph::unionfind::UnionFind;

use super::domain::{Domain, Strided};
use super::layout::fits;
use super::lower::{Lowered, Source};
use super::relation::Relation;
use super::rule::{Atom, Condition, Order, Rule, WIDEST};
use super::set::Id;
use super::store::Store;
use super::workers::{Workers, concat};
use crate::Table;

/// What is known of the columns that share a domain.
#[derive(Clone, Default)]
struct Class<'a> {
    values: Vec<Strided<'a>>,
    /// Domains that sets have already, which are worth keeping.
    existing: Vec<&'a Arc<Domain>>,
    /// The type of the values, if they are compared by order.
    ordered: Option<Type>,
}

/// Adds the sources to an empty `store`, and gives the rules their domains. `None` if the keys of
/// a relation would not fit a word.
pub fn encode<'a>(lowered: Lowered<'a>, store: &mut Store<'a>) -> Option<Vec<Rule>> {
    let Lowered { program, context, sources, rules, .. } = lowered;
    // The columns of all sources are numbered, and then the variables of all rules.
    let widths = sources.iter().map(|source| source.rows.arity().max(1));
    let widths = widths.chain(rules.iter().map(|(_, variables)| *variables));
    let starts = widths.fold(vec![0], |mut starts, width| {
        starts.push(starts[starts.len() - 1] + width);
        starts
    });
    let mut same = UnionFind::new(starts[starts.len() - 1]);
    let mut ordered = Vec::new();
    for ((rule, _), first) in rules.iter().zip(&starts[sources.len()..]) {
        for atom in rule.atoms.iter().chain(&rule.negated).chain([&rule.head]) {
            for (column, variable) in (starts[atom.relation]..).zip(&atom.terms) {
                variable.inspect(|variable| _ = same.union(column, first + variable));
            }
        }
        for condition in &rule.conditions {
            if let Condition::Compare(a, order, b, ty) = *condition {
                same.union(first + a, first + b);
                ordered.extend(
                    (!matches!(order, Order::Equal | Order::NotEqual)).then_some((first + a, ty)),
                );
            }
        }
    }
    let class_of = same.into_labeling();
    let listed = |source: &Source<'_>| source.rows.as_sets().is_none();
    let tables = sources.iter().map(|source| listed(source).then(|| source.rows.to_table()));
    let tables: Vec<_> = tables.collect();
    let mut classes = vec![Class::default(); class_of.len()];
    ordered.into_iter().for_each(|(at, ty)| classes[class_of[at]].ordered = Some(ty));
    for ((source, table), start) in sources.iter().zip(&tables).zip(&starts) {
        for column in 0..source.rows.arity().max(1) {
            classes[class_of[start + column]].add(source, table.as_deref(), column);
        }
    }
    let order = |ty| move |a, b| context.values.compare(&program.types, ty, a, b);
    let domain = |class: Class<'_>| {
        let made = Domain::new(&class.values);
        let kept = class.existing.into_iter().find(|domain| domain.len() == made.len());
        let domain = kept.cloned().unwrap_or_else(|| Arc::new(made));
        class.ordered.and_then(|ty| domain.reordered(&order(ty))).map_or(domain, Arc::new)
    };
    let domains: Vec<_> = classes.into_iter().map(domain).collect();
    let domains_at = |at: usize| {
        class_of[starts[at]..starts[at + 1]].iter().map(|&class| domains[class].clone())
    };

    for (at, (source, table)) in sources.iter().zip(tables).enumerate() {
        let columns: Arc<[_]> = domains_at(at).collect();
        if columns.len() > WIDEST
            || !fits(&columns)
            || columns.iter().any(|domain| domain.len() > Domain::LIMIT)
        {
            return None;
        }
        let relation = match source.rows.as_sets() {
            Some(sets) => sets.to_relation(columns, &store.workers),
            None => encode_rows(&*table?, columns, &store.workers),
        };
        store.add(relation, source.name);
    }
    let finish = |(at, (rule, _)): (usize, (Rule, usize))| {
        tabulate_tests(Rule { domains: domains_at(sources.len() + at).collect(), ..rule }, store)
    };
    Some(rules.into_iter().enumerate().map(finish).collect())
}

impl<'a> Class<'a> {
    fn add(&mut self, source: &'a Source<'_>, table: Option<&'a Table>, column: usize) {
        if let Some(sets) = source.rows.as_sets() {
            self.values.push((sets.columns()[column].words(), 1));
            self.existing.push(&sets.columns()[column]);
        } else if let Some(rows) = table.filter(|rows| !rows.is_empty()) {
            self.values.push(if rows.arity() == 0 {
                (&[0], 1)
            } else {
                (&rows.words()[column..], rows.arity())
            });
        }
    }
}

fn encode_rows(rows: &Table, columns: Arc<[Arc<Domain>]>, workers: &Workers<'_>) -> Relation {
    let arity = columns.len();
    let words = if rows.arity() == 0 { &[0][..rows.len()] } else { rows.words() };
    let pieces = workers.split(rows.len(), words.len(), &|range| {
        let words = &words[range.start * arity..range.end * arity];
        let mut ids = vec![0; words.len()];
        for (column, domain) in columns.iter().enumerate() {
            let pairs = ids.chunks_exact_mut(arity).zip(words.chunks_exact(arity));
            pairs.for_each(|(ids, words)| ids[column] = domain.id(words[column]));
        }
        ids
    });
    Relation::from_rows(columns, concat(pieces))
}

/// Replaces each test of one variable by an atom with the values that pass, where trying the whole
/// domain can do no harm.
fn tabulate_tests(mut rule: Rule, store: &mut Store<'_>) -> Rule {
    for condition in std::mem::take(&mut rule.conditions) {
        match condition {
            Condition::Test(test) if test.total && test.variables.len() == 1 => {
                let domain = &rule.domains[test.variables[0]];
                let passing = (0..domain.len() as Id)
                    .filter(|&id| test.holds(|_| domain.word(id), store.context));
                let relation = Relation::from_rows([domain.clone()].into(), passing.collect());
                rule.atoms
                    .push(Atom::new(store.add_for(rule.head.relation, relation), test.variables));
            }
            other => rule.conditions.push(other),
        }
    }
    rule
}
