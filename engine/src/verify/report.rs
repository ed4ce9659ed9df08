//! What a search found, and how far it looked.

use std::fmt;

use super::{Counterexample, Trace};
use crate::Limit;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Property {
    /// On each network, all fair runs on all partitions of an input have one output.
    Consistent,
    /// And that output is the same on all networks.
    TopologyIndependent,
    /// For each network and input, some partition reaches that output by heartbeats alone.
    CoordinationFree,
    /// More input never removes output.
    Monotone,
}

#[derive(Clone, Debug)]
pub enum Verdict {
    HoldsWithinBounds,
    Refuted(Box<Counterexample>),
    Unknown(Obstacle),
    /// The program is not topology independent, so it computes no query.
    NotApplicable,
}

/// Why a search did not cover its bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    Limit(Limit),
    /// There are too many networks, inputs and partitions to list.
    TooManySetups,
    /// The runs from some start reach too many states, perhaps infinitely many, or too large ones.
    TooManyStates,
}

/// Every network, input, partition and fair run up to these sizes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bounds {
    pub nodes: usize,
    /// `None` if the input was given.
    pub values: Option<usize>,
    /// `None` if inputs of any size count.
    pub facts: Option<usize>,
}

/// A partition on which heartbeats alone reach the whole output.
#[derive(Clone, Debug)]
pub struct Witness {
    pub run: Trace,
    /// On this input, giving every node everything does not.
    pub replication_fails: bool,
}

#[derive(Clone, Debug)]
pub struct Report {
    /// One for each property that was asked for.
    pub verdicts: Vec<(Property, Verdict)>,
    /// There is one if `CoordinationFree` was examined on two or more nodes, and not refuted.
    pub witness: Option<Witness>,
    /// The greatest bounds that were searched to the end.
    pub finished: Vec<Bounds>,
    /// If some runs were only examined with buffers that keep at most this many copies of a fact.
    pub copies: Option<u32>,
    /// What inputs were made of, as a program spells it.
    pub values: Vec<String>,
    /// The states of nodes and of networks that were visited.
    pub states: u64,
    /// The partitions, each of one input on one network, that were examined in order and at random.
    pub setups: u64,
    pub samples: u64,
}

impl Property {
    pub const ALL: [Property; 4] = [
        Property::Consistent,
        Property::TopologyIndependent,
        Property::CoordinationFree,
        Property::Monotone,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Property::Consistent => "consistent",
            Property::TopologyIndependent => "topology-independent",
            Property::CoordinationFree => "coordination-free",
            Property::Monotone => "monotone",
        }
    }
}

impl Verdict {
    pub fn name(&self) -> &'static str {
        match self {
            Verdict::HoldsWithinBounds => "holds-within-bounds",
            Verdict::Refuted(_) => "refuted",
            Verdict::Unknown(_) => "unknown",
            Verdict::NotApplicable => "not-applicable",
        }
    }
}

impl fmt::Display for Obstacle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Obstacle::Limit(limit) => write!(f, "the search {limit}"),
            Obstacle::TooManySetups => {
                f.write_str("there are too many networks, inputs and partitions to list")
            }
            Obstacle::TooManyStates => {
                f.write_str("the runs on some partition have too many states, or too large ones")
            }
        }
    }
}
