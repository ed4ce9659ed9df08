//! Buffers as multisets, and the order in which each node tries what is in its own.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::hash_map::Entry;

use fastrand::Rng;
use foldhash::HashMap;

use crate::hash::combine;
use crate::network::worker::{FactId, Key, Notice};

pub(super) struct Mail {
    first: usize,
    /// Each is on its node's agenda, or has been tried in this sweep.
    letters: HashMap<Key, Letter>,
    boxes: Vec<Mailbox>,
    /// The nodes that have tried something in this sweep.
    readers: Vec<u32>,
    untried: usize,
    seed: u64,
}

/// The copies of one fact in one buffer: `base + senders * round` when that round starts.
struct Letter {
    base: i64,
    senders: u32,
    /// Of the fact's values.
    hash: u64,
}

#[derive(Default)]
struct Mailbox {
    /// By a random rank that grows with the time of arrival, so that no fact is put off for ever.
    agenda: BinaryHeap<Reverse<(u64, u64, FactId)>>,
    tried: Vec<FactId>,
}

impl Letter {
    fn copies(&self, round: u64) -> u64 {
        (self.base + self.senders as i64 * round as i64) as u64
    }

    fn is_spent(&self, round: u64) -> bool {
        self.senders == 0 && self.copies(round) == 0
    }
}

impl Mailbox {
    fn queue(&mut self, key: Key, hash: u64, round: u64, seed: u64) {
        let draw = combine(combine(combine(seed, round), key.node as u64), hash);
        // Mostly first come, first read, which spares a protocol many corrections. The tail is
        // long, so that any order can happen.
        let delay = (draw >> 32) % 8 * (1 + draw.trailing_zeros() as u64).pow(2);
        self.agenda.push(Reverse((round + delay, draw, key.fact)));
    }
}

impl Mail {
    pub(super) fn new(nodes: std::ops::Range<usize>, seed: u64) -> Self {
        let boxes = nodes.clone().map(|_| Mailbox::default()).collect();
        Mail {
            first: nodes.start,
            letters: HashMap::default(),
            boxes,
            readers: vec![],
            untried: 0,
            seed,
        }
    }

    /// Takes a notice from `round`. Says whether the node now has another fact to try.
    pub(super) fn notice(
        &mut self,
        key: Key,
        notice: Notice,
        round: u64,
        hash: impl FnOnce() -> u64,
    ) -> bool {
        let entry = self.letters.entry(key);
        let new = matches!(entry, Entry::Vacant(_));
        let letter = entry.or_insert_with(|| Letter { base: 0, senders: 0, hash: hash() });
        (letter.base, letter.senders) = match notice {
            Notice::Start => (letter.base - round as i64, letter.senders + 1),
            Notice::Stop => (letter.base + round as i64, letter.senders - 1),
            Notice::Skip => (letter.base - 1, letter.senders),
        };
        if new {
            self.boxes[key.node as usize - self.first].queue(key, letter.hash, round, self.seed);
            self.untried += 1;
        }
        new
    }

    /// Takes a copy of what `node` reads in `round`. `None` is a heartbeat.
    pub(super) fn take(&mut self, node: u32, round: u64, rng: &mut Rng) -> Option<FactId> {
        let mailbox = &mut self.boxes[node as usize - self.first];
        let again = !mailbox.tried.is_empty() && rng.u8(..16) == 0;
        let fact = match mailbox.agenda.peek() {
            _ if again => mailbox.tried[rng.u64(..mailbox.tried.len() as u64) as usize],
            Some(_) if rng.u64(..=mailbox.agenda.len().min(63) as u64) == 0 => return None,
            next => next?.0.2,
        };
        let letter = self.letters.get_mut(&Key { node, fact })?;
        // A sender that sits a round out can leave a fact without a copy for the moment.
        let there = letter.copies(round) > 0;
        letter.base -= i64::from(there);
        if !again && (there || letter.senders == 0) {
            mailbox.agenda.pop();
            self.untried -= 1;
            if there {
                self.readers.extend(mailbox.tried.is_empty().then_some(node));
                mailbox.tried.push(fact);
            } else {
                self.letters.remove(&Key { node, fact });
            }
        }
        there.then_some(fact)
    }

    /// Puts back on the agenda all that still waits. Gives the nodes that this may concern.
    pub(super) fn start_sweep(&mut self, round: u64) -> Vec<u32> {
        for &node in &self.readers {
            let mailbox = &mut self.boxes[node as usize - self.first];
            while let Some(fact) = mailbox.tried.pop() {
                match self.letters.entry(Key { node, fact }) {
                    Entry::Occupied(entry) if entry.get().is_spent(round) => drop(entry.remove()),
                    Entry::Occupied(entry) => {
                        mailbox.queue(*entry.key(), entry.get().hash, round, self.seed);
                        self.untried += 1;
                    }
                    Entry::Vacant(_) => {}
                }
            }
        }
        std::mem::take(&mut self.readers)
    }

    /// Counts the `idle` facts on the agenda of `node` as tried, without reading them.
    pub(super) fn pass_over(&mut self, node: u32, idle: impl Fn(FactId) -> bool) {
        let mailbox = &mut self.boxes[node as usize - self.first];
        let agenda = std::mem::take(&mut mailbox.agenda).into_iter();
        let (mut passed, kept): (Vec<_>, _) = agenda.partition(|item| idle(item.0.2));
        passed.sort_unstable();
        self.untried -= passed.len();
        self.readers.extend((mailbox.tried.is_empty() && !passed.is_empty()).then_some(node));
        mailbox.tried.extend(passed.iter().map(|item| item.0.2));
        mailbox.agenda = kept.into();
    }

    pub(super) fn agenda(&self, node: u32) -> impl ExactSizeIterator<Item = FactId> {
        self.boxes[node as usize - self.first].agenda.iter().map(|item| item.0.2)
    }

    /// How many facts are on agendas.
    pub(super) fn untried(&self) -> usize {
        self.untried
    }

    /// Each fact that waits when `round` starts, with its copies.
    pub(super) fn waiting(&self, round: u64) -> impl Iterator<Item = (Key, u64)> {
        let counts = self.letters.iter().map(move |(&key, letter)| (key, letter.copies(round)));
        counts.filter(|&(_, copies)| copies > 0)
    }
}
