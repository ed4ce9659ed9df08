//! The literals that read no relation, and the folds of aggregates. All evaluators share them.

mod arithmetic;
mod computation;
mod expression;
mod fold;
mod pattern;
mod range;
mod solve;

pub use computation::{Computation, Scope};
pub use expression::{Scalar, panic_message};
pub use fold::Fold;
pub use solve::{is_known, solve};

/// Why a binding derives nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    DivisionByZero,
    Conversion,
    Pattern,
    /// A user's functor has no value here, which needs no warning.
    Undefined,
}
