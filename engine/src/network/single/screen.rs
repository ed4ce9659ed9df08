//! Finds, all at once, the waiting facts whose reading would do no more than a heartbeat.
//!
//! A router with 400 neighbours has a quarter of a million adverts to try, one a transition, and
//! nearly all are worse than what it knows. For the end of a run it is enough to know that reading
//! them would change nothing. Where each derivation uses one message at most, one evaluation says so
//! for every fact in every buffer. Those facts count as tried in this sweep, and stay in their
//! buffers, where random rereading still gives each its turn.

use calmlog_frontend::ir::{Literal, LiteralKind, RelationId, Role};
use foldhash::HashSet;

use super::mail::Mail;
use crate::network::locate::{Located, add, atom, index};
use crate::network::reading::{events_are_separable, separate_events};
use crate::network::transducer::Effect;
use crate::network::worker::Worker;
use crate::network::{Fact, Job};
use crate::{Result, Word, batch};

/// What planning an evaluation costs, in facts.
const PLANNING: u64 = 2_000;

/// Where screening finds nothing, it takes this small a part of the time.
const MAX_PRICE: u64 = 32;

pub(super) struct Screen {
    located: Located,
    /// By message relation: its rows, each after a node and an event.
    twins: Vec<Option<RelationId>>,
    /// The nodes and events at which something happens.
    eventful: RelationId,
    /// The work of the run since the last screening.
    earned: u64,
    /// How much more work than its own must pay for the next. It doubles when one finds little.
    price: u64,
}

impl Screen {
    pub(super) fn new(job: &Job) -> Option<Screen> {
        let mut located = events_are_separable(job).then(|| Located::new(job))?;
        let twins = separate_events(&mut located.program);
        let eventful = add(&mut located.program, "@eventful", vec![index(), index()]);
        let deletes = |memory| job.program.with_role(Role::Delete(memory)).next().is_some();
        for id in Effect::relations(job.program) {
            let Some(twin) = twins[id.0] else { continue };
            // What makes a row no news: `eventful(v, e) :- twin(v, e, x), !known(v, x).`
            let known = match job.program[id].role {
                Role::Insert(memory) if !deletes(memory) => memory,
                _ => id,
            };
            let width = located.program[twin].arity();
            located.add_rule(atom(eventful, 0..2), vec![atom(twin, 0..width)]);
            let rule = located.program.rules.last_mut()?;
            let kind = LiteralKind::Negated(atom(known, [0].into_iter().chain(2..width)));
            rule.body.push(Literal { kind, span: rule.span });
        }
        Some(Screen { located, twins, eventful, earned: 0, price: 1 })
    }

    /// Notes the work of a round, and says how many facts a screening may now look at.
    pub(super) fn earn(&mut self, work: u64) -> u64 {
        self.earned += work;
        self.earned / self.price
    }

    /// About how many facts a screening looks at. Some nodes are `behind` by `backlog` facts in
    /// all, and their memories must be picked from the `held` facts of all.
    pub(super) fn cost(job: &Job, behind: u64, backlog: u64, held: u64) -> u64 {
        let nodes = job.topology.size() as u64;
        PLANNING + nodes + backlog + held / nodes * behind + held / 32
    }

    /// Screens the agendas of `nodes`. All workers call it together.
    pub(super) fn apply(
        &mut self,
        worker: &mut Worker,
        nodes: &[u32],
        mail: &mut Mail,
    ) -> Result<()> {
        let mut inputs = self.located.inputs(worker.job, worker.nodes.clone(), worker.context)?;
        let screened: HashSet<_> = nodes.iter().collect();
        for key in worker.memory.held().filter(|key| screened.contains(&key.node)) {
            let Fact { relation, row } = &worker.catalog[key.fact];
            inputs[relation.0].push_from([key.node.into()].iter().chain(row).copied());
        }
        let mut backlog = 0;
        for (node, fact) in nodes.iter().flat_map(|&n| mail.agenda(n).map(move |fact| (n, fact))) {
            let Fact { relation, row } = &worker.catalog[fact];
            let twin = self.twins[relation.0].unwrap_or(*relation);
            inputs[twin.0]
                .push_from([node.into(), fact.index() as Word].iter().chain(row).copied());
            backlog += 1;
        }
        let answers =
            batch::evaluate(&self.located.program, inputs, &[self.eventful], worker.context)?;
        let eventful: HashSet<_> =
            answers[0].to_table().rows().map(|row| (row[0], row[1])).collect();
        for &node in nodes {
            mail.pass_over(node, |fact| !eventful.contains(&(node.into(), fact.index() as Word)));
        }

        let mut tally = [backlog, backlog - eventful.len() as u64];
        worker.peers.sum(&mut tally, worker.context)?;
        let [backlog, passed] = tally;
        self.price = if 8 * passed < backlog { MAX_PRICE.min(2 * self.price) } else { 1 };
        self.earned = 0;
        Ok(())
    }
}
