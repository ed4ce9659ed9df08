//! Bounds the output of all fair runs from both sides, looking at one node at a time.
//!
//! From above: let each node read whatever its neighbours could ever send, as often as it likes.
//! No run outputs more. From below: what a node is forced to send, its neighbours are forced to
//! read, which forces more. No fair run outputs less. Where the two meet, all fair runs agree,
//! whatever the buffers hold, and the product of the nodes' states is never built.

use std::sync::Arc;

use foldhash::HashMap;

use super::local::{Duty, Local, Often};
use super::machine::{HEARTBEAT, Machine, State};
use super::set::Set;
use super::{Attempt, Stop, causality};
use crate::verify::space::{Network, Setup};

/// The graphs explored so far, by start and inbox; `None` for one that is too large.
#[derive(Default)]
pub struct Locals(HashMap<(State, Set), Option<Arc<Local>>>);

/// For each node, a graph that holds every path that it can take in a run.
pub struct Envelope<'a> {
    network: &'a Network,
    locals: Vec<Arc<Local>>,
}

impl Locals {
    fn get(&mut self, machine: &mut Machine, start: State, inbox: &Set) -> Attempt<Arc<Local>> {
        let key = (start, inbox.clone());
        if let Some(known) = self.0.get(&key) {
            return known.clone().ok_or(Stop::TooLarge);
        }
        let local = super::unless_too_large(Local::explore(machine, start, |_| inbox.clone()))?;
        machine.charge(local.as_ref().map_or(0, |local| 512 + size_of_val(local.graph.edges())));
        self.0.entry(key).or_insert(local.map(Arc::new)).clone().ok_or(Stop::TooLarge)
    }
}

impl<'a> Envelope<'a> {
    pub fn new(machine: &mut Machine, known: &mut Locals, setup: &'a Setup) -> Attempt<Self> {
        let starts = machine.start(setup);
        let mut inboxes = vec![Set::from_iter([HEARTBEAT]); starts.len()];
        for _ in 0..machine.limits.steps.isqrt() {
            let (mut locals, mut grew) = (Vec::new(), false);
            for (node, &start) in starts.iter().enumerate() {
                let local = known.get(machine, start, &inboxes[node])?;
                for neighbour in setup.network.neighbours(node) {
                    grew |= inboxes[neighbour].unite(&local.sent) && neighbour < node;
                }
                locals.push(local);
            }
            if !grew {
                return Ok(Envelope { network: &setup.network, locals });
            }
        }
        Err(Stop::TooLarge)
    }

    /// Drops the reads that would come before their own causes.
    pub fn tighten(&mut self, machine: &mut Machine) -> Attempt<()> {
        let possible = causality::possible_reads(machine, self.network, &self.locals)?;
        for (local, reads) in self.locals.iter_mut().zip(possible) {
            *local = Arc::new(Local::explore(machine, local.states[0], |at| reads[&at].clone())?);
        }
        Ok(())
    }

    /// Whether it proves that every fair run outputs exactly `expected`.
    pub fn proves(&self, machine: &mut Machine, expected: &Set) -> Attempt<bool> {
        if !self.locals.iter().all(|local| local.output.is_subset(expected)) {
            return Ok(false);
        }
        let mut once = vec![Set::default(); self.locals.len()];
        let mut for_ever = once.clone();
        // What recurs is far cheaper to find, and most often enough.
        let mut often = Often::ForEver;
        while !expected.is_subset(&Set::from_iter(&once)) {
            let mut grew = false;
            for (node, local) in self.locals.iter().enumerate() {
                let duty = Duty {
                    once: self.arriving(node, &once),
                    for_ever: self.arriving(node, &for_ever),
                };
                let forced = local.forced(machine, duty, often)?;
                grew |= once[node].unite(&forced);
                grew |= often == Often::ForEver && for_ever[node].unite(&forced);
            }
            often = match (grew, often) {
                (true, _) => Often::ForEver,
                (false, Often::ForEver) => Often::Once,
                (false, Often::Once) => return Ok(false),
            };
        }
        Ok(true)
    }

    /// A heartbeat, and the messages among the deeds of the neighbours of `node`.
    fn arriving(&self, node: usize, deeds: &[Set]) -> Set {
        let mut arriving = Set::from_iter([HEARTBEAT]);
        for neighbour in self.network.neighbours(node) {
            let mut sent = deeds[neighbour].clone();
            sent.intersect(&self.locals[neighbour].sent);
            arriving.unite(&sent);
        }
        arriving
    }

    /// [`Local::heeded`] for each node.
    pub fn heeded(&self) -> Vec<HashMap<State, Set>> {
        self.locals.iter().map(|local| local.heeded()).collect()
    }
}
