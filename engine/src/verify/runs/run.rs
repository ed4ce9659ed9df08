//! One real run, whose buffers count every copy. All evidence against a program is such a run.
//!
//! A finite run can show that a fact is never output. Call a last stretch of it *fair* if in it
//! every node has a heartbeat, and reads each fact that waits for it at the end.
//!
//! - If no memory changes in that stretch, the network is quiescent: any later transition repeats
//!   one of the stretch, so nothing new is ever sent, stored or output.
//! - If every memory ends as it began and no buffer has fewer copies of any fact, the stretch can
//!   be repeated for ever. Each fact that ever waits is then read again and again, so the run is
//!   fair, and it outputs nothing new.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;
use foldhash::{HashMap, HashSet};

use super::machine::{EffectId, FactId, HEARTBEAT, Machine, State};
use super::set::Set;
use super::{Attempt, Stop};
use crate::verify::Ending;
use crate::verify::space::Setup;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Step {
    pub node: usize,
    pub read: FactId,
}

impl Step {
    pub fn heartbeat(node: usize) -> Step {
        Step { node, read: HEARTBEAT }
    }
}

#[derive(Clone)]
pub struct Run {
    pub setup: Setup,
    pub steps: Vec<Step>,
    pub output: Set,
    /// For each step, the state that it started from and its effect.
    history: Vec<(State, EffectId)>,
    states: Vec<State>,
    /// The copies that wait, by the step that would read one.
    waiting: BTreeMap<Step, u32>,
}

impl Run {
    pub fn new(machine: &mut Machine, setup: &Setup) -> Run {
        Run {
            setup: setup.clone(),
            steps: Vec::new(),
            output: Set::default(),
            history: Vec::new(),
            states: machine.start(setup),
            waiting: BTreeMap::new(),
        }
    }

    /// Takes those of `steps` that are possible when their turn comes.
    pub fn of(machine: &mut Machine, setup: &Setup, steps: &[Step]) -> Attempt<Run> {
        let mut run = Run::new(machine, setup);
        for &step in steps {
            if run.can_take(step) {
                run.take(machine, step)?;
            }
        }
        Ok(run)
    }

    /// The plainest fair run, as far as its ending.
    pub fn fair(machine: &mut Machine, setup: &Setup) -> Attempt<Run> {
        let mut run = Run::new(machine, setup);
        run.finish(machine, &Vec::from_iter(run.heartbeats()), 0)?;
        Ok(run)
    }

    fn heartbeats(&self) -> impl Iterator<Item = Step> + use<> {
        (0..self.states.len()).map(Step::heartbeat)
    }

    fn can_take(&self, step: Step) -> bool {
        step.read == HEARTBEAT || self.waiting.contains_key(&step)
    }

    /// The steps that would read what waits for `node`.
    fn mail(&self, node: usize) -> impl Iterator<Item = Step> + '_ {
        self.waiting.range(Step::heartbeat(node)..Step::heartbeat(node + 1)).map(|(&step, _)| step)
    }

    fn take(&mut self, machine: &mut Machine, step: Step) -> Attempt<()> {
        if self.steps.len() >= machine.limits.steps {
            return Err(Stop::TooLarge);
        }
        machine.visit()?;
        let before = self.states[step.node];
        let effect = machine.step(before, step.read)?;
        match self.waiting.get_mut(&step) {
            Some(1) => _ = self.waiting.remove(&step),
            Some(copies) => *copies -= 1,
            None => debug_assert_eq!(step.read, HEARTBEAT),
        }
        for node in self.setup.network.neighbours(step.node) {
            for read in machine[effect].sent.iter() {
                *self.waiting.entry(Step { node, read }).or_default() += 1;
            }
        }
        self.states[step.node] = machine[effect].next;
        self.output.unite(&machine[effect].output);
        self.steps.push(step);
        self.history.push((before, effect));
        Ok(())
    }

    /// Takes random steps, then finishes fairly. Some nodes and facts are favoured throughout,
    /// because races need one thing to lag far behind another.
    pub fn wander(&mut self, machine: &mut Machine, rng: &mut Rng) -> Attempt<()> {
        let mut nodes = Vec::new();
        for node in 0..self.states.len() {
            nodes.extend(std::iter::repeat_n(node, [1, 4, 16][rng.usize(..3)]));
        }
        let (idleness, bias, salt) = (rng.u8(1..6), rng.u8(..8), rng.u64(..));
        let scale = 8 << rng.u8(..5);
        for _ in 0..rng.usize(..scale * self.states.len()) {
            let node = nodes[rng.usize(..nodes.len())];
            let salt = if rng.u8(..8) < bias { salt } else { rng.u64(..) };
            let read = self.mail(node).min_by_key(|step| machine.rank(step.read, salt));
            let read = read.filter(|_| rng.u8(..8) >= idleness);
            self.take(machine, read.unwrap_or(Step::heartbeat(node)))?;
        }
        let mut pattern = Vec::from_iter(self.heartbeats());
        pattern.extend(self.heartbeats().filter(|_| rng.bool()));
        rng.shuffle(&mut pattern);
        self.finish(machine, &pattern, salt)
    }

    /// Repeats fair stretches until the run has an ending. Each follows `pattern`, which has a
    /// heartbeat of every node, and follows it again with what is still unread in their place.
    pub fn finish(&mut self, machine: &mut Machine, pattern: &[Step], salt: u64) -> Attempt<()> {
        let mut seen = HashSet::from_iter([self.states.clone()]);
        loop {
            let mut taken = HashSet::default();
            let mut is_first = true;
            while is_first || self.waiting.keys().any(|step| !taken.contains(step)) {
                for &planned in pattern {
                    let mut step = Step::heartbeat(planned.node);
                    if planned != step && self.can_take(planned) {
                        step = planned;
                    } else if !is_first {
                        let unread = self.mail(step.node).filter(|step| !taken.contains(step));
                        step =
                            unread.min_by_key(|step| machine.rank(step.read, salt)).unwrap_or(step);
                    }
                    self.take(machine, step)?;
                    taken.insert(step);
                }
                is_first = false;
            }
            if !seen.insert(self.states.clone()) && self.ending(machine).is_some() {
                return Ok(());
            }
        }
    }

    /// The shortest last stretch that shows that nothing more need be output, if there is one.
    pub fn ending(&self, machine: &Machine) -> Option<Ending> {
        let mut owed = BTreeSet::from_iter(self.waiting.keys().copied().chain(self.heartbeats()));
        let mut states = self.states.clone();
        let mut is_still = true;
        // Copies sent less copies read within the stretch, and how many of those are negative.
        let (mut balance, mut short) = (HashMap::<Step, i32>::default(), 0);
        for (from, (&step, &(before, effect))) in
            self.steps.iter().zip(&self.history).enumerate().rev()
        {
            owed.remove(&step);
            states[step.node] = before;
            is_still &= before == machine[effect].next;
            let mut add = |step, copies| {
                let total = balance.entry(step).or_default();
                short += i32::from(*total + copies < 0) - i32::from(*total < 0);
                *total += copies;
            };
            add(step, -i32::from(step.read != HEARTBEAT));
            for node in self.setup.network.neighbours(step.node) {
                machine[effect].sent.iter().for_each(|read| add(Step { node, read }, 1));
            }
            if owed.is_empty() && is_still {
                return Some(Ending::Quiescent { from });
            } else if owed.is_empty() && short == 0 && states == self.states {
                return Some(Ending::Cycle { from });
            }
        }
        None
    }

    /// Removes steps for as long as the run still `serves`. Any limit just ends the effort.
    pub fn shortened(
        mut self,
        machine: &mut Machine,
        serves: impl Fn(&Machine, &Run) -> bool,
    ) -> Run {
        let mut effort = 16 * machine.limits.steps;
        let mut size = self.steps.len().div_ceil(2);
        while size > 0 {
            let before = self.steps.len();
            let mut end = before;
            while end >= size {
                let rest = [&self.steps[..end - size], &self.steps[end..]].concat();
                let Some(left) = effort.checked_sub(rest.len()) else { return self };
                let Ok(shorter) = Run::of(machine, &self.setup, &rest) else { return self };
                effort = left;
                if serves(machine, &shorter) {
                    self = shorter;
                    end = self.steps.len().min(end - size);
                } else {
                    // In a short run, try every stretch: a pair of steps may only go together.
                    end -= size.div_ceil(4);
                }
            }
            if self.steps.len() == before {
                size = if size > 4 { size / 2 } else { size - 1 };
            }
        }
        self
    }
}
