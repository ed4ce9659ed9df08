//! One flood on more and more processes of this machine.

use std::fs;
use std::net::TcpListener;

use anyhow::{Context, Result};

use super::floods::Flood;
use crate::bench::Bench;
use crate::process::{self, Run};
use crate::report::{Table, figure, memory, time};

const FLOOD: Flood = Flood { nodes: 10_000_000, degree: 4, facts: 1 };

pub fn run(bench: &Bench) -> Result<()> {
    let columns =
        ["Schedule", "Processes", "Time", "Memory a process", "Of one alone", "MB exchanged"];
    let table = Table::start("Cluster", &columns);
    for schedule in ["rounds", "fixpoint"] {
        let mut alone = None;
        for processes in [1, 2, 4] {
            let (run, bytes) = flood(bench, schedule, processes)?;
            let share = 100. * run.memory as f64 / *alone.get_or_insert(run.memory) as f64;
            let figures =
                [time(&run), memory(&run), format!("{share:.0}%"), figure(bytes as f64 / 1e6)];
            table.row(&format!("`{schedule}`"), [processes.to_string()].into_iter().chain(figures));
        }
    }
    Ok(())
}

/// The first process's run with the highest peak of any, and the bytes exchanged. Each process has
/// one worker, and one alone is in no cluster.
fn flood(bench: &Bench, schedule: &str, processes: usize) -> Result<(Run, u64)> {
    let (hosts, stats) = (bench.path("hosts"), bench.path("stats.json"));
    let ports =
        (0..processes).map(|_| TcpListener::bind("127.0.0.1:0")).collect::<Result<Vec<_>, _>>()?;
    let addresses = ports.into_iter().map(|port| Ok(format!("{}\n", port.local_addr()?)));
    fs::write(&hosts, addresses.collect::<Result<String>>()?)?;

    let command = |index: usize| {
        let mut command = FLOOD.command(bench, schedule, 1)?;
        if processes > 1 {
            command.arg("--hosts").arg(&hosts).args(["--process", &index.to_string()]);
        }
        command.arg("--stats").arg(&stats);
        Ok(command)
    };
    let mut commands = (0..processes).map(command).collect::<Result<Vec<_>>>()?;
    let running = commands.iter_mut().map(process::start).collect::<Result<Vec<_>>>()?;
    let runs = running
        .into_iter()
        .map(|it| it.finish(bench.settings.limit))
        .collect::<Result<Vec<_>>>()?;
    FLOOD.check(&runs[0])?;
    let memory = runs.iter().map(|run| run.memory).max().context("no process ran")?;
    let stats: serde_json::Value = serde_json::from_slice(&fs::read(stats)?)?;
    Ok((Run { memory, ..runs[0].clone() }, stats["bytes_exchanged"].as_u64().unwrap_or(0)))
}
