//! What travels along the edges of a stage, and how rows are divided among workers.

use serde::{Deserialize, Serialize};
use timely::container::CapacityContainerBuilder;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::{Exchange, ParallelizationContract};

use super::changes::{Changes, Diff};
use super::plan::{Port, PortId, Route};
use super::time::Time;
use crate::Word;

/// A chunk is closed at this size, which stays in the cache between its maker and its reader.
const CHUNK_WORDS: usize = 1 << 14;

pub type Containers = CapacityContainerBuilder<Vec<Chunk>>;
pub type Chunks<'scope> = Stream<'scope, Time, Vec<Chunk>>;

/// Changes on their way to one port of one worker.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Chunk {
    pub port: PortId,
    pub worker: usize,
    /// When they take effect, which may be a later round than that of the message that holds them.
    pub time: Time,
    pub changes: Changes,
}

/// Delivers each chunk to the worker that it names.
pub fn to_addressee() -> impl ParallelizationContract<Time, Vec<Chunk>> {
    Exchange::new(|chunk: &Chunk| chunk.worker as u64)
}

/// Collects rows for one port, in a chunk for each round and worker.
pub struct Outbox<'a> {
    id: PortId,
    port: &'a Port,
    epoch: u64,
    workers: usize,
    /// Sorted by round.
    open: Vec<(u64, Vec<Changes>)>,
    row: Vec<Word>,
    sent: &'a mut Vec<Chunk>,
}

impl<'a> Outbox<'a> {
    /// Chunks go to `sent` as they fill, and the rest when the outbox is dropped.
    pub fn new(
        ports: &'a [Port],
        id: PortId,
        epoch: u64,
        workers: usize,
        sent: &'a mut Vec<Chunk>,
    ) -> Self {
        Outbox { id, port: &ports[id], epoch, workers, open: Vec::new(), row: Vec::new(), sent }
    }

    #[inline]
    pub fn push(&mut self, round: u64, row: impl Iterator<Item = Word>, diff: Diff) {
        if self.workers == 1 {
            return self.push_to(0, round, row, diff);
        }
        let mut buffer = std::mem::take(&mut self.row);
        buffer.clear();
        buffer.extend(row);
        match &self.port.route {
            Route::By(columns) => {
                let worker = owner(columns.iter().map(|&column| buffer[column]), self.workers);
                self.push_to(worker, round, buffer.iter().copied(), diff);
            }
            Route::Everywhere => (0..self.workers)
                .for_each(|worker| self.push_to(worker, round, buffer.iter().copied(), diff)),
        }
        self.row = buffer;
    }

    /// Sends rows as they are.
    pub fn forward(mut self, round: u64, changes: Changes) {
        if self.workers == 1 {
            self.send(0, round, changes);
        } else {
            changes.iter().for_each(|(row, diff)| self.push(round, row.iter().copied(), diff));
        }
    }

    #[inline]
    fn push_to(&mut self, worker: usize, round: u64, row: impl Iterator<Item = Word>, diff: Diff) {
        let at = self.open.binary_search_by_key(&round, |open| open.0).unwrap_or_else(|at| {
            self.open.insert(at, (round, vec![Changes::new(self.port.arity); self.workers]));
            at
        });
        let changes = &mut self.open[at].1[worker];
        changes.push_from(row, diff);
        if changes.words() >= CHUNK_WORDS - self.port.arity.min(CHUNK_WORDS) {
            let changes = changes.take();
            self.send(worker, round, changes);
        }
    }

    fn send(&mut self, worker: usize, round: u64, changes: Changes) {
        if !changes.is_empty() {
            let time = Time { epoch: self.epoch, round: round + self.port.delay };
            self.sent.push(Chunk { port: self.id, worker, time, changes });
        }
    }
}

impl Drop for Outbox<'_> {
    fn drop(&mut self) {
        for (round, parts) in std::mem::take(&mut self.open) {
            for (worker, changes) in parts.into_iter().enumerate() {
                self.send(worker, round, changes);
            }
        }
    }
}

/// The worker that holds a key: the same in every process.
#[inline]
fn owner(key: impl Iterator<Item = Word>, workers: usize) -> usize {
    let mix =
        |hash: u64, word: Word| (hash.rotate_left(29) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((u128::from(key.fold(0, mix)) * workers as u128) >> 64) as usize
}
