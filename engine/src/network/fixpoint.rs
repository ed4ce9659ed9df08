//! The `fixpoint` schedule: the whole network as one Datalog program.
//!
//! Inserts derive memory, and `Copy(w, x) :- send Copy(v, x), @links(v, w).` derives messages. Why
//! that program's model is the output of every fair run is told where it is proved, in
//! `calmlog_frontend::classes`.

use calmlog_frontend::ir::Role;

use super::locate::{Located, add, atom, index};
use super::run::{Harvest, survivable};
use super::{Job, finals};
use crate::{Answer, Context, Result, Table, Word, batch};

pub(super) fn solve(job: &Job, context: &Context) -> Result<Harvest> {
    let mut located = Located::new(job);
    let links = add(&mut located.program, "@links", vec![index(), index()]);
    for id in job.program.relation_ids() {
        match job.program[id].role {
            Role::Insert(memory) => {
                let inserts = located.program.rules.iter_mut().filter(|r| r.head.relation == id);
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
    let outputs = wanted.len();
    let memories = finals::memories(job);
    wanted.extend(&memories);

    let mut inputs = located.inputs(job, 0..job.topology.size(), context)?;
    let ends = job.topology.links().flat_map(|(a, b)| [a, b, b, a].map(|node| node as Word));
    inputs[links.0] = Table::from_words(2, ends.collect());

    let (mut answers, limit) = match batch::evaluate(&located.program, inputs, &wanted, context) {
        Ok(answers) => (answers, None),
        Err(error) => {
            let nothing = wanted.iter().map(|&id| Table::new(located.program[id].arity()));
            (nothing.map(Answer::from).collect(), Some(survivable(error)?))
        }
    };
    let memory = answers.drain(outputs..).map(|answer| answer.to_table().into_owned());
    let memory = memories.into_iter().zip(memory).collect();
    Ok(Harvest { outputs: answers, memory, steps: 0, limit })
}
