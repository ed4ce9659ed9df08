//! What one thread does with one job, and what it adds to the tally.

use std::sync::Arc;

use fastrand::Rng;

use super::Search;
use crate::network::Fact;
use crate::verify::checks::{self, Coordination};
use crate::verify::evidence::Dispute;
use crate::verify::runs::{Attempt, Examined, Examiner, unless_too_large};
use crate::verify::space::{Cell, Nodes, Setup, Shape, partitions};
use crate::verify::{Obstacle, Property, Trace, Witness};

impl Search<'_> {
    pub fn partitions(
        &self,
        examiner: &mut Examiner,
        job: u64,
        cell: Cell,
        shape: &Shape,
        input: Arc<[Fact]>,
        first: &[Nodes],
    ) -> Attempt<()> {
        let reference = Setup::gathered(shape.network.clone(), input);
        if reference.holders.starts_with(first) {
            self.probe(examiner, job, Property::TopologyIndependent, &reference)?;
        }
        let expected = examiner.output(&reference)?;
        // Where nothing can be proved any more, a few runs on many setups find more.
        let mut is_spoilt = self.tally().is_spoilt(cell);
        let mut setup = reference.clone();
        for rest in partitions(&shape.network, cell.facts - first.len()) {
            setup.holders = [first, &rest].concat();
            if !shape.is_least(&setup.holders) {
                continue;
            }
            let examined = match is_spoilt {
                true => examiner
                    .sample(&setup, &expected)
                    .map(|run| run.map(Box::new).map(Examined::Differs)),
                false => examiner.examine(&setup, &expected).map(Some),
            };
            let examined = unless_too_large(examined)?.flatten();
            let mut tally = self.tally();
            tally.setups += 1;
            match examined {
                Some(Examined::Agrees { copies }) => {
                    tally.copies = tally.copies.into_iter().chain(copies).min();
                }
                Some(Examined::Differs(run)) => {
                    drop(tally);
                    let dispute =
                        Dispute::between(Property::Consistent, examiner, &reference, *run)?;
                    return self.refute(examiner, job, Property::Consistent, &setup, dispute);
                }
                None => {
                    tally.give_up(cell, Obstacle::TooManyStates);
                    is_spoilt = true;
                }
            }
            if tally.is_settled(job) {
                break;
            }
        }
        Ok(())
    }

    pub fn heartbeats(
        &self,
        examiner: &mut Examiner,
        job: u64,
        nodes: usize,
        input: Arc<[Fact]>,
    ) -> Attempt<()> {
        if !self.tally().needs(Property::CoordinationFree, job) {
            return Ok(());
        }
        match checks::coordination(examiner, nodes, input)? {
            Coordination::Needed(dispute) => {
                let counterexample = dispute.conclude(&mut examiner.machine)?;
                self.tally().refute(job, &counterexample);
            }
            Coordination::Unneeded { setup, replication_fails, output } => {
                let dullness = (!replication_fails, output.is_empty(), job);
                if !self.tally().is_better_witness(dullness) {
                    return Ok(());
                }
                let run = examiner.idle_run(&setup)?;
                let run =
                    run.shortened(&mut examiner.machine, |_, run| output.is_subset(&run.output));
                let run = Trace::of(&examiner.machine, &run, None)?;
                let mut tally = self.tally();
                if tally.is_better_witness(dullness) {
                    tally.witness = Some((dullness, Witness { run, replication_fails }));
                }
            }
        }
        Ok(())
    }

    pub fn sample(&self, examiner: &mut Examiner, job: u64, seed: u64) -> Attempt<()> {
        let mut rng = Rng::with_seed(self.subject.context.seed.rotate_left(32) ^ seed);
        let mut setup = self.space.random(&mut rng);
        self.tally().samples += 1;
        for property in [Property::TopologyIndependent, Property::Consistent] {
            unless_too_large(self.probe(examiner, job, property, &setup))?;
        }
        if self.space.given().is_some() {
            let size = rng.usize(..=setup.input.len());
            let part = rng.choose_multiple(setup.input.iter().cloned(), size);
            setup = Setup::alone(self.subject.sorted(part).into());
        }
        unless_too_large(self.probe(examiner, job, Property::Monotone, &setup)).map(drop)
    }

    pub fn probe(
        &self,
        examiner: &mut Examiner,
        job: u64,
        property: Property,
        setup: &Setup,
    ) -> Attempt<()> {
        if !self.tally().needs(property, job) {
            return Ok(());
        }
        let Some(dispute) = checks::probe(examiner, property, setup)? else { return Ok(()) };
        self.refute(examiner, job, property, setup, dispute)
    }

    fn refute(
        &self,
        examiner: &mut Examiner,
        job: u64,
        property: Property,
        setup: &Setup,
        dispute: Dispute,
    ) -> Attempt<()> {
        let keeps_input = self.space.given().is_some() && property != Property::Monotone;
        let found = checks::minimize(examiner, property, (setup.clone(), dispute), keeps_input)?;
        self.tally().refute(job, &found);
        Ok(())
    }
}
