//! Estimates for the planner, from samples of the rows at hand.

use std::cell::RefCell;
use std::sync::Arc;

use calmlog_frontend::ir::{Atom, Term};

use super::store::{Store, Version};
use crate::packed::{Order, Run, places};
use crate::plan::Statistics;
use crate::row_set::RowSet;
use crate::{Table, Values};

/// What sorting one row into a new index costs, in rows read.
const INDEX_COST: f64 = 4.0;
/// The number of rounds over which an index that recursion uses is taken to pay off.
const ROUNDS: f64 = 16.0;

/// Rows drawn at random, but alike for like relations.
pub(super) struct Sample {
    rows: Table,
    population: usize,
    collisions: RefCell<Vec<(Order, f64)>>,
}

impl Sample {
    /// With a few times the square root of the rows, even groups of two show as collisions.
    pub fn draw(runs: &[Arc<Run>], order: &Order) -> Sample {
        let population: usize = runs.iter().map(|run| run.len()).sum();
        let size = 8 * population.isqrt();
        let mut rng = fastrand::Rng::with_seed(0);
        let columns = places(order, 0..order.len());
        let mut rows = Table::new(order.len());
        for run in runs {
            let mut chosen: Vec<usize> = match size >= population {
                true => (0..run.len()).collect(),
                false => (0..(run.len() * size).div_ceil(population))
                    .map(|_| rng.usize(..run.len()))
                    .collect(),
            };
            chosen.sort_unstable();
            chosen.dedup();
            for at in chosen {
                rows.push_from(
                    columns.iter().map(|&place| run.fields()[place].get(run.packed(at))),
                );
            }
        }
        Sample { rows, population, collisions: RefCell::default() }
    }

    pub fn population(&self) -> usize {
        self.population
    }

    /// The chance that two different rows agree on `columns`.
    fn collision(&self, columns: &[usize]) -> f64 {
        if let Some((_, chance)) =
            self.collisions.borrow().iter().find(|known| known.0[..] == *columns)
        {
            return *chance;
        }
        let (mut keys, mut counts, mut pairs) =
            (RowSet::new(columns.len()), vec![0; self.rows.len()], 0usize);
        let mut key = vec![0; columns.len()];
        for row in self.rows.rows() {
            key.iter_mut().zip(columns).for_each(|(word, &column)| *word = row[column]);
            let count = &mut counts[keys.insert(&key).0];
            pairs += *count;
            *count += 1;
        }
        let size = self.rows.len() as f64;
        let chance = pairs as f64 / (size * (size - 1.0) / 2.0).max(1.0);
        self.collisions.borrow_mut().push((columns.into(), chance));
        chance
    }
}

/// The statistics of the stores, for the atoms of one body.
#[derive(Clone, Copy)]
pub(super) struct Live<'a> {
    pub stores: &'a [Store],
    /// By literal; [`Version::All`] where it ends.
    pub versions: &'a [Version],
    pub recursive: bool,
    pub values: &'a Values,
}

impl Live<'_> {
    fn len(&self, literal: usize, atom: &Atom) -> f64 {
        let version = self.versions.get(literal).copied().unwrap_or(Version::All);
        self.stores[atom.relation.0].len(version).max(1) as f64
    }
}

fn constant_columns(atom: &Atom) -> Order {
    (0..atom.terms.len())
        .filter(|&column| matches!(atom.terms[column], Term::Constant(_)))
        .collect()
}

impl Statistics for Live<'_> {
    fn rows(&self, literal: usize, atom: &Atom) -> f64 {
        let (len, columns) = (self.len(literal, atom), constant_columns(atom));
        if columns.is_empty() {
            return len;
        }
        let constants = atom.terms.iter().filter_map(|term| match term {
            Term::Constant(constant) => Some(self.values.constant(constant)),
            _ => None,
        });
        let constants: Vec<_> = columns.iter().copied().zip(constants).collect();
        let sample = self.stores[atom.relation.0].sample();
        let agree = |row: &&[u64]| constants.iter().all(|&(column, word)| row[column] == word);
        let size = sample.rows.len().max(1) as f64;
        let share = match sample.rows.rows().filter(agree).count() {
            0 | 1 => sample.collision(&columns).min(1.0 / size),
            found => found as f64 / size,
        };
        (len * share).max(1.0)
    }

    fn group_size(&self, literal: usize, atom: &Atom, columns: &[usize]) -> f64 {
        let chance = match columns.len() {
            0 => 1.0,
            bound if bound + constant_columns(atom).len() == atom.terms.len() => return 1.0,
            _ => self.stores[atom.relation.0].sample().collision(columns),
        };
        1.0 + (self.rows(literal, atom) - 1.0) * chance
    }

    fn index_cost(&self, literal: usize, atom: &Atom, columns: &[usize]) -> f64 {
        let store = &self.stores[atom.relation.0];
        let mut key = constant_columns(atom);
        key.extend_from_slice(columns);
        let len = store.len(Version::All) as f64;
        match store.orders().any(|order| starts_with(order, &key)) {
            true => 0.0,
            false if columns.is_empty() => self.len(literal, atom).min(len * INDEX_COST / ROUNDS),
            false if self.versions.get(literal) == Some(&Version::New) => {
                self.len(literal, atom) * INDEX_COST
            }
            false if self.recursive => len * INDEX_COST / ROUNDS,
            false => len * INDEX_COST,
        }
    }
}

/// Whether the first columns of `order` are those of `key`, in any order.
pub(super) fn starts_with(order: &[usize], key: &[usize]) -> bool {
    order[..key.len()].iter().all(|column| key.contains(column))
}
