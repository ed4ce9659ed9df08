//! `eval` beside itself.

use anyhow::{Result, ensure};

use crate::bench::Bench;
use crate::data::Data;
use crate::engines::{Attempt, Engine, Job, Task};
use crate::report::{Table, memory, ratio, thousands, time};
use crate::workloads::{CLOSURE, COMPARED, DENSE, Program, Workload};

fn count(bench: &Bench, workload: Workload, threads: usize) -> Result<Attempt> {
    let job = Job { threads, ..Job::new(bench, workload, Task::Count) };
    Engine::Calmlog.attempt(bench, &job, bench.settings.limit)
}

pub fn spellings(bench: &Bench) -> Result<()> {
    let columns = ["Closure of", "Right-linear", "Left-linear", "With symbols"];
    let table = Table::start("Spellings", &columns);
    for (title, data) in [
        ("a chain of 10", Data::Chain { nodes: 10 }),
        ("25,000 edges on 5,000 nodes", CLOSURE.data),
        ("100,000 edges on 10,000 nodes", DENSE),
    ] {
        let attempts = ["closure", "closure-left", "closure-symbols"].map(|name| {
            let workload = Workload { title, data, program: Program(name), ..CLOSURE };
            count(bench, workload, bench.settings.threads)
        });
        let attempts = attempts.into_iter().collect::<Result<Vec<_>>>()?;
        ensure!(attempts.iter().all(|it| it.answer == attempts[0].answer), "{title}: they differ");
        table.row(title, attempts.iter().map(|attempt| time(&attempt.run)));
    }
    Ok(())
}

/// Beside the speed-up from threads stands what the machine gives to as many separate processes.
pub fn scale(bench: &Bench) -> Result<()> {
    let (first, threads) = ("Workload, ten times the input", bench.settings.threads);
    let table = Table::start("Scale", &[first, "Rows", "Time", "Memory", "Threads", "Processes"]);
    for workload in COMPARED.iter().filter(|it| it.data != Data::Debian && bench.takes(it)) {
        let large = workload.scaled(10.);
        let all = count(bench, large, threads)?;
        let Some(answer) = all.answer else {
            table.row(large.title, ["-".to_owned(), time(&all.run), memory(&all.run)]);
            continue;
        };
        let one = count(bench, large, 1)?;
        ensure!(one.answer.is_none_or(|it| it == answer), "{}: they differ", large.title);
        let job = Job { threads: 1, copies: threads, ..Job::new(bench, large, Task::Count) };
        let mut each = Engine::Calmlog.attempt(bench, &job, bench.settings.limit)?.run;
        each.seconds /= threads as f64;
        let figures = [thousands(answer.rows), time(&all.run), memory(&all.run)];
        let gains = [&all.run, &each].map(|run| ratio(&one.run, run));
        table.row(large.title, figures.into_iter().chain(gains));
    }
    Ok(())
}
