//! A network that takes only the transitions that it is told to.

use std::fmt;

use calmlog_engine::{Context, network as engine};
use calmlog_frontend::ir::Role;

use super::Topology;
use crate::codec::Codec;
use crate::{Fact, Program, Result};

/// A configuration of a [`Network`](crate::Network). A step that fails changes nothing. Every list
/// of facts is sorted.
///
/// ```
/// use calmlog::{Fact, Network, Partition, Program, Topology};
///
/// let mut network = Network::new(&Program::load("std:flood")?, &Topology::from_links([("a", "b")])?);
/// network.extend("S", [("x",)], Partition::At("a"))?;
/// let mut simulation = network.simulate()?;
/// simulation.heartbeat("a")?;
/// simulation.heartbeat("a")?;
/// let copy = Fact::new("Copy", ("x",));
/// assert_eq!(simulation.buffer("b")?, [(copy.clone(), 2)]);
/// simulation.deliver("b", &copy)?;
/// assert_eq!(simulation.memory("b")?, [Fact::new("Known", ("x",))]);
/// # Ok::<(), calmlog::Error>(())
/// ```
pub struct Simulation {
    pub(super) inner: engine::Simulation,
    pub(super) program: Program,
    pub(super) topology: Topology,
    pub(super) context: Context,
}

/// What a node did in one transition.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Transition {
    /// A copy of each joined the buffer of every neighbour.
    pub sent: Vec<Fact>,
    /// All that it output, new or not.
    pub output: Vec<Fact>,
}

impl Simulation {
    /// A transition of `node` that reads nothing.
    pub fn heartbeat(&mut self, node: &str) -> Result<Transition> {
        self.transition(node, &[])
    }

    /// A transition of `node` that reads one copy of `fact`, which must wait in its buffer.
    pub fn deliver(&mut self, node: &str, fact: &Fact) -> Result<Transition> {
        let (relation, core) = (self.program.relation(&fact.relation)?, &self.program.core);
        relation.require(core[relation.id].role == Role::Message, "message")?;
        let row =
            Codec::new(core, &self.context.values).encode_row(&core[relation.id], &fact.row)?;
        self.transition(node, &[engine::Fact::new(relation.id, &row)])
    }

    /// A transition of every node at once, each reading its whole buffer as a set.
    pub fn round(&mut self) -> Result<()> {
        self.inner.round().map_err(|error| self.recover(error))
    }

    /// The contents of the memory relations of `node`.
    pub fn memory(&self, node: &str) -> Result<Vec<Fact>> {
        Ok(self.facts(self.inner.memory(self.topology.number(node)?)))
    }

    /// The facts that wait at `node`, each with its number of copies.
    pub fn buffer(&self, node: &str) -> Result<Vec<(Fact, u64)>> {
        let buffer = self.inner.buffer(self.topology.number(node)?);
        let mut waiting: Vec<_> =
            buffer.iter().map(|(fact, &copies)| (self.fact(fact), copies)).collect();
        waiting.sort();
        Ok(waiting)
    }

    /// All that `node` has output so far.
    pub fn output(&self, node: &str) -> Result<Vec<Fact>> {
        Ok(self.facts(self.inner.output(self.topology.number(node)?)))
    }

    /// What any relation holds at `node` now, with no message read.
    pub fn relation(&self, node: &str, relation: &str) -> Result<Vec<Fact>> {
        let facts =
            self.inner.view(self.topology.number(node)?, self.program.relation(relation)?.id);
        Ok(self.facts(&facts.map_err(|error| self.recover(error))?))
    }

    fn transition(&mut self, node: &str, read: &[engine::Fact]) -> Result<Transition> {
        let transition = self.inner.transition(self.topology.number(node)?, read);
        let transition = transition.map_err(|error| self.recover(error))?;
        Ok(Transition {
            sent: self.facts(&transition.sent),
            output: self.facts(&transition.output),
        })
    }

    /// Keeps a failure from stopping the next step too.
    fn recover(&self, error: calmlog_engine::Error) -> crate::Error {
        self.context.take_failure();
        error.into()
    }

    fn fact(&self, fact: &engine::Fact) -> Fact {
        let (core, values) = (&self.program.core, &self.context.values);
        let relation = &core[fact.relation];
        Fact {
            relation: relation.name.clone(),
            row: Codec::new(core, values).decode_row(relation, &fact.row),
        }
    }

    fn facts<'a>(&self, facts: impl IntoIterator<Item = &'a engine::Fact>) -> Vec<Fact> {
        let mut facts: Vec<_> = facts.into_iter().map(|fact| self.fact(fact)).collect();
        facts.sort();
        facts
    }
}

impl fmt::Debug for Simulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Simulation").field("topology", &self.topology).finish_non_exhaustive()
    }
}
