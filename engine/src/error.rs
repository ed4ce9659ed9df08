//! The ways in which an evaluation fails.

use std::fmt;
use std::time::Duration;

use calmlog_frontend::Report;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The program has no meaning here, or failed at a rule.
    #[error(transparent)]
    Program(#[from] Report),

    /// A file, or a value given in its place, is missing or malformed.
    #[error("{place}: {cause}{}", .help.as_ref().map_or(String::new(), |help| format!("\n  help: {help}")))]
    Data {
        /// `file`, `file:line` or `file:line:column`.
        place: String,
        cause: String,
        help: Option<String>,
    },

    /// The answer was not certain yet when a limit was reached.
    #[error("{limit}{}", .growing.as_ref().map_or(String::new(), |name| format!(" while `{name}` was growing")))]
    Limit { limit: Limit, growing: Option<String> },

    /// A function of the embedding program panicked.
    #[error("the function `{name}` failed: {cause}")]
    Function { name: String, cause: String },

    /// The system refused something, such as a thread.
    #[error("{0}")]
    System(String),

    /// An invariant of ours does not hold.
    #[error("this is a bug in calmlog: {0}")]
    Bug(String),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub enum Limit {
    Time(Duration),
    /// Resident bytes.
    Memory(u64),
    /// Transitions a node, or ticks.
    Steps(u64),
    Cancelled,
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Limit::Time(time) => write!(f, "reached the time limit of {} s", time.as_secs_f64()),
            Limit::Memory(bytes) => write!(f, "reached the memory limit of {} MiB", bytes >> 20),
            Limit::Steps(steps) => write!(f, "reached the limit of {steps} steps"),
            Limit::Cancelled => write!(f, "cancelled"),
        }
    }
}
