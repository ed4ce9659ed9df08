//! What a run is asked for, and what it gives.

use calmlog_frontend::ir::{Column, Directive, Program, Relation, RelationId};

use super::{Input, Query, Topology};
use crate::{Answer, Error};

/// With fewer nodes than this, a worker mostly waits for the others.
const NODES_A_WORKER: usize = 16;

#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub program: &'a Program,
    pub topology: &'a Topology,
    pub input: &'a Input,
    pub queries: &'a [Query],
    /// Distinct memories and views, to show as they stand at the end.
    pub finals: &'a [RelationId],
    /// Whether each output row starts with the node that output it.
    pub by_node: bool,
    /// The most transitions of one node.
    pub max_steps: u64,
    /// The most threads among which the nodes are divided. No result depends on it.
    pub workers: usize,
}

#[derive(Debug)]
pub struct Results {
    /// One for each output relation of the program, in order.
    pub outputs: Vec<Answer>,
    /// One for each of [`Job::finals`]. Its rows start with a node.
    pub finals: Vec<Answer>,
    /// In a cluster: no other process has any of these rows.
    pub are_disjoint: bool,
}

#[derive(Debug)]
pub struct Outcome {
    pub results: Results,
    /// The rounds that the run took, in each of which a node has one transition at most.
    pub steps: u64,
    /// The limit that ended the run, if it was not proved quiescent.
    pub limit: Option<Error>,
}

impl Results {
    /// The declarations that go with the outputs and with the final relations.
    pub fn headings(
        program: &Program,
        by_node: bool,
        finals: &[RelationId],
    ) -> (Vec<Relation>, Vec<Relation>) {
        let at_nodes = |id: RelationId| {
            let mut relation = program[id].clone();
            let mut name = String::from("node");
            while relation.columns.iter().any(|column| column.name == name) {
                name.insert_str(0, "at_");
            }
            relation.columns.insert(0, Column { name, ty: program.node_type(), is_node: true });
            relation
        };
        let output = |id| if by_node { at_nodes(id) } else { program[id].clone() };
        let shown = |&id| Relation {
            outputs: vec![Directive::default()],
            print_size: false,
            ..at_nodes(id)
        };
        (program.outputs().map(output).collect(), finals.iter().map(shown).collect())
    }
}

impl<'a> Job<'a> {
    pub const MAX_STEPS: u64 = 1_000_000;

    pub fn new(program: &'a Program, topology: &'a Topology, input: &'a Input) -> Self {
        Job {
            program,
            topology,
            input,
            queries: &[],
            finals: &[],
            by_node: false,
            max_steps: Job::MAX_STEPS,
            workers: topology.size().div_ceil(NODES_A_WORKER),
        }
    }

    /// Whether a node's relations can only be had by evaluating that node alone, from scratch.
    pub(super) fn needs_recomputing(&self) -> bool {
        !self.queries.is_empty()
            || self.program.relations.iter().any(|r| r.limit.is_some() || !r.choice.is_empty())
    }
}
