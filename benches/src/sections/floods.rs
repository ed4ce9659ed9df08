//! Flooding on `calmlog run`, beside a hand-written dataflow.

use std::fs;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::bench::Bench;
use crate::process::{self, Run};
use crate::report::{Table, memory, ratio, thousands, time};
use crate::workloads::Program;

/// A ring with random links up to a mean degree, and how many facts are flooded over it.
#[derive(Clone, Copy)]
pub struct Flood {
    pub nodes: u32,
    pub degree: u32,
    pub facts: u32,
}

impl Flood {
    fn network(self) -> String {
        match self.degree {
            2 => format!("ring:{}", self.nodes),
            degree => format!("random:{}:{degree}", self.nodes),
        }
    }

    pub fn command(self, bench: &Bench, schedule: &str, threads: usize) -> Result<Command> {
        let facts: String = (0..self.facts).map(|fact| format!("{fact}\n")).collect();
        fs::write(bench.path("Fact.facts"), facts)?;
        let mut command = bench.calmlog("run", Program("flood").path("dl"), threads);
        command.args(["--network", &self.network(), "--schedule", schedule]);
        command.arg("-F").arg(bench.path(""));
        Ok(command)
    }

    /// Fails if the run ended with another number of facts known.
    pub fn check(self, run: &Run) -> Result<()> {
        let Some(output) = &run.output else { return Ok(()) };
        let known = output.split_whitespace().last();
        ensure!(known == Some(&self.facts.to_string()), "{}: got {output:?}", self.network());
        Ok(())
    }
}

pub fn run(bench: &Bench) -> Result<()> {
    let columns = ["Network", "Facts", "Schedule", "calmlog", "Memory", "Hand-written", "Lead"];
    let table = Table::start("Flooding", &columns);
    for (nodes, degree, facts, schedule) in [
        (1_000_000, 4, 1, "rounds"),
        (10_000, 2, 1, "rounds"),
        (10_000, 4, 1_000, "auto"),
        (1_000, 4, 100, "single"),
        (10_000, 4, 100, "single"),
    ] {
        let flood = Flood { nodes, degree, facts };
        let measure = |mut command| {
            let run = process::measure(&mut command, bench.settings.limit)?;
            flood.check(&run).map(|()| run)
        };
        let ours = measure(flood.command(bench, schedule, bench.settings.threads)?)?;
        let mut cells = vec![thousands(facts.into()), schedule.into(), time(&ours), memory(&ours)];
        if schedule == "single" {
            cells.extend(["-".into(), "-".into()]);
        } else {
            let mut peer = bench.peer("flood");
            peer.args([nodes, degree, facts].map(|size| size.to_string()));
            let theirs = measure(peer)?;
            cells.extend([time(&theirs), ratio(&theirs, &ours)]);
        }
        table.row(&format!("`{}`", flood.network()), cells);
    }
    Ok(())
}
