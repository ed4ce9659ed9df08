//! A complete relation that is still held as sets.

use std::sync::Arc;

use super::Tuning;
use super::domain::Domain;
use super::index::Index;
use super::layout::Layout;
use super::regroup::renumber;
use super::relation::Relation;
use super::workers::Workers;

/// The mean size of its sets from which a relation is better read as sets than as rows.
const DENSE: u64 = 4;

#[derive(Clone, Debug)]
pub struct Finished {
    pub(super) columns: Arc<[Arc<Domain>]>,
    pub(super) layout: Layout,
    pub(super) index: Arc<Index>,
    pub(super) tuning: Tuning,
}

impl Finished {
    pub(super) fn new(mut relation: Relation, workers: &Workers<'_>) -> Finished {
        let (layout, index) = relation.complete(workers);
        Finished { columns: relation.columns().clone(), layout, index, tuning: *workers.tuning }
    }

    pub fn len(&self) -> u64 {
        self.index.len()
    }

    pub fn arity(&self) -> usize {
        self.columns.len()
    }

    pub(super) fn is_dense(&self) -> bool {
        self.arity() > 1 && self.len() >= DENSE * self.index.keys().len() as u64
    }

    /// The same rows over domains that have at least its values.
    pub(super) fn to_relation(
        &self,
        columns: Arc<[Arc<Domain>]>,
        workers: &Workers<'_>,
    ) -> Relation {
        let index = renumber(&self.index, self.layout, &self.columns, &columns, workers);
        Relation::from_index(columns, self.layout, index)
    }
}
