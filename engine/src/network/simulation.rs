//! A network that is stepped by hand. Every transition is evaluated from scratch.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use calmlog_frontend::ir::RelationId;

use super::fact::Rows;
use super::topology::Adjacency;
use super::{Fact, Results, Site, Topology, Transducer, Transition};
use crate::{Context, Error, Result, Word};

/// A configuration of a network, and what was output on the way to it.
pub struct Simulation {
    transducer: Arc<Transducer>,
    topology: Topology,
    adjacency: Adjacency,
    all: Vec<Word>,
    nodes: Vec<Node>,
    context: Context,
}

#[derive(Default)]
struct Node {
    input: Vec<Fact>,
    memory: Vec<Fact>,
    buffer: BTreeMap<Fact, u64>,
    output: BTreeSet<Fact>,
    /// The last transition and what it read, if it left the memory as it was.
    repeatable: Option<(Vec<Fact>, Transition)>,
}

impl Simulation {
    /// The initial configuration, with a list of input facts for each node.
    pub fn new(
        transducer: Arc<Transducer>,
        topology: &Topology,
        mut input: Vec<Vec<Fact>>,
        context: &Context,
    ) -> Result<Self> {
        input.resize_with(topology.size(), Vec::new);
        Ok(Simulation {
            all: topology.node_words(transducer.program(), &context.values)?,
            adjacency: topology.adjacency(0..topology.size(), context)?,
            nodes: input.into_iter().map(|input| Node { input, ..Node::default() }).collect(),
            topology: topology.clone(),
            context: context.clone(),
            transducer,
        })
    }

    pub fn topology(&self) -> &Topology {
        &self.topology
    }

    pub fn site(&self, node: usize) -> Site<'_> {
        Site { id: self.all[node], all: &self.all, input: &self.nodes[node].input }
    }

    pub fn memory(&self, node: usize) -> &[Fact] {
        &self.nodes[node].memory
    }

    /// The facts that wait at `node`, each with its number of copies.
    pub fn buffer(&self, node: usize) -> &BTreeMap<Fact, u64> {
        &self.nodes[node].buffer
    }

    pub fn output(&self, node: usize) -> &BTreeSet<Fact> {
        &self.nodes[node].output
    }

    /// What `relation` holds at `node`, with no message read.
    pub fn view(&self, node: usize, relation: RelationId) -> Result<Vec<Fact>> {
        let evaluator = self.transducer.evaluator(&[relation], &self.context)?;
        evaluator.evaluate(self.site(node), self.memory(node), &self.context)
    }

    /// The results so far, as a run with these settings of its [`Job`](super::Job) gives them.
    pub fn results(&self, by_node: bool, finals: &[RelationId]) -> Result<Results> {
        let program = self.transducer.program();
        let evaluator = self.transducer.evaluator(finals, &self.context)?;
        let (mut output, mut shown) = (Rows::new(program, by_node), Rows::new(program, true));
        for (node, &id) in self.all.iter().enumerate() {
            self.output(node).iter().for_each(|fact| output.push(id, fact));
            let facts = evaluator.evaluate(self.site(node), self.memory(node), &self.context)?;
            facts.iter().for_each(|fact| shown.push(id, fact));
        }
        Ok(Results {
            are_disjoint: false,
            outputs: output.answers(program.outputs()),
            finals: shown.answers(finals.iter().copied()),
        })
    }

    /// One transition, which takes a copy of each of `read` from the node's buffer. If that fails,
    /// nothing changes.
    pub fn transition(&mut self, node: usize, read: &[Fact]) -> Result<Transition> {
        let mut taken = BTreeMap::new();
        read.iter().for_each(|fact| *taken.entry(fact).or_insert(0) += 1);
        let buffer = &self.nodes[node].buffer;
        let copies = |fact| buffer.get(fact).copied().unwrap_or(0);
        if let Some((&fact, _)) = taken.iter().find(|&(&fact, &count)| copies(fact) < count) {
            let text = fact.text(self.transducer.program(), &self.context.values);
            let cause = match copies(fact) {
                0 => format!("`{text}` does not wait in its buffer"),
                copies => {
                    format!("`{text}` is read more often than the {copies} times that it waits")
                }
            };
            let place = format!("node `{}`", self.topology.name(node));
            return Err(Error::Data { place, cause, help: None });
        }
        let transition = self.step(node, read)?;
        let buffer = &mut self.nodes[node].buffer;
        for (fact, count) in taken {
            match buffer.get_mut(fact) {
                Some(copies) if *copies > count => *copies -= count,
                _ => drop(buffer.remove(fact)),
            }
        }
        let idle = transition.memory == self.nodes[node].memory;
        self.apply(node, &transition);
        self.nodes[node].repeatable = idle.then(|| (read.to_vec(), transition.clone()));
        Ok(transition)
    }

    /// One round in lock step, in which every node reads its whole buffer as a set.
    pub fn round(&mut self) -> Result<()> {
        let step = |(node, state): (usize, &Node)| {
            self.step(node, &state.buffer.keys().cloned().collect::<Vec<_>>())
        };
        let transitions = self.nodes.iter().enumerate().map(step).collect::<Result<Vec<_>>>()?;
        self.nodes.iter_mut().for_each(|node| node.buffer.clear());
        transitions.iter().enumerate().for_each(|(node, transition)| self.apply(node, transition));
        Ok(())
    }

    fn step(&self, node: usize, read: &[Fact]) -> Result<Transition> {
        match &self.nodes[node].repeatable {
            Some((before, transition)) if before == read => Ok(transition.clone()),
            _ => self.transducer.step(self.site(node), self.memory(node), read, &self.context),
        }
    }

    fn apply(&mut self, node: usize, transition: &Transition) {
        self.nodes[node].repeatable = None;
        self.nodes[node].memory.clone_from(&transition.memory);
        self.nodes[node].output.extend(transition.output.iter().cloned());
        for &neighbour in self.adjacency.of(node) {
            let buffer = &mut self.nodes[neighbour as usize].buffer;
            transition.sent.iter().for_each(|fact| *buffer.entry(fact.clone()).or_default() += 1);
        }
    }
}
