//! Draws a run's history as a page.

use std::collections::BTreeMap;

use calmlog_frontend::ir::RelationId;
use foldhash::HashMap;

use super::{Model, Run};
use crate::Word;
use crate::files::{Notation, Printer};
use crate::page::{self, Page, Post, Step};

/// A page ends at the tick by which this many messages have been sent.
const MAX_MESSAGES: u64 = 100_000;

struct Drawing<'a> {
    run: Run<'a>,
    model: &'a Model,
    printer: Printer<'a>,
    nodes: HashMap<Word, usize>,
    last: u64,
    steps: BTreeMap<(u64, usize), Step>,
}

impl Run<'_> {
    /// The space-time diagram of a model that has its history.
    pub fn draw(self, model: &Model, title: &str) -> Page {
        let Run { protocol, scenario, context } = self;
        let printer = Printer { types: &[], values: &context.values };
        let nodes = scenario.nodes.iter().copied().zip(0..).collect();
        let last = self.last_drawn(model);
        let mut drawing =
            Drawing { run: self, model, printer, nodes, last, steps: BTreeMap::new() };
        let relations = protocol.program.relations.iter().enumerate();
        relations
            .filter(|(_, it)| !it.is_generated())
            .for_each(|(id, _)| drawing.facts(RelationId(id)));
        for channel in &protocol.channels {
            channel.sent.into_iter().for_each(|sent| drawing.messages(channel.relation, sent));
        }
        for &(node, tick) in scenario.crashes.iter().filter(|&&(_, tick)| tick <= last) {
            drawing.step(tick, drawing.nodes[&node]).remark = Some("crashes".to_owned());
        }

        let mut steps: Vec<_> = drawing.steps.into_values().collect();
        let mut links = Vec::new();
        for step in &mut steps {
            step.inserted.sort_unstable();
            step.deleted.sort_unstable();
            step.posted.sort_unstable_by(|a, b| (a.to, &a.fact).cmp(&(b.to, &b.fact)));
            let others = step.posted.iter().filter(|post| post.to != step.node);
            links.extend(others.map(|post| (post.to.min(step.node), post.to.max(step.node))));
        }
        links.sort_unstable();
        links.dedup();
        let nodes = match protocol.sites {
            None => vec!["site".to_owned()],
            Some(sites) => {
                let name = |&node: &Word| {
                    let mut text = Vec::new();
                    printer.value(Notation::Field, sites.ty, node, &mut text);
                    String::from_utf8_lossy(&text).into_owned()
                };
                scenario.nodes.iter().map(name).collect()
            }
        };
        let run = page::Run { nodes, links, steps, clock: Some("tick"), ..page::Run::default() };
        let mut page = Page::of(title, run);
        if last < model.tick {
            let note =
                format!("The run goes on to tick {}. Its first {last} are shown.", model.tick);
            page.sections[0].notes.push(note);
        }
        page
    }

    fn last_drawn(self, model: &Model) -> u64 {
        let sent = self.protocol.channels.iter().filter_map(|channel| channel.sent);
        let spans: Vec<_> =
            sent.flat_map(|sent| model.spans(sent)).map(|(_, ticks)| ticks).collect();
        let fits = |last: u64| {
            let counts =
                spans.iter().map(|ticks| ticks.end.min(last + 1).saturating_sub(ticks.start));
            counts.fold(0, u64::saturating_add) <= MAX_MESSAGES
        };
        let (mut low, mut high) = (1, model.tick);
        while low < high {
            let middle = (low + high).div_ceil(2);
            (low, high) = if fits(middle) { (middle, high) } else { (low, middle - 1) };
        }
        low
    }
}

impl Drawing<'_> {
    fn step(&mut self, time: u64, node: usize) -> &mut Step {
        self.steps.entry((time, node)).or_insert_with(|| Step { node, time, ..Step::default() })
    }

    /// The node that a row names first. A fact that is at no node is drawn at the first.
    fn place(&self, row: &[Word]) -> usize {
        row.first().and_then(|word| self.nodes.get(word)).copied().unwrap_or(0)
    }

    fn facts(&mut self, relation: RelationId) {
        for (row, ticks) in self.model.spans(relation) {
            let fact = self.printer.fact(&self.run.protocol.program[relation], row);
            if ticks.end <= self.last {
                self.step(ticks.end, self.place(row)).deleted.push(fact.clone());
            }
            if ticks.start <= self.last {
                self.step(ticks.start, self.place(row)).inserted.push(fact);
            }
        }
    }

    fn messages(&mut self, relation: RelationId, sent: RelationId) {
        let Run { protocol, scenario, .. } = self.run;
        for (row, ticks) in self.model.spans(sent) {
            let message = &row[usize::from(protocol.sites.is_some())..];
            let fact = self.printer.fact(&protocol.program[relation], message);
            let delay = self.run.delay(&protocol.program[sent], row);
            let (from, to) = (self.place(row), self.place(message));
            for tick in ticks.start..ticks.end.min(self.last + 1) {
                let lost = from != to
                    && (scenario.drops.contains(&(row[0], row[1], tick))
                        || scenario
                            .crashes
                            .iter()
                            .any(|&(node, since)| node == row[0] && since <= tick));
                let arrives = (!lost).then_some(tick + delay);
                self.step(tick, from).posted.push(Post { to, fact: fact.clone(), arrives });
                if let Some(arrives) = arrives.filter(|&arrives| arrives <= self.last) {
                    self.step(arrives, to);
                }
            }
        }
    }
}
