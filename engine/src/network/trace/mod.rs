//! Recorded runs, as JSON lines: a header, then a line for each transition.
//!
//! ```text
//! {"calmlog_trace":1,"schedule":"single","nodes":["0","1"],"links":[["0","1"]],"input":{"0":[["S","a"]]}}
//! {"node":"0","read":[]}
//! {"node":"1","read":[["M","a"]]}
//! ```

mod reader;
mod writer;

pub use reader::Reader;
pub use writer::Writer;

use super::{Fact, Schedule, Topology};

const VERSION: u64 = 1;

/// Where a run starts.
#[derive(Clone, Debug)]
pub struct Header {
    pub schedule: Schedule,
    pub topology: Topology,
    /// The input facts of each node.
    pub input: Vec<Vec<Fact>>,
    /// Any further fields.
    pub extra: serde_json::Map<String, serde_json::Value>,
}

/// One transition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    pub node: usize,
    /// In a run in lock step.
    pub round: Option<u64>,
    pub read: Vec<Fact>,
}
