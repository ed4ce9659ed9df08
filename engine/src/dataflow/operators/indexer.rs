//! Files what a gate publishes.
//!
//! One operator fills all the arrangements of a stage, so a round costs nothing for those that it
//! leaves alone. In recursion the next searches pass through it, and so wait until it has their round.

use std::collections::BTreeMap;

use foldhash::HashMap;

use super::{Logic, Site};
use crate::dataflow::changes::Changes;
use crate::dataflow::chunk::Chunk;
use crate::dataflow::index::{Index, Indexes};
use crate::dataflow::plan::{PortId, PortKind, Route, Stage};
use crate::dataflow::time::Time;

pub struct Indexer {
    site: Site,
    indexes: HashMap<PortId, Index>,
    /// Each row has its key first.
    pending: BTreeMap<(Time, PortId), Changes>,
}

impl Indexer {
    /// Adds the stage's arrangements to `all`.
    pub fn new(site: Site, all: &mut Indexes) -> Self {
        let ports = site.stage().ports.iter().enumerate();
        let own = ports.filter(|(_, port)| matches!(port.kind, PortKind::Index));
        let indexes: HashMap<_, _> = own.map(|(id, _)| (id, Index::new())).collect();
        all.extend(indexes.iter().map(|(&id, index)| ((site.stage, id), index.clone())));
        Indexer { site, indexes, pending: BTreeMap::new() }
    }
}

impl Logic for Indexer {
    fn accept(&mut self, time: Time, chunk: Chunk, sent: &mut Vec<Chunk>) {
        let stage = self.site.stage();
        match stage.ports[chunk.port].kind {
            PortKind::Index => {
                let empty = Changes::new(chunk.changes.arity());
                let pending = self.pending.entry((time, chunk.port)).or_insert(empty);
                pending.append_by_key(chunk.changes, key(stage, chunk.port));
            }
            PortKind::Notice(relation) => self.site.shared.noticed[relation.0].set(true),
            PortKind::Gate | PortKind::Search(_) => sent.push(chunk),
        }
    }

    fn due(&self) -> Option<Time> {
        self.pending.keys().next().map(|key| key.0)
    }

    fn finish(&mut self, time: Time, _: &mut Vec<Chunk>) {
        while let Some(entry) = self.pending.first_entry().filter(|entry| entry.key().0 == time) {
            let ((_, port), changes) = entry.remove_entry();
            self.indexes[&port].insert(time, key(self.site.stage(), port).len(), changes);
        }
    }
}

fn key(stage: &Stage, index: PortId) -> &[usize] {
    let Route::By(key) = &stage.ports[index].route else {
        unreachable!("an arrangement has a key")
    };
    key
}
