//! Networks of relational transducers.
//!
//! [`Transducer`] and [`Simulation`] are the model itself, one transition at a time. [`run`] gives
//! the same results at scale: it rewrites the program into one for many nodes ([`locate`]), and
//! either solves that once ([`fixpoint`]) or keeps it current on a few workers ([`worker`]), which
//! [`rounds`] and [`single`] drive.

mod evaluator;
mod fact;
mod finals;
mod fixpoint;
mod input;
mod job;
mod locate;
mod peers;
mod picture;
mod reading;
mod rounds;
mod run;
mod schedule;
mod simulation;
mod single;
mod spread;
mod supersteps;
mod topology;
pub mod trace;
mod transducer;
mod worker;

pub use evaluator::{Query, QueryFunction, Site};
pub use fact::{Fact, Row};
pub use input::{Input, Partition};
pub use job::{Job, Outcome, Results};
pub use picture::Picture;
pub use run::{Recorder, run};
pub use schedule::{Choice, Schedule};
pub use simulation::Simulation;
pub use spread::run_on;
pub use topology::Topology;
pub use transducer::{Transducer, Transition};
