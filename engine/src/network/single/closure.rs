//! Looks ahead with buffers taken as inexhaustible sets.
//!
//! A node can then be followed alone: each memory that it can reach is tried with a heartbeat and
//! with each fact that it can ever be sent. The cost is a sum over the nodes, not a product.
//!
//! It also learns which facts are *inert* at a node: whatever its memory, reading one does just what
//! a heartbeat does. Their copies are not worth counting, so the snapshots get them without end.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::proof::{Lookahead, Snapshot};
use crate::Result;
use crate::network::peers::Parcel;
use crate::network::worker::Worker;
use crate::network::{Fact, Transition};

/// What one node can come to hold, read and send.
struct Reach<'a> {
    node: usize,
    snapshot: &'a mut Snapshot,
    memories: Vec<Memory>,
    reached: HashSet<Vec<Fact>>,
    /// Each with whether it has been inert so far.
    reads: Vec<(Fact, bool)>,
    received: HashSet<Fact>,
    sent: HashSet<Fact>,
}

#[derive(Default)]
struct Memory {
    facts: Vec<Fact>,
    heartbeat: Option<Transition>,
    /// How many of `reads` it has been tried with.
    tried: usize,
}

/// Whether all workers finish, with no final relation changed.
pub(super) fn search(
    worker: &mut Worker,
    snapshots: &mut [Snapshot],
    lookahead: &mut Lookahead,
) -> Result<bool> {
    let mut nodes: Vec<_> = worker.nodes.clone().zip(snapshots).map(Reach::new).collect();
    let mut open: BTreeSet<_> = (0..nodes.len()).collect();
    loop {
        let mut parcels = vec![Parcel::default(); worker.peers.count()];
        let mut failed = false;
        while let Some(reach) = open.pop_first().filter(|_| !failed).map(|at| &mut nodes[at]) {
            let node = reach.node;
            failed = !reach.close(lookahead, |fact| worker.address(&mut parcels, node, fact, 0))?;
        }
        for entry in
            worker.peers.exchange(parcels, worker.context)?.iter().flat_map(Parcel::entries)
        {
            let receivers = entry.numbers.iter().map(|&node| node as usize - worker.nodes.start);
            open.extend(receivers.filter(|&at| nodes[at].receive(entry.fact())));
        }
        let mut tally = [failed as u64, lookahead.spent, open.len() as u64];
        worker.peers.sum(&mut tally, worker.context)?;
        match tally {
            [failures, spent, _] if failures > 0 || spent > lookahead.budget => return Ok(false),
            [_, _, 0] => break,
            _ => {}
        }
    }
    for Reach { snapshot, reads, .. } in nodes {
        let inert = reads.into_iter().filter(|&(_, inert)| inert);
        snapshot.buffer.extend(inert.map(|(fact, _)| (fact, u64::MAX)));
    }
    Ok(true)
}

impl<'a> Reach<'a> {
    fn new((node, snapshot): (usize, &'a mut Snapshot)) -> Self {
        Reach {
            node,
            memories: vec![Memory { facts: snapshot.memory.clone(), ..Memory::default() }],
            reached: [snapshot.memory.clone()].into_iter().collect(),
            reads: snapshot.buffer.keys().map(|fact| (fact.clone(), true)).collect(),
            received: snapshot.buffer.keys().cloned().collect(),
            sent: HashSet::default(),
            snapshot,
        }
    }

    /// Says whether the fact is new here.
    fn receive(&mut self, fact: Fact) -> bool {
        let new = self.received.insert(fact.clone());
        self.reads.extend(new.then_some((fact, true)));
        new
    }

    /// Tries all that is untried, and says whether the search can go on.
    fn close(&mut self, lookahead: &mut Lookahead, mut send: impl FnMut(&Fact)) -> Result<bool> {
        let mut at = 0;
        while let Some(memory) = self.memories.get_mut(at) {
            let read = match self.reads.get_mut(memory.tried) {
                _ if memory.heartbeat.is_none() => None,
                Some(read) => Some(read),
                None => {
                    at += 1;
                    continue;
                }
            };
            let fact = read.as_ref().map(|(fact, _)| fact);
            let step = lookahead.step(self.node, &self.snapshot.input, &memory.facts, fact)?;
            let Some(after) = step else { return Ok(false) };
            match read {
                None => memory.heartbeat = Some(after.clone()),
                Some((_, inert)) => {
                    *inert &= memory.heartbeat.as_ref() == Some(&after);
                    memory.tried += 1;
                }
            }
            after.sent.iter().filter(|&fact| self.sent.insert(fact.clone())).for_each(&mut send);
            if !self.reached.contains(&after.memory) {
                self.reached.insert(after.memory.clone());
                self.memories.push(Memory { facts: after.memory, ..Memory::default() });
            }
        }
        Ok(true)
    }
}
