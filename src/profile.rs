//! How an evaluation went.

use std::fmt;
use std::sync::Arc;

use calmlog_engine::batch;

use crate::Database;

/// The plans that the batch engine ran, and what they cost. Its texts are for people, and their
/// layout may change.
#[derive(Clone)]
pub struct Profile(Arc<batch::Profile>);

impl Database {
    /// Asks for a profile, which the evaluation fills, even if it ends at a limit.
    pub fn profile(&mut self) -> Profile {
        Profile(self.context.profile.get_or_insert_default().clone())
    }
}

impl Profile {
    /// Each stratum in turn, with the steps of each rule and the bindings expected after each step.
    pub fn plans(&self) -> String {
        self.0.plans()
    }

    /// A table of each rule's time and rows, the slowest first.
    pub fn costs(&self) -> String {
        self.0.costs()
    }
}

impl fmt::Debug for Profile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Profile").finish_non_exhaustive()
    }
}
