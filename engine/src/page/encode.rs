//! The page's data as JSON, in the shape that `script/history.js` declares.
//!
//! A node sends much the same facts at every step, so each fact and each list of facts is written
//! once, and steps hold indexes.

use foldhash::HashMap;
use serde_json::{Value, json};

use super::{Page, Run, Step};

pub fn page(page: &Page) -> Value {
    let mut pool = Pool::default();
    let sections = Vec::from_iter(page.sections.iter().map(|section| {
        json!({
            "heading": section.heading,
            "notes": section.notes,
            "disputed": section.disputed.as_deref().map(|fact| pool.fact(fact)),
            "runs": Vec::from_iter(section.runs.iter().map(|run| pool.run(run))),
        })
    }));
    json!({
        "title": page.title,
        "sections": sections,
        "facts": by_index(pool.facts),
        "lists": by_index(pool.lists),
    })
}

#[derive(Default)]
struct Pool<'a> {
    facts: HashMap<&'a str, usize>,
    lists: HashMap<Vec<usize>, usize>,
}

impl<'a> Pool<'a> {
    fn run(&mut self, run: &'a Run) -> Value {
        let input =
            (0..run.nodes.len()).map(|node| run.input.get(node).map_or(&[][..], |part| part));
        json!({
            "title": run.title,
            "nodes": run.nodes,
            "links": run.links,
            "input": Vec::from_iter(input.map(|part| self.list(part))),
            "steps": Vec::from_iter(run.steps.iter().map(|step| self.step(step))),
            "clock": run.clock,
            "cycle": run.cycle,
        })
    }

    fn step(&mut self, step: &'a Step) -> Value {
        let [read, sent, inserted, deleted, output] =
            [&step.read, &step.sent, &step.inserted, &step.deleted, &step.output]
                .map(|facts| self.list(facts));
        let posted = step.posted.iter().map(|post| (post.to, self.fact(&post.fact), post.arrives));
        let posted = Vec::from_iter(posted);
        json!([step.node, step.time, read, sent, inserted, deleted, output, posted, step.remark])
    }

    fn fact(&mut self, fact: &'a str) -> usize {
        let next = self.facts.len();
        *self.facts.entry(fact).or_insert(next)
    }

    fn list(&mut self, facts: &'a [String]) -> usize {
        let list = facts.iter().map(|fact| self.fact(fact)).collect();
        let next = self.lists.len();
        *self.lists.entry(list).or_insert(next)
    }
}

fn by_index<T>(indexes: HashMap<T, usize>) -> Vec<T> {
    let mut entries = Vec::from_iter(indexes);
    entries.sort_unstable_by_key(|(_, index)| *index);
    entries.into_iter().map(|(item, _)| item).collect()
}
