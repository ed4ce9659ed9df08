//! The `fixpoint` schedule: the whole network as one Datalog program.
//!
//! Inserts derive memory, and `Copy(w, x) :- send Copy(v, x), @links(v, w).` derives messages. Why
//! that program's model is the output of every fair run is told where it is proved, in
//! `calmlog_frontend::classes`.

use std::ops::Range;

use calmlog_frontend::ir::{Program, RelationId, Role};

use super::locate::{Located, add, atom, index};
use super::run::{Harvest, survivable};
use super::{Job, finals};
use crate::{Answer, Context, Result, Table, Word, batch};

pub(super) fn solve(job: &Job, context: &Context) -> Result<Harvest> {
    let whole = Whole::new(job);
    let evaluate = |inputs| batch::evaluate(whole.program(), inputs, &whole.wanted, context);
    match whole.inputs(job, context).and_then(evaluate) {
        Ok(answers) => Ok(whole.harvest(job, answers)),
        Err(error) => {
            let nothing =
                whole.wanted.iter().map(|&id| Table::new(whole.program()[id].arity()).into());
            Ok(Harvest { limit: Some(survivable(error)?), ..whole.harvest(job, nothing.collect()) })
        }
    }
}

/// The program of the whole network.
pub(super) struct Whole {
    located: Located,
    /// From sender to receiver.
    links: RelationId,
    /// The outputs, and then the memories that the final relations need.
    pub(super) wanted: Vec<RelationId>,
}

impl Whole {
    pub(super) fn new(job: &Job) -> Whole {
        let mut located = Located::new(job);
        let links = add(&mut located.program, "@links", vec![index(), index()]);
        for id in job.program.relation_ids() {
            match job.program[id].role {
                Role::Insert(memory) => {
                    let inserts =
                        located.program.rules.iter_mut().filter(|r| r.head.relation == id);
                    inserts.for_each(|rule| rule.head.relation = memory);
                }
                Role::Send(message) => {
                    let receiver = located.program[message].arity();
                    let head = atom(message, [receiver].into_iter().chain(1..receiver));
                    located.add_rule(head, vec![atom(id, 0..receiver), atom(links, [0, receiver])]);
                }
                _ => {}
            }
        }
        let output = |id| if job.by_node { located.at_each_node(id) } else { located.union(id) };
        let mut wanted: Vec<_> = job.program.outputs().map(output).collect();
        wanted.extend(finals::memories(job));
        Whole { located, links, wanted }
    }

    pub(super) fn program(&self) -> &Program {
        &self.located.program
    }

    pub(super) fn inputs(&self, job: &Job, context: &Context) -> Result<Vec<Table>> {
        let mut ends = Vec::new();
        // Pages that stay untouched cost nothing, and without them the vector grows as it must.
        let _ = ends.try_reserve_exact((job.topology.link_count() as usize).saturating_mul(4));
        job.topology
            .links_within(context)
            .for_each(|(a, b)| ends.extend([a, b, b, a].map(|node| node as Word)));
        context.failure().map_or(Ok(()), Err)?;
        self.inputs_at(job, 0..job.topology.size(), Table::from_words(2, ends), context)
    }

    /// The inputs for some nodes, given the links that lead to them.
    pub(super) fn inputs_at(
        &self,
        job: &Job,
        nodes: Range<usize>,
        links: Table,
        context: &Context,
    ) -> Result<Vec<Table>> {
        let mut inputs = self.located.inputs(job, nodes, context)?;
        inputs[self.links.0] = links;
        Ok(inputs)
    }

    /// Takes the answers for `wanted`.
    pub(super) fn harvest(&self, job: &Job, mut answers: Vec<Answer>) -> Harvest {
        let outputs = job.program.outputs().count();
        let memory = answers.drain(outputs..).map(|answer| answer.to_table().into_owned());
        let memory = self.wanted[outputs..].iter().copied().zip(memory).collect();
        Harvest { outputs: answers, memory, steps: 0, limit: None }
    }
}
