//! Runs a job on a cluster. Each process has one range of the nodes.

use std::ops::Range;

use calmlog_frontend::Diagnostic;

use super::peers::is_desertion;
use super::run::{admit, conclude, on_threads};
use super::{Job, Outcome, Recorder, Schedule, supersteps};
use crate::cluster::{Cluster, Terms};
use crate::plan::shows_words;
use crate::{Context, Result};

/// How nodes are divided among processes.
#[derive(Clone, Copy)]
pub(super) struct Division {
    size: usize,
    /// The nodes of each process but the last ones.
    block: usize,
}

impl Division {
    pub(super) fn owner(self, node: usize) -> usize {
        node / self.block
    }

    pub(super) fn nodes(self, process: usize) -> Range<usize> {
        self.size.min(process * self.block)..self.size.min((process + 1) * self.block)
    }
}

/// This process's part of [`run`](super::run). All give a `recorder` or none, and only
/// the first one's is used.
pub fn run_on(
    cluster: &Cluster,
    job: &Job,
    schedule: Schedule,
    recorder: Option<Recorder>,
    context: &Context,
) -> Result<Outcome> {
    admit(job, schedule)?;
    if let Some(span) = shows_words(job.program) {
        let error = Diagnostic::error(
            "`ord` and `autoinc` have no common meaning in a cluster's processes",
        )
        .label(span, "")
        .help("compare the values themselves, or run in one process");
        return Err(job.program.refusal(error).into());
    }
    let terms = Terms::default().digest("network", job.topology.digest());
    cluster.agree_on_input(terms, job.program, job.input.tables(job.program))?;

    // As the workers divide them among themselves.
    let (size, threads) = (job.topology.size(), cluster.threads());
    let division = Division { size, block: size.div_ceil(cluster.size() * threads) * threads };
    let (harvest, disjoint) = match schedule {
        Schedule::Fixpoint => supersteps::solve(cluster, job, division, context)?,
        _ => match on_threads(job, schedule, cluster.channels()?, recorder, context) {
            Err(error) if is_desertion(&error) => return Err(cluster.await_failure()),
            harvest => (harvest?, false),
        },
    };
    let mut outcome = conclude(job, division.nodes(cluster.index()), harvest, context)?;
    outcome.results.are_disjoint |= disjoint;
    Ok(outcome)
}
