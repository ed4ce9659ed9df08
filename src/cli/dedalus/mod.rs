//! `calmlog dedalus`: rules in time.

mod facts;
mod sites;

use std::path::{Path, PathBuf};

use anyhow::Result;
use calmlog_engine::dedalus::{self, Ending, Extent, LAST_TICK, Run, Scenario};
use calmlog_engine::{Answer, files};
use calmlog_frontend::dedalus::{Setting, Source};
use calmlog_frontend::ir::{Directive, Program};
use calmlog_frontend::machine::Machine;
use clap::builder::RangedU64ValueParser;

use crate::shell::{Outcome, Shell, Status};
use facts::FactFiles;

/// Where a run without `--ticks` or `--max-steps` gives up: in ticks evaluated, and in rows that
/// have come or gone since the last input.
const DEFAULT_STEPS: u64 = 1_000_000;
const DEFAULT_CHANGES: u64 = 10_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// The .ded files of one program, a Turing machine's .tm file, or std:NAME
    #[arg(required = true, value_name = "FILE")]
    files: Vec<String>,

    #[command(flatten)]
    sites: sites::Args,

    /// Run to this tick [default: until the model is stable]
    #[arg(long, value_name = "N", value_parser = tick())]
    ticks: Option<u64>,

    /// A message takes from one tick to this many
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = tick())]
    max_delay: u64,

    /// Stop after evaluating this many ticks; idle ones do not count
    #[arg(long, value_name = "N", value_parser = tick())]
    max_steps: Option<u64>,

    /// Write the rows of every tick, with the tick last
    #[arg(long)]
    history: bool,

    /// Draw the run on a page that needs no network
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

fn tick() -> RangedU64ValueParser {
    RangedU64ValueParser::new().range(1..=LAST_TICK)
}

/// Whether `program`, a path or `std:NAME`, is Dedalus or a machine.
pub fn takes(program: &str) -> bool {
    let entry = program.strip_prefix("std:").and_then(calmlog_stdlib::get);
    let name = entry.map_or(program, |entry| entry.file_name);
    has_extension(name, "ded") || has_extension(name, "tm")
}

fn has_extension(name: &str, extension: &str) -> bool {
    Path::new(name).extension().is_some_and(|end| end.eq_ignore_ascii_case(extension))
}

/// Reads one program, in which a machine stands for its simulation.
pub fn load(files: &[String], distributed: bool, shell: &Shell) -> Result<Source> {
    let read = |file: &String| -> Result<_> {
        let (name, text) = shell.source(file)?;
        if !has_extension(&name, "tm") {
            return Ok((name, text));
        }
        let simulation = calmlog_stdlib::simulate(&Machine::parse(&name, &text)?, distributed);
        Ok((format!("{name} (compiled)"), simulation))
    };
    let files = files.iter().map(read).collect::<Result<_>>()?;
    Ok(Source::load(files, &shell.flags.include_dirs)?)
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    let located = args.sites.are_given();
    let source = load(&args.files, located, shell)?;
    let files = FactFiles::find(&source, shell)?;
    let protocol = source.lower(Setting {
        located,
        has_file: &|relation| files.has(relation),
        is_numeric: &|relation, column| files.is_numeric(relation, column),
    })?;
    let program = &protocol.program;
    shell.adopt(program);

    let facts = protocol.timed.iter().map(|timed| files.read(program, timed.relation));
    let facts = facts.collect::<Result<_>>()?;
    let mut scenario = Scenario { facts, max_delay: args.max_delay, ..Scenario::default() };
    args.sites.describe(&protocol, &mut scenario, shell)?;

    let unbounded = args.ticks.is_none() && args.max_steps.is_none();
    let extent = Extent {
        ticks: args.ticks,
        max_steps: args.max_steps.or(unbounded.then_some(DEFAULT_STEPS)),
        max_changes: unbounded.then_some(DEFAULT_CHANGES),
        history: args.history || args.html.is_some(),
    };
    let run = Run { protocol: &protocol, scenario: &scenario, context: shell.context() };
    let outcome = run.evaluate(extent)?;
    write(program, &outcome, args.history, shell)?;
    if let Some(path) = &args.html {
        let page = run.draw(&outcome.model, &args.files.join(", "));
        files::write_whole(path, page.to_html().as_bytes())?;
    }
    shell.stat("steps", outcome.steps);
    Ok(conclude(&outcome.ending, outcome.model.tick, shell))
}

fn write(
    program: &Program,
    outcome: &dedalus::Outcome,
    history: bool,
    shell: &Shell,
) -> Result<()> {
    let (model, mut writer) = (&outcome.model, shell.writer());
    // Skipped ticks take no time to run, but their history can take any time to write.
    if !matches!(outcome.ending, Ending::Stopped(_)) {
        writer = writer.within_limits();
    }
    for id in program.relation_ids().filter(|&id| !program[id].is_generated()) {
        let mut relation =
            if history { facts::with_tick(&program[id]) } else { program[id].clone() };
        relation.outputs = vec![Directive::default()];
        if history {
            let mut pieces = model.history(program, id, &shell.context().values).map(Ok);
            writer.pieces(program, &relation, &mut pieces, None)?;
        } else {
            writer.answer(program, &relation, &Answer::from(model.rows(id)))?;
        }
    }
    Ok(writer.finish()?)
}

fn conclude(ending: &Ending, tick: u64, shell: &Shell) -> Status {
    shell.stat("tick", tick);
    shell.stat("stable", matches!(ending, Ending::Stable));
    let cause = match ending {
        Ending::Reached => {
            shell.summary(format_args!("tick {tick}"));
            return Status::Done;
        }
        Ending::Stable => {
            shell.note(format_args!("stable from tick {tick}"));
            return Status::Done;
        }
        Ending::Cycle(period) => {
            shell.stat("period", *period);
            format!("the model never becomes stable: it cycles with period {period}")
        }
        Ending::Unsettled => "reached the limit on steps while the model was still changing \
                              (`--ticks` or `--max-steps` sets another)"
            .to_owned(),
        Ending::Stopped(limit) => limit.to_string(),
    };
    shell.alert(format_args!("{cause}; the results are those of tick {tick}"));
    Status::Limit
}
