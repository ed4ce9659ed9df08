//! Workers on threads of their own, which settle together.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use calmlog_frontend::ir::{Program, RelationId};
use timely::communication::allocator::Thread;
use timely::communication::{Allocator, AllocatorBuilder};
use timely::worker::Worker;
use timely::{CommunicationConfig, WorkerConfig};

use super::Dataflow;
use super::changes::Changes;
use super::plan::{Interface, Plan};
use crate::scalar::panic_message;
use crate::{Context, Error, Result};

/// Room for the most deeply nested expression that the frontend accepts.
const STACK_BYTES: usize = 16 << 20;

/// How long a worker polls for its peers before it sleeps. Waking takes longer than a small round.
const SPIN: Duration = Duration::from_micros(50);

type Batch = Vec<(RelationId, Changes)>;

/// The workers of one process. Dropping it ends their threads.
pub struct Crew {
    hands: Vec<Hand>,
    context: Context,
    /// `None` before the first settle.
    facts: Option<u64>,
}

struct Hand {
    updates: Sender<Batch>,
    /// A worker that fails records why in the context, which stops its peers, and hangs up.
    reports: Receiver<Report>,
    thread: JoinHandle<()>,
}

struct Report {
    changes: Batch,
    facts: u64,
}

impl Crew {
    /// The channels among as many workers as `context` has threads.
    pub fn local(context: &Context) -> Result<Vec<AllocatorBuilder>> {
        let config = match context.threads {
            1 => CommunicationConfig::Thread,
            threads => CommunicationConfig::Process(threads),
        };
        Ok(config.try_build().map_err(Error::System)?.0)
    }

    /// Starts a worker for each of `channels`.
    pub fn start(
        channels: Vec<AllocatorBuilder>,
        program: &Program,
        interface: Interface<'_>,
        context: &Context,
    ) -> Result<Crew> {
        let plan = Arc::new(Plan::new(program, interface, context)?);
        let mut crew = Crew { hands: Vec::new(), context: context.clone(), facts: None };
        // Workers wait for each other from their first step, so none begins until all have threads.
        let mut starts = Vec::new();
        for index in 0..channels.len() {
            let ((start, started), (updates, updated)) = (channel(), channel());
            let (reporter, reports) = channel();
            let (plan, context) = (plan.clone(), context.clone());
            let work = move || {
                let Ok(channels) = started.recv() else { return };
                let serve = || serve(channels, plan, &context, &updated, &reporter);
                let served = catch_unwind(AssertUnwindSafe(serve));
                if let Err(error) = served.unwrap_or_else(|p| Err(Error::Bug(panic_message(&*p)))) {
                    context.fail(error);
                }
            };
            let builder = thread::Builder::new().name(format!("worker {index}"));
            let thread = (builder.stack_size(STACK_BYTES).spawn(work))
                .map_err(|error| Error::System(format!("cannot start a worker: {error}")))?;
            crew.hands.push(Hand { updates, reports, thread });
            starts.push(start);
        }
        for (start, channels) in starts.into_iter().zip(channels) {
            start.send(channels).map_err(|_| crew.failure())?;
        }
        Ok(crew)
    }

    /// Applies `updates` as [`Dataflow::settle`] does, and gives the changes to the watched
    /// relations, each relation once and in order.
    pub fn settle(&mut self, updates: Batch) -> Result<Batch> {
        let mut shares = vec![Batch::new(); self.hands.len()];
        for (relation, changes) in updates {
            let pieces = changes.divide(shares.len());
            shares.iter_mut().zip(pieces).for_each(|(share, piece)| share.push((relation, piece)));
        }
        for (hand, share) in self.hands.iter().zip(shares) {
            hand.updates.send(share).map_err(|_| self.failure())?;
        }
        let mut merged = std::collections::BTreeMap::new();
        let mut facts = 0;
        for hand in &self.hands {
            let report = hand.reports.recv().map_err(|_| self.failure())?;
            facts += report.facts;
            for (relation, changes) in report.changes {
                merged.entry(relation).or_insert(Changes::new(changes.arity())).append(changes);
            }
        }
        self.facts = Some(facts);
        Ok(merged.into_iter().collect())
    }

    /// The rows that the workers hold, in all relations.
    pub fn facts(&self) -> u64 {
        self.facts.unwrap_or(0)
    }

    pub fn has_settled(&self) -> bool {
        self.facts.is_some()
    }

    fn failure(&self) -> Error {
        self.context.failure().unwrap_or_else(|| Error::Bug("a worker ended early".into()))
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        let threads: Vec<_> = self.hands.drain(..).map(|hand| hand.thread).collect();
        threads.into_iter().for_each(|thread| _ = thread.join());
    }
}

/// Waits until the other workers of this process have called it too, each on its own thread.
pub(crate) fn open_channels(channels: AllocatorBuilder) -> Allocator {
    match channels {
        AllocatorBuilder::Thread(_) => Allocator::Thread(Thread::default()),
        AllocatorBuilder::Process(builder) => Allocator::Process(builder.build()),
        AllocatorBuilder::Tcp(builder) => Allocator::Tcp(builder.build()),
    }
}

fn serve(
    channels: AllocatorBuilder,
    plan: Arc<Plan>,
    context: &Context,
    updates: &Receiver<Batch>,
    reports: &Sender<Report>,
) -> Result<()> {
    let config = WorkerConfig::default().idle_spin(SPIN);
    // A timely worker without a clock never sleeps.
    let clock = Some(Instant::now());
    let mut dataflow =
        Dataflow::on(Worker::new(config, open_channels(channels), clock), plan, context);
    for batch in updates {
        batch.into_iter().for_each(|(relation, changes)| dataflow.update_all(relation, changes));
        let mut changes = Batch::new();
        dataflow.settle_with(&mut |relation, rows| changes.push((relation, rows)))?;
        if reports.send(Report { changes, facts: dataflow.facts() }).is_err() {
            break;
        }
    }
    Ok(())
}
