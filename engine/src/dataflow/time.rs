//! The one timestamp of every dataflow.

use differential_dataflow::lattice::Lattice;
use serde::{Deserialize, Serialize};
use timely::order::PartialOrder;
use timely::progress::timestamp::Refines;
use timely::progress::{PathSummary, Timestamp};

/// A settle, and a round of recursion within it, ordered as a product.
///
/// It is timely's `Product` made fit for the outermost scope, which spares a recursive stage the
/// progress tracking of a nested one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Time {
    pub epoch: u64,
    pub round: u64,
}

/// How many rounds a path through the dataflow adds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rounds(pub u64);

impl Time {
    pub fn start(epoch: u64) -> Time {
        Time { epoch, round: 0 }
    }

    pub fn end(epoch: u64) -> Time {
        Time { epoch, round: u64::MAX }
    }
}

impl PartialOrder for Time {
    #[inline]
    fn less_equal(&self, other: &Time) -> bool {
        self.epoch <= other.epoch && self.round <= other.round
    }
}

impl Lattice for Time {
    #[inline]
    fn join(&self, other: &Time) -> Time {
        Time { epoch: self.epoch.max(other.epoch), round: self.round.max(other.round) }
    }

    #[inline]
    fn meet(&self, other: &Time) -> Time {
        Time { epoch: self.epoch.min(other.epoch), round: self.round.min(other.round) }
    }
}

impl Timestamp for Time {
    type Summary = Rounds;

    fn minimum() -> Time {
        Time::start(0)
    }
}

impl Refines<()> for Time {
    fn to_inner((): ()) -> Time {
        Time::minimum()
    }

    fn to_outer(self) {}

    fn summarize(_: Rounds) {}
}

impl PartialOrder for Rounds {
    fn less_equal(&self, other: &Rounds) -> bool {
        self.0 <= other.0
    }
}

impl PathSummary<Time> for Rounds {
    fn results_in(&self, time: &Time) -> Option<Time> {
        Some(Time { round: time.round.checked_add(self.0)?, ..*time })
    }

    fn followed_by(&self, other: &Rounds) -> Option<Rounds> {
        self.0.checked_add(other.0).map(Rounds)
    }
}
