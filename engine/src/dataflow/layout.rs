//! Differential's batches, laid out for keys and values of any number of words.

use std::num::Wrapping;
use std::rc::Rc;

use differential_dataflow::trace::Builder;
use differential_dataflow::trace::implementations::ord_neu::layers::UpdsBuilder;
use differential_dataflow::trace::implementations::ord_neu::val_batch::OrdValStorage;
use differential_dataflow::trace::implementations::ord_neu::{OrdValBatch, Upds, Vals};
use differential_dataflow::trace::implementations::spine_fueled::Spine;
use differential_dataflow::trace::implementations::{BatchContainer, OffsetList};
use smallvec::SmallVec;

use super::changes::{Changes, Diff};
use super::time::Time;
use crate::Word;
use crate::packed::same;

pub type Row = SmallVec<[Word; 2]>;
pub type Weight = Wrapping<Diff>;
type Layout = (Rows, Rows, Vec<Time>, Vec<Weight>, OffsetList);
pub type Batch = Rc<OrdValBatch<Layout>>;
pub type Trace = Spine<Batch>;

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

/// Makes a batch of the changes at some times, which come in order. Each row starts with its key, of
/// `key` columns.
pub fn batch(key: usize, changes: &mut [(Time, Changes)]) -> Option<Batch> {
    changes.iter_mut().for_each(|(_, changes)| changes.consolidate());
    let mut builder = BatchBuilder::default();
    if let [(time, changes)] = changes {
        for (row, diff) in changes.iter() {
            builder.history.push(*time, Wrapping(diff));
            builder.seal(&row[..key], &row[key..]);
        }
        return builder.done();
    }
    let mut updates = Vec::new();
    for (time, changes) in changes {
        updates.extend(changes.iter().map(|(row, diff)| (row, *time, diff)));
    }
    updates.sort_by_key(|update| update.0);
    for history in updates.chunk_by(|a, b| same(a.0, b.0)) {
        history.iter().for_each(|&(_, time, diff)| builder.history.push(time, Wrapping(diff)));
        builder.seal(&history[0].0[..key], &history[0].0[key..]);
    }
    builder.done()
}
