//! Runs one stage for one epoch.

use timely::worker::Worker;

use super::changes::Changes;
use super::chunk::Chunk;
use super::index::{Index, Indexes};
use super::inlet::Inlet;
use super::operators::{FUEL, Site, scan};
use super::time::Time;
use crate::Result;

pub struct Running {
    site: Site,
    inlet: Inlet,
    /// The arrangements to merge once the first epoch has filled them, a batch a round.
    unmerged: Vec<Index>,
}

impl Running {
    /// Adds the stage's own arrangements to `indexes`.
    pub fn build(site: Site, worker: &mut Worker, indexes: &mut Indexes) -> Running {
        let inlet = Inlet::new(&site, worker, indexes);
        let ports = if site.stage().fixed { 0 } else { site.stage().ports.len() };
        let unmerged = (0..ports).filter_map(|port| indexes.get(&(site.stage, port))).cloned();
        Running { unmerged: unmerged.collect(), inlet, site }
    }

    /// Brings the stage up to date with the stages below it, and with the rows `given` to its
    /// members. All workers run the same stages in the same order.
    pub fn run(&mut self, epoch: u64, given: &mut [Changes], worker: &mut Worker) -> Result<()> {
        let Running { site, inlet, unmerged } = self;
        let (stage, shared, time) = (site.stage(), &site.shared, Time::start(epoch));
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
        unmerged.drain(..).for_each(|index| index.merge());

        if stage.revises() {
            stage.members.iter().for_each(|id| shared.changes[id.0].borrow_mut().cancel());
        }
        shared.context.failure().map_or(Ok(()), Err)
    }
}
