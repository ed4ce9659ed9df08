//! The things that are measured. Each prints its tables.

mod alone;
mod cluster;
mod commits;
mod floods;
mod peers;
mod searches;
mod ticks;

use anyhow::Result;

use crate::bench::Bench;

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Section {
    /// Every engine's rows, by checksum, at a tenth of the size
    Agree,
    /// Counting each result, beside the peers
    Count,
    /// Writing a result, beside the peers
    Write,
    /// `--engine dataflow` beside hand-written differential dataflow
    Dataflow,
    /// Closure in its different spellings, and a tiny program
    Spellings,
    /// Each workload at ten times the size, and what the second thread gives
    Scale,
    /// Transducer networks beside hand-written differential dataflow
    Floods,
    /// Dedalus ticks over a million facts
    Ticks,
    /// Commits to a live closure
    Commits,
    /// A flood on 1, 2 and 4 processes
    Cluster,
    /// The verifier on the paper's examples, and how far it gets in a minute
    Verify,
}

impl Section {
    pub fn run(self, bench: &Bench) -> Result<()> {
        match self {
            Section::Agree => peers::agree(bench),
            Section::Count => peers::count(bench),
            Section::Write => peers::write(bench),
            Section::Dataflow => peers::dataflow(bench),
            Section::Spellings => alone::spellings(bench),
            Section::Scale => alone::scale(bench),
            Section::Floods => floods::run(bench),
            Section::Ticks => ticks::run(bench),
            Section::Cluster => cluster::run(bench),
            Section::Commits => commits::run(bench),
            Section::Verify => searches::run(bench),
        }
    }
}
