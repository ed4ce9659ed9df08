//! `calmlog verify`: searches for a failure of consistency, topology independence,
//! coordination-freeness or monotonicity.

mod findings;
mod json;
mod story;

use std::path::{Path, PathBuf};

use anyhow::Result;
use calmlog_engine::files::write_whole;
use calmlog_engine::network::{Fact, trace};
use calmlog_engine::verify::{
    Inputs, MOST_NODES, MOST_VALUES, Property, Report, Settings, Trace, Verdict, verify,
};
use calmlog_frontend::ir::{Program, RelationId};
use clap::builder::{PossibleValuesParser, RangedU64ValueParser, TypedValueParser};

use crate::run::{Source, counted};
use crate::shell::{Outcome, Shell, Status};
use findings::Findings;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    source: Source,

    /// Examine this property; may be repeated [default: all]
    #[arg(long, value_name = "P", value_delimiter = ',', value_parser = property())]
    property: Vec<Property>,

    /// Search the networks of up to this many nodes
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = up_to(MOST_NODES))]
    nodes: usize,

    /// Search the inputs over up to this many values, unless -F gives the one input
    #[arg(long, value_name = "D", default_value_t = 2, value_parser = up_to(MOST_VALUES))]
    domain: usize,

    /// Print the verdicts as JSON
    #[arg(long)]
    json: bool,

    /// Save the runs that show each refutation in this folder, for `calmlog replay`
    #[arg(long, value_name = "DIR")]
    counterexample: Option<PathBuf>,

    /// Write a page that steps through those runs
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
}

fn property() -> impl TypedValueParser<Value = Property> {
    PossibleValuesParser::new(Property::ALL.map(Property::name)).try_map(|name| {
        Property::ALL.into_iter().find(|p| p.name() == name).ok_or("no such property")
    })
}

fn up_to(most: usize) -> RangedU64ValueParser<usize> {
    (1..=most as u64).into()
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    let program = args.source.load(shell)?;
    let is_asked =
        |property: &Property| args.property.is_empty() || args.property.contains(property);
    let settings = Settings {
        properties: Property::ALL.into_iter().filter(is_asked).collect(),
        nodes: args.nodes,
        inputs: match shell.flags.facts {
            Some(_) => Inputs::Given(given_input(&program, shell)?),
            None => Inputs::Over(args.domain),
        },
    };
    let report = verify(&program, &settings, shell.context())?;
    let seconds = shell.context().started.elapsed().as_secs_f64();
    let findings = Findings::new(&program, &settings, &report, shell.context())?;
    shell.flush_warnings();
    shell.stat("states", report.states);
    match args.json {
        true => shell.print(format_args!("{:#}\n", json::report(&findings, seconds)))?,
        false => shell.print(&findings)?,
    }
    if !program.is_transducer() && status(&report) == Status::Refuted {
        shell.note(
            "note: this program sends no messages, so each node answers for its own part of the \
             input; `--distribute` turns a query into a transducer",
        );
    }
    if let Some(folder) = &args.counterexample {
        for told in &findings.refutations {
            let path = |run| folder.join(format!("{}-{run}.jsonl", told.property.name()));
            save(&path("with"), &told.counterexample.with, &program, shell)?;
            save(&path("without"), &told.counterexample.without, &program, shell)?;
        }
    }
    if let Some(path) = &args.html {
        write_whole(path, findings.page(&args.source.program).to_html().as_bytes())?;
    }
    shell.summary(counted(report.states, "state"));
    Ok(status(&report))
}

fn given_input(program: &Program, shell: &Shell) -> Result<Vec<Fact>> {
    let mut tables = shell.reader().inputs(program)?;
    tables.iter_mut().for_each(|table| table.normalize());
    let facts = |id: RelationId| tables[id.0].rows().map(move |row| Fact::new(id, row));
    Ok(program.inputs().flat_map(facts).collect())
}

fn save(path: &Path, run: &Trace, program: &Program, shell: &Shell) -> Result<()> {
    let mut writer = trace::Writer::new(Vec::new(), program, &shell.context().values, &run.header)?;
    run.steps.iter().try_for_each(|step| writer.step(step))?;
    Ok(write_whole(path, &writer.finish())?)
}

fn status(report: &Report) -> Status {
    let any = |test: fn(&Verdict) -> bool| report.verdicts.iter().any(|(_, verdict)| test(verdict));
    if any(|verdict| matches!(verdict, Verdict::Refuted(_))) {
        Status::Refuted
    } else if any(|verdict| matches!(verdict, Verdict::Unknown(_))) {
        Status::Limit
    } else {
        Status::Done
    }
}
