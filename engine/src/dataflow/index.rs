//! Arrangements: differential's traces, filled and searched by the operators of any stage.

use std::cell::RefCell;
use std::rc::Rc;

use differential_dataflow::trace::{Description, Span, Trace as _, TraceReader};
use foldhash::HashMap;
use timely::dataflow::operators::generic::OperatorInfo;
use timely::progress::Antichain;
use timely::progress::frontier::AntichainRef;

use super::changes::Changes;
use super::layout::{Batch, Trace, batch};
use super::plan::PortId;
use super::time::Time;

/// Arrangements by the stage and the port that fill them.
pub type Indexes = HashMap<(usize, PortId), Index>;

/// One worker's share of a relation's history, sorted by a key. Clones share it.
#[derive(Clone)]
pub struct Index(Rc<RefCell<Trace>>);

impl Index {
    pub fn new() -> Self {
        let mut trace = Trace::new(OperatorInfo::new(0, 0, Rc::new([])), None, None);
        // Readers tell updates apart by their times, never by their batches.
        trace.set_physical_compaction(AntichainRef::new(&[]));
        Index(Rc::new(RefCell::new(trace)))
    }

    /// Adds all changes at `time`, which is later than any so far. Each row starts with its key, of
    /// `key` columns.
    pub fn insert(&self, time: Time, key: usize, changes: Changes) {
        let mut trace = self.0.borrow_mut();
        // All earlier epochs may merge, while they stay apart from this one.
        let since = [Time::start(time.epoch.saturating_sub(1))];
        trace.set_logical_compaction(AntichainRef::new(&since));
        let mut lower = Antichain::new();
        trace.read_upper(&mut lower);
        let later = [Time { round: time.round + 1, ..time }, Time::start(time.epoch + 1)];
        let whole = Antichain::from_elem(Time::start(0));
        let description = Description::new(lower, later.into_iter().collect(), whole);
        trace.insert(Span::new(description, batch(key, &mut [(time, changes)])));
    }

    /// Merges all batches now. Otherwise later insertions share that work, and until they have done
    /// it they search many batches and hold two copies.
    pub fn merge(&self) {
        let batches = self.batches();
        if batches.len() > 1 {
            let updates: usize = batches.into_iter().map(|batch| batch.updates).sum();
            // Nothing, at a level above all others, sweeps those up. Their sizes are rounded up.
            self.0.borrow_mut().introduce_batch(None, updates.ilog2() as usize + 3);
        }
    }

    pub fn batches(&self) -> Vec<Batch> {
        let mut batches = Vec::new();
        self.0.borrow().map_spans(|span| batches.extend(span.inner.clone()));
        batches
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn churn_leaves_no_history_behind() {
        let index = Index::new();
        let change =
            |time, row, diff| index.insert(time, 1, Changes::of(1, [&[row][..]].into_iter(), diff));
        (0..100).for_each(|round| change(Time { epoch: 0, round }, round, 1));
        index.merge();
        assert_eq!(index.batches().len(), 1);
        for epoch in 1..5000 {
            change(
                Time::start(epoch),
                100 + epoch.div_ceil(2),
                if epoch % 2 == 1 { 1 } else { -1 },
            );
            assert!(index.batches().iter().map(|batch| batch.updates).sum::<usize>() < 200);
        }
    }
}
