//! Keeps the plan of a rule from round to round, for as long as the sizes that it was made for hold.

use calmlog_frontend::Diagnostic;
use smallvec::SmallVec;

use super::compile::Goal;
use super::join::{Join, Step};
use super::store::{Store, Version};
use crate::{Context, Result};

/// A join is planned again when an atom has grown or shrunk by this factor.
const DRIFT: usize = 4;
/// A plan for larger atoms is given up only after it has read this many rows.
const WORK_TO_REPLAN: usize = 4096;
/// A product that is expected to have this many bindings draws a warning.
const LARGE_PRODUCT: f64 = 1e8;

/// The number of rows behind each positive atom of a body.
pub(super) type Sizes = SmallVec<[usize; 6]>;

pub(super) struct Planned {
    pub join: Join,
    sizes: Sizes,
    /// The number of rows that it has read.
    pub work: usize,
}

impl Planned {
    pub fn new(goal: Goal<'_>, sizes: Sizes, stores: &[Store], context: &Context) -> Result<Self> {
        let join = goal.compile(Some(stores), context)?;
        if has_large_product(&join) {
            let warning = Diagnostic::warning("this rule pairs every row of two large relations")
                .label(goal.rule.span, "no variable or equality joins them");
            context.warn(warning);
        }
        Ok(Planned { join, sizes, work: 0 })
    }

    pub fn suits(&self, sizes: &[usize], stores: &[Store]) -> bool {
        let pairs = || sizes.iter().zip(&self.sizes);
        let grew = pairs().any(|(&now, &then)| now > DRIFT * then.max(DRIFT));
        let shrank = pairs().any(|(&now, &then)| then > DRIFT * now.max(DRIFT));
        let mut accesses = self.join.accesses.iter();
        let filters = accesses.any(|access| access.filtered && access.version != Version::New);
        !(grew || (shrank || filters) && self.work >= WORK_TO_REPLAN)
            && self.join.has_indexes(stores)
    }

    /// About how many rows it will read at these sizes.
    pub fn estimate(&self, sizes: &[usize]) -> usize {
        let planned: f64 = self.join.plan.steps.iter().map(|step| step.rows).sum();
        let growth = sizes.iter().zip(&self.sizes).map(|(&now, &then)| now as f64 / then as f64);
        (planned * growth.product::<f64>()) as usize
    }
}

fn has_large_product(join: &Join) -> bool {
    let steps = join.steps.iter().zip(&join.plan.steps);
    steps.take_while(|(step, _)| !matches!(step, Step::Once)).any(|(step, planned)| {
        matches!(step, Step::Scan(scan) if scan.probe.key.is_empty() && scan.window.is_none())
            && planned.rows >= LARGE_PRODUCT
            && planned.rows >= 100.0 * planned.group_size
    })
}
