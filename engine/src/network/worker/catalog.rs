//! Numbers for facts, so that a fact which a million nodes hold is stored once.

use std::hash::BuildHasher;

use calmlog_frontend::ir::RelationId;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::Word;
use crate::network::Fact;

/// A fact's number at one worker. Its order means nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct FactId(u32);

impl FactId {
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Default)]
pub(crate) struct Catalog {
    facts: Vec<Fact>,
    ids: HashTable<FactId>,
    hasher: RandomState,
}

impl Catalog {
    pub(crate) fn find(&self, relation: RelationId, row: &[Word]) -> Option<FactId> {
        let matches = |&id: &FactId| self[id].relation == relation && self[id].row.iter().eq(row);
        self.ids.find(self.hasher.hash_one((relation, row)), matches).copied()
    }

    pub(crate) fn intern(&mut self, relation: RelationId, row: &[Word]) -> FactId {
        self.find(relation, row).unwrap_or_else(|| {
            let Catalog { facts, ids, hasher } = self;
            let id = FactId(u32::try_from(facts.len()).expect("a worker has under 2^32 facts"));
            facts.push(Fact::new(relation, row));
            let hash = |id: &FactId| {
                let Fact { relation, row } = &facts[id.index()];
                hasher.hash_one((*relation, row.as_slice()))
            };
            *ids.insert_unique(hash(&id), id, hash).get()
        })
    }

    pub(crate) fn facts(&self) -> &[Fact] {
        &self.facts
    }
}

impl std::ops::Index<FactId> for Catalog {
    type Output = Fact;

    fn index(&self, id: FactId) -> &Fact {
        &self.facts[id.index()]
    }
}
