//! Differential's arrangements, laid out for keys and values of any number of words.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::num::Wrapping;
use std::rc::Rc;

use differential_dataflow::batcher::{Batcher, Extract};
use differential_dataflow::operators::arrange::arrangement::arrange_core;
use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::implementations::ord_neu::layers::UpdsBuilder;
use differential_dataflow::trace::implementations::ord_neu::val_batch::OrdValStorage;
use differential_dataflow::trace::implementations::ord_neu::{OrdValBatch, Upds, Vals};
use differential_dataflow::trace::implementations::spine_fueled::Spine;
use differential_dataflow::trace::implementations::{BatchContainer, OffsetList};
use differential_dataflow::trace::{Builder, TraceReader};
use smallvec::SmallVec;
use timely::dataflow::channels::pact::Exchange;
use timely::progress::Antichain;
use timely::progress::frontier::AntichainRef;

use super::changes::{Changes, Diff};
use super::chunk::{Chunk, Chunks};
use super::time::Time;
use crate::Word;
use crate::packed::same;

pub type Row = SmallVec<[Word; 2]>;
pub type Weight = Wrapping<Diff>;
type Layout = (Rows, Rows, Vec<Time>, Vec<Weight>, OffsetList);
pub type Batch = Rc<OrdValBatch<Layout>>;
pub type Trace = Spine<Batch>;
pub type Arrangement<'scope> = Arranged<'scope, TraceAgent<Trace>>;

/// Arranges rows by the columns `key`. A value holds the other columns, in order.
pub fn arrange<'scope>(chunks: Chunks<'scope>, key: &[usize], arity: usize) -> Arrangement<'scope> {
    let rest = (0..arity).filter(|column| !key.contains(column));
    let batcher = ChunkBatcher {
        order: key.iter().copied().chain(rest).collect(),
        key: key.len(),
        pending: BTreeMap::new(),
        frontier: Antichain::new(),
    };
    arrange_core(chunks, Exchange::new(|chunk: &Chunk| chunk.worker as u64), "Arrange", |_, _| {
        batcher
    })
}

/// The one handle on an arrangement, which all of its readers on a worker share.
#[derive(Clone)]
pub struct Index(Rc<RefCell<TraceAgent<Trace>>>);

impl Index {
    pub fn new(mut trace: TraceAgent<Trace>) -> Self {
        // Readers tell updates apart by their times, never by their batches.
        trace.set_physical_compaction(AntichainRef::new(&[]));
        Index(Rc::new(RefCell::new(trace)))
    }

    /// Lets all that came before `epoch` merge, while it stays apart from `epoch` itself.
    pub fn forget_before(&self, epoch: u64) {
        let frontier = [Time::start(epoch.saturating_sub(1))];
        self.0.borrow_mut().set_logical_compaction(AntichainRef::new(&frontier));
    }

    pub fn batches(&self) -> Vec<Batch> {
        let mut batches = Vec::new();
        self.0.borrow().map_spans(|span| batches.extend(span.inner.clone()));
        batches
    }
}

/// Rows of one width, end to end.
pub struct Rows {
    width: usize,
    len: usize,
    words: Vec<Word>,
}

impl BatchContainer for Rows {
    type Owned = Row;
    type ReadItem<'a> = &'a [Word];

    fn into_owned(row: &[Word]) -> Row {
        row.iter().copied().collect()
    }

    #[inline]
    fn push_ref(&mut self, row: &[Word]) {
        self.width = row.len();
        self.len += 1;
        row.iter().for_each(|&word| self.words.push(word));
    }

    fn push_own(&mut self, row: &Row) {
        self.push_ref(row);
    }

    fn clear(&mut self) {
        self.len = 0;
        self.words.clear();
    }

    fn with_capacity(words: usize) -> Self {
        Rows { width: 0, len: 0, words: Vec::with_capacity(words) }
    }

    fn merge_capacity(a: &Self, b: &Self) -> Self {
        Rows::with_capacity(a.words.len() + b.words.len())
    }

    fn reborrow<'b, 'a: 'b>(row: &'a [Word]) -> &'b [Word] {
        row
    }

    #[inline]
    fn index(&self, index: usize) -> &[Word] {
        &self.words[index * self.width..][..self.width]
    }

    fn len(&self) -> usize {
        self.len
    }
}

/// Makes a batch from updates that come in the order of their keys and values.
pub struct BatchBuilder {
    storage: OrdValStorage<Layout>,
    history: UpdsBuilder<Vec<Time>, Vec<Weight>>,
}

impl Default for BatchBuilder {
    fn default() -> Self {
        let keys = Rows::with_capacity(0);
        let storage = OrdValStorage { keys, vals: Vals::default(), upds: Upds::default() };
        BatchBuilder { storage, history: UpdsBuilder::default() }
    }
}

impl BatchBuilder {
    /// Files the updates in `history` under a key and a value.
    #[inline]
    fn seal(&mut self, key: &[Word], value: &[Word]) {
        let OrdValStorage { keys, vals, upds } = &mut self.storage;
        if !self.history.seal(upds) {
            return;
        }
        if !keys.last().is_some_and(|last| same(last, key)) {
            if !keys.is_empty() {
                vals.offs.push(vals.vals.len());
            }
            keys.push_ref(key);
        }
        vals.vals.push_ref(value);
    }
}

impl Builder for BatchBuilder {
    /// A key, and its updates in the order of their values.
    type Input = (Vec<Word>, Vec<(Row, Time, Weight)>);
    type Time = Time;
    type Output = Batch;

    fn push(&mut self, (key, updates): &mut Self::Input) {
        for history in updates.chunk_by(|a, b| same(&a.0, &b.0)) {
            history.iter().for_each(|(_, time, weight)| self.history.push(*time, *weight));
            self.seal(key, &history[0].0);
        }
        updates.clear();
    }

    fn done(mut self) -> Option<Batch> {
        let updates = self.history.total();
        self.storage.vals.offs.push(self.storage.vals.vals.len());
        (updates > 0).then(|| Rc::new(OrdValBatch { storage: self.storage, updates }))
    }
}

/// Holds chunks until their time is complete.
struct ChunkBatcher {
    /// The columns of the key, and then the others.
    order: Vec<usize>,
    key: usize,
    pending: BTreeMap<Time, Changes>,
    frontier: Antichain<Time>,
}

impl Batcher<Vec<Chunk>> for ChunkBatcher {
    fn insert(&mut self, chunks: &mut Vec<Chunk>) {
        for Chunk { time, changes, .. } in chunks.drain(..) {
            let pending = self.pending.entry(time).or_insert(Changes::new(self.order.len()));
            if self.order.is_sorted() {
                pending.append(changes);
            } else {
                for (row, diff) in changes.iter() {
                    pending.push_from(self.order.iter().map(|&column| row[column]), diff);
                }
            }
            pending.limit_repeats();
        }
    }
}

impl Extract for ChunkBatcher {
    type Time = Time;
    type Output = Batch;

    fn extract<'a>(
        &'a mut self,
        upper: AntichainRef<'_, Time>,
    ) -> (Option<Batch>, AntichainRef<'a, Time>) {
        // All that is pending is of one epoch, so its times form a chain.
        let mut complete = Vec::new();
        while let Some(first) = self.pending.first_entry().filter(|e| !upper.less_equal(e.key())) {
            let (time, mut changes) = first.remove_entry();
            changes.consolidate();
            complete.push((time, changes));
        }
        self.frontier.clear();
        self.frontier.extend(self.pending.keys().next().copied());

        let mut builder = BatchBuilder::default();
        if let [(time, changes)] = &complete[..] {
            for (row, diff) in changes.iter() {
                builder.history.push(*time, Wrapping(diff));
                builder.seal(&row[..self.key], &row[self.key..]);
            }
        } else {
            let mut updates = Vec::new();
            for (time, changes) in &complete {
                updates.extend(changes.iter().map(|(row, diff)| (row, *time, diff)));
            }
            updates.sort_by_key(|update| update.0);
            for history in updates.chunk_by(|a, b| same(a.0, b.0)) {
                history
                    .iter()
                    .for_each(|&(_, time, diff)| builder.history.push(time, Wrapping(diff)));
                builder.seal(&history[0].0[..self.key], &history[0].0[self.key..]);
            }
        }
        (builder.done(), self.frontier.borrow())
    }
}
