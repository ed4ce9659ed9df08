//! Runs one stage for one epoch.

use std::time::Duration;

use timely::dataflow::ProbeHandle;
use timely::dataflow::operators::ActivateCapability;
use timely::dataflow::operators::core::{UnorderedHandle, UnorderedInput};
use timely::worker::Worker;

use super::changes::Changes;
use super::chunk::{Chunk, Containers};
use super::index::Index;
use super::operators::{FUEL, GateLogic, Logic, Site, scan};
use super::time::Time;
use super::wiring::{Indexes, Wiring};
use crate::Result;

/// The longest that a worker sleeps before it looks whether another has failed.
const PATIENCE: Duration = Duration::from_millis(20);

/// A change that takes no more steps than this is too small to report progress or test limits.
const QUICK_STEPS: usize = 64;

pub struct Running {
    site: Site,
    inlet: Inlet,
    indexes: Vec<Index>,
}

enum Inlet {
    /// With one worker, a lone gate has nothing to exchange or wait for, and needs no dataflow.
    Direct(Box<GateLogic>),
    Timely {
        input: UnorderedHandle<Time, Containers>,
        /// `None` once a fixed stage has had all its input.
        capability: Option<ActivateCapability<Time>>,
        probe: ProbeHandle<Time>,
    },
}

impl Running {
    pub fn build(site: Site, worker: &mut Worker, indexes: &mut Indexes) -> Running {
        if site.shared.workers == 1 && site.stage().is_direct() {
            let inlet = Inlet::Direct(Box::new(GateLogic::new(site.clone())));
            return Running { site, inlet, indexes: Vec::new() };
        }
        let mut wiring =
            Wiring { site: &site, indexes, own: Vec::new(), probe: ProbeHandle::new() };
        let (input, capability) = worker.dataflow(|scope| {
            let (handles, input) = scope.new_unordered_input::<Containers>();
            wiring.connect(scope, input);
            handles
        });
        let Wiring { own, probe, .. } = wiring;
        let inlet = Inlet::Timely { input, capability: Some(capability), probe };
        Running { site, inlet, indexes: own }
    }

    /// Brings the stage up to date with the stages below it, and with the rows `given` to its
    /// members. All workers run the same stages in the same order.
    pub fn run(&mut self, epoch: u64, given: &mut [Changes], worker: &mut Worker) -> Result<()> {
        let Running { site, inlet, indexes } = self;
        let (stage, shared, time) = (site.stage(), &site.shared, Time::start(epoch));
        indexes.iter().for_each(|index| index.forget_before(epoch));
        if let Inlet::Timely { capability: Some(capability), .. } = inlet {
            capability.downgrade(&time);
        }

        let mut sent = Vec::new();
        for (port, member) in stage.members.iter().enumerate() {
            site.outbox(port, epoch, &mut sent).forward(0, given[member.0].take());
        }
        for &(relation, port) in &stage.feeds {
            let changes = shared.changes[relation.0].borrow().clone();
            site.outbox(port, epoch, &mut sent).forward(0, changes);
        }
        if epoch == 0 {
            // A gate finishes only if something came, and a stratum may derive rows from nothing.
            let (changes, worker) = (Changes::new(stage.ports[0].arity), worker.index());
            let time = Time { epoch, round: stage.ports[0].delay };
            sent.extend((worker == 0).then_some(Chunk { port: 0, worker, time, changes }));
        }
        for delta in stage.deltas.iter().filter(|delta| delta.initial || epoch > 0) {
            let changes = shared.changes[delta.source.0].borrow();
            for start in (0..changes.len()).step_by(FUEL) {
                if start > 0 {
                    inlet.send(time, &mut sent);
                    worker.step();
                    site.check()?;
                }
                let rows = (start..changes.len().min(start + FUEL)).map(|at| changes.get(at));
                scan(site, delta, time, rows, &mut sent);
            }
        }
        inlet.send(time, &mut sent);
        inlet.finish(site, epoch, worker)?;

        if stage.revises() {
            stage.members.iter().for_each(|id| shared.changes[id.0].borrow_mut().cancel());
        }
        shared.context.failure().map_or(Ok(()), Err)
    }
}

impl Inlet {
    fn send(&mut self, time: Time, chunks: &mut Vec<Chunk>) {
        match self {
            Inlet::Direct(gate) => {
                chunks.drain(..).for_each(|chunk| gate.accept(time, chunk, &mut Vec::new()))
            }
            Inlet::Timely { input, capability: Some(capability), .. } if !chunks.is_empty() => {
                input.activate().session(capability).give_container(chunks);
                chunks.clear();
            }
            Inlet::Timely { .. } => {}
        }
    }

    /// Ends the epoch, and waits until every worker has finished it.
    fn finish(&mut self, site: &Site, epoch: u64, worker: &mut Worker) -> Result<()> {
        let (capability, probe) = match self {
            Inlet::Direct(gate) => {
                gate.finish(Time::start(epoch), &mut Vec::new());
                return Ok(());
            }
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
