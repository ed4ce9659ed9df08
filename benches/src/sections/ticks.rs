//! Dedalus ticks that each replace one of a million persisted facts.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};

use anyhow::{Result, ensure};

use crate::bench::Bench;
use crate::process::{self, Run};
use crate::report::{Table, duration, memory, thousands, time};
use crate::workloads::Program;

const FACTS: u64 = 1_000_000;

pub fn run(bench: &Bench) -> Result<()> {
    let mut facts = BufWriter::new(File::create(bench.path("stored.facts"))?);
    (0..FACTS).try_for_each(|key| writeln!(facts, "{key}\t0\t1"))?;
    facts.flush()?;

    let measure = |ticks: u64| -> Result<Run> {
        let mut command = bench.calmlog("dedalus", Program("ticks").path("ded"), 1);
        command.args(["--ticks", &ticks.to_string()]);
        command.arg("-F").arg(bench.path("")).arg("-D").arg(bench.path("ticks"));
        let run = process::measure(&mut command, bench.settings.limit)?;
        let rows = BufReader::new(File::open(bench.path("ticks/stored.csv"))?).lines();
        let replaced = rows.map_while(Result::ok).filter(|row| row.ends_with("\t1")).count();
        ensure!(replaced as u64 == ticks - 1, "{ticks} ticks replaced {replaced} facts");
        fs::remove_dir_all(bench.path("ticks"))?;
        Ok(run)
    };
    let table = Table::start("Dedalus", &["Ticks", "Time", "Memory", "Each further tick"]);
    let first = measure(10)?;
    table.row("10", [time(&first), memory(&first), "-".into()]);
    for ticks in [100_000, 300_000] {
        let run = measure(ticks)?;
        let each = duration((run.seconds - first.seconds) / (ticks - 10) as f64);
        table.row(&thousands(ticks), [time(&run), memory(&run), each]);
    }
    Ok(())
}
