//! The `rounds` schedule: in each round every node reads its whole buffer as one set.
//!
//! A *configuration* is every node's memory and buffer at the start of a round. If a reading round
//! has started from it since the last heartbeat round, this round is a heartbeat round: nobody
//! reads, and what is sent joins what waits. The run ends where a heartbeat round would start from
//! a configuration that one has started from before.
//!
//! A configuration is known by the sum of 128-bit hashes of its facts, which follows each change.

use foldhash::{HashMap, HashSet};

use super::reading::heartbeats_are_idle;
use super::worker::{Catalog, Key, Notice, Tracing, Worker};
use crate::Result;
use crate::hash::{combine, mix};

pub(super) fn run(worker: &mut Worker, tracing: &mut Tracing) -> Result<()> {
    let heartbeats_are_idle = heartbeats_are_idle(worker.job);
    let (mut buffers, mut digest) = (Buffers::default(), Digest::default());
    let (mut read_from, mut beat_from) = (HashSet::default(), HashSet::default());
    let mut last_read_from = None;
    let mut changes = Vec::new();
    loop {
        let mut configuration = digest.sums;
        worker.peers.sum(&mut configuration, worker.context)?;
        let reading = read_from.insert(configuration);
        if !reading {
            // An idle heartbeat round would lead back here, and so would the reading round after it.
            let idle = heartbeats_are_idle && last_read_from == Some(configuration);
            if idle || !beat_from.insert(configuration) {
                return Ok(());
            }
            read_from.clear();
        }
        last_read_from = reading.then_some(configuration);

        buffers.show(reading, worker);
        changes.clear();
        worker.settle(&mut changes)?;
        worker.commit(&changes, &[], |_, key, notice| buffers.notice(key, notice))?;
        tracing.record(worker, Some(worker.round - 1), buffers.read(), std::iter::empty())?;
        buffers.turn(|key, waits| digest.flip(&worker.catalog, key, waits));
        worker.flips.iter().for_each(|&(key, held)| digest.flip(&worker.catalog, key, held));
    }
}

/// The buffers of a worker's nodes, as sets.
#[derive(Default)]
struct Buffers {
    slots: HashMap<Key, Slot>,
    /// The slots in which `waits` may not say whether there are senders.
    unsettled: Vec<Key>,
    /// The facts that have started or stopped waiting since the last round began.
    turned: Vec<(Key, bool)>,
    /// Whether the last round read.
    reading: bool,
}

#[derive(Default)]
struct Slot {
    /// The neighbours that sent the fact in the last round.
    senders: u32,
    waits: bool,
}

impl Buffers {
    /// Makes the nodes read all that waits, or nothing.
    fn show(&mut self, reading: bool, worker: &mut Worker) {
        let turned = self.turned.drain(..).filter(|_| self.reading);
        turned.for_each(|(key, waits)| worker.read(key, waits));
        if std::mem::replace(&mut self.reading, reading) != reading {
            self.waiting().for_each(|key| worker.read(key, reading));
        }
    }

    fn waiting(&self) -> impl Iterator<Item = Key> {
        self.slots.iter().filter(|(_, slot)| slot.waits).map(|(&key, _)| key)
    }

    /// What this round read.
    fn read(&self) -> impl Iterator<Item = Key> {
        self.reading.then(|| self.waiting()).into_iter().flatten()
    }

    fn notice(&mut self, key: Key, notice: Notice) {
        let slot = self.slots.entry(key).or_default();
        let before = slot.senders;
        slot.senders = if notice == Notice::Start { before + 1 } else { before - 1 };
        if before == 0 || slot.senders == 0 {
            self.unsettled.push(key);
        }
    }

    /// Ends a round. What nobody sends any more goes, unless this round left it unread.
    fn turn(&mut self, mut report: impl FnMut(Key, bool)) {
        self.unsettled.retain(|&key| {
            let Some(slot) = self.slots.get_mut(&key) else { return false };
            let sent = slot.senders > 0;
            if slot.waits && !sent && !self.reading {
                return true;
            }
            if std::mem::replace(&mut slot.waits, sent) != sent {
                self.turned.push((key, sent));
                report(key, sent);
            }
            if !sent {
                self.slots.remove(&key);
            }
            false
        });
    }
}

/// A worker's term of the sum that stands for a configuration.
#[derive(Default)]
struct Digest {
    sums: [u64; 2],
}

impl Digest {
    fn flip(&mut self, catalog: &Catalog, key: Key, present: bool) {
        let fact = &catalog[key.fact];
        let place = (fact.relation.0 as u64) << 32 | key.node as u64;
        for (lane, sum) in (1..).zip(&mut self.sums) {
            let hash = fact.row.iter().copied().fold(combine(lane, place), combine);
            *sum = sum.wrapping_add(if present { mix(hash) } else { mix(hash).wrapping_neg() });
        }
    }
}
