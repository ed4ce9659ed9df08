//! A range of nodes that take their transitions side by side, one a round.
//!
//! A transition sends, inserts, deletes and outputs all that the local queries hold, which is mostly
//! what they held the time before. A worker handles only the difference. In particular a node that
//! *starts* to send a fact tells its neighbours once, and again when it *stops*; between the two,
//! they know that a copy comes with every transition.
//!
//! A schedule says what each node reads ([`Worker::read`]), evaluates ([`Worker::settle`]) and
//! keeps the buffers ([`Worker::commit`]). A worker holds nothing about the nodes of others.

mod catalog;
mod local;
mod memory;
mod record;

use std::ops::Range;

use calmlog_frontend::ir::RelationId;
use foldhash::HashSet;

pub(super) use catalog::{Catalog, FactId};
use local::Local;
use memory::Memory;
pub(crate) use record::Tracing;

use super::fact::Rows;
use super::peers::{Entry, Parcel, Peers};
use super::run::Harvest;
use super::topology::Adjacency;
use super::transducer::Effect;
use super::{Fact, Job, finals};
use crate::{Context, Error, Limit, Progress, Result, Word};

/// A fact at a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Key {
    pub(super) node: u32,
    pub(super) fact: FactId,
}

/// A node gains an effect that its last transition did not have, or loses one that it had.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Change {
    pub(super) key: Key,
    pub(super) effect: Effect,
    pub(super) gained: bool,
}

/// What a node tells its neighbours about a fact that it sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Notice {
    Start,
    Stop,
    /// No copy comes in this round, in which the node has no transition.
    Skip,
}

pub(super) struct Worker<'a> {
    pub(super) job: &'a Job<'a>,
    pub(super) context: &'a Context,
    pub(super) peers: &'a mut Peers,
    pub(super) nodes: Range<usize>,
    pub(super) adjacency: Adjacency,
    pub(super) catalog: Catalog,
    pub(super) memory: Memory,
    /// The rounds so far.
    pub(super) round: u64,
    /// The facts that entered or left a memory in the last round.
    pub(super) flips: Vec<(Key, bool)>,
    local: Box<dyn Local>,
    /// Its node is zero unless the job asks by node.
    output: HashSet<Key>,
}

impl<'a> Worker<'a> {
    pub(super) fn new(job: &'a Job, peers: &'a mut Peers, context: &'a Context) -> Result<Self> {
        let nodes = peers.share(peers.index(), job.topology.size());
        Ok(Worker {
            job,
            context,
            peers,
            adjacency: job.topology.adjacency(nodes.clone(), context)?,
            local: local::new(job, nodes.clone(), context)?,
            nodes,
            catalog: Catalog::default(),
            memory: Memory::default(),
            round: 0,
            flips: Vec::new(),
            output: HashSet::default(),
        })
    }

    /// Makes a node read a fact in every transition from now on, or no longer.
    pub(super) fn read(&mut self, key: Key, reading: bool) {
        self.local.update(key.node, &self.catalog[key.fact], reading);
    }

    /// Evaluates the next round, if the limits allow one, and adds to `changes`.
    pub(super) fn settle(&mut self, changes: &mut Vec<Change>) -> Result<()> {
        if self.round >= self.job.max_steps {
            return Err(Error::Limit { limit: Limit::Steps(self.job.max_steps), growing: None });
        }
        if self.peers.index() == 0 {
            let facts = (self.memory.size() + self.output.len() as u64) * self.peers.count() as u64;
            self.context.check(Progress { round: self.round, facts, ..Progress::default() })?;
        }
        for (key, held) in self.flips.drain(..) {
            self.local.update(key.node, &self.catalog[key.fact], held);
        }
        self.local.settle(&mut |node, relation, row, gained| {
            if let Some((effect, relation)) = Effect::of(self.job.program, relation) {
                let key = Key { node, fact: self.catalog.intern(relation, row) };
                changes.push(Change { key, effect, gained });
            }
        })
    }

    /// Ends the round. `skipped` are the standing sends of nodes that had no transition in it.
    /// `deliver` takes the notices for this worker's nodes, in no set order.
    pub(super) fn commit(
        &mut self,
        changes: &[Change],
        skipped: &[Key],
        mut deliver: impl FnMut(&Catalog, Key, Notice),
    ) -> Result<()> {
        let sends = changes.iter().filter(|change| change.effect == Effect::Send);
        let sends =
            sends.map(|send| (send.key, if send.gained { Notice::Start } else { Notice::Stop }));
        let mut parcels = vec![Parcel::default(); self.peers.count()];
        for (key, notice) in sends.chain(skipped.iter().map(|&key| (key, Notice::Skip))) {
            self.address(&mut parcels, key.node as usize, &self.catalog[key.fact], notice as u32);
        }
        for parcel in self.peers.exchange(parcels, self.context)? {
            for Entry { tag, relation, row, numbers } in parcel.entries() {
                let notice = [Notice::Start, Notice::Stop, Notice::Skip][tag as usize];
                let fact = self.catalog.intern(relation, row);
                numbers.iter().for_each(|&node| deliver(&self.catalog, Key { node, fact }, notice));
            }
        }
        self.memory.apply(changes, &mut self.flips);
        for output in
            changes.iter().filter(|change| change.effect == Effect::Output && change.gained)
        {
            self.output.insert(self.output_key(output.key.node, output.key.fact));
        }
        self.round += 1;
        Ok(())
    }

    /// Adds `fact` to the parcel of each worker that has neighbours of `sender`, with those nodes.
    pub(super) fn address(&self, parcels: &mut [Parcel], sender: usize, fact: &Fact, tag: u32) {
        let block = self.peers.share(0, self.job.topology.size()).len();
        let mut neighbours = self.adjacency.of(sender);
        while let Some(&first) = neighbours.first() {
            let worker = first as usize / block;
            let theirs = neighbours.partition_point(|&node| (node as usize) < (worker + 1) * block);
            parcels[worker].merge(Entry::new(tag, fact, &neighbours[..theirs]));
            neighbours = &neighbours[theirs..];
        }
    }

    fn output_key(&self, node: u32, fact: FactId) -> Key {
        Key { node: if self.job.by_node { node } else { 0 }, fact }
    }

    /// Whether this worker knows that `node` would add nothing to the output with this fact.
    pub(super) fn has_output(&self, node: u32, relation: RelationId, row: &[Word]) -> bool {
        let fact = self.catalog.find(relation, row);
        fact.is_some_and(|fact| self.output.contains(&self.output_key(node, fact)))
    }

    pub(super) fn harvest(self) -> Harvest {
        let Worker { job, catalog, memory, output, round, local, .. } = self;
        drop(local);
        let (mut held, mut rows) =
            (Rows::new(job.program, true), Rows::new(job.program, job.by_node));
        let needed = finals::memories(job);
        for key in memory.held().filter(|key| needed.contains(&catalog[key.fact].relation)) {
            held.push(key.node.into(), &catalog[key.fact]);
        }
        output.into_iter().for_each(|key| rows.push(key.node.into(), &catalog[key.fact]));
        Harvest {
            outputs: rows.answers(job.program.outputs()),
            memory: needed.into_iter().map(|relation| (relation, held.take(relation))).collect(),
            steps: round,
            limit: None,
        }
    }
}
