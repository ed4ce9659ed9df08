//! The ways to run a network.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// Each transition is a heartbeat or reads one fact.
    Single,
    /// In each round, every node reads its whole buffer as one set.
    Rounds,
    /// No transitions: the network is solved as one Datalog program.
    Fixpoint,
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Schedule::Single => "single",
            Schedule::Rounds => "rounds",
            Schedule::Fixpoint => "fixpoint",
        })
    }
}
