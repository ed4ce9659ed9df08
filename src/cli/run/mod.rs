//! `calmlog run`: a transducer on every node of a network.

mod input;
mod results;

use std::path::{Path, PathBuf};

use anyhow::Result;
use calmlog_engine::cluster::{Cluster, Terms};
use calmlog_engine::files::{self, WholeFile};
use calmlog_engine::network::trace::{self, Header};
use calmlog_engine::network::{self, Choice, Input, Job, Recorder, Schedule, Topology};
use calmlog_engine::{Error, Limit};
use calmlog_frontend::ir::Program;
use indicatif::HumanCount;

use crate::cluster;
use crate::shell::{Outcome, Shell, Status, Usage};
use input::Placement;
pub use results::Shown;

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    source: Source,

    /// line:N, ring:N, star:N, complete:N, tree:N, grid:WxH, random:N:DEGREE, or a file: an edge
    /// list, GML, GraphML or node-link JSON
    #[arg(long, value_name = "NET")]
    network: PathBuf,

    /// Where each input fact lives: hash, random, replicate, at:NODE, first-column or files
    #[arg(long, value_name = "HOW", default_value = "hash")]
    partition: Placement,

    /// Fill this input from the network: at each node, itself, a neighbour and perhaps a weight
    #[arg(long, value_name = "REL")]
    links: Vec<String>,

    /// The attribute or column of the network's file that holds the weights
    #[arg(long, value_name = "NAME")]
    weight: Option<String>,

    /// How nodes take turns
    #[arg(long, value_enum, default_value_t = ScheduleFlag::Auto)]
    schedule: ScheduleFlag,

    /// Stop after this many transitions a node
    #[arg(long, value_name = "N", default_value_t = Job::MAX_STEPS)]
    max_steps: u64,

    /// Record every transition in this file, for `calmlog replay`
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,

    #[command(flatten)]
    shown: Shown,

    #[command(flatten)]
    cluster: cluster::Args,
}

/// The transducer to run.
#[derive(clap::Args)]
pub struct Source {
    /// A .dl file, or std:NAME
    pub program: String,

    /// Take the program as a query, and first turn it into a transducer that computes it
    #[arg(long)]
    distribute: bool,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum ScheduleFlag {
    /// The fastest that provably gives the output of every fair `single` run
    Auto,
    /// One fact or none a transition, in a fair order that --seed picks
    Single,
    /// In lock step, each node reading its whole buffer
    Rounds,
    /// No transitions: the network is solved as one Datalog program
    Fixpoint,
}

impl Source {
    pub fn load(&self, shell: &Shell) -> Result<Program> {
        let mut program = shell.load(&self.program)?;
        if self.distribute {
            program = calmlog_stdlib::distribute(&program)?;
            shell.adopt(&program);
        }
        Ok(program)
    }
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    if args.trace.is_some() && matches!(args.schedule, ScheduleFlag::Fixpoint) {
        return Err(Usage("`fixpoint` has no transitions for `--trace` to record".into()).into());
    }
    args.cluster.enter(shell, |cluster| run_job(&args, cluster, shell))
}

fn run_job(args: &Args, cluster: Option<&Cluster>, shell: &Shell) -> Outcome {
    let program = args.source.load(shell)?;
    let finals = args.shown.finals(&program)?;
    if let Some(cluster) = cluster {
        cluster.agree_on_job(args.terms(shell), &program)?;
    }
    let topology = topology(args, shell)?;
    let input = input::read(&program, &topology, &args.partition, &args.links, shell)?;
    let mut job = Job::new(&program, &topology, &input);
    job = Job { finals: &finals, by_node: args.shown.by_node, max_steps: args.max_steps, ..job };
    job.workers = shell.flags.threads.unwrap_or(job.workers);
    shell.flush_warnings();
    if !program.is_transducer() && program.inputs().next().is_some() && topology.size() > 1 {
        shell.note("note: no node hears from another; `--distribute` computes a query over the whole input");
    }

    let schedule = schedule(args, &job, shell);
    let context = cluster::context(cluster, shell);
    let evaluate = |recorder: Option<Recorder>| match cluster {
        Some(cluster) => network::run_on(cluster, &job, schedule, recorder, &context),
        None => network::run(&job, schedule, recorder, &context),
    };
    let (outcome, trace) = match &args.trace {
        None => (evaluate(None)?, None),
        Some(_) if cluster.is_some_and(|it| it.index() > 0) => {
            (evaluate(Some(&mut |_| Ok(())))?, None)
        }
        Some(path) => {
            traced(&job, schedule, path, evaluate, shell).map(|(it, file)| (it, Some(file)))?
        }
    };
    let rows = args.shown.write(&program, &outcome.results, trace, cluster, shell)?;
    conclude(&job, schedule, &outcome, rows, shell)
}

impl Args {
    /// The options on which the processes of a cluster must agree.
    fn terms(&self, shell: &Shell) -> Terms {
        let terms = Terms::default()
            .plain("command", "run")
            .plain("--distribute", self.source.distribute)
            .plain("--partition", format!("{:?}", self.partition))
            .plain("--links", format!("{:?}", self.links))
            .plain("--schedule", format!("{:?}", self.schedule).to_lowercase())
            .plain("--seed", shell.flags.seed)
            .plain("--max-steps", self.max_steps)
            .plain("--trace", if self.trace.is_some() { "given" } else { "absent" });
        self.shown.terms(terms)
    }
}

fn topology(args: &Args, shell: &Shell) -> Result<Topology> {
    let description = args.network.to_string_lossy();
    match Topology::generate(&description, shell.flags.seed) {
        Some(Ok(_)) if args.weight.is_some() => Err(Usage(format!(
            "the links of `{description}` have no attributes for `--weight` to name"
        ))
        .into()),
        Some(generated) => {
            Ok(generated.map_err(|cause| Usage(format!("--network {description}: {cause}")))?)
        }
        None if !args.network.try_exists().unwrap_or(true) => Err(Error::Data {
            place: description.into_owned(),
            cause: "there is no such file".into(),
            help: Some(format!("a network is a file, or {}", Topology::FAMILIES)),
        }
        .into()),
        None => Ok(Topology::read(&args.network, args.weight.as_deref(), shell.context())?),
    }
}

/// The schedule to use. A choice is explained.
fn schedule(args: &Args, job: &Job, shell: &Shell) -> Schedule {
    let Choice { schedule, reason } = match args.schedule {
        ScheduleFlag::Single => return Schedule::Single,
        ScheduleFlag::Rounds => return Schedule::Rounds,
        ScheduleFlag::Fixpoint => return Schedule::Fixpoint,
        ScheduleFlag::Auto => Schedule::choose(job),
    };
    let traced = schedule == Schedule::Fixpoint && args.trace.is_some();
    let schedule = if traced { Schedule::Rounds } else { schedule };
    match reason.filter(|_| schedule == Schedule::Single) {
        None => shell
            .note(format_args!("schedule: {schedule}, which gives the output of every fair run")),
        Some(reason) => {
            let sources = &job.program.sources;
            shell.note(format_args!(
                "schedule: single, since the order of messages may matter\n  \
                 {}: {}\n  \
                 help: `--schedule rounds` is faster, if a run in lock step will do",
                sources.locate(reason.span),
                reason.sentence,
            ))
        }
    }
    schedule
}

/// Runs `evaluate` with a recorder, and gives the trace, not yet in its place.
fn traced(
    job: &Job,
    schedule: Schedule,
    path: &Path,
    evaluate: impl FnOnce(Option<Recorder>) -> Result<network::Outcome, Error>,
    shell: &Shell,
) -> Result<(network::Outcome, WholeFile)> {
    let (Job { program, topology, input, .. }, context) = (*job, shell.context());
    let unwritable = |error| files::unwritable(path, &error);
    let input = Input::by_node(input, program, topology, 0..topology.size(), &context.values)?;
    let header = Header { schedule, topology: topology.clone(), input, extra: Default::default() };
    files::spare_inputs(path, context)?;
    let file = WholeFile::create(path)?;
    let mut writer =
        trace::Writer::new(file, program, &context.values, &header).map_err(unwritable)?;
    let mut record = |step: &_| writer.step(step).map_err(unwritable);
    let outcome = evaluate(Some(&mut record))?;
    Ok((outcome, writer.finish()))
}

fn conclude(
    job: &Job,
    schedule: Schedule,
    outcome: &network::Outcome,
    rows: u64,
    shell: &Shell,
) -> Outcome {
    let nodes = job.topology.size() as u64;
    shell.stat("schedule", schedule.to_string());
    shell.stat("nodes", nodes);
    shell.stat("links", job.topology.link_count());
    shell.stat("steps", outcome.steps);
    shell.stat("quiescent", outcome.limit.is_none());
    if let Some(error) = &outcome.limit {
        let flag = match error {
            Error::Limit { limit: Limit::Steps(_), .. } => "--max-steps",
            _ => "--timeout",
        };
        shell.alert(format_args!(
            "error: {error} before the run was proved quiescent\n  \
             help: the results are what it had by then; `{flag}` sets the limit"
        ));
        return Ok(Status::Limit);
    }
    let course = match schedule {
        Schedule::Single => format!("quiescent after {} a node", counted(outcome.steps, "step")),
        Schedule::Rounds => format!("quiescent after {}", counted(outcome.steps, "round")),
        Schedule::Fixpoint => "solved".to_owned(),
    };
    shell.summary(format_args!("{}, {}: {course}", counted(nodes, "node"), counted(rows, "row")));
    Ok(Status::Done)
}

pub fn counted(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}
