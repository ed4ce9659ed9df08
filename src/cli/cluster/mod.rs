//! The flags that spread `eval` and `run` over processes, and how such a job starts and ends.

mod local;
mod results;

use std::ffi::OsString;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, bail};
use calmlog_engine::cluster::{Cluster, Failure, Hosts, Membership};
use calmlog_engine::{Context, Error, files};

pub use results::write;

use crate::flags::seconds;
use crate::shell::{Outcome, Shell, Usage};
use local::Helpers;

const KEY: &str = "CALMLOG_CLUSTER_KEY";

#[derive(clap::Args)]
#[group(skip)]
#[command(next_help_heading = "Cluster options")]
pub struct Args {
    /// Join a cluster: one host:port a line. The shared secret is in CALMLOG_CLUSTER_KEY
    #[arg(long, value_name = "FILE", requires = "process")]
    hosts: Option<PathBuf>,

    /// Which line of --hosts this process is, from 0. Process 0 writes the results
    #[arg(long, value_name = "I", requires = "hosts")]
    process: Option<usize>,

    /// Start a cluster of this many processes on this machine
    #[arg(long, value_name = "N", conflicts_with = "hosts", value_parser = clap::value_parser!(u8).range(1..=64))]
    processes: Option<u8>,

    /// Wait this long for the other processes to start
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    join_timeout: Duration,

    /// Give up on a process that has been silent for this long
    #[arg(long, value_name = "SECONDS", default_value = "15", value_parser = seconds)]
    peer_timeout: Duration,
}

/// A process's place in a cluster, before it has joined.
struct Seat {
    hosts: Hosts,
    index: usize,
    listener: TcpListener,
    key: OsString,
}

impl Args {
    /// Runs `work`, in a cluster if one is asked for. Its failure is then everybody's.
    pub fn enter(&self, shell: &Shell, work: impl FnOnce(Option<&Cluster>) -> Outcome) -> Outcome {
        if self.peer_timeout < Duration::from_millis(100) {
            return Err(Usage("`--peer-timeout` must be 0.1 or more".into()).into());
        }
        let helpers = Helpers::default();
        let mut threads = shell.context().threads;
        let seat = match (self.hosts.as_ref().zip(self.process), self.processes) {
            (Some((file, index)), _) => seat(file, index, shell)?,
            (None, Some(count)) => {
                threads = shell.flags.threads.unwrap_or((threads / usize::from(count)).max(1));
                helpers.seat(count.into(), shell)?
            }
            (None, None) => return work(None),
        };
        shell.writes_results.set(seat.index == 0);
        let (monitor, doomed) = (shell.monitor.clone(), helpers.clone());
        let on_failure = move |failure: &Failure| {
            let doomed = doomed.clone();
            monitor.abort(failure.clone(), Box::new(move || doomed.end()));
        };
        let membership = Membership {
            hosts: seat.hosts,
            index: seat.index,
            listener: seat.listener,
            key: seat.key.into_encoded_bytes(),
            patience: self.join_timeout,
            silence: self.peer_timeout,
            threads,
            on_failure: Box::new(on_failure),
        };
        let outcome = match Cluster::join(membership, shell.context()) {
            Ok(cluster) => share_the_end(work(Some(&cluster)), &cluster),
            Err(failure) => Err(failure.into()),
        };
        helpers.end();
        outcome
    }
}

/// The shell's context, with the threads that all processes have agreed on.
pub fn context(cluster: Option<&Cluster>, shell: &Shell) -> Context {
    let mut context = shell.context().clone();
    context.threads = cluster.map_or(context.threads, Cluster::threads);
    context
}

fn seat(file: &Path, index: usize, shell: &Shell) -> Result<Seat> {
    let hosts =
        Hosts::parse(&file.display().to_string(), &files::read_text(file, shell.context())?)?;
    if index >= hosts.size() {
        let last = hosts.size() - 1;
        return Err(
            Usage(format!("--process {index}: {} lists 0 to {last}", file.display())).into()
        );
    }
    let key = std::env::var_os(KEY).unwrap_or_default();
    if let Some(address) = hosts.first_remote().filter(|_| key.is_empty()) {
        bail!(
            "{}: {address} is not on loopback, and {KEY} is not set\n  \
             help: give every process the same long random secret in it",
            file.display()
        );
    }
    Ok(Seat { listener: hosts.listen(index)?, hosts, index, key })
}

/// An error here goes to the other processes, unless it only follows from one of theirs.
fn share_the_end(outcome: Outcome, cluster: &Cluster) -> Outcome {
    let Err(error) = outcome else { return outcome };
    let cause = format!("{error:#}");
    if let Some(failure) = cluster.failure().filter(|failure| cause.contains(&failure.line)) {
        return Err(failure.into());
    }
    // The first line of a diagnostic has its cause, and the second its place.
    let mut lines = cause.trim_start_matches("error: ").lines();
    let mut line = lines.next().unwrap_or_default().to_owned();
    if let Some(place) = lines.next().and_then(|line| line.trim().strip_prefix("--> ")) {
        line = format!("{place}: {line}");
    }
    cluster.abandon(&line, matches!(error.downcast_ref(), Some(Error::Limit { .. })));
    Err(error)
}
