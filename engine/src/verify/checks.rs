//! What each property demands of one input on one network.
//!
//! Outputs are compared with a *reference*: the plainest fair run in which the first node holds
//! everything. If every run agrees with the reference of its network, the network is consistent,
//! and if every reference agrees with that of a lone node, the program is topology independent.
//! The lone node then computes the query, which is monotone if no single fact removes output.

use std::sync::Arc;

use super::evidence::Dispute;
use super::runs::{Attempt, Examiner, Run, Set};
use super::space::{Network, Setup, partitions};
use super::{Counterexample, Property};
use crate::Result;
use crate::network::Fact;

pub enum Coordination {
    /// On this partition, heartbeats alone output everything.
    Unneeded {
        setup: Setup,
        replication_fails: bool,
        output: Set,
    },
    Needed(Box<Dispute>),
}

pub fn reference(setup: &Setup) -> Setup {
    Setup::gathered(setup.network.clone(), setup.input.clone())
}

/// Looks for a failure of `property` at `setup`, among a few runs.
pub fn probe(
    examiner: &mut Examiner,
    property: Property,
    setup: &Setup,
) -> Attempt<Option<Dispute>> {
    match property {
        Property::Consistent => {
            let reference = reference(setup);
            let expected = examiner.output(&reference)?;
            let Some(run) = examiner.sample(setup, &expected)? else { return Ok(None) };
            Dispute::between(property, examiner, &reference, run).map(Some)
        }
        Property::TopologyIndependent => {
            let (alone, reference) = (Setup::alone(setup.input.clone()), reference(setup));
            if examiner.output(&alone)? == examiner.output(&reference)? {
                return Ok(None);
            }
            let run = Run::fair(&mut examiner.machine, &reference)?;
            Dispute::between(property, examiner, &alone, run).map(Some)
        }
        Property::Monotone => lost_output(examiner, &Setup::alone(setup.input.clone())),
        // No few runs can show that every partition needs messages.
        Property::CoordinationFree => Ok(None),
    }
}

fn lost_output(examiner: &mut Examiner, larger: &Setup) -> Attempt<Option<Dispute>> {
    let kept = examiner.output(larger)?;
    for smaller in (0..larger.input.len()).map(|fact| larger.without_fact(fact)) {
        if !examiner.output(&smaller)?.is_subset(&kept) {
            let run = Run::fair(&mut examiner.machine, &smaller)?;
            return Dispute::between(Property::Monotone, examiner, larger, run).map(Some);
        }
    }
    Ok(None)
}

/// Tries every partition. Links do not matter to heartbeats, so a line stands for all networks.
pub fn coordination(
    examiner: &mut Examiner,
    nodes: usize,
    input: Arc<[Fact]>,
) -> Attempt<Coordination> {
    let reference = Setup::gathered(Network::line(nodes), input);
    let output = examiner.output(&reference)?;
    let replicated = vec![reference.network.everyone(); reference.input.len()];
    let all = partitions(&reference.network, reference.input.len());
    let mut best = (usize::MAX, reference.clone());
    for (tried, holders) in std::iter::once(replicated).chain(all).enumerate() {
        let setup = Setup { holders, ..reference.clone() };
        let missing = output.without(&examiner.idle_output(&setup)?).count();
        if missing == 0 {
            return Ok(Coordination::Unneeded { setup, replication_fails: tried > 0, output });
        } else if missing < best.0 {
            best = (missing, setup);
        }
    }
    let (with, without) =
        (Run::fair(&mut examiner.machine, &reference)?, examiner.idle_run(&best.1)?);
    let dispute = Dispute::new(Property::CoordinationFree, &examiner.machine, with, without)?;
    Ok(Coordination::Needed(Box::new(dispute)))
}

/// Moves a failure to ever smaller setups, for as long as a few runs find it there too.
pub fn minimize(
    examiner: &mut Examiner,
    property: Property,
    mut found: (Setup, Dispute),
    keeps_input: bool,
) -> Result<Counterexample> {
    // The time that is left is better spent on this than on more search.
    let deadline = examiner.machine.deadline.take();
    loop {
        let setup = &found.0;
        let facts = if keeps_input { 0 } else { setup.input.len() };
        let mut simpler = (0..facts).map(|fact| setup.without_fact(fact)).chain(setup.simpler());
        let fails = |setup| {
            let dispute = probe(examiner, property, &setup).ok()??;
            Some((setup, dispute))
        };
        let Some(smaller) = simpler.find_map(fails) else { break };
        drop(simpler);
        found = smaller;
    }
    let counterexample = found.1.conclude(&mut examiner.machine);
    examiner.machine.deadline = deadline;
    counterexample
}
