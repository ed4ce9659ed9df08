//! `calmlog replay`: repeats a recorded run, and checks every step of it.

use std::path::PathBuf;
use std::sync::Arc;

use calmlog_engine::network::trace::Reader;
use calmlog_engine::network::{Simulation, Transducer};
use calmlog_engine::{Error, Progress};

use crate::run::{Shown, Source, counted};
use crate::shell::{Outcome, Shell, Status};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    source: Source,

    /// A file that `run --trace` or `verify --counterexample` wrote
    trace: PathBuf,

    #[command(flatten)]
    shown: Shown,
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    let (program, context) = (args.source.load(shell)?, shell.context());
    let finals = args.shown.finals(&program)?;
    let (header, mut steps) = Reader::open(&args.trace, &program, context)?;
    let transducer = Arc::new(Transducer::new(&program, context)?);
    let mut simulation = Simulation::new(transducer, &header.topology, header.input, context)?;

    let mut count = 0;
    while let Some(step) = steps.next().transpose()? {
        context.check(Progress { round: count, ..Progress::default() })?;
        simulation.transition(step.node, &step.read).map_err(|error| match error {
            Error::Data { place, cause, help } => {
                let cause = format!("this step is impossible: at {place}, {cause}");
                Error::Data { place: steps.place(), cause, help }
            }
            other => other,
        })?;
        count += 1;
    }

    let results = simulation.results(args.shown.by_node, &finals)?;
    let rows = args.shown.write(&program, &results, shell)?;
    shell.stat("schedule", header.schedule.to_string());
    shell.stat("nodes", header.topology.size());
    shell.stat("transitions", count);
    shell.summary(format_args!("{}, {}", counted(count, "transition"), counted(rows, "row")));
    Ok(Status::Done)
}
