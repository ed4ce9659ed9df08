//! Decides whether all fair runs of one [`Setup`] have a given output, by the cheapest way that can.
//!
//! 1. A [confluent] program has one run to examine.
//! 2. The [envelope] bounds all runs from both sides, one node at a time.
//! 3. A few random [run]s find most races at once.
//! 4. [causality] tightens the envelope.
//! 5. The [global] search explores every configuration, with a bound on copies.

mod causality;
mod confluent;
mod envelope;
mod global;
mod graph;
mod idle;
mod local;
mod machine;
mod run;
mod set;

use fastrand::Rng;
use foldhash::HashMap;

use envelope::{Envelope, Locals};
use machine::State;
pub use machine::{FactId, Machine};
pub use run::Run;
pub use set::Set;

use super::Subject;
use super::space::Setup;
use crate::Error;

/// The random runs of a setup that is sampled, or that the first envelope does not settle.
const SAMPLES: usize = 6;

/// Why a question got no answer.
#[derive(Debug)]
pub enum Stop {
    /// It is too large for the method. Other questions may not be.
    TooLarge,
    OutOfTime,
    Failed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Stop::Failed(error)
    }
}

pub type Attempt<T> = Result<T, Stop>;

pub fn unless_too_large<T>(attempt: Attempt<T>) -> Attempt<Option<T>> {
    match attempt {
        Err(Stop::TooLarge) => Ok(None),
        other => other.map(Some),
    }
}

pub enum Examined {
    /// Every fair run has the expected output, if buffers keep that many `copies` of a fact.
    Agrees { copies: Option<u32> },
    /// This run outputs something else, or ends without something expected.
    Differs(Box<Run>),
}

/// One thread's means of examining setups, with all that it has memoised.
pub struct Examiner<'a> {
    pub machine: Machine<'a>,
    locals: Locals,
    /// What heartbeats alone output, from each start.
    idle: HashMap<State, Set>,
}

impl<'a> Examiner<'a> {
    pub fn new(subject: &'a Subject<'a>) -> Self {
        Examiner {
            machine: Machine::new(subject),
            locals: Locals::default(),
            idle: HashMap::default(),
        }
    }

    /// Forgets everything if it takes too much room. Earlier sets and runs then mean nothing.
    pub fn make_room(&mut self) {
        if self.machine.make_room() {
            self.locals = Locals::default();
            self.idle.clear();
        }
    }

    fn has_one_output(&self, setup: &Setup) -> bool {
        self.machine.subject.classes.confluent.is_ok() || setup.network.nodes() == 1
    }

    /// The output of one fair run: that of [`Run::fair`].
    pub fn output(&mut self, setup: &Setup) -> Attempt<Set> {
        if self.machine.subject.classes.confluent.is_ok() {
            confluent::output(&mut self.machine, setup)
        } else {
            Ok(Run::fair(&mut self.machine, setup)?.output)
        }
    }

    pub fn examine(&mut self, setup: &Setup, expected: &Set) -> Attempt<Examined> {
        const AGREES: Attempt<Examined> = Ok(Examined::Agrees { copies: None });
        if self.has_one_output(setup) {
            return self
                .sample(setup, expected)?
                .map_or(AGREES, |run| Ok(Examined::Differs(run.into())));
        }
        let machine = &mut self.machine;
        let mut envelope = unless_too_large(Envelope::new(machine, &mut self.locals, setup))?;
        if envelope.as_ref().map_or(Ok(false), |envelope| envelope.proves(machine, expected))? {
            return AGREES;
        }
        if let Some(run) = self.sample(setup, expected)? {
            return Ok(Examined::Differs(run.into()));
        }
        let machine = &mut self.machine;
        if let Some(envelope) = &mut envelope {
            envelope.tighten(machine)?;
            if envelope.proves(machine, expected)? {
                return AGREES;
            }
        }
        let heeded = envelope.map_or(Vec::new(), |envelope| envelope.heeded());
        global::examine(machine, setup, expected, &heeded)
    }

    /// Looks for a run that differs among a few, or in the only one that matters.
    pub fn sample(&mut self, setup: &Setup, expected: &Set) -> Attempt<Option<Run>> {
        if self.has_one_output(setup) {
            let differs = self.output(setup)? != *expected;
            return differs.then(|| Run::fair(&mut self.machine, setup)).transpose();
        }
        let mut rng = Rng::with_seed(self.machine.seed_for(setup));
        for _ in 0..SAMPLES {
            let mut run = Run::new(&mut self.machine, setup);
            let ended = unless_too_large(run.wander(&mut self.machine, &mut rng))?.is_some();
            if !run.output.is_subset(expected) || (ended && run.output != *expected) {
                return Ok(Some(run));
            } else if !ended {
                break;
            }
        }
        Ok(None)
    }
}
