//! Connects the operators of one stage, and drives them.
//!
//! ```text
//! input -> search -> ... -> search -> gate -> indexer
//!            ^                                   |
//!            +----------- in recursion ----------+
//! ```

use std::time::Duration;

use timely::dataflow::ProbeHandle;
use timely::dataflow::operators::core::{UnorderedHandle, UnorderedInput};
use timely::dataflow::operators::{ActivateCapability, Concatenate, ConnectLoop, Feedback, Probe};
use timely::worker::Worker;

use super::chunk::{Chunk, Chunks, Containers};
use super::index::Indexes;
use super::operators::{GateLogic, Indexer, Level, Logic, Site, Supports, apply, reduce};
use super::time::{Rounds, Time};
use crate::Result;

/// The longest that a worker sleeps before it looks whether another has failed.
const PATIENCE: Duration = Duration::from_millis(20);

/// A change that takes no more steps than this is too small to report progress or test limits.
const QUICK_STEPS: usize = 64;

pub enum Inlet {
    /// A lone worker has nothing to exchange, and outside recursion no rounds to track. It calls
    /// the operators in turn.
    Direct(Vec<Box<dyn Logic>>),
    Timely {
        input: UnorderedHandle<Time, Containers>,
        /// `None` once a fixed stage has had all its input.
        capability: Option<ActivateCapability<Time>>,
        /// Passes an epoch when all workers have finished it.
        probe: ProbeHandle<Time>,
    },
}

impl Inlet {
    pub fn new(site: &Site, worker: &mut Worker, indexes: &mut Indexes) -> Inlet {
        let stage = site.stage();
        let indexer = Box::new(Indexer::new(site.clone(), indexes));
        let levels = Level::all(site, indexes).into_iter();
        let mut levels: Vec<_> = levels.map(|level| Box::new(level) as Box<dyn Logic>).collect();
        if site.shared.workers == 1 && !stage.recursive && !stage.reduces() {
            levels.extend([Box::new(GateLogic::new(site.clone())) as Box<dyn Logic>, indexer]);
            return Inlet::Direct(levels);
        }
        let probe = ProbeHandle::new();
        let (input, capability) = worker.dataflow(|scope| {
            let (handles, input) = scope.new_unordered_input::<Containers>();
            if stage.recursive {
                let (feedback, derivations) = scope.feedback(Rounds(1));
                let starts = scope.concatenate([apply(gate(site, derivations), indexer), input]);
                levels.into_iter().fold(starts, apply).probe_with(&probe).connect_loop(feedback);
            } else {
                apply(gate(site, levels.into_iter().fold(input, apply)), indexer)
                    .probe_with(&probe);
            }
            handles
        });
        Inlet::Timely { input, capability: Some(capability), probe }
    }

    /// Takes all of `chunks`.
    pub fn send(&mut self, time: Time, chunks: &mut Vec<Chunk>) {
        match self {
            Inlet::Direct(operators) => pass_on(operators, time, chunks),
            Inlet::Timely { input, capability: Some(capability), .. } if !chunks.is_empty() => {
                capability.downgrade(&time);
                input.activate().session(capability).give_container(chunks);
                chunks.clear();
            }
            Inlet::Timely { .. } => {}
        }
    }

    /// Ends the epoch, and waits until every worker has finished it.
    pub fn finish(&mut self, site: &Site, epoch: u64, worker: &mut Worker) -> Result<()> {
        let (capability, probe) = match self {
            Inlet::Direct(operators) => return finish_in_turn(operators, site),
            Inlet::Timely { capability, probe, .. } => (capability, probe),
        };
        match capability {
            Some(held) if !site.stage().fixed => held.downgrade(&Time::start(epoch + 1)),
            _ => *capability = None,
        }
        let mut steps = 0;
        while probe.less_equal(&Time::end(epoch)) {
            worker.step_or_park(Some(PATIENCE));
            steps += 1;
            if epoch == 0 || steps > QUICK_STEPS || site.shared.context.failure().is_some() {
                site.check()?;
            }
        }
        Ok(())
    }
}

fn gate<'scope>(site: &Site, derivations: Chunks<'scope>) -> Chunks<'scope> {
    match site.stage() {
        stage if stage.reduces() => reduce(site, derivations),
        stage if stage.revises() => apply(derivations, Box::new(Supports::new(site.clone()))),
        _ => apply(derivations, Box::new(GateLogic::new(site.clone()))),
    }
}

/// Hands `chunks` to the first operator, and what each sends at once to the next.
fn pass_on(operators: &mut [Box<dyn Logic>], time: Time, chunks: &mut Vec<Chunk>) {
    let mut sent = Vec::new();
    for operator in operators {
        chunks.drain(..).for_each(|chunk| operator.accept(time, chunk, &mut sent));
        std::mem::swap(chunks, &mut sent);
    }
}

fn finish_in_turn(mut operators: &mut [Box<dyn Logic>], site: &Site) -> Result<()> {
    let mut sent = Vec::new();
    while let Some((first, rest)) = operators.split_first_mut() {
        while let Some(time) = first.due() {
            first.finish(time, &mut sent);
            pass_on(rest, time, &mut sent);
            if first.due().is_some() {
                site.check()?;
            }
        }
        operators = rest;
    }
    Ok(())
}
