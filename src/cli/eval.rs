//! `calmlog eval`: one evaluation, in one place.

use calmlog::{Database, Engine};
use indicatif::HumanCount;

use crate::shell::{Outcome, Shell, Status, Usage};

#[derive(clap::Args)]
pub struct Args {
    /// A .dl file, or std:NAME
    program: String,

    /// The evaluator; all give the same rows
    #[arg(long, value_enum, default_value_t = EngineFlag::Auto)]
    engine: EngineFlag,

    /// Print the plan of each rule, as it ran, to standard error
    #[arg(long)]
    explain: bool,

    /// Print the time and rows of each rule to standard error
    #[arg(long)]
    profile: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum EngineFlag {
    Auto,
    Batch,
    Dataflow,
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    let observed = args.explain || args.profile;
    if observed && matches!(args.engine, EngineFlag::Dataflow) {
        return Err(Usage(
            "`--explain` and `--profile` describe the batch engine, not `--engine dataflow`"
                .to_owned(),
        )
        .into());
    }
    shell.enforce_limits();
    let program = shell.program(&args.program)?;
    program.require_query()?;
    let engine = match args.engine {
        EngineFlag::Auto => Engine::Auto,
        EngineFlag::Batch => Engine::Batch,
        EngineFlag::Dataflow => Engine::Dataflow,
    };
    let mut database = Database::with_options(&program, shell.options().engine(engine))?;
    shell.read_files(&mut database, shell.flags.fact_dir())?;

    let profile = observed.then(|| database.profile());
    let model = database.evaluate();
    if let Some(profile) = profile {
        let texts = [args.explain.then(|| profile.plans()), args.profile.then(|| profile.costs())];
        shell.alert(texts.into_iter().flatten().collect::<Vec<_>>().join("\n"));
    }
    let model = model?;
    let written = match shell.flags.result_dir() {
        Some(directory) => model.write_files(directory, shell.stdout()),
        None => model.write_facts(shell.stdout()),
    };
    model.take_warnings().iter().for_each(|warning| shell.note(warning));
    written?;

    let mut sizes = serde_json::Map::new();
    let mut total = 0;
    for relation in program.relations().filter(|relation| relation.is_output()) {
        let size = model.count(relation.name())?;
        sizes.insert(relation.name().to_owned(), size.into());
        total += size;
    }
    if sizes.is_empty() {
        shell.note(
            "note: the program has no `.output` or `.printsize`, so there is nothing to show",
        );
    }
    shell.stat("outputs", sizes);
    shell.summary(format_args!(
        "{} {}",
        HumanCount(total),
        if total == 1 { "row" } else { "rows" }
    ));
    // The process is about to end, which frees the rows faster than their destructors would.
    std::mem::forget(model);
    Ok(Status::Done)
}
