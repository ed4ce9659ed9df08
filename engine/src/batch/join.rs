//! A planned body, ready to run: nested searches over a binding of one word a slot.
//!
//! The first slots are the rule's variables. Constants have slots after them.

use calmlog_frontend::ir::{AggregateOp, RelationId, Type};
use smallvec::SmallVec;

use super::store::{Store, Version};
use super::window::Window;
use crate::Word;
use crate::packed::Order;
use crate::plan::Plan;
use crate::scalar::{Computation, Scalar};

pub(super) type Slots = SmallVec<[usize; 6]>;

pub(super) struct Join {
    pub plan: Plan,
    /// They end in [`Step::Emit`].
    pub steps: Vec<Step>,
    pub accesses: Vec<Access>,
    /// The binding to start from.
    pub binding: Vec<Word>,
    /// How a given row enters the binding.
    pub given: Pattern,
    pub output: Slots,
    /// The number of key columns of each memo.
    pub memos: Vec<usize>,
    /// Whether one of its scans can be shared out among threads.
    pub divisible: bool,
}

/// An index that a join reads.
pub(super) struct Access {
    pub relation: RelationId,
    pub version: Version,
    pub order: Order,
    /// Another order would not do.
    pub searched: bool,
    /// It is read whole, and filtered, for want of a better index.
    pub filtered: bool,
}

pub(super) enum Step {
    Scan(Scan),
    Lookup {
        probe: Probe,
        wanted: bool,
    },
    /// Each probe has the slot's column next after its key.
    Intersect {
        slot: usize,
        probes: Vec<Probe>,
    },
    Compute(Computation),
    Aggregate(Box<Aggregation>),
    /// Binds or tests a slot with the number of rows that a probe finds.
    Count {
        probe: Probe,
        window: Option<Box<Window>>,
        result: Target,
    },
    Distinct {
        slots: Slots,
        memo: usize,
    },
    Once,
    /// Ends the steps of an aggregate.
    Fold(Option<Scalar>),
    /// `once` if a [`Step::Once`] came before.
    Emit {
        once: bool,
    },
}

/// The rows of an access that start with the words in these slots.
pub(super) struct Probe {
    pub access: usize,
    pub key: Slots,
}

pub(super) struct Scan {
    pub probe: Probe,
    pub window: Option<Box<Window>>,
    pub pattern: Pattern,
    /// Only this many leading columns matter, so one row stands for all that share them.
    pub columns: Option<usize>,
    /// Threads take turns at its rows.
    pub shared: bool,
}

/// Pairs of a place in a row and a slot. The checks come after the binds.
#[derive(Default)]
pub(super) struct Pattern {
    pub binds: SmallVec<[(usize, usize); 4]>,
    pub checks: SmallVec<[(usize, usize); 2]>,
}

pub(super) struct Aggregation {
    pub op: AggregateOp,
    pub ty: Type,
    pub group: Slots,
    pub memo: usize,
    pub steps: Vec<Step>,
    pub result: Target,
}

#[derive(Clone, Copy)]
pub(super) enum Target {
    Bind(usize),
    Check(usize),
}

impl Target {
    #[inline]
    pub fn accept(self, word: Word, binding: &mut [Word]) -> bool {
        match self {
            Target::Bind(slot) => binding[slot] = word,
            Target::Check(slot) => return binding[slot] == word,
        }
        true
    }
}

impl Pattern {
    /// Says whether the row fits.
    #[inline(always)]
    pub fn accept(&self, word: impl Fn(usize) -> Word, binding: &mut [Word]) -> bool {
        self.binds.iter().for_each(|&(place, slot)| binding[slot] = word(place));
        self.checks.iter().all(|&(place, slot)| binding[slot] == word(place))
    }
}

impl Join {
    /// Builds the indexes that it reads.
    pub fn require(&self, stores: &mut [Store]) {
        for access in &self.accesses {
            let store = &mut stores[access.relation.0];
            store.require(&access.order, access.version, access.searched);
            if access.searched {
                store.runs(&access.order, access.version).iter().for_each(|run| run.prepare());
            }
            store.scans += usize::from(access.filtered && access.version != Version::New);
        }
    }

    pub fn has_indexes(&self, stores: &[Store]) -> bool {
        let has = |access: &Access| {
            stores[access.relation.0].orders().any(|order| *order == access.order)
        };
        self.accesses.iter().filter(|access| access.version != Version::New).all(has)
    }
}
