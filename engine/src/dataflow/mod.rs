//! Keeps the model of a program current while its inputs change, on differential dataflow and timely.
//!
//! A program becomes a list of *stages*: its strata, and helpers for aggregates and projections.
//! Each stage has a dataflow of its own. A *settle* is one epoch, and runs only the stages
//! whose inputs changed, in order. So what a stage reads from below is complete, and every stage
//! can search the same arrangement of a relation without waiting on its frontier.
//!
//! Rules are delta queries ([`plan`]): a change to one atom is extended by a search for each of the
//! others, and no intermediate result is stored. Rows lie end to end in vectors of words, whatever
//! their arity, and there is one timestamp, so each operator is compiled once.

mod changes;
mod chunk;
mod counts;
mod crew;
mod index;
mod inlet;
mod layout;
mod once;
mod operators;
mod plan;
mod stage;
mod time;
mod worker;

pub(crate) use changes::Changes;
pub(crate) use counts::Counts;
pub(crate) use crew::Crew;
pub(crate) use crew::open_channels;
pub use once::{evaluate, evaluate_share};
pub(crate) use plan::Interface;
pub use worker::Dataflow;
