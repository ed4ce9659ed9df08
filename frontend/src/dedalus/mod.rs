//! Dedalus in Molly's dialect, lowered to the core.
//!
//! One tick is one stratified program. What crosses ticks leaves it by a [`Channel`], and whoever
//! steps the program feeds that back in later:
//!
//! - Before: `token(M)@async :- token(N), hop(N, M);`
//! - After: `@sent token(N, M) :- token(N), hop(N, M).` and `token(M) :- @arrived token(_, M).`

mod ast;
mod clock;
mod findings;
mod lexer;
mod load;
mod lower;
mod order;
mod parser;
mod plumbing;
mod rule;
mod types;
mod warnings;

pub use findings::{Findings, Hazard};
pub use load::Source;

use crate::Span;
use crate::ir::{Constant, Program, RelationId, Type};

/// What lowering must know of the surroundings.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// First columns are locations.
    pub located: bool,
    /// Whether a file has facts for this relation.
    pub has_file: &'a dyn Fn(&str) -> bool,
    /// Whether this column of that file holds only numbers; `None` if it has no rows. It is asked
    /// only where the program leaves the type open.
    pub is_numeric: &'a dyn Fn(&str, usize) -> Option<bool>,
}

/// A checked Dedalus program.
#[derive(Clone, Debug)]
pub struct Protocol {
    /// One tick. The relations whose names are not generated are the model.
    pub program: Program,
    pub timed: Vec<Timed>,
    pub channels: Vec<Channel>,
    /// In an order in which each mostly depends on earlier ones.
    pub snapshots: Vec<Snapshot>,
    /// Present if a rule reads the timestamp.
    pub clock: Option<Clock>,
    pub sites: Option<Sites>,
}

/// The facts of one relation that hold at stated ticks.
#[derive(Clone, Debug)]
pub struct Timed {
    pub relation: RelationId,
    /// Holds those of the current tick.
    pub inlet: RelationId,
    /// The ones written in the program.
    pub facts: Vec<(Vec<Constant>, u64)>,
}

/// The `@next` or the `@async` rules of one relation: rows of `outlet` come back in `inlet`.
#[derive(Clone, Debug)]
pub struct Channel {
    pub relation: RelationId,
    pub outlet: RelationId,
    pub inlet: RelationId,
    /// Present for `@async`: the messages, with those that are lost. Where there are sites, its
    /// rows and those of the outlet and the inlet start with the sender.
    pub sent: Option<RelationId>,
}

/// A body atom `relation(..)@tick`, which reads `inlet` at all ticks.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub relation: RelationId,
    pub tick: u64,
    pub inlet: RelationId,
    pub span: Span,
}

/// The timestamp as data, and when its passing can matter.
#[derive(Clone, Copy, Debug)]
pub struct Clock {
    /// Holds the current tick.
    pub now: RelationId,
    /// While nothing else changes, no rule's result does, except at these ticks and the ones right
    /// after them.
    pub alarms: RelationId,
    /// Holds while that promise cannot be made, so that every tick must be taken.
    pub restless: RelationId,
}

/// The inputs that describe the nodes and their faults.
#[derive(Clone, Copy, Debug)]
pub struct Sites {
    /// The type of locations.
    pub ty: Type,
    pub nodes: RelationId,
    /// `(node, tick)` for every crash, past or future.
    pub crashes: RelationId,
    /// `(from, to)` whose messages of this tick are lost.
    pub dropping: RelationId,
    /// The nodes that have crashed by now.
    pub down: RelationId,
}
