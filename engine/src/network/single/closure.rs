//! Looks ahead with buffers taken as inexhaustible sets.
//!
//! A node can then be followed alone: each memory that it can reach is tried with a heartbeat and
//! with each fact that it can ever be sent. The cost is a sum over the nodes, not a product.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::proof::{Lookahead, Snapshot};
use crate::Result;
use crate::network::Fact;
use crate::network::peers::Parcel;
use crate::network::worker::Worker;

/// What one node can come to hold, read and send.
struct Reach<'a> {
    node: usize,
    input: &'a [Fact],
    /// Each with the number of `reads` that it has been tried with.
    memories: Vec<(Vec<Fact>, usize)>,
    reached: HashSet<Vec<Fact>>,
    /// `None` is the heartbeat.
    reads: Vec<Option<Fact>>,
    received: HashSet<Fact>,
    sent: HashSet<Fact>,
}

/// Whether all workers finish, with no final relation changed.
pub(super) fn search(
    worker: &mut Worker,
    snapshots: &[Snapshot],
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
            [_, _, 0] => return Ok(true),
            _ => {}
        }
    }
}

impl<'a> Reach<'a> {
    fn new((node, snapshot): (usize, &'a Snapshot)) -> Self {
        let waiting = snapshot.buffer.iter().map(|(fact, _)| fact.clone());
        Reach {
            node,
            input: &snapshot.input,
            memories: vec![(snapshot.memory.clone(), 0)],
            reached: [snapshot.memory.clone()].into_iter().collect(),
            reads: [None].into_iter().chain(waiting.clone().map(Some)).collect(),
            received: waiting.collect(),
            sent: HashSet::default(),
        }
    }

    /// Says whether the fact is new here.
    fn receive(&mut self, fact: Fact) -> bool {
        let new = self.received.insert(fact.clone());
        self.reads.extend(new.then_some(Some(fact)));
        new
    }

    /// Tries all that is untried, and says whether the search can go on.
    fn close(&mut self, lookahead: &mut Lookahead, mut send: impl FnMut(&Fact)) -> Result<bool> {
        let mut at = 0;
        while let Some((memory, tried)) = self.memories.get_mut(at) {
            let Some(read) = self.reads.get(*tried) else {
                at += 1;
                continue;
            };
            *tried += 1;
            let Some(after) = lookahead.step(self.node, self.input, memory, read.as_ref())? else {
                return Ok(false);
            };
            after.sent.iter().filter(|&fact| self.sent.insert(fact.clone())).for_each(&mut send);
            if !self.reached.contains(&after.memory) {
                self.reached.insert(after.memory.clone());
                self.memories.push((after.memory, 0));
            }
        }
        Ok(true)
    }
}
