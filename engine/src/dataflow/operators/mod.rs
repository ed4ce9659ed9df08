//! The operators of a stage. Each serves all of the stage's rules, and tells them apart by port.

mod fold;
mod gate;
mod indexer;
mod join;
mod publish;
mod recompute;
mod reduce;
mod support;

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use timely::dataflow::operators::{Capability, Operator};

pub use self::gate::GateLogic;
pub use self::indexer::Indexer;
pub use self::join::{Level, scan};
pub use self::reduce::reduce;
pub use self::support::Supports;
use super::changes::Changes;
use super::chunk::{Chunk, Chunks, Containers, Outbox, to_addressee};
use super::plan::{Plan, PortId, Stage};
use super::time::Time;
use crate::{Context, Progress, Result};

/// How many rows an operator handles before it yields, so that its results are consumed while they
/// are in the cache and limits are noticed.
pub const FUEL: usize = 1 << 16;

/// What the stages of one worker share.
pub struct Shared {
    pub plan: Arc<Plan>,
    pub context: Context,
    pub workers: usize,
    /// This worker's share of each relation's changes in the current epoch.
    pub changes: Vec<RefCell<Changes>>,
    /// Whether each relation has changed on some worker in the current epoch.
    pub noticed: Vec<Cell<bool>>,
    /// The rows that this worker holds, and the last round in which they changed.
    pub facts: Cell<i64>,
    pub round: Cell<u64>,
}

/// One stage on one worker.
#[derive(Clone)]
pub struct Site {
    pub shared: Rc<Shared>,
    pub stage: usize,
}

impl Site {
    pub fn stage(&self) -> &Stage {
        &self.shared.plan.stages[self.stage]
    }

    pub fn outbox<'a>(&'a self, port: PortId, epoch: u64, sent: &'a mut Vec<Chunk>) -> Outbox<'a> {
        Outbox::new(&self.stage().ports, port, epoch, self.shared.workers, sent)
    }

    /// Fails if the evaluation must stop.
    pub fn check(&self) -> Result<()> {
        let Shared { plan, context, workers, facts, round, .. } = &*self.shared;
        context.check(Progress {
            round: round.get(),
            facts: facts.get().max(0) as u64 * *workers as u64,
            relation: Some(&plan.relations[self.stage().members[0].0].name),
            memory: 0,
        })
    }
}

/// An operator that may hold rows back until their time is complete.
pub trait Logic {
    /// Takes a chunk that came at `time`.
    fn accept(&mut self, time: Time, chunk: Chunk, sent: &mut Vec<Chunk>);

    /// The first time for which it holds something back. One epoch runs at a time, so such times
    /// form a chain.
    fn due(&self) -> Option<Time>;

    /// Does some or all of the work that is due at `time`, now that nothing more comes for it.
    fn finish(&mut self, time: Time, sent: &mut Vec<Chunk>);
}

/// Runs `logic` on the chunks that are addressed to this worker.
pub fn apply<'scope>(chunks: Chunks<'scope>, mut logic: Box<dyn Logic>) -> Chunks<'scope> {
    let scope = chunks.scope();
    chunks.unary_frontier::<Containers, _, _, _>(to_addressee(), "Logic", move |_, info| {
        let activator = scope.activator_for(info.address);
        let mut held: Option<Capability<Time>> = None;
        let mut sent = Vec::new();
        move |(input, frontier), output| {
            input.for_each(|message, chunks| {
                let time = *message.stamp().iter().next().expect("chunks are sent at one time");
                chunks.drain(..).for_each(|chunk| logic.accept(time, chunk, &mut sent));
                if let Some(due) = logic.due()
                    && held.as_ref().is_none_or(|held| due < *held.time())
                {
                    held = Some(message.delayed(&due, 0));
                }
                if !sent.is_empty() {
                    output.session(&message).give_container(&mut sent);
                    sent.clear();
                }
            });
            while let Some(capability) = held.as_mut().filter(|it| !frontier.less_equal(it.time()))
            {
                logic.finish(*capability.time(), &mut sent);
                if !sent.is_empty() {
                    output.session(&*capability).give_container(&mut sent);
                    sent.clear();
                }
                match logic.due() {
                    Some(due) if due == *capability.time() => return activator.activate(),
                    Some(due) => capability.downgrade(&due),
                    None => held = None,
                }
            }
        }
    })
}
