//! One round of `single`: which nodes move, and what each reads.

use fastrand::Rng;
use foldhash::HashSet;

use super::mail::Mail;
use crate::Result;
use crate::hash::{ValueHasher, combine};
use crate::network::transducer::Effect;
use crate::network::worker::{Change, FactId, Key, Tracing, Worker};

/// A node that sits a round out must take back a copy of all it sends from each neighbour. It does
/// so only where those are this few.
const CHEAP_ABSENCE: usize = 32;

pub(super) struct Stations {
    pub(super) mail: Mail,
    first: usize,
    stations: Vec<Station>,
    /// The nodes that do not rest.
    active: Vec<u32>,
    /// The changes at nodes that have sat out since, which wait for their next transitions.
    withheld: Vec<Change>,
    changes: Vec<Change>,
    /// By fact, the hash of its values.
    hashes: Vec<u64>,
}

#[derive(Default)]
struct Station {
    /// What its last transition read, and sent.
    read: Option<FactId>,
    sending: HashSet<FactId>,
    active: bool,
    absent: bool,
    was_absent: bool,
}

impl Stations {
    pub(super) fn new(worker: &Worker) -> Self {
        let nodes = worker.nodes.clone();
        Stations {
            mail: Mail::new(nodes.clone(), worker.context.seed),
            first: nodes.start,
            stations: nodes
                .clone()
                .map(|_| Station { active: true, ..Station::default() })
                .collect(),
            active: nodes.map(|node| node as u32).collect(),
            withheld: Vec::new(),
            changes: Vec::new(),
            hashes: Vec::new(),
        }
    }

    pub(super) fn active(&self) -> usize {
        self.active.len()
    }

    /// The nodes that have more than `length` facts to try.
    pub(super) fn behind(&self, length: usize) -> impl Iterator<Item = u32> {
        self.active.iter().copied().filter(move |&node| self.mail.agenda(node).len() > length)
    }

    pub(super) fn start_sweep(&mut self, round: u64) {
        self.mail.start_sweep(round).into_iter().for_each(|node| self.wake(node));
    }

    /// Takes a round, and gives a measure of the work in it.
    pub(super) fn round(&mut self, worker: &mut Worker, tracing: &mut Tracing) -> Result<usize> {
        let skipped = self.choose(worker);
        self.changes.clear();
        worker.settle(&mut self.changes)?;
        self.withhold();
        for &Change { key, effect, gained } in &self.changes {
            let sending = &mut self.stations[key.node as usize - self.first].sending;
            if effect == Effect::Send {
                _ = if gained { sending.insert(key.fact) } else { sending.remove(&key.fact) };
            }
        }

        let (program, round) = (worker.job.program, worker.round);
        let mut hasher = ValueHasher::new(&program.types, &worker.context.values);
        let mut woken = Vec::new();
        worker.commit(&self.changes, &skipped, |catalog, key, notice| {
            let hash = || {
                self.hashes.extend(catalog.facts()[self.hashes.len()..].iter().map(|fact| {
                    let columns = program[fact.relation].columns.iter().map(|column| column.ty);
                    combine(hasher.row(columns, &fact.row), fact.relation.0 as u64)
                }));
                self.hashes[key.fact.index()]
            };
            woken.extend(self.mail.notice(key, notice, round, hash).then_some(key.node));
        })?;
        let moved =
            self.active.iter().map(|&node| (node, &self.stations[node as usize - self.first]));
        let reads = moved.clone().filter(|(_, station)| !station.absent);
        let reads = reads.filter_map(|(node, station)| Some(Key { node, fact: station.read? }));
        tracing.record(
            worker,
            None,
            reads,
            moved.filter(|(_, s)| s.absent).map(|(node, _)| node),
        )?;

        let effort = self.active.len();
        self.active.retain(|&node| {
            let station = &mut self.stations[node as usize - self.first];
            station.active =
                station.absent || station.read.is_some() || self.mail.agenda(node).len() > 0;
            station.active
        });
        woken
            .into_iter()
            .chain(worker.flips.iter().map(|(key, _)| key.node))
            .for_each(|n| self.wake(n));
        Ok(effort + worker.flips.len())
    }

    fn wake(&mut self, node: u32) {
        if !std::mem::replace(&mut self.stations[node as usize - self.first].active, true) {
            self.active.push(node);
        }
    }

    /// Decides what each active node does. Gives the standing sends of those that sit out.
    fn choose(&mut self, worker: &mut Worker) -> Vec<Key> {
        let salt = combine(worker.context.seed, worker.round);
        let mut skipped = Vec::new();
        self.active.sort_unstable();
        for &node in &self.active {
            let station = &mut self.stations[node as usize - self.first];
            let mut rng = Rng::with_seed(combine(salt, node as u64));
            let neighbours = worker.adjacency.of(node as usize).len();
            let may_sit_out = neighbours > 0 && neighbours * station.sending.len() <= CHEAP_ABSENCE;
            // Absences come in runs, in which the others can get well ahead.
            let sits_out = rng.u8(..16) < if station.absent { 8 } else { 2 };
            station.was_absent = std::mem::replace(&mut station.absent, may_sit_out && sits_out);
            if station.absent {
                skipped.extend(station.sending.iter().map(|&fact| Key { node, fact }));
                continue;
            }
            let read = self.mail.take(node, worker.round, &mut rng);
            let before = std::mem::replace(&mut station.read, read);
            for (fact, reading) in [(before, false), (read, true)] {
                if let Some(fact) = fact.filter(|_| before != read) {
                    worker.read(Key { node, fact }, reading);
                }
            }
        }
        skipped
    }

    /// Holds back the changes at absent nodes, and adds those of nodes that have returned.
    fn withhold(&mut self) {
        let station = |change: &Change| &self.stations[change.key.node as usize - self.first];
        let delayed = |change: &mut Change| station(change).absent || station(change).was_absent;
        self.withheld.extend(self.changes.extract_if(.., delayed));
        let mut due: Vec<_> =
            self.withheld.extract_if(.., |change| !station(change).absent).collect();
        due.sort_unstable();
        // An effect that came and went while its node was away never happened.
        for same in due.chunk_by(|a, b| (a.key, a.effect) == (b.key, b.effect)) {
            self.changes.extend((same.len() % 2 == 1).then_some(same[same.len() / 2]));
        }
    }
}
