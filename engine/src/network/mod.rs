//! Networks of relational transducers.

mod evaluator;
mod fact;
mod input;
mod schedule;
mod simulation;
mod topology;
pub mod trace;
mod transducer;

pub use evaluator::{Query, QueryFunction, Site};
pub use fact::{Fact, Row};
pub use input::{Input, Partition};
pub use schedule::Schedule;
pub use simulation::Simulation;
pub use topology::Topology;
pub use transducer::{Transducer, Transition};
