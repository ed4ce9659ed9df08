//! How workers talk: in lock step, over timely's channels, be they threads or processes.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use calmlog_frontend::ir::RelationId;
use serde::{Deserialize, Serialize};
use timely::Bincode;
use timely::communication::{Allocator, AllocatorBuilder, Pull, Push};

use super::Fact;
use crate::dataflow::open_channels;
use crate::{Context, Error, Limit, Result, Word};

/// How often a worker looks for its mail before it sleeps. Most rounds of a sparse run are shorter
/// than falling asleep and waking up.
const SPINS: u32 = 2_000;

/// Where workers outnumber the free cores, spinning only holds up the one that is awaited. So after
/// spinning in vain, a worker sleeps at once in this many waits.
const ABSTENTION: u32 = 32;

const NAP: Duration = Duration::from_millis(100);

/// What one worker tells another in one exchange.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Parcel {
    /// For each entry: its tag, its relation, its arity, how many numbers it has, and those.
    headers: Vec<u32>,
    rows: Vec<Word>,
    pub(super) figures: Vec<u64>,
    /// Where the last entry's header starts.
    #[serde(skip)]
    last: usize,
}

/// A fact, with a tag and some numbers whose meaning the two sides agree on.
#[derive(Clone, Copy)]
pub(crate) struct Entry<'a> {
    pub(crate) tag: u32,
    pub(crate) relation: RelationId,
    pub(crate) row: &'a [Word],
    pub(crate) numbers: &'a [u32],
}

impl<'a> Entry<'a> {
    pub(super) fn new(tag: u32, fact: &'a Fact, numbers: &'a [u32]) -> Self {
        Entry { tag, relation: fact.relation, row: &fact.row, numbers }
    }

    pub(super) fn fact(self) -> Fact {
        Fact::new(self.relation, self.row)
    }
}

impl Parcel {
    pub(super) fn push(&mut self, Entry { tag, relation, row, numbers }: Entry) {
        self.last = self.headers.len();
        self.headers.extend([tag, relation.0 as u32, row.len() as u32, numbers.len() as u32]);
        self.headers.extend_from_slice(numbers);
        self.rows.extend_from_slice(row);
    }

    /// As [`Parcel::push`], but only adds the numbers to the last entry if the rest is the same.
    pub(super) fn merge(&mut self, entry: Entry) {
        let head = [entry.tag, entry.relation.0 as u32, entry.row.len() as u32];
        if !self.headers[self.last..].starts_with(&head) || !self.rows.ends_with(entry.row) {
            return self.push(entry);
        }
        self.headers[self.last + head.len()] += entry.numbers.len() as u32;
        self.headers.extend_from_slice(entry.numbers);
    }

    pub(crate) fn entries(&self) -> impl Iterator<Item = Entry<'_>> {
        let (mut headers, mut rows) = (self.headers.as_slice(), self.rows.as_slice());
        std::iter::from_fn(move || {
            let &[tag, relation, arity, count] = headers.split_off(..4)? else { return None };
            let (numbers, row) =
                (headers.split_off(..count as usize)?, rows.split_off(..arity as usize)?);
            Some(Entry { tag, relation: RelationId(relation as usize), row, numbers })
        })
    }
}

/// A parcel, or else word that its sender has left, with the limit at which all are to stop.
type Mail = Result<Parcel, Option<Limit>>;

/// The sender and its mail.
type Message = Bincode<(usize, Mail)>;

const DESERTION: &str = "a worker stopped";

/// Whether `error` only says that a worker has left, for a cause that another process knows.
pub(super) fn is_desertion(error: &Error) -> bool {
    matches!(error, Error::System(cause) if cause == DESERTION)
}

/// One worker's channels to all. Each must make the same calls in the same order.
///
/// An exchange ends for all workers or for none: one that fails has posted all its parcels or none,
/// and leaving wakes whoever waits for it.
pub(crate) struct Peers {
    pushers: Vec<Box<dyn Push<Message>>>,
    puller: Box<dyn Pull<Message>>,
    allocator: Allocator,
    /// By sender. A quick one can be an exchange ahead.
    arrived: Vec<VecDeque<Mail>>,
    /// The waits until it spins again.
    abstaining: u32,
}

impl Peers {
    /// Waits until the other workers of this process have called it too, each on its own thread.
    pub(crate) fn new(builder: AllocatorBuilder) -> Self {
        let mut allocator = open_channels(builder);
        let (pushers, puller) = allocator.allocate(0);
        Peers {
            arrived: vec![VecDeque::new(); pushers.len()],
            pushers,
            puller,
            allocator,
            abstaining: 0,
        }
    }

    pub(crate) fn index(&self) -> usize {
        self.allocator.index()
    }

    pub(crate) fn count(&self) -> usize {
        self.pushers.len()
    }

    /// The nodes of `worker`, in a network of `size`. Neighbours tend to have close numbers.
    pub(crate) fn share(&self, worker: usize, size: usize) -> Range<usize> {
        let block = size.div_ceil(self.count());
        size.min(worker * block)..size.min((worker + 1) * block)
    }

    /// Gives each worker its parcel, and takes one from each.
    pub(super) fn exchange(
        &mut self,
        mut parcels: Vec<Parcel>,
        context: &Context,
    ) -> Result<Vec<Parcel>> {
        let me = self.index();
        for other in (0..self.count()).filter(|&other| other != me) {
            self.post(other, Ok(std::mem::take(&mut parcels[other])));
        }
        self.allocator.release();
        for other in (0..self.count()).filter(|&other| other != me) {
            parcels[other] = self.next_from(other, context).map_err(|limit| {
                let limit = limit.map(|limit| Error::Limit { limit, growing: None });
                context.failure().or(limit).unwrap_or(Error::System(DESERTION.into()))
            })?;
        }
        Ok(parcels)
    }

    /// Gives all workers the same parcel, and takes one from each.
    pub(super) fn broadcast(&mut self, parcel: Parcel, context: &Context) -> Result<Vec<Parcel>> {
        self.exchange(vec![parcel; self.count()], context)
    }

    /// Gives the first worker a parcel. The others get empty ones.
    pub(super) fn gather(&mut self, parcel: Parcel, context: &Context) -> Result<Vec<Parcel>> {
        let mut parcels = vec![Parcel::default(); self.count()];
        parcels[0] = parcel;
        self.exchange(parcels, context)
    }

    /// Replaces each figure by its wrapping sum over all workers.
    pub(super) fn sum(&mut self, figures: &mut [u64], context: &Context) -> Result<()> {
        if self.count() > 1 {
            let parcel = Parcel { figures: figures.to_vec(), ..Parcel::default() };
            figures.fill(0);
            for parcel in self.broadcast(parcel, context)? {
                figures
                    .iter_mut()
                    .zip(parcel.figures)
                    .for_each(|(sum, own)| *sum = sum.wrapping_add(own));
            }
        }
        Ok(())
    }

    /// Makes every exchange that has not yet had this worker's parcels fail.
    pub(super) fn leave(&mut self, limit: Option<Limit>) {
        (0..self.count()).for_each(|worker| self.post(worker, Err(limit)));
        self.allocator.release();
    }

    fn post(&mut self, to: usize, parcel: Mail) {
        let message = (self.index(), parcel).into();
        self.pushers[to].send(message);
        self.pushers[to].done();
    }

    fn next_from(&mut self, sender: usize, context: &Context) -> Mail {
        self.abstaining = self.abstaining.saturating_sub(1);
        let mut spins = if self.abstaining == 0 { SPINS } else { 0 };
        loop {
            self.allocator.receive();
            while let Some(Bincode { payload: (from, parcel) }) = self.puller.recv() {
                self.arrived[from].push_back(parcel);
            }
            self.allocator.events().borrow_mut().clear();
            if let Some(parcel) = self.arrived[sender].pop_front() {
                return parcel;
            }
            if spins > 0 {
                spins -= 1;
                self.abstaining = if spins == 0 { ABSTENTION } else { 0 };
                std::hint::spin_loop();
            } else if let Some(Error::System(_)) = context.failure() {
                // A process that is gone cannot say that it has left.
                return Err(None);
            } else {
                self.allocator.await_events(Some(NAP));
            }
        }
    }
}

impl Drop for Peers {
    fn drop(&mut self) {
        self.leave(None);
    }
}
