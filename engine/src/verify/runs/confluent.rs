//! The output of a confluent program, from one run in which buffers are sets.
//!
//! In such a program whatever is sent once is sent for ever, and all fair runs climb to the same
//! least fixpoint (see [`calmlog_frontend::classes`]). So each node may read all that it was ever
//! sent, again and again, until nothing changes.

use super::machine::{HEARTBEAT, Machine};
use super::set::Set;
use super::{Attempt, Stop};
use crate::verify::space::Setup;

pub fn output(machine: &mut Machine, setup: &Setup) -> Attempt<Set> {
    let mut states = machine.start(setup);
    let mut inboxes = vec![Set::from_iter([HEARTBEAT]); states.len()];
    let mut unsettled = Set::from_iter(0..states.len() as u32);
    let mut output = Set::default();
    for _ in 0..machine.limits.steps {
        let Some(node) = unsettled.iter().next().map(|node| node as usize) else {
            return Ok(output);
        };
        machine.visit()?;
        let (before, mut sent) = (states[node], Set::default());
        for read in inboxes[node].iter() {
            let effect = machine.step(states[node], read)?;
            states[node] = machine[effect].next;
            sent.unite(&machine[effect].sent);
            output.unite(&machine[effect].output);
        }
        if states[node] == before {
            unsettled.remove(node as u32);
        }
        for neighbour in setup.network.neighbours(node) {
            if inboxes[neighbour].unite(&sent) {
                unsettled.insert(neighbour as u32);
            }
        }
    }
    Err(Stop::TooLarge)
}
