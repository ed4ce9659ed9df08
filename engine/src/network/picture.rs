//! Turns the transitions of a run into what a page shows.

use std::collections::BTreeSet;

use calmlog_frontend::ir::Program;

use super::trace::{Header, Step};
use super::{Fact, Schedule, Transition};
use crate::{Values, page};

pub struct Picture<'a> {
    program: &'a Program,
    values: &'a Values,
    run: page::Run,
    /// By node: its memory, and what it has output.
    nodes: Vec<(Vec<Fact>, BTreeSet<Fact>)>,
}

impl<'a> Picture<'a> {
    pub fn new(program: &'a Program, values: &'a Values, header: &Header) -> Self {
        let topology = &header.topology;
        let ending = header.extra.get("ending").filter(|ending| ending["kind"] == "cycle");
        let run = page::Run {
            nodes: (0..topology.size()).map(|node| topology.name(node).into_owned()).collect(),
            links: topology.links().collect(),
            clock: (header.schedule == Schedule::Rounds).then_some("round"),
            cycle: ending.and_then(|ending| (ending["from"].as_u64()? as usize).checked_sub(1)),
            ..page::Run::default()
        };
        let nodes = vec![Default::default(); topology.size()];
        let mut picture = Picture { program, values, run, nodes };
        picture.run.input = header.input.iter().map(|part| picture.texts(part)).collect();
        picture
    }

    pub fn record(&mut self, step: &Step, transition: &Transition) {
        let (before, output) = &self.nodes[step.node];
        let after = &transition.memory;
        let shown = page::Step {
            node: step.node,
            time: step.round.unwrap_or_default(),
            read: self.texts(&step.read),
            sent: self.texts(&transition.sent),
            inserted: self.texts(after.iter().filter(|fact| before.binary_search(fact).is_err())),
            deleted: self.texts(before.iter().filter(|fact| after.binary_search(fact).is_err())),
            output: self.texts(transition.output.iter().filter(|fact| !output.contains(fact))),
            ..page::Step::default()
        };
        // Without its rounds in order, a run can only be shown a step at a time.
        if step.round.is_none() || self.run.steps.last().is_some_and(|last| last.time > shown.time)
        {
            self.run.clock = None;
        }
        self.run.steps.push(shown);
        let (memory, output) = &mut self.nodes[step.node];
        memory.clone_from(after);
        output.extend(transition.output.iter().cloned());
    }

    pub fn finish(self) -> page::Run {
        self.run
    }

    fn texts<'f>(&self, facts: impl IntoIterator<Item = &'f Fact>) -> Vec<String> {
        let mut facts = Vec::from_iter(facts);
        facts.sort_by(|a, b| a.compare(b, self.program, self.values));
        facts.iter().map(|fact| fact.text(self.program, self.values)).collect()
    }
}
