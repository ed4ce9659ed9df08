//! Timing whole processes.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};
use wait4::Wait4;

/// A process that holds more than this is stopped, before the machine stops something else.
const MEMORY_LIMIT: u64 = 16 << 30;

/// A command is repeated until it has had this much time, or this many runs.
const REPEAT_SECONDS: f64 = 3.0;
const REPEAT_RUNS: usize = 51;
/// Jobs that take turns get at least so many, since the first often pays for memory that is new.
const COMPARED_RUNS: usize = 3;

#[derive(Clone, Debug)]
pub struct Run {
    pub seconds: f64,
    /// Peak resident bytes.
    pub memory: u64,
    /// Its standard output; `None` if it was stopped, which makes both figures lower bounds.
    pub output: Option<String>,
}

/// A process that has been started.
pub struct Running {
    child: Child,
    started: Instant,
    streams: [File; 2],
    description: String,
}

pub fn start(command: &mut Command) -> Result<Running> {
    let description = format!("{command:?}");
    let streams = [tempfile::tempfile()?, tempfile::tempfile()?];
    command.stdin(Stdio::null()).stdout(streams[0].try_clone()?).stderr(streams[1].try_clone()?);
    // On Linux a child's peak memory starts at this process's peak, unless that is reset.
    _ = fs::write("/proc/self/clear_refs", "5");
    let started = Instant::now();
    let child = command.spawn().with_context(|| format!("cannot start {description}"))?;
    Ok(Running { child, started, streams, description })
}

impl Running {
    /// Waits for the end, and stops the process after `limit` seconds.
    pub fn finish(mut self, limit: f64) -> Result<Run> {
        let mut stopped = false;
        let end = loop {
            if let Some(end) = self.child.try_wait4()? {
                break end;
            }
            let elapsed = self.started.elapsed();
            if elapsed.as_secs_f64() > limit || resident(self.child.id()) > MEMORY_LIMIT {
                self.child.kill()?;
                stopped = true;
            }
            std::thread::sleep((elapsed / 200).max(Duration::from_micros(100)));
        };
        let seconds = self.started.elapsed().as_secs_f64();
        let [output, errors] = self.streams.map(|mut file| -> Result<String> {
            let mut text = String::new();
            file.rewind()?;
            file.read_to_string(&mut text)?;
            Ok(text)
        });
        if !stopped && !end.status.success() {
            bail!("{} failed ({}):\n{}", self.description, end.status, errors?);
        }
        Ok(Run { seconds, memory: end.rusage.maxrss, output: (!stopped).then_some(output?) })
    }
}

/// Runs so many copies of a command side by side, and gives the last to be waited for.
pub fn run(command: &mut Command, copies: usize, limit: f64) -> Result<Run> {
    let started = (0..copies).map(|_| start(command)).collect::<Result<Vec<_>>>()?;
    let runs = started.into_iter().map(|running| running.finish(limit));
    runs.collect::<Result<Vec<_>>>()?.pop().context("no copy was run")
}

/// The run of median time, with the highest peak of memory.
pub fn measure(command: &mut Command, limit: f64) -> Result<Run> {
    Ok(in_turn(1, &mut |_| run(command, 1, limit))?.remove(0))
}

/// As [`measure`] for each of `count` jobs. They take turns, so that a slow spell of the machine
/// falls on all alike.
pub fn in_turn(count: usize, run: &mut dyn FnMut(usize) -> Result<Run>) -> Result<Vec<Run>> {
    let (mut all, mut spent) = (vec![Vec::new(); count], 0.0);
    let is_stopped = |run: &Run| run.output.is_none();
    let fewest = if count > 1 { COMPARED_RUNS } else { 1 };
    while all[0].len() < REPEAT_RUNS
        && (spent < REPEAT_SECONDS * count as f64 || all[0].len() < fewest)
        && !all.iter().flatten().any(is_stopped)
    {
        for (job, runs) in all.iter_mut().enumerate() {
            runs.push(run(job)?);
            spent += runs[runs.len() - 1].seconds;
        }
    }
    let median = |mut runs: Vec<Run>| {
        let memory = runs.iter().map(|run| run.memory).max().unwrap_or(0);
        runs.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        let at = runs.iter().position(is_stopped).unwrap_or(runs.len() / 2);
        Run { memory, ..runs.swap_remove(at) }
    };
    Ok(all.into_iter().map(median).collect())
}

/// The resident bytes of a process, where the system tells; else zero.
pub fn resident(process: u32) -> u64 {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:"));
    line.and_then(|line| line.split_whitespace().next()?.parse().ok()).unwrap_or(0) << 10
}
