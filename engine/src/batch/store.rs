//! A relation with its indexes, while it grows and while it is read.

use std::cell::OnceCell;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::statistics::Sample;
use super::survivors::Survivors;

use crate::packed::{Order, Packed, Pile, Run, places};

/// A run is merged into the one before it unless that is this many times longer.
const RUN_RATIO: usize = 4;
/// An index of a smaller relation is kept whether or not it is searched.
const SMALL_RELATION: usize = 1024;

/// Which rows of a growing relation an atom reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Version {
    All,
    /// Those of the last round.
    New,
    /// Those of earlier rounds.
    Old,
}

pub(super) struct Store {
    arity: usize,
    /// Each holds every row. The first also tells which derived rows are new.
    indexes: Vec<Index>,
    len: usize,
    /// The number of rows from the last round. If there are any, they are each index's last run.
    new: usize,
    /// The new rows alone, in the orders that only they are searched in.
    new_orders: Vec<(Order, Arc<Run>)>,
    /// What this round has derived, in the order of the first index.
    pub derived: Pile,
    /// Under subsumption, which rows still count.
    pub survivors: Option<Box<Survivors>>,
    /// How often it was read whole for want of an index.
    pub scans: usize,
    sample: OnceCell<Box<Sample>>,
}

struct Index {
    order: Order,
    /// Disjoint, and falling in length but for the new rows.
    runs: SmallVec<[Arc<Run>; 2]>,
    /// The number of rows added since it was last searched.
    idle: usize,
}

impl From<Packed> for Store {
    fn from(Packed { run, order }: Packed) -> Store {
        let (len, empty) = (run.len(), Store::new(order.len()));
        Store { len, indexes: vec![Index { order, runs: smallvec![run], idle: 0 }], ..empty }
    }
}

impl Store {
    pub fn new(arity: usize) -> Store {
        Store {
            arity,
            indexes: Vec::new(),
            len: 0,
            new: 0,
            new_orders: Vec::new(),
            derived: Pile::default(),
            survivors: None,
            scans: 0,
            sample: OnceCell::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The number of rows, subsumed ones included until they are purged.
    pub fn len(&self, version: Version) -> usize {
        match version {
            Version::All => self.len,
            Version::New => self.new,
            Version::Old => self.len - self.new,
        }
    }

    /// Makes the rows that an empty relation is given part of its first round.
    pub fn give(&mut self, Packed { run, order }: Packed) {
        self.indexes = vec![Index { order, runs: SmallVec::new(), idle: 0 }];
        self.derived.push(Arc::unwrap_or_clone(run));
    }

    pub fn orders(&self) -> impl Iterator<Item = &Order> {
        self.indexes.iter().map(|index| &index.order)
    }

    /// The order of the first index.
    pub fn order(&self) -> Order {
        self.orders().next().cloned().unwrap_or_else(|| (0..self.arity).collect())
    }

    /// Makes these rows readable in this order. Only an index whose older rows are `searched`, and not
    /// just read whole, is worth keeping up.
    pub fn require(&mut self, order: &Order, version: Version, searched: bool) {
        self.open();
        if let Some(index) = self.indexes.iter_mut().find(|index| index.order == *order) {
            index.idle = if searched && version != Version::New { 0 } else { index.idle };
            return;
        }
        let first = &self.indexes[0];
        let columns = places(&first.order, order.iter().copied());
        let permuted = |run: &Arc<Run>| Arc::new(run.permuted(&columns));
        if version != Version::New {
            let runs = first.runs.iter().map(permuted).collect();
            self.indexes.push(Index { order: order.clone(), runs, idle: 0 });
        } else if self.runs(order, version).is_empty() {
            let new = self.runs(&first.order, version).first().map(permuted);
            self.new_orders.extend(new.map(|new| (order.clone(), new)));
        }
    }

    fn open(&mut self) {
        if self.indexes.is_empty() {
            self.indexes.push(Index { order: self.order(), runs: SmallVec::new(), idle: 0 });
        }
    }

    /// Disjoint runs in an order that was required.
    pub fn runs(&self, order: &Order, version: Version) -> &[Arc<Run>] {
        let Some(Index { runs, .. }) = self.indexes.iter().find(|index| index.order == *order)
        else {
            let new = self.new_orders.iter().find(|new| new.0 == *order && version == Version::New);
            return new.map_or(&[], |(_, run)| std::slice::from_ref(run));
        };
        let old = runs.len() - usize::from(self.new > 0);
        match version {
            Version::All => runs,
            Version::New => &runs[old..],
            Version::Old => &runs[..old],
        }
    }

    pub fn sample(&self) -> &Sample {
        let order = self.order();
        self.sample.get_or_init(|| Box::new(Sample::draw(self.runs(&order, Version::All), &order)))
    }

    /// Ends a round for the rows that were new in it.
    pub fn age(&mut self) {
        self.new = 0;
        self.new_orders.clear();
        for Index { runs, .. } in &mut self.indexes {
            while matches!(&runs[..], [.., longer, last] if longer.len() <= RUN_RATIO * last.len())
            {
                merge_last(runs);
            }
        }
    }

    /// Adds `rows`, which are in the order of the first index and are not here yet, as the new rows.
    pub fn add(&mut self, rows: Run) {
        debug_assert!(self.new == 0 && !rows.is_empty());
        self.open();
        (self.len, self.new) = (self.len + rows.len(), rows.len());
        if self.sample.get().is_some_and(|sample| self.len > 2 * sample.population()) {
            self.sample.take();
        }
        // An index that nothing searched while the relation doubled is cheaper to build again.
        let order = self.order();
        let busiest = self.indexes.iter().map(|index| index.idle).min().unwrap_or(0);
        let limit = (self.len / 2).max(SMALL_RELATION);
        if let Some(at) = self.indexes.iter().rposition(|index| index.idle > busiest + limit) {
            self.indexes.remove(at);
        }
        for index in self.indexes.iter_mut().filter(|index| index.order != order) {
            index.push(rows.permuted(&places(&order, index.order.iter().copied())));
        }
        if self.indexes[0].order == order {
            self.indexes[0].push(rows);
        }
    }

    /// Removes the subsumed rows, which until now were only hidden.
    pub fn purge(&mut self) {
        let Some(survivors) = &mut self.survivors else { return };
        self.new_orders.clear();

        for Index { order, runs, .. } in &mut self.indexes {
            for run in runs.iter_mut() {
                survivors.purge(Arc::make_mut(run), order);
            }
            self.len = runs.iter().map(|run| run.len()).sum();
            self.new = runs.last().map_or(0, |run| run.len().min(self.new));
            runs.retain(|run| !run.is_empty());
        }
        survivors.hidden = 0;
    }

    /// Leaves one index of one run, and shares it. `None` if there are no rows.
    pub fn finish(&mut self) -> Option<Packed> {
        let natural = self.indexes.iter().position(|index| index.order.is_sorted());
        self.indexes.rotate_left(natural.unwrap_or(0));
        self.indexes.truncate(1);
        self.new_orders.clear();
        self.new = 0;
        self.purge();
        self.survivors = None;
        let Index { order, runs, .. } = self.indexes.first_mut()?;
        while runs.len() > 1 {
            merge_last(runs);
        }
        Some(Packed { run: runs.first()?.clone(), order: order.clone() })
    }
}

impl Index {
    /// All runs get one layout, so that they compare without unpacking.
    fn push(&mut self, mut run: Run) {
        self.idle += run.len();
        if let Some(last) = self.runs.last() {
            run.widen_to(last);
            if run.fields() != last.fields() {
                self.runs.iter_mut().for_each(|old| Arc::make_mut(old).widen_to(&run));
            }
        }
        self.runs.push(Arc::new(run));
    }
}

fn merge_last(runs: &mut SmallVec<[Arc<Run>; 2]>) {
    if let (Some(last), Some(longer)) = (runs.pop(), runs.last_mut()) {
        Arc::make_mut(longer).merge(Arc::unwrap_or_clone(last));
    }
}
