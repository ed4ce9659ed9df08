//! `calmlog eval`: one evaluation, in one place.

use calmlog::{Database, Engine, internal};
use calmlog_engine::cluster::{Cluster, Part, Strategy, Terms, evaluate};
use calmlog_frontend::restrict_to_demand;

use crate::cluster;
use crate::run::counted;
use crate::shell::{Outcome, Shell, Status, Usage};

#[derive(clap::Args)]
pub struct Args {
    /// A .dl file, or std:NAME
    program: String,

    /// The evaluator; all give the same rows
    #[arg(long, value_enum, default_value_t = EngineFlag::Auto)]
    engine: EngineFlag,

    /// Print the plan of each rule, as it ran, to standard error
    #[arg(long, conflicts_with_all = ["hosts", "processes"])]
    explain: bool,

    /// Print the time and rows of each rule to standard error
    #[arg(long, conflicts_with_all = ["hosts", "processes"])]
    profile: bool,

    #[command(flatten)]
    cluster: cluster::Args,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum EngineFlag {
    Auto,
    Batch,
    Dataflow,
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    if (args.explain || args.profile) && matches!(args.engine, EngineFlag::Dataflow) {
        return Err(Usage(
            "`--explain` and `--profile` describe the batch engine, not `--engine dataflow`"
                .to_owned(),
        )
        .into());
    }
    shell.enforce_limits();
    args.cluster.enter(shell, |cluster| match cluster {
        Some(cluster) => together(&args, cluster, shell),
        None => alone(&args, shell),
    })
}

fn together(args: &Args, cluster: &Cluster, shell: &Shell) -> Outcome {
    let program = shell.program(&args.program)?;
    program.require_query()?;
    let program = internal::core(&program);
    let restricted = restrict_to_demand(program, &Vec::from_iter(program.outputs()));
    let program = restricted.as_ref().unwrap_or(program);
    let (name, strategy) = match args.engine {
        EngineFlag::Auto => ("auto", Strategy::Auto),
        EngineFlag::Batch => ("batch", Strategy::Blocks),
        EngineFlag::Dataflow => ("dataflow", Strategy::Dataflow),
    };
    cluster
        .agree_on_job(Terms::default().plain("command", "eval").plain("--engine", name), program)?;
    if strategy.suited_to(program) == Strategy::Alone {
        shell.note(
            "note: process 0 works alone, since the program has a procedure, `ord` or `autoinc`",
        );
    }
    let inputs = shell.reader().inputs(program)?;
    let parts =
        evaluate(cluster, program, inputs, strategy, &cluster::context(Some(cluster), shell))?;
    let results = program
        .outputs()
        .map(|id| &program[id])
        .zip(parts.iter().map(|rows| Part { rows, is_disjoint: true }));
    let rows = cluster::write(cluster, program, results, None, shell)?;
    shell.summary(counted(rows, "row"));
    Ok(Status::Done)
}

fn alone(args: &Args, shell: &Shell) -> Outcome {
    let program = shell.program(&args.program)?;
    program.require_query()?;
    let engine = match args.engine {
        EngineFlag::Auto => Engine::Auto,
        EngineFlag::Batch => Engine::Batch,
        EngineFlag::Dataflow => Engine::Dataflow,
    };
    let mut database = Database::with_options(&program, shell.options().engine(engine))?;
    shell.read_files(&mut database, shell.flags.fact_dir())?;

    let profile = (args.explain || args.profile).then(|| database.profile());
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
    shell.summary(counted(total, "row"));
    // The process is about to end, which frees the rows faster than their destructors would.
    std::mem::forget(model);
    Ok(Status::Done)
}
