//! A transducer on a network: run to its end, or stepped by hand.

mod query;
mod simulation;
mod topology;

use std::fmt;
use std::sync::Arc;

use calmlog_engine::Context;
use calmlog_engine::network::{self as engine, Input, Job, Query, Results, Transducer};
use calmlog_frontend::ir::{RelationId, Role};

use crate::codec::Codec;
use crate::{Diagnostic, IntoRow, Model, Options, Program, Result};
pub use simulation::{Simulation, Transition};
pub use topology::Topology;

/// A program on every node of a [`Topology`], with each node's part of the input.
///
/// ```
/// use calmlog::{Network, Partition, Program, Schedule, Topology};
///
/// let program = Program::load("std:closure")?;
/// let mut network = Network::new(&program, &Topology::generate("ring:4", 0)?);
/// network.extend("Link", [("a", "b"), ("b", "c")], Partition::Hash)?;
/// let run = network.run(Schedule::Auto)?;
/// let paths: Vec<(&str, &str)> = run.outputs.rows("Path")?.collect();
/// assert_eq!(paths, [("a", "b"), ("a", "c"), ("b", "c")]);
/// # Ok::<(), calmlog::Error>(())
/// ```
pub struct Network {
    program: Program,
    topology: Topology,
    context: Context,
    input: Input,
    queries: Vec<Query>,
    finals: Vec<RelationId>,
    by_node: bool,
    max_steps: u64,
}

/// Which nodes get a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Partition<'a> {
    /// One node, by the row's values.
    Hash,
    /// One node or more, by the seed.
    Random,
    /// Every node.
    Replicate,
    /// The node with this name.
    At(&'a str),
    /// The node that the row names first.
    FirstColumn,
}

/// How nodes take turns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Schedule {
    /// The fastest of the others that provably gives the output of every fair `Single` run.
    Auto,
    /// Each transition is a heartbeat or reads one fact, in a fair order that the seed picks.
    Single,
    /// In lock step, each node reading its whole buffer as a set.
    Rounds,
    /// The network is solved as one Datalog program. Refused where that is not provably right.
    Fixpoint,
}

/// A run that was proved quiescent.
#[derive(Debug)]
#[non_exhaustive]
pub struct Run {
    /// All that any node output.
    pub outputs: Model,
    /// The relations named in [`Network::show_final`], as they ended. Rows start with their node.
    pub finals: Model,
    /// The schedule that was used, which is not `Auto`.
    pub schedule: Schedule,
    /// No node took more transitions than this.
    pub steps: u64,
}

impl Network {
    /// A network with empty inputs and the default [`Options`].
    pub fn new(program: &Program, topology: &Topology) -> Network {
        Network::in_context(program, topology, Options::new().context())
    }

    /// A network with empty inputs. Fails if a functor's Rust type does not fit its declaration.
    /// Each run has the whole timeout; stepping by hand has none.
    pub fn with_options(
        program: &Program,
        topology: &Topology,
        options: Options,
    ) -> Result<Network> {
        Ok(Network::in_context(program, topology, options.context_for(program)?))
    }

    fn in_context(program: &Program, topology: &Topology, context: Context) -> Network {
        Network {
            program: program.clone(),
            topology: topology.clone(),
            context,
            input: Input::new(&program.core),
            queries: Vec::new(),
            finals: Vec::new(),
            by_node: false,
            max_steps: Job::MAX_STEPS,
        }
    }

    /// Adds rows to an `.input` relation. If one does not fit or has no node, none is added.
    pub fn extend(
        &mut self,
        relation: &str,
        rows: impl IntoIterator<Item = impl IntoRow>,
        partition: Partition,
    ) -> Result<()> {
        let (id, core) = (self.program.input(relation)?, &self.program.core);
        let partition = match partition {
            Partition::Hash => engine::Partition::Hash,
            Partition::Random => engine::Partition::Random,
            Partition::Replicate => engine::Partition::Replicate,
            Partition::At(node) => engine::Partition::At(self.topology.number(node)?),
            Partition::FirstColumn => engine::Partition::FirstColumn,
        };
        let table = Codec::new(core, &self.context.values).encode_rows(&core[id], rows)?;
        Ok(self.input.place(core, id, &table, partition, &self.topology.inner, &self.context)?)
    }

    /// Fills an `.input` relation from the topology: at each node, itself and a neighbour, then the
    /// link's weight if the relation has a third column.
    pub fn fill_links(&mut self, relation: &str) -> Result<()> {
        Ok(self.input.link(
            &self.program.core,
            self.program.input(relation)?,
            &self.topology.inner,
        )?)
    }

    /// Makes runs give what a memory or a view holds at the end, with no message read. A `Single`
    /// run then goes on until that can no longer change.
    pub fn show_final(&mut self, relation: &str) -> Result<()> {
        let relation = self.program.relation(relation)?;
        let role = self.program.core[relation.id].role;
        relation.require(matches!(role, Role::Plain | Role::Memory), "memory")?;
        self.finals.extend((!self.finals.contains(&relation.id)).then_some(relation.id));
        Ok(())
    }

    /// Makes each output row of a run start with the node that output it.
    pub fn set_by_node(&mut self, by_node: bool) {
        self.by_node = by_node;
    }

    /// Makes a run fail after this many transitions a node. The default is a million.
    pub fn set_max_steps(&mut self, steps: u64) {
        self.max_steps = steps;
    }

    /// Runs from the initial configuration until nothing new can be output. Reaching a limit first
    /// is an error.
    pub fn run(&mut self, schedule: Schedule) -> Result<Run> {
        self.context.take_failure();
        self.context.renew_timeout();
        let Network { queries, finals, by_node, max_steps, .. } = &*self;
        let core = &self.program.core;
        let job = Job::new(core, &self.topology.inner, &self.input);
        let job = Job { queries, finals, by_node: *by_node, max_steps: *max_steps, ..job };
        let schedule = match schedule {
            Schedule::Auto => engine::Schedule::choose(&job).schedule,
            Schedule::Single => engine::Schedule::Single,
            Schedule::Rounds => engine::Schedule::Rounds,
            Schedule::Fixpoint => engine::Schedule::Fixpoint,
        };
        let outcome = engine::run(&job, schedule, None, &self.context)?;
        if let Some(limit) = outcome.limit {
            return Err(limit.into());
        }
        let (outputs, shown) = Results::headings(core, *by_node, finals);
        Ok(Run {
            outputs: Model::of(&self.program, &self.context, outputs, outcome.results.outputs),
            finals: Model::of(&self.program, &self.context, shown, outcome.results.finals),
            schedule: match schedule {
                engine::Schedule::Single => Schedule::Single,
                engine::Schedule::Rounds => Schedule::Rounds,
                engine::Schedule::Fixpoint => Schedule::Fixpoint,
            },
            steps: outcome.steps,
        })
    }

    /// The initial configuration, to be stepped by hand.
    pub fn simulate(&self) -> Result<Simulation> {
        let (core, topology) = (&self.program.core, &self.topology.inner);
        let mut context = self.context.clone();
        context.take_failure();
        context.timeout = None;
        let transducer = Arc::new(Transducer::with_queries(core, &self.queries, &context)?);
        let input = self.input.by_node(core, topology, 0..topology.size(), &context.values)?;
        let inner = engine::Simulation::new(transducer, topology, input, &context)?;
        Ok(Simulation {
            inner,
            program: self.program.clone(),
            topology: self.topology.clone(),
            context,
        })
    }

    /// The warnings since the last call, such as one for a rule that divided by zero.
    pub fn take_warnings(&self) -> Vec<Diagnostic> {
        Diagnostic::all(self.context.take_warnings(), &self.program.core.sources)
    }
}

impl fmt::Debug for Network {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Network");
        fields
            .field("program", &self.program)
            .field("topology", &self.topology)
            .finish_non_exhaustive()
    }
}
