//! Proves a run quiescent although its memories keep changing.
//!
//! Both searches, [`closure`] and [`exact`], visit a superset of the transitions that any
//! continuation can take. If none of these outputs anything new or changes a final relation, no
//! continuation does. They evaluate from scratch, so they are given a budget that grows with the
//! work of the run itself. What a finished search has spent does not depend on its order, and so
//! neither does the round in which a run ends.

use std::collections::{BTreeMap, BTreeSet};

use calmlog_frontend::ir::Role;

use super::mail::Mail;
use super::{closure, exact};
use crate::network::evaluator::Evaluator;
use crate::network::peers::{Entry, Parcel};
use crate::network::worker::Worker;
use crate::network::{Fact, Job, Site, Transducer, Transition};
use crate::{Context, Progress, Result, Word};

/// Budgets count facts that are evaluated. A transition costs this many more.
const TRANSITION: u64 = 64;
const FIRST_BUDGET: u64 = 2_000 * TRANSITION;

/// Decides when a proof is worth trying.
#[derive(Default)]
pub(super) struct Prover {
    earned: u64,
    /// What had been earned at the last attempt.
    tried_at: u64,
    /// Only a memory that loses facts can come back to where it was.
    deleted: bool,
}

/// A node as it stands.
#[derive(Clone, Default)]
pub(super) struct Snapshot {
    pub(super) input: Vec<Fact>,
    /// Sorted.
    pub(super) memory: Vec<Fact>,
    pub(super) buffer: BTreeMap<Fact, u64>,
}

/// Takes transitions that may never happen.
pub(super) struct Lookahead<'a> {
    job: &'a Job<'a>,
    context: &'a Context,
    transducer: Transducer,
    finals: Evaluator,
    all: Vec<Word>,
    pub(super) budget: u64,
    pub(super) spent: u64,
    /// What they output, at which node.
    outputs: BTreeSet<(u32, Fact)>,
}

impl Prover {
    /// Notes a round, with the work of all workers in it.
    pub(super) fn earn(&mut self, work: u64, deleted: bool) {
        self.earned += work;
        self.deleted |= deleted;
    }

    /// Whether the run is proved quiescent. All workers call it together, and get one answer.
    pub(super) fn attempt(&mut self, worker: &mut Worker, mail: &Mail) -> Result<bool> {
        if self.earned < 2 * self.tried_at || !std::mem::take(&mut self.deleted) {
            return Ok(false);
        }
        self.tried_at = self.earned;
        let (job, context, budget) = (worker.job, worker.context, FIRST_BUDGET + self.earned / 4);
        let waiting = mail.waiting(worker.round).count() + worker.nodes.len();
        let held = job.input.count(worker.nodes.clone()) + worker.memory.size();
        let mut least = [waiting as u64 * TRANSITION + held];
        worker.peers.sum(&mut least, context)?;
        if least[0] > budget {
            return Ok(false);
        }
        let mut snapshots = snapshots(worker, mail)?;
        let mut lookahead = Lookahead {
            job,
            context,
            transducer: Transducer::with_queries(job.program, job.queries, context)?,
            finals: Evaluator::new(job.program, job.queries, job.finals, context)?,
            all: job.topology.node_words(job.program, &context.values)?,
            budget,
            spent: 0,
            outputs: BTreeSet::new(),
        };
        for search in [closure::search, exact::search] {
            (lookahead.spent, lookahead.outputs) = Default::default();
            if search(worker, &mut snapshots, &mut lookahead)?
                && are_known(worker, &lookahead.outputs)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn snapshots(worker: &Worker, mail: &Mail) -> Result<Vec<Snapshot>> {
    let Worker { job, nodes, catalog, context, .. } = worker;
    let input = job.input.by_node(job.program, job.topology, nodes.clone(), &context.values)?;
    let mut snapshots: Vec<_> =
        input.into_iter().map(|input| Snapshot { input, ..Snapshot::default() }).collect();
    for key in worker.memory.held() {
        snapshots[key.node as usize - nodes.start].memory.push(catalog[key.fact].clone());
    }
    for (key, copies) in mail.waiting(worker.round) {
        snapshots[key.node as usize - nodes.start].buffer.insert(catalog[key.fact].clone(), copies);
    }
    snapshots.iter_mut().for_each(|snapshot| snapshot.memory.sort_unstable());
    Ok(snapshots)
}

/// Whether all that any worker foresees has been output already, at whichever worker.
fn are_known(worker: &mut Worker, foreseen: &BTreeSet<(u32, Fact)>) -> Result<bool> {
    let mut doubts = Parcel::default();
    for (node, fact) in foreseen {
        if !worker.has_output(*node, fact.relation, &fact.row) {
            doubts.push(Entry::new(0, fact, &[*node]));
        }
    }
    let doubts = worker.peers.broadcast(doubts, worker.context)?;
    let known =
        |doubt: Entry| worker.has_output(doubt.numbers[0], doubt.relation, doubt.row) as u64;
    let mut witnesses: Vec<_> = doubts.iter().flat_map(Parcel::entries).map(known).collect();
    worker.peers.sum(&mut witnesses, worker.context)?;
    Ok(!witnesses.contains(&0))
}

impl Lookahead<'_> {
    /// Says whether the budget allows for `cost`.
    pub(super) fn spend(&mut self, cost: u64) -> bool {
        self.spent += cost;
        self.spent <= self.budget
    }

    /// The transition of `node` from `memory`. `None` if that is over budget, or changes a final
    /// relation.
    pub(super) fn step(
        &mut self,
        node: usize,
        input: &[Fact],
        memory: &[Fact],
        read: Option<&Fact>,
    ) -> Result<Option<Transition>> {
        self.context.check(Progress::default())?;
        let site = Site { id: self.all[node], all: &self.all, input };
        let read = read.map_or(&[][..], std::slice::from_ref);
        let transition = self.transducer.step(site, memory, read, self.context)?;
        // Whether a procedure still runs decides, like a final relation, how the run is reported.
        let runs =
            |memory: &[Fact]| memory.iter().any(|it| Some(it.relation) == self.job.program.running);
        if runs(memory) != runs(&transition.memory) {
            return Ok(None);
        }
        if !self.job.finals.is_empty() && transition.memory != memory {
            let shown = |memory| self.finals.evaluate(site, memory, self.context);
            if shown(memory)? != shown(&transition.memory)? {
                return Ok(None);
            }
        }
        let facts = [input, memory, &transition.sent, &transition.output].map(<[Fact]>::len);
        let all = self.job.program.with_role(Role::All).count() * self.all.len();
        self.outputs.extend(transition.output.iter().map(|fact| (node as u32, fact.clone())));
        Ok(self
            .spend(TRANSITION + (all + facts.iter().sum::<usize>()) as u64)
            .then_some(transition))
    }
}
