//! Settles everything about a dataflow before it is built: stages, join orders, keys and routes.
//!
//! [`lower`] rewrites the strata into groups of rules that only join and negate, and [`delta`] turns
//! each rule into delta queries. [`ordered`] deals with the strata whose rows depend on order.

mod delta;
mod lower;
mod ordered;
mod stages;
mod views;

use calmlog_frontend::ir::{AggregateOp, Program, RelationId, Type};

pub use self::ordered::Recomputed;
use super::changes::Changes;
use crate::scalar::Computation;
use crate::{Context, Result, Word};

/// An index into [`Stage::ports`].
pub type PortId = usize;

pub struct Plan {
    /// The program's relations, and then those that lowering made.
    pub relations: Vec<Relation>,
    /// Each comes after those that it reads.
    pub stages: Vec<Stage>,
}

pub struct Relation {
    /// The program's relation that it is, or that it helps to derive.
    pub name: String,
    pub arity: usize,
    pub facts: Changes,
    /// `None` if nothing that is watched needs it.
    pub stage: Option<usize>,
    pub watched: bool,
    /// The later stages that read its changes, in order.
    pub readers: Vec<usize>,
    /// For each of its arrangements, the port of its stage that fills it.
    pub indexes: Vec<PortId>,
}

/// Relations that are derived together.
pub struct Stage {
    /// The port for each has the same index.
    pub members: Vec<RelationId>,
    pub gate: Gate,
    pub ports: Vec<Port>,
    pub recursive: bool,
    /// It can change only in the first epoch, and so keeps nothing but its arrangements.
    pub fixed: bool,
    /// Lower relations whose changes go to a port as they are.
    pub feeds: Vec<(RelationId, PortId)>,
    /// The delta queries that start at a lower relation.
    pub deltas: Vec<Delta>,
    /// For each member, the delta queries that start at it.
    pub loops: Vec<Vec<Delta>>,
    /// The most searches in one delta query.
    pub depth: usize,
}

/// What turns a stage's derivations into changes to sets.
pub enum Gate {
    /// No row has two derivations.
    Pass,
    Distinct,
    /// The last column holds values, and the others their group. A count or sum of zero has no row.
    Fold(AggregateOp, Type),
    /// Of the rows of the first member that differ only in `column`, the best stays.
    Best {
        column: usize,
        ty: Type,
        greatest: bool,
    },
    Recompute(Box<Recomputed>),
}

/// A place in a stage to which rows are sent.
pub struct Port {
    pub arity: usize,
    pub route: Route,
    /// The rounds that pass on the way there.
    pub delay: u64,
    pub kind: PortKind,
}

pub enum Route {
    By(Vec<usize>),
    Everywhere,
}

pub enum PortKind {
    Gate,
    /// An arrangement, whose key is the route.
    Index,
    Search(Search),
    /// Tells every worker that this member has changed on some worker.
    Notice(RelationId),
}

/// How the changes to one atom of a rule start on their way through the others.
pub struct Delta {
    pub source: RelationId,
    pub reading: Reading,
    /// Whether it can derive anything in the first epoch, when all old versions are empty.
    pub initial: bool,
    pub pattern: Vec<Match>,
    pub tail: Tail,
}

/// Extends partial bindings by one atom. Each arrives as its key, and then the other live variables.
pub struct Search {
    /// How many searches come before it.
    pub level: usize,
    pub relation: RelationId,
    /// One of the relation's [`Relation::indexes`].
    pub index: PortId,
    pub key: usize,
    pub reading: Reading,
    pub version: Version,
    /// The atom is of this stage, so the rounds of its rows matter.
    pub recursive: bool,
    /// The column and the slot of each variable that arrives.
    pub loads: Vec<(usize, usize)>,
    /// For the columns outside the key.
    pub pattern: Vec<Match>,
    pub tail: Tail,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reading {
    Present,
    Absent,
    /// The last column is a count or a sum, and is zero for a group that has no row.
    OrZero,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Version {
    /// Without the changes that are as late as the one that searches.
    Old,
    New,
}

#[derive(Clone, Copy)]
pub enum Operand {
    Slot(usize),
    Constant(Word),
}

/// What to do with one column of a row that was found.
#[derive(Clone, Copy)]
pub enum Match {
    Bind(usize),
    Equal(Operand),
    Ignore,
}

/// What becomes of a binding between one atom and the next port.
pub struct Tail {
    pub slots: usize,
    pub computations: Vec<Computation>,
    pub row: Vec<Operand>,
    pub port: PortId,
}

/// What the user of a dataflow does with the program's relations.
#[derive(Clone, Copy)]
pub struct Interface<'a> {
    /// These may be given rows at any time.
    pub inputs: &'a [RelationId],
    /// These may be given rows before the first settle.
    pub fixed: &'a [RelationId],
    pub watched: &'a [RelationId],
}

impl Plan {
    pub fn new(program: &Program, interface: Interface<'_>, context: &Context) -> Result<Plan> {
        let lowered = lower::lower(program, interface.watched, context)?;
        stages::plan(program, lowered, interface, context)
    }
}

impl Stage {
    /// The port for notices of a member. These follow the ports of the gate.
    pub fn notice(&self, member: usize) -> PortId {
        self.members.len() + self.feeds.len() + member
    }

    /// Whether it matters how many derivations a row has, and not just that it has one.
    pub fn counts_derivations(&self) -> bool {
        !self.fixed || !matches!(self.gate, Gate::Pass | Gate::Distinct)
    }

    /// Whether a row's presence depends on its rivals.
    pub fn reduces(&self) -> bool {
        matches!(self.gate, Gate::Best { .. })
    }

    /// Whether one epoch may both insert and remove a row, in different rounds.
    pub fn revises(&self) -> bool {
        self.recursive && (!self.fixed || self.reduces())
    }
}

impl Operand {
    #[inline]
    pub fn get(self, binding: &[Word]) -> Word {
        match self {
            Operand::Slot(slot) => binding[slot],
            Operand::Constant(word) => word,
        }
    }
}
