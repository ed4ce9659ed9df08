//! A relation during evaluation: the indexes that joins have asked for, kept up as it grows.

use std::sync::Arc;

use super::domain::Domain;
use super::index::Index;
use super::layout::{Layout, Mask, Packing, first, has, key_bits, members};
use super::pairs::from_pairs;
use super::regroup::regroup;
use super::set::Id;
use super::workers::Workers;

/// Either `rows` or an index of all columns holds every row, unless there are none.
#[derive(Clone, Debug)]
pub struct Relation {
    columns: Arc<[Arc<Domain>]>,
    len: u64,
    /// The rows that it was given, end to end, until it grows.
    rows: Option<Arc<Vec<Id>>>,
    indexes: Vec<Held>,
}

#[derive(Clone, Debug)]
struct Held {
    layout: Layout,
    index: Arc<Index>,
    /// The insertions since it was last asked for, and the rows that they brought.
    idle: (u32, u64),
}

impl Relation {
    /// Takes distinct rows, end to end.
    pub fn from_rows(columns: Arc<[Arc<Domain>]>, rows: Vec<Id>) -> Relation {
        let len = (rows.len() / columns.len()) as u64;
        Relation { columns, len, rows: Some(Arc::new(rows)), indexes: Vec::new() }
    }

    pub fn empty(columns: Arc<[Arc<Domain>]>) -> Relation {
        Relation { columns, len: 0, rows: None, indexes: Vec::new() }
    }

    /// Takes an index of all columns.
    pub fn from_index(columns: Arc<[Arc<Domain>]>, layout: Layout, index: Arc<Index>) -> Relation {
        let len = index.len();
        let indexes = vec![Held { layout, index, idle: (0, 0) }];
        Relation { columns, len, rows: None, indexes }
    }

    pub fn columns(&self) -> &Arc<[Arc<Domain>]> {
        &self.columns
    }

    pub fn arity(&self) -> usize {
        self.columns.len()
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The index of all columns that has the fewest keys.
    pub fn compact(&self) -> Option<(Layout, &Arc<Index>)> {
        let complete = self.indexes.iter().filter(|held| self.is_complete(held.layout));
        complete.min_by_key(|held| held.index.keys().len()).map(|held| (held.layout, &held.index))
    }

    /// [`Relation::compact`], made if there is none.
    pub fn complete(&mut self, workers: &Workers<'_>) -> (Layout, Arc<Index>) {
        let last = Layout::complete(self.arity(), self.arity() - 1);
        let layout = self.compact().map_or(last, |(layout, _)| layout);
        (layout, self.index(layout, workers))
    }

    /// The rows, ids or words that one pass over it reads.
    pub fn weight(&self) -> usize {
        self.compact().map_or(self.len as usize, |(_, index)| index.weight())
    }

    /// One of the rows that it was given.
    #[inline]
    fn row(&self, at: usize) -> &[Id] {
        &self.rows.as_deref().map_or(&[][..], Vec::as_slice)[at * self.arity()..][..self.arity()]
    }

    fn is_complete(&self, layout: Layout) -> bool {
        layout.columns() == first(self.arity())
    }

    pub fn for_each_row(&self, visit: &mut dyn FnMut(&[Id])) {
        let Some((layout, index)) = self.compact() else {
            return (0..self.len as usize).for_each(|at| visit(self.row(at)));
        };
        let packing = Packing::of_rows(&self.columns, layout.keys);
        let mut row = vec![0; self.arity()];
        for (key, set) in index.entries() {
            packing.unpack(key, &mut row);
            set.view().for_each(|id| {
                row[layout.set] = id;
                visit(&row);
            });
        }
    }

    /// Fills `results`, which has a place for each row.
    pub fn map_rows<T: Send>(
        &self,
        results: &mut [T],
        map: impl Fn(&[Id]) -> T + Sync,
        workers: &Workers<'_>,
    ) {
        if self.rows.is_some() {
            workers.split_mut(results, 4 * results.len(), &|start, results| {
                (start..).zip(results).for_each(|(at, result)| *result = map(self.row(at)));
            });
        } else {
            let mut at = 0;
            self.for_each_row(&mut |row| (results[at], at) = (map(row), at + 1));
        }
    }

    /// The index of this layout, which is kept for next time.
    pub fn index(&mut self, layout: Layout, workers: &Workers<'_>) -> Arc<Index> {
        let index = self.build(layout, workers);
        self.keep(layout, &index);
        index
    }

    fn keep(&mut self, layout: Layout, index: &Arc<Index>) {
        match self.indexes.iter_mut().find(|held| held.layout == layout) {
            Some(held) => held.idle = (0, 0),
            None => self.indexes.push(Held { layout, index: index.clone(), idle: (0, 0) }),
        }
    }

    /// As [`Relation::index`], without keeping it.
    pub fn build(&self, layout: Layout, workers: &Workers<'_>) -> Arc<Index> {
        if let Some(held) = self.indexes.iter().find(|held| held.layout == layout) {
            return held.index.clone();
        }
        Arc::new(match self.source(layout).0 {
            Some(held) => regroup(&self.columns, &held.index, held.layout, layout, workers),
            None => {
                let packing = Packing::of_rows(&self.columns, layout.keys);
                let pair = |at| (packing.pack(self.row(at)), self.row(at)[layout.set]);
                let (bits, domain) =
                    (key_bits(&self.columns, layout.keys), &self.columns[layout.set]);
                from_pairs(bits, domain, self.len as usize, pair, workers)
            }
        })
    }

    /// About how many nanoseconds [`Relation::index`] would take.
    pub fn cost_of(&self, layout: Layout) -> f64 {
        self.source(layout).1
    }

    /// The index that a layout is cheapest to make from, or else the rows; and the cost.
    fn source(&self, layout: Layout) -> (Option<&Held>, f64) {
        let made = 40.0 * self.distinct(layout.keys);
        let cost = |held: &Held| {
            let (keys, from) = (held.index.keys().len() as f64, held.layout);
            if from == layout {
                0.0
            } else if from.set == layout.set {
                made + 30.0 * keys + held.index.weight() as f64
            } else if !has(layout.keys, from.set) {
                made + 10.0 * keys
            } else {
                let tiles = keys * self.columns[from.set].len() as f64 / 16.0;
                made + 30.0 * keys + tiles.min(10.0 * held.index.len() as f64)
            }
        };
        let covering =
            self.indexes.iter().filter(|held| layout.columns() & !held.layout.columns() == 0);
        let has_rows = self.rows.is_some() || self.is_empty();
        (covering.map(|held| (Some(held), cost(held))))
            .chain(has_rows.then_some((None, made + 15.0 * self.len as f64)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .expect("something holds every row")
    }

    /// About how many different values these columns have together.
    pub fn distinct(&self, columns: Mask) -> f64 {
        let mut most = self.len as f64;
        if columns == 0 {
            return 1.0;
        } else if columns == first(self.arity()) {
            return most;
        }
        for Held { layout, index, .. } in &self.indexes {
            if layout.columns() == columns {
                return index.len() as f64;
            } else if layout.keys == columns {
                return index.keys().len() as f64;
            } else if columns & !layout.keys == 0 {
                most = most.min(index.keys().len() as f64);
            }
        }
        occupied(members(columns).map(|at| self.columns[at].len() as f64).product(), most)
    }

    /// Adds rows that it does not have. An index that nothing has read while the relation doubled
    /// is dropped instead: making it again costs no more than keeping it up would have.
    pub fn insert(&mut self, new: &mut Relation, workers: &Workers<'_>) {
        if new.is_empty() {
            return;
        } else if self.is_empty() {
            return self.clone_from(new);
        }
        if self.rows.is_some() {
            self.complete(workers);
            self.rows = None;
        }
        self.len += new.len;
        let freshest = (self.indexes.iter().filter(|held| self.is_complete(held.layout)))
            .min_by_key(|held| held.idle)
            .map(|held| held.layout);
        self.indexes.retain(|Held { layout, idle, .. }| {
            Some(*layout) == freshest || idle.0 < 2 || 2 * idle.1 < self.len
        });
        // Wider layouts come first, since the narrower ones are made from their keys.
        let width = |held: &Held| held.layout.columns().count_zeros();
        self.indexes.sort_by_key(width);
        for alike in self.indexes.chunk_by_mut(|a, b| width(a) == width(b)) {
            let cost =
                |held: &Held| new.cost_of(held.layout) + 60.0 * new.distinct(held.layout.keys);
            let nanos = if alike.len() > 1 { alike.iter().map(cost).sum() } else { 0.0 };
            let additions = workers.each(alike.iter_mut().collect(), nanos as usize, &|held| {
                let addition = new.build(held.layout, workers);
                Arc::make_mut(&mut held.index).absorb(&addition, workers);
                held.idle = (held.idle.0.saturating_add(1), held.idle.1 + new.len);
                (held.layout, addition)
            });
            additions.iter().for_each(|(layout, addition)| new.keep(*layout, addition));
        }
    }
}

/// About how many of `places` are hit by this many random `throws`.
pub fn occupied(places: f64, throws: f64) -> f64 {
    if places < 1.0 { 0.0 } else { -places * (-throws / places).exp_m1() }
}
