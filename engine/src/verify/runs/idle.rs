//! Runs of heartbeats alone. Nodes that read nothing do not affect each other.

use foldhash::HashSet;

use super::machine::{HEARTBEAT, Machine, State};
use super::run::{Run, Step};
use super::set::Set;
use super::{Attempt, Examiner, Stop};
use crate::verify::space::Setup;

/// The output of a node's heartbeats, and how many it takes until they repeat.
fn beat(machine: &mut Machine, mut state: State) -> Attempt<(Set, usize)> {
    let (mut seen, mut output) = (HashSet::default(), Set::default());
    while seen.insert(state) {
        if seen.len() > machine.limits.steps {
            return Err(Stop::TooLarge);
        }
        let effect = machine.step(state, HEARTBEAT)?;
        output.unite(&machine[effect].output);
        state = machine[effect].next;
    }
    Ok((output, seen.len()))
}

impl Examiner<'_> {
    /// All that can be output without reading a message.
    pub fn idle_output(&mut self, setup: &Setup) -> Attempt<Set> {
        let mut output = Set::default();
        for start in self.machine.start(setup) {
            self.machine.visit()?;
            if !self.idle.contains_key(&start) {
                self.idle.insert(start, beat(&mut self.machine, start)?.0);
            }
            output.unite(&self.idle[&start]);
        }
        Ok(output)
    }

    /// A run in which each node has heartbeats until they repeat.
    pub fn idle_run(&mut self, setup: &Setup) -> Attempt<Run> {
        let mut steps = Vec::new();
        for (node, start) in self.machine.start(setup).into_iter().enumerate() {
            let (_, count) = beat(&mut self.machine, start)?;
            steps.extend(std::iter::repeat_n(Step::heartbeat(node), count));
        }
        Run::of(&mut self.machine, setup, &steps)
    }
}
