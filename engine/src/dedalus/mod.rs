//! Runs Dedalus: one [`Dataflow`](crate::dataflow::Dataflow) holds the current tick, and only
//! changes pass from a tick to later ones.
//!
//! A message's delay depends on the seed, its sender and its values, and not on when it is sent.
//! So a fact that is sent at every tick arrives at every tick, as cheaply as one that persists,
//! and a model that has stopped changing has nothing new in flight.

mod agenda;
mod cycles;
mod diagram;
mod model;
mod snapshots;
mod ticker;

use calmlog_frontend::dedalus::Protocol;
use calmlog_frontend::ir::Relation;

pub use model::Model;

use crate::hash::{ValueHasher, combine};
use crate::{Context, Error, Result, Table, Word};
use ticker::Ticker;

/// No run goes further, so that a tick plus a delay is still a `number`.
pub const LAST_TICK: u64 = 1 << 61;

/// All that decides a run, beside the program and the seed.
#[derive(Clone, Debug, Default)]
pub struct Scenario {
    /// For each of the protocol's `timed` relations, its rows with the tick last.
    pub facts: Vec<Table>,
    pub nodes: Vec<Word>,
    /// A message takes from one tick to this many.
    pub max_delay: u64,
    /// From whom, to whom, and at which tick messages are lost.
    pub drops: Vec<(Word, Word, u64)>,
    /// Who sends nothing to others from which tick on.
    pub crashes: Vec<(Word, u64)>,
}

/// How far to run, and what to keep.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    /// The last tick; `None` runs until the model is stable.
    pub ticks: Option<u64>,
    /// The most ticks to evaluate. Skipped ones do not count.
    pub max_steps: Option<u64>,
    /// The most rows that may come and go after the last input.
    pub max_changes: Option<u64>,
    /// Keep every tick, and the messages.
    pub history: bool,
}

#[derive(Clone, Debug)]
pub enum Ending {
    /// The tick that was asked for.
    Reached,
    /// Every later tick is the same as the model's.
    Stable,
    /// The model repeats for ever, after this many ticks.
    Cycle(u64),
    /// The model was still changing at a limit of the [`Extent`].
    Unsettled,
    /// A limit of the context.
    Stopped(Error),
}

pub struct Outcome {
    pub ending: Ending,
    pub model: Model,
    /// The number of ticks that were evaluated.
    pub steps: u64,
}

/// What a run is made of.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    pub protocol: &'a Protocol,
    pub scenario: &'a Scenario,
    pub context: &'a Context,
}

impl Run<'_> {
    pub fn evaluate(self, extent: Extent) -> Result<Outcome> {
        let snapshots = snapshots::resolve(self, extent)?;
        let mut ticker = Ticker::new(self, &snapshots, extent)?;
        let ending = match ticker.advance(extent.ticks) {
            Err(error @ Error::Limit { .. }) => Ending::Stopped(error),
            ending => ending?,
        };
        Ok(ticker.finish(ending))
    }

    /// The ticks that the message `row` of the generated relation `sent` takes.
    fn delay(self, sent: &Relation, row: &[Word]) -> u64 {
        if self.scenario.max_delay <= 1 {
            return 1;
        }
        let mut hasher = ValueHasher::new(&[], &self.context.values);
        let values = hasher.row(sent.columns.iter().map(|column| column.ty), row);
        let hash =
            sent.name.bytes().map(u64::from).fold(combine(self.context.seed, values), combine);
        1 + hash % self.scenario.max_delay
    }
}
