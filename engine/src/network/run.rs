//! Runs a job to its end, on the threads of this process.

use std::sync::mpsc;
use std::thread;

use calmlog_frontend::ir::RelationId;
use timely::CommunicationConfig;
use timely::communication::AllocatorBuilder;

use super::peers::{Peers, is_desertion};
use super::trace::Step;
use super::worker::{Tracing, Worker};
use super::{
    Job, Outcome, Results, Schedule, Topology, finals, fixpoint, rounds, single, transducer,
};
use crate::{Answer, Context, Error, Limit, Result, Table};

/// As much as a main thread has.
const STACK: usize = 8 << 20;

/// Takes each transition of a run, in an order that the model allows.
pub type Recorder<'a> = &'a mut dyn FnMut(&Step) -> Result<()>;

/// What some nodes hold when a run stops. A node is given by its number.
#[derive(Default)]
pub(crate) struct Harvest {
    pub(crate) outputs: Vec<Answer>,
    /// The memories that the final relations need.
    pub(crate) memory: Vec<(RelationId, Table)>,
    pub(crate) steps: u64,
    pub(crate) limit: Option<Error>,
}

/// Runs `job` until it is proved quiescent, or reaches its limit on steps or on time.
pub fn run(
    job: &Job,
    schedule: Schedule,
    recorder: Option<Recorder>,
    context: &Context,
) -> Result<Outcome> {
    admit(job, schedule)?;
    check_room(job.topology, context)?;
    let harvest = match schedule {
        Schedule::Fixpoint => fixpoint::solve(job, context)?,
        _ => {
            let workers = context.threads.min(job.workers).clamp(1, job.topology.size());
            let channels = CommunicationConfig::Process(workers).try_build();
            on_threads(job, schedule, channels.map_err(Error::System)?.0, recorder, context)?
        }
    };
    conclude(job, 0..job.topology.size(), harvest, context)
}

/// Refuses a job that has no meaning under `schedule`.
pub(crate) fn admit(job: &Job, schedule: Schedule) -> Result<()> {
    transducer::admit(job.program)?;
    job.topology.check_names(job.program.node_type())?;
    schedule.admit(job)
}

/// Refuses a network whose links alone cannot fit in memory, before the system has to.
fn check_room(topology: &Topology, context: &Context) -> Result<()> {
    let least = topology.link_count().saturating_add(topology.size() as u64).saturating_mul(8);
    if let Some(limit) = context.max_memory.filter(|&limit| least > limit) {
        return Err(Error::Limit { limit: Limit::Memory(limit), growing: None });
    }
    // Only Linux says how much there is in this way, and it is the one that grants more.
    let report = std::fs::read_to_string("/proc/meminfo").unwrap_or_default();
    let total = report.split_whitespace().nth(1).and_then(|kib| kib.parse::<u64>().ok());
    match total.is_some_and(|kib| least >> 10 > kib) {
        false => Ok(()),
        true => Err(Error::System(format!(
            "the {} links of this network need {} GiB at least, which is more than this machine has",
            topology.link_count(),
            least >> 30
        ))),
    }
}

/// One worker's part of a `single` or `rounds` run. All its peers must do the same, in whichever
/// process.
pub(crate) fn work(
    job: &Job,
    schedule: Schedule,
    peers: &mut Peers,
    mut tracing: Tracing,
    context: &Context,
) -> Result<Harvest> {
    // The others of this process find the failure in the context when they miss this worker.
    let abandon = |peers: &mut Peers, error: Error| {
        if !is_desertion(&error) {
            context.fail(error.clone());
        }
        peers.leave(match survivable(error.clone()) {
            Ok(Error::Limit { limit, .. }) => Some(limit),
            _ => None,
        });
        error
    };
    let mut worker = match Worker::new(job, peers, context) {
        Ok(worker) => worker,
        Err(error) => return Err(abandon(peers, error)),
    };
    let ended = match schedule {
        Schedule::Single => single::run(&mut worker, &mut tracing),
        _ => rounds::run(&mut worker, &mut tracing),
    };
    let limit = ended.err().map(|error| survivable(abandon(worker.peers, error))).transpose()?;
    Ok(Harvest { limit, ..worker.harvest() })
}

/// Tells the limits at which a run still gives what it has from the errors at which it does not.
pub(super) fn survivable(error: Error) -> Result<Error> {
    match error {
        Error::Limit { limit: Limit::Steps(_) | Limit::Time(_), .. } => Ok(error),
        _ => Err(error),
    }
}

/// Evaluates the final relations at `nodes`, and gives nodes their names.
pub(crate) fn conclude(
    job: &Job,
    nodes: std::ops::Range<usize>,
    harvest: Harvest,
    context: &Context,
) -> Result<Outcome> {
    let mut context = context.clone();
    context.timeout = None;
    context.take_failure();
    let name = |answer: Answer| {
        let (table, ty) = (answer.to_table(), job.program.node_type());
        let mut named = Table::new(table.arity());
        let mut last = None;
        for row in table.rows() {
            let word = || (row[0], job.topology.word(row[0] as usize, ty, &context.values));
            let (_, word) =
                *last.insert(last.filter(|&(node, _)| node == row[0]).unwrap_or_else(word));
            named.push_from([word].iter().chain(&row[1..]).copied());
        }
        Answer::from(named)
    };
    let Harvest { outputs, memory, steps, limit } = harvest;
    let runs_on = |(id, rows): &(_, Table)| job.program.running == Some(*id) && !rows.is_empty();
    if limit.is_none() && memory.iter().any(runs_on) {
        return Err(Error::Data {
            place: job.program.sources.name(Default::default()).to_owned(),
            cause: "the procedure repeats a state, so it never ends".into(),
            help: Some("`calmlog eval` on the same facts shows the loop".into()),
        });
    }
    let results = Results {
        are_disjoint: job.by_node,
        outputs: if job.by_node { outputs.into_iter().map(name).collect() } else { outputs },
        finals: finals::evaluate(job, nodes, memory, &context)?.into_iter().map(name).collect(),
    };
    Ok(Outcome { results, steps, limit })
}

/// Runs a worker for each of `builders`.
pub(super) fn on_threads(
    job: &Job,
    schedule: Schedule,
    mut builders: Vec<AllocatorBuilder>,
    recorder: Option<Recorder>,
    context: &Context,
) -> Result<Harvest> {
    let workers = builders.len();
    let on = recorder.is_some();
    let work = |builder: AllocatorBuilder, recorder: Option<Recorder>| {
        work(job, schedule, &mut Peers::new(builder), Tracing { on, recorder }, context)
    };
    thread::scope(|scope| {
        // No worker starts before all can, since each waits for the others.
        let spawn = |_| {
            let (start, started) = mpsc::channel();
            let body = move || started.recv().map(|builder| work(builder, None));
            let thread = thread::Builder::new().stack_size(STACK).spawn_scoped(scope, body);
            let refused = |error| Error::System(format!("cannot start {workers} threads: {error}"));
            Ok((start, thread.map_err(refused)?))
        };
        let others = (1..workers).map(spawn).collect::<Result<Vec<_>>>()?;
        let first = builders.remove(0);
        others.iter().zip(builders).for_each(|((start, _), builder)| drop(start.send(builder)));
        let mut harvests = vec![work(first, recorder)];
        for (_, thread) in others {
            harvests.extend(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        Ok(merge(harvests.into_iter().collect::<Result<_>>()?))
    })
}

/// The harvests of several workers as one.
pub(crate) fn merge(mut harvests: Vec<Harvest>) -> Harvest {
    let mut whole = harvests.pop().unwrap_or_default();
    if harvests.is_empty() {
        return whole;
    }
    for (index, output) in whole.outputs.iter_mut().enumerate() {
        let mut rows = output.to_table().into_owned();
        harvests.iter().for_each(|part| rows.append(&part.outputs[index].to_table()));
        *output = rows.into();
    }
    for part in harvests {
        whole.memory.iter_mut().zip(part.memory).for_each(|(all, own)| all.1.append(&own.1));
        whole.limit = whole.limit.or(part.limit);
    }
    whole
}
