//! Finds the reads that no run can make, because the message would come before its own cause.
//!
//! A protocol that waits for acknowledgements is right because `Done` cannot reach a node that has
//! not yet stored the data. No single node's graph shows that. So we give each state and each
//! message its *certainties*: the memory facts, at any node, that hold whenever it exists. Only
//! facts that are never deleted count, so a certainty stays true. A transition passes on those of
//! its state and of its message, and where there are several ways to something, it keeps what they
//! share. By induction on a run, every certainty is true. So a node cannot read a message that is
//! certain of a fact which the node's own memory lacks.

use std::sync::Arc;

use foldhash::HashMap;

use super::Attempt;
use super::local::Local;
use super::machine::{FactId, HEARTBEAT, Machine, State};
use super::set::{Numbering, Set};
use crate::verify::space::Network;

/// Certainties are numbered pairs of a node and a fact.
struct Node<'a> {
    local: &'a Local,
    /// By state: the lasting facts of its own memory, and those that it lacks.
    own: Vec<Set>,
    lacking: Vec<Set>,
    /// By state: its certainties, once it is reached.
    certain: Vec<Option<Set>>,
}

/// For each node and each state that it can reach, what it can read there.
pub fn possible_reads(
    machine: &Machine,
    network: &Network,
    locals: &[Arc<Local>],
) -> Attempt<Vec<HashMap<State, Set>>> {
    let mut pairs = Numbering::default();
    let nodes =
        locals.iter().enumerate().map(|(at, local)| Node::new(machine, local, at, &mut pairs));
    let mut nodes = Vec::from_iter(nodes);
    let mut inboxes = vec![HashMap::from_iter([(HEARTBEAT, Set::default())]); nodes.len()];
    let mut unsettled = Set::from_iter(0..nodes.len() as u32);
    while !unsettled.is_empty() {
        for at in std::mem::take(&mut unsettled).iter() {
            machine.check()?;
            let (changed, outbox) = nodes[at as usize].sweep(machine, &inboxes[at as usize]);
            if changed {
                unsettled.insert(at);
            }
            for neighbour in network.neighbours(at as usize) {
                for (&fact, certain) in &outbox {
                    if share(&mut inboxes[neighbour], fact, certain) {
                        unsettled.insert(neighbour as u32);
                    }
                }
            }
        }
    }
    Ok(nodes.iter().zip(&inboxes).map(|(node, inbox)| node.reads(inbox)).collect())
}

/// Records one more way to send `fact`, and says whether that changed anything.
fn share(messages: &mut HashMap<FactId, Set>, fact: FactId, certain: &Set) -> bool {
    match messages.get_mut(&fact) {
        Some(known) => known.intersect(certain),
        None => messages.insert(fact, certain.clone()).is_none(),
    }
}

impl<'a> Node<'a> {
    fn new(
        machine: &Machine,
        local: &'a Local,
        node: usize,
        pairs: &mut Numbering<(usize, FactId)>,
    ) -> Self {
        let memories = Vec::from_iter(local.states.iter().map(|&state| machine.memory(state)));
        let mut lasting = Set::from_iter(memories.iter().copied());
        for (state, memory) in (0..).zip(&memories) {
            for next in local.graph.from(state).iter().map(|edge| memories[edge.to as usize]) {
                if !memory.is_subset(next) {
                    memory.without(next).for_each(|deleted| lasting.remove(deleted));
                }
            }
        }
        let mut select = |memory: &Set, held: bool| -> Set {
            let facts = lasting.iter().filter(|&fact| memory.contains(fact) == held);
            facts.map(|fact| pairs.number((node, fact))).collect()
        };
        let (own, lacking) = memories.iter().map(|m| (select(m, true), select(m, false))).unzip();
        let mut certain = vec![None; memories.len()];
        certain[0] = Some(Set::default());
        Node { local, own, lacking, certain }
    }

    fn can_read(&self, state: usize, certain: &Set) -> bool {
        certain.is_disjoint(&self.lacking[state])
    }

    /// Takes every possible edge once. Gives whether a state changed, and the messages sent.
    fn sweep(
        &mut self,
        machine: &Machine,
        inbox: &HashMap<FactId, Set>,
    ) -> (bool, HashMap<FactId, Set>) {
        let (mut changed, mut outbox) = (false, HashMap::default());
        for state in 0..self.certain.len() {
            let Some(before) = self.certain[state].clone() else { continue };
            for edge in self.local.graph.from(state as u32) {
                let message =
                    inbox.get(&edge.label).filter(|message| self.can_read(state, message));
                let Some(message) = message else { continue };
                let after = Set::from_iter([&before, message, &self.own[edge.to as usize]]);
                for fact in machine[edge.effect].sent.iter() {
                    share(&mut outbox, fact, &after);
                }
                changed |= match &mut self.certain[edge.to as usize] {
                    Some(known) => known.intersect(&after),
                    unreached => unreached.replace(after).is_none(),
                };
            }
        }
        (changed, outbox)
    }

    fn reads(&self, inbox: &HashMap<FactId, Set>) -> HashMap<State, Set> {
        let reads = |state: usize| {
            let possible = inbox.iter().filter(|(_, certain)| self.can_read(state, certain));
            (self.local.states[state], possible.map(|(&fact, _)| fact).collect())
        };
        (0..self.certain.len()).filter(|&state| self.certain[state].is_some()).map(reads).collect()
    }
}
