//! One worker's share of a running program.

use std::cell::{Cell, RefCell};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;
use std::sync::Arc;

use calmlog_frontend::ir::{Program, RelationId};
use timely::WorkerConfig;
use timely::communication::Allocator;
use timely::communication::allocator::Thread;
use timely::worker::Worker;

use super::changes::{Changes, Diff};
use super::index::Indexes;
use super::operators::{Shared, Site};
use super::plan::{Interface, Plan};
use super::stage::Running;
use crate::{Context, Error, Result, Word};

/// A program whose model follows the changes to its inputs.
pub struct Dataflow {
    shared: Rc<Shared>,
    /// A fixed stage is dropped once it has run.
    stages: Vec<Option<Running>>,
    worker: Worker,
    epoch: u64,
    /// For each relation, the updates since the last settle.
    given: Vec<Changes>,
    /// The stages that must run, and for each stage whether it is among them.
    queue: BinaryHeap<Reverse<usize>>,
    queued: Vec<bool>,
    /// The relations whose changes the current settle holds.
    changed: Vec<RelationId>,
    failure: Option<Error>,
}

impl Dataflow {
    /// Runs `program` on this thread. Only `inputs` can be updated, and only what `watched` needs
    /// is evaluated.
    pub fn new(
        program: &Program,
        inputs: &[RelationId],
        watched: &[RelationId],
        context: &Context,
    ) -> Result<Self> {
        Dataflow::with_fixed(program, inputs, &[], watched, context)
    }

    /// As [`Dataflow::new`], and the relations in `fixed` can be given rows before the first settle.
    /// They cost less than inputs, since nothing is kept to follow their changes.
    pub fn with_fixed(
        program: &Program,
        inputs: &[RelationId],
        fixed: &[RelationId],
        watched: &[RelationId],
        context: &Context,
    ) -> Result<Self> {
        let plan = Plan::new(program, Interface { inputs, fixed, watched }, context)?;
        let allocator = Allocator::Thread(Thread::default());
        let worker = Worker::new(WorkerConfig::default(), allocator, None);
        Ok(Dataflow::on(worker, Arc::new(plan), context))
    }

    /// Builds this worker's share of a plan, as each of its peers must.
    pub(super) fn on(mut worker: Worker, plan: Arc<Plan>, context: &Context) -> Self {
        let empty = || plan.relations.iter().map(|relation| Changes::new(relation.arity));
        let given = match worker.index() {
            0 => plan.relations.iter().map(|relation| relation.facts.clone()).collect(),
            _ => empty().collect(),
        };
        let shared = Rc::new(Shared {
            plan: plan.clone(),
            context: context.clone(),
            workers: worker.peers(),
            changes: empty().map(RefCell::new).collect(),
            noticed: vec![Cell::new(false); plan.relations.len()],
            facts: Cell::new(0),
            round: Cell::new(0),
        });
        let mut indexes = Indexes::default();
        let build = |stage| {
            Some(Running::build(Site { shared: shared.clone(), stage }, &mut worker, &mut indexes))
        };
        let count = plan.stages.len();
        Dataflow {
            stages: (0..count).map(build).collect(),
            shared,
            worker,
            epoch: 0,
            given,
            queue: (0..count).map(Reverse).collect(),
            queued: vec![true; count],
            changed: Vec::new(),
            failure: None,
        }
    }

    /// Inserts a row (1) or deletes it (-1) at the next settle. The caller keeps each input a set:
    /// it inserts only rows that are absent, and deletes only rows that are there.
    #[inline]
    pub fn update(&mut self, relation: RelationId, row: &[Word], diff: isize) {
        if self.touch(relation) {
            let given = &mut self.given[relation.0];
            given.push(row, diff as Diff);
            if diff < 0 {
                given.limit_repeats();
            }
        }
    }

    /// As [`Dataflow::update`] for many rows. If one worker updates a relation before a settle,
    /// all must, if only with no rows.
    pub(crate) fn update_all(&mut self, relation: RelationId, changes: Changes) {
        if self.touch(relation) {
            self.given[relation.0].append(changes);
        }
    }

    /// Makes the next settle look at `relation`, and says whether anything needs it.
    #[inline]
    fn touch(&mut self, relation: RelationId) -> bool {
        let stage = self.shared.plan.relations[relation.0].stage;
        stage.inspect(|&stage| self.enqueue(stage)).is_some()
    }

    #[inline]
    fn enqueue(&mut self, stage: usize) {
        if !std::mem::replace(&mut self.queued[stage], true) {
            self.queue.push(Reverse(stage));
        }
    }

    /// Applies the updates, and reports the net changes to the watched relations: each row once,
    /// with 1 or -1, in no set order. The first settle reports all rows. After a failure, every
    /// settle fails.
    pub fn settle(&mut self, report: &mut dyn FnMut(RelationId, &[Word], isize)) -> Result<()> {
        self.settle_with(&mut |relation, changes| {
            changes.iter().for_each(|(row, diff)| report(relation, row, diff as isize))
        })
    }

    /// As [`Dataflow::settle`], with this worker's changes to each relation in one piece.
    pub(crate) fn settle_with(
        &mut self,
        report: &mut dyn FnMut(RelationId, Changes),
    ) -> Result<()> {
        if self.failure.is_none() {
            self.failure = self.run_stages().err();
        }
        if let Some(failure) = &self.failure {
            return Err(failure.clone());
        }
        for relation in self.changed.drain(..) {
            let changes = self.shared.changes[relation.0].borrow_mut().take();
            if self.shared.plan.relations[relation.0].watched && !changes.is_empty() {
                report(relation, changes);
            }
        }
        self.epoch += 1;
        Ok(())
    }

    /// The rows that this worker holds, in all relations.
    pub(super) fn facts(&self) -> u64 {
        self.shared.facts.get().max(0) as u64
    }

    fn run_stages(&mut self) -> Result<()> {
        let shared = self.shared.clone();
        while let Some(Reverse(at)) = self.queue.pop() {
            self.queued[at] = false;
            let stage = &shared.plan.stages[at];
            let Some(running) = &mut self.stages[at] else {
                return Err(Error::Bug("a relation that is no input was updated".into()));
            };
            running.run(self.epoch, &mut self.given, &mut self.worker)?;
            if stage.fixed {
                self.stages[at] = None;
            }
            for &member in &stage.members {
                // Workers must agree on what runs next, so several go by notices alone.
                let here = !shared.changes[member.0].borrow().is_empty();
                let noticed = shared.noticed[member.0].take();
                if here {
                    self.changed.push(member);
                }
                if noticed || here && shared.workers == 1 {
                    let readers = &shared.plan.relations[member.0].readers;
                    readers.iter().for_each(|&reader| self.enqueue(reader));
                }
            }
            // Changes can be large, so they go as soon as their last reader has run.
            let sources = stage.deltas.iter().map(|delta| delta.source);
            for source in sources.chain(stage.feeds.iter().map(|feed| feed.0)) {
                let relation = &shared.plan.relations[source.0];
                if relation.readers.last() == Some(&at) && !relation.watched {
                    shared.changes[source.0].borrow_mut().take();
                }
            }
        }
        Ok(())
    }
}
