//! Commits to a live closure, timed from outside through `calmlog watch`.

use std::io::{BufRead, BufReader, Write};
use std::process::{ChildStdin, ChildStdout, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};

use crate::bench::Bench;
use crate::engines::{Engine, Job, Task};
use crate::report::{Table, duration, figure, mebibytes, thousands, time};
use crate::workloads::DEBIAN;
use crate::{data, process};

const COMMITS: usize = 100_000;
const STRETCHES: usize = 4;

struct Watch {
    input: ChildStdin,
    output: BufReader<ChildStdout>,
    /// The size of the closure, by the changes so far.
    rows: u64,
}

impl Watch {
    fn read_changes(&mut self) -> Result<()> {
        let mut line = Vec::new();
        loop {
            line.clear();
            self.output.read_until(b'\n', &mut line)?;
            match line.as_slice() {
                [b'+', ..] => self.rows += 1,
                [b'-', ..] => self.rows -= 1,
                b"commit.\n" => return Ok(()),
                other => bail!("watch printed {:?}", String::from_utf8_lossy(other)),
            }
        }
    }

    /// The seconds until the last change has been read.
    fn commit(&mut self, sign: char, (from, to): (u32, u32)) -> Result<f64> {
        let started = Instant::now();
        self.input.write_all(format!("{sign}edge({from}, {to}).\ncommit.\n").as_bytes())?;
        self.read_changes()?;
        Ok(started.elapsed().as_secs_f64())
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    if !bench.takes(&DEBIAN) {
        return Ok(());
    }
    let job = Job::new(bench, DEBIAN, Task::Count);
    let souffle = Engine::SouffleCompiled.is_installed();
    let fresh = souffle.then(|| Engine::SouffleCompiled.attempt(bench, &job, bench.settings.limit));
    let fresh = fresh.transpose()?;

    let program = job.datalog(bench, Task::Write)?;
    // One worker is the default of `watch`, and the quickest for small commits.
    let mut command = bench.calmlog("watch", program, 1);
    command.arg("-F").arg(bench.facts(DEBIAN.data)?);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
    let input = child.stdin.take().context("no pipe")?;
    let output = BufReader::new(child.stdout.take().context("no pipe")?);
    let mut watch = Watch { input, output, rows: 0 };
    watch.read_changes()?;
    let whole = watch.rows;

    let columns = ["Commits", "Median", "99th percentile", "Memory", "Lead over a fresh run"];
    let table = Table::start("Live updates, one worker", &columns);
    let (edges, mut rng) = (data::numbered(&bench.debian())?, fastrand::Rng::with_seed(1));
    for stretch in 1..=STRETCHES {
        let mut times = Vec::new();
        while times.len() < COMMITS / STRETCHES {
            let edge = edges[rng.usize(..edges.len())];
            times.extend([watch.commit('-', edge)?, watch.commit('+', edge)?]);
            ensure!(watch.rows == whole, "putting {edge:?} back did not restore the closure");
        }
        times.sort_by(f64::total_cmp);
        let [median, tail] = [50, 99].map(|percent| times[times.len() * percent / 100]);
        let lead = fresh.as_ref().map_or("-".into(), |it| figure(it.run.seconds / median) + "x");
        let memory = mebibytes(process::resident(child.id()));
        let name = format!("to {}", thousands((stretch * times.len()) as u64));
        table.row(&name, [duration(median), duration(tail), memory, lead]);
    }
    drop(watch);
    ensure!(child.wait()?.success(), "watch failed");
    if let Some(fresh) = fresh {
        ensure!(fresh.answer.is_none_or(|it| it.rows == whole), "Soufflé has another closure");
        println!("\nThe fresh run is compiled Soufflé: {}.", time(&fresh.run));
    }
    Ok(())
}
