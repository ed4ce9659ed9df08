//! What a program declares, and whether its rules agree with that.

mod cycles;
pub mod grounding;
mod infer;
pub mod lints;
mod schema;
mod subtypes;
mod types;
mod unify;

pub use cycles::check_strata;
pub use infer::infer_types;
pub use schema::{Schema, describe};
pub use subtypes::check_subtypes;
