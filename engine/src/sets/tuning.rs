//! The choices that change the speed of evaluation and never its result. Tests force each of them.

use super::kernel::Kernel;
use super::set::Density;

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    pub kernel: Kernel,
    pub density: Density,
    /// The nanoseconds of work that are worth a thread.
    pub grain: usize,
    /// How many sets, components or rows are held back before they are dealt with together.
    pub batch: usize,
    /// Whether linear recursion is solved on its graph where that pays, rather than in rounds.
    pub condense: bool,
    pub usage: Usage,
}

/// Which strata go by sets, of those that can.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Usage {
    Never,
    WhereFaster,
    Always,
}

impl Default for Tuning {
    fn default() -> Self {
        Tuning {
            kernel: Kernel::default(),
            density: Density::Adaptive,
            grain: 40_000,
            batch: 1 << 16,
            condense: true,
            usage: Usage::WhereFaster,
        }
    }
}
