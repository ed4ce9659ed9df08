//! All that one node can do with a given set of messages, and what fairness forces it to do.
//!
//! In any fair run the node follows a path in this graph. The path ends within one strongly
//! connected component, in which it takes heartbeats and reads every fact that keeps arriving, and
//! somewhere it reads every fact that arrives at all. If no path can do that without some send or
//! output, then every fair run has that send or output.

use std::sync::Mutex;

use foldhash::HashMap;

use super::graph::{Components, Edge, Graph};
use super::machine::{HEARTBEAT, Machine, State};
use super::set::{Numbering, Set};
use super::{Attempt, Stop};
use crate::context::lock;

/// Edges are labelled with the fact that they read.
pub struct Local {
    pub graph: Graph,
    pub states: Vec<State>,
    /// What some edge sends, and what some edge outputs.
    pub sent: Set,
    pub output: Set,
    forced: Mutex<HashMap<(Duty, Often), Set>>,
}

/// What a node reads in every fair run.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Duty {
    pub once: Set,
    pub for_ever: Set,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Often {
    Once,
    ForEver,
}

impl Local {
    /// Explores from `start`, where `reads` says what may be read in each state.
    pub fn explore(
        machine: &mut Machine,
        start: State,
        reads: impl Fn(State) -> Set,
    ) -> Attempt<Local> {
        let (mut graph, mut states) = (Graph::default(), Numbering::default());
        let (mut sent, mut output) = (Set::default(), Set::default());
        states.number(start);
        while graph.closed() < states.count() {
            if graph.edges().len() > machine.limits.local_edges {
                return Err(Stop::TooLarge);
            }
            machine.visit()?;
            let state = states[graph.closed()];
            for label in reads(state).iter() {
                let effect = machine.step(state, label)?;
                sent.unite(&machine[effect].sent);
                output.unite(&machine[effect].output);
                graph.push(Edge { to: states.number(machine[effect].next), label, effect });
            }
            graph.close();
        }
        Ok(Local { graph, states: states.into_items(), sent, output, forced: Mutex::default() })
    }

    /// The sends and outputs that a node with this duty cannot avoid making so often.
    pub fn forced(&self, machine: &mut Machine, duty: Duty, often: Often) -> Attempt<Set> {
        let mut known = lock(&self.forced);
        let question = (duty, often);
        if let Some(forced) = known.get(&question) {
            return Ok(forced.clone());
        }
        let duty = &question.0;
        let late = self.late_states(duty, |_| true);
        let is_late = Set::from_iter(late.iter().copied());
        let mut forced = Set::default();
        for deed in self.sent.iter().chain(self.output.iter()) {
            machine.check()?;
            let avoids = |edge: &Edge| !machine[edge.effect].does(deed);
            let avoidable = match often {
                Often::Once => !self.late_states(duty, avoids).is_empty(),
                Often::ForEver => {
                    let usable = |edge: &Edge| is_late.contains(edge.to) && avoids(edge);
                    let components = self.graph.components(&late, usable);
                    (0..components.count()).any(|at| self.is_fair(&components, at, duty, usable))
                }
            };
            if !avoidable {
                forced.insert(deed);
            }
        }
        machine.charge(4 * forced.bytes());
        known.insert(question, forced.clone());
        Ok(forced)
    }

    /// The states among which a fair path over `usable` edges might stay for ever.
    fn late_states(&self, duty: &Duty, usable: impl Fn(&Edge) -> bool) -> Vec<u32> {
        let components = self.graph.components(&[0], &usable);
        // What some path to each component reads. One path need not read it all, which errs safely.
        let mut read = vec![Set::default(); components.count() as usize];
        let mut late = Vec::new();
        for at in (0..components.count()).rev() {
            let members = components.members(at);
            let mut so_far = self.graph.labels_within(&components, at, &usable);
            let is_fair = duty.for_ever.is_subset(&so_far);
            so_far.unite(&read[at as usize]);
            if is_fair && duty.once.is_subset(&so_far) {
                late.extend(members);
            }
            let edges = members.iter().flat_map(|&state| self.graph.from(state));
            for edge in edges.filter(|edge| components.of(edge.to) != at && usable(edge)) {
                let onward = &mut read[components.of(edge.to) as usize];
                onward.unite(&so_far);
                onward.insert(edge.label);
            }
        }
        late
    }

    fn is_fair(
        &self,
        components: &Components,
        at: u32,
        duty: &Duty,
        usable: impl Fn(&Edge) -> bool,
    ) -> bool {
        duty.for_ever.is_subset(&self.graph.labels_within(components, at, usable))
    }

    /// For each state, the facts whose reading can still differ from a heartbeat, then or later.
    pub fn heeded(&self) -> HashMap<State, Set> {
        let components = self.graph.components(&[0], |_| true);
        let mut heeded = vec![Set::default(); components.count() as usize];
        for at in 0..components.count() {
            let mut facts = Set::default();
            for edges in components.members(at).iter().map(|&state| self.graph.from(state)) {
                let beat =
                    edges.iter().find(|edge| edge.label == HEARTBEAT).map(|edge| edge.effect);
                for edge in edges {
                    facts.unite(&heeded[components.of(edge.to) as usize]);
                    if Some(edge.effect) != beat {
                        facts.insert(edge.label);
                    }
                }
            }
            heeded[at as usize] = facts;
        }
        let of = |at: u32| heeded[components.of(at) as usize].clone();
        (0..).zip(&self.states).map(|(at, &state)| (state, of(at))).collect()
    }
}
