//! `eval` beside other engines.

use anyhow::Result;

use crate::bench::Bench;
use crate::chart;
use crate::engines::{Engine, Job, PEERS, Task};
use crate::process::Run;
use crate::race::Race;
use crate::report::{Table, figure, memory, ratio, thousands, time, verdict};
use crate::workloads::{CLOSURE, COMPARED, DEBIAN, GENERATION, TREE, Workload};

fn races(bench: &Bench, workloads: &[Workload], task: Task) -> Result<Vec<Race>> {
    let taken = workloads.iter().filter(|workload| bench.takes(workload));
    let jobs = taken.map(|it| Job::new(bench, it.scaled(bench.settings.scale), task));
    jobs.map(|job| Race::run(bench, job, Engine::Calmlog, &PEERS)).collect()
}

/// One figure for every engine.
fn grid(title: &str, races: &[Race], show: fn(&Run) -> String) {
    let columns = ["Workload", "calmlog"].into_iter().chain(PEERS.map(Engine::name));
    let table = Table::start(title, &columns.collect::<Vec<_>>());
    for race in races {
        let peers = PEERS.map(|peer| race.peer(peer).map_or("-".into(), |peer| show(&peer.run)));
        table.row(race.job.workload.title, [show(&race.ours.run)].into_iter().chain(peers));
    }
}

pub fn agree(bench: &Bench) -> Result<()> {
    let table = Table::start("Agreement", &["Workload", "Rows", "Same checksum as calmlog"]);
    // Compiled Soufflé has its turn in `write`; here it would double the C++ to compile.
    let mut engines = vec![Engine::CalmlogDataflow];
    engines.extend(PEERS.into_iter().filter(|peer| *peer != Engine::SouffleCompiled));
    for workload in COMPARED.iter().filter(|workload| bench.takes(workload)) {
        let job = Job { timed: false, ..Job::new(bench, workload.scaled(0.1), Task::Write) };
        let mut race = Race::run(bench, job, Engine::Calmlog, &engines)?;
        if !race.peers.iter().any(|peer| PEERS.contains(&peer.engine) && peer.answer.is_some()) {
            // A timed job gives its first peer all of `--limit`.
            let job = Job { timed: true, ..job };
            race.peers.extend(Race::run(bench, job, Engine::Calmlog, &[Engine::Ascent])?.peers);
        }
        let finished = race.peers.iter().filter(|peer| peer.answer.is_some());
        let names: Vec<_> = finished.map(|peer| peer.engine.name()).collect();
        table.row(workload.title, [thousands(race.answer.rows), names.join(", ")]);
    }
    Ok(())
}

pub fn count(bench: &Bench) -> Result<()> {
    let races = races(bench, &COMPARED, Task::Count)?;
    let table = Table::start("Counting", &["Workload", "Rows", "Fastest peer", "Lead", "Target"]);
    for race in &races {
        let (Some(peer), Some(lead)) = (race.fastest(), race.lead()) else { continue };
        let Workload { title, target, .. } = race.job.workload;
        let name = if peer.answer.is_some() { peer.engine.name() } else { "none finished" };
        let target = verdict(&format!("{target}x"), lead >= target);
        let lead = ratio(&peer.run, &race.ours.run);
        table.row(title, [thousands(race.answer.rows), name.to_owned(), lead, target]);
    }
    grid("Time to count", &races, time);
    grid("Peak memory", &races, memory);
    if let Some(path) = &bench.settings.chart {
        std::fs::write(path, chart::draw(&races, bench.settings.threads))?;
    }
    Ok(())
}

pub fn write(bench: &Bench) -> Result<()> {
    let races = races(bench, &[CLOSURE, TREE, DEBIAN], Task::Write)?;
    grid("Time to write", &races, time);
    let table = Table::start("Sorted output", &["Workload", "Million rows a second", "Target"]);
    for race in &races {
        let counting = Job { task: Task::Count, ..race.job };
        let counted = Engine::Calmlog.attempt(bench, &counting, bench.settings.limit)?;
        let rate = race.answer.rows as f64 / (race.ours.run.seconds - counted.run.seconds) / 1e6;
        table.row(race.job.workload.title, [figure(rate), verdict("20", rate >= 20.)]);
    }
    Ok(())
}

pub fn dataflow(bench: &Bench) -> Result<()> {
    let columns = ["Workload", "calmlog", "Memory", "Hand-written", "Memory", "Ratio", "Target"];
    let table = Table::start("The dataflow engine", &columns);
    for workload in [CLOSURE, TREE, DEBIAN, GENERATION].into_iter().filter(|it| bench.takes(it)) {
        let job = Job::new(bench, workload, Task::Count);
        let race = Race::run(bench, job, Engine::CalmlogDataflow, &[Engine::Differential])?;
        let (ours, theirs) = (&race.ours.run, &race.peers[0].run);
        let target = verdict("1.5x", ours.seconds <= 1.5 * theirs.seconds);
        let figures = [time(ours), memory(ours), time(theirs), memory(theirs)];
        table.row(workload.title, figures.into_iter().chain([ratio(ours, theirs), target]));
    }
    Ok(())
}
