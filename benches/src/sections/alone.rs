//! `eval` beside itself.

use anyhow::{Result, ensure};

use crate::bench::Bench;
use crate::data::Data;
use crate::engines::{Attempt, Engine, Job, Task};
use crate::process::Run;
use crate::report::{Table, memory, ratio, thousands, time};
use crate::workloads::{CLOSURE, COMPARED, DENSE, Program, Workload};

/// Those that finish must agree.
fn compare(bench: &Bench, jobs: &[Job]) -> Result<Vec<Attempt>> {
    let attempts = Engine::Calmlog.attempts(bench, jobs, bench.settings.limit)?;
    let answers: Vec<_> = attempts.iter().filter_map(|attempt| attempt.answer).collect();
    ensure!(answers.iter().all(|it| *it == answers[0]), "{}: they differ", jobs[0].workload.title);
    Ok(attempts)
}

pub fn spellings(bench: &Bench) -> Result<()> {
    let columns = ["Closure of", "Right-linear", "Left-linear", "With symbols"];
    let table = Table::start("Spellings", &columns);
    for (title, data) in [
        ("a chain of 10", Data::Chain { nodes: 10 }),
        ("25,000 edges on 5,000 nodes", CLOSURE.data),
        ("100,000 edges on 10,000 nodes", DENSE),
    ] {
        let jobs = ["closure", "closure-left", "closure-symbols"].map(|name| {
            Job::new(
                bench,
                Workload { title, data, program: Program(name), ..CLOSURE },
                Task::Count,
            )
        });
        let attempts = compare(bench, &jobs)?;
        table.row(title, attempts.iter().map(|attempt| time(&attempt.run)));
    }
    Ok(())
}

/// Beside the speed-up from threads stands what the machine gives to as many separate processes.
pub fn scale(bench: &Bench) -> Result<()> {
    let (first, threads) = ("Workload, ten times the input", bench.settings.threads);
    let table = Table::start("Scale", &[first, "Rows", "Time", "Memory", "Threads", "Processes"]);
    for workload in COMPARED.iter().filter(|it| it.data != Data::Debian && bench.takes(it)) {
        let shared = Job::new(bench, workload.scaled(10.), Task::Count);
        let alone = Job { threads: 1, ..shared };
        let attempts = compare(bench, &[shared, alone, Job { copies: threads, ..alone }])?;
        let [shared, alone, copies] = [0, 1, 2].map(|at| &attempts[at].run);
        let each = Run { seconds: copies.seconds / threads as f64, ..copies.clone() };
        let rows = attempts[0].answer.map_or("-".to_owned(), |answer| thousands(answer.rows));
        let gains = [shared, &each].map(|run| ratio(alone, run));
        table.row(workload.title, [rows, time(shared), memory(shared)].into_iter().chain(gains));
    }
    Ok(())
}
