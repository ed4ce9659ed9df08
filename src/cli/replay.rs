//! `calmlog replay`: repeats a recorded run, and checks every step of it.

use std::path::PathBuf;
use std::sync::Arc;

use calmlog_engine::files::write_whole;
use calmlog_engine::network::trace::Reader;
use calmlog_engine::network::{Picture, Simulation, Transducer};
use calmlog_engine::page::Page;
use calmlog_engine::{Error, Progress};

use crate::run::{Shown, Source, counted};
use crate::shell::{Outcome, Shell, Status};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    source: Source,

    /// A file that `run --trace` or `verify --counterexample` wrote
    trace: PathBuf,

    /// Write a page that steps through the run
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,

    #[command(flatten)]
    shown: Shown,
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    let (program, context) = (args.source.load(shell)?, shell.context());
    let finals = args.shown.finals(&program)?;
    let (header, mut steps) = Reader::open(&args.trace, &program, context)?;
    let transducer = Arc::new(Transducer::new(&program, context)?);
    let mut picture = args.html.is_some().then(|| Picture::new(&program, &context.values, &header));
    let mut simulation = Simulation::new(transducer, &header.topology, header.input, context)?;

    let mut count = 0;
    while let Some(step) = steps.next().transpose()? {
        context.check(Progress { round: count, ..Progress::default() })?;
        let transition =
            simulation.transition(step.node, &step.read).map_err(|error| match error {
                Error::Data { place, cause, help } => {
                    let cause = format!("this step is impossible: at {place}, {cause}");
                    Error::Data { place: steps.place(), cause, help }
                }
                other => other,
            })?;
        picture.iter_mut().for_each(|picture| picture.record(&step, &transition));
        count += 1;
    }
    if let Some((path, picture)) = args.html.zip(picture) {
        let title = format!("calmlog replay {} {}", args.source.program, args.trace.display());
        write_whole(&path, Page::of(title, picture.finish()).to_html().as_bytes())?;
    }

    let results = simulation.results(args.shown.by_node, &finals)?;
    let rows = args.shown.write(&program, &results, None, None, shell)?;
    shell.stat("schedule", header.schedule.to_string());
    shell.stat("nodes", header.topology.size());
    shell.stat("transitions", count);
    shell.summary(format_args!("{}, {}", counted(count, "transition"), counted(rows, "row")));
    Ok(Status::Done)
}
