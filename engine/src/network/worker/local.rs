//! The local queries of many nodes, kept current while their memories and messages change.

use std::collections::BTreeSet;
use std::ops::Range;

use calmlog_frontend::ir::{RelationId, Role};

use crate::dataflow::Dataflow;
use crate::network::evaluator::Evaluator;
use crate::network::locate::Located;
use crate::network::transducer::Effect;
use crate::network::{Fact, Job, Site};
use crate::{Context, Progress, Result, Word};

/// Takes a node, one of the program's relations that have an effect, a row, and whether the
/// relation gains that row or loses it.
type Report<'a> = &'a mut dyn FnMut(u32, RelationId, &[Word], bool);

pub(super) trait Local {
    /// Gives `node` a fact of memory or a message that it lacks, or takes one that it has.
    fn update(&mut self, node: u32, fact: &Fact, present: bool);

    /// Reports what changed since the last call. The first call reports everything.
    fn settle(&mut self, report: Report) -> Result<()>;
}

pub(super) fn new(job: &Job, nodes: Range<usize>, context: &Context) -> Result<Box<dyn Local>> {
    Ok(match job.needs_recomputing() {
        false => Box::new(Incremental::new(job, nodes, context)?),
        true => Box::new(Recomputed::new(job, nodes, context)?),
    })
}

/// One dataflow for all the nodes.
struct Incremental {
    dataflow: Dataflow,
    /// For each watched relation of the located program, the one that it stands for.
    originals: Vec<RelationId>,
    row: Vec<Word>,
}

impl Incremental {
    fn new(job: &Job, nodes: Range<usize>, context: &Context) -> Result<Self> {
        let mut located = Located::new(job);
        let effects = Effect::relations(job.program);
        let watch =
            |&id| if job.by_node { located.at_each_node(id) } else { located.at_some_node(id) };
        let watched: Vec<_> = effects.iter().map(watch).collect();
        let program = &located.program;
        let mut originals: Vec<_> = program.relation_ids().collect();
        watched.iter().zip(effects).for_each(|(watched, effect)| originals[watched.0] = effect);

        let given = located.inputs(job, nodes, context)?;
        let inputs: Vec<_> =
            program.with_role(Role::Memory).chain(program.with_role(Role::Message)).collect();
        let fixed: Vec<_> = program.relation_ids().filter(|id| !given[id.0].is_empty()).collect();
        let mut dataflow = Dataflow::with_fixed(program, &inputs, &fixed, &watched, context)?;
        for (relation, mut table) in program.relation_ids().zip(given) {
            table.normalize();
            table.rows().for_each(|row| dataflow.update(relation, row, 1));
        }
        Ok(Incremental { dataflow, originals, row: Vec::new() })
    }
}

impl Local for Incremental {
    fn update(&mut self, node: u32, fact: &Fact, present: bool) {
        self.row.clear();
        self.row.extend([node as Word].iter().chain(&fact.row));
        self.dataflow.update(fact.relation, &self.row, if present { 1 } else { -1 });
    }

    fn settle(&mut self, report: Report) -> Result<()> {
        self.dataflow.settle(&mut |relation, row, diff| {
            report(row[0] as u32, self.originals[relation.0], &row[1..], diff > 0)
        })
    }
}

/// Evaluates each node that changed on its own, from scratch.
struct Recomputed {
    evaluator: Evaluator,
    all: Vec<Word>,
    first: usize,
    nodes: Vec<Node>,
    changed: BTreeSet<usize>,
    context: Context,
}

#[derive(Default)]
struct Node {
    input: Vec<Fact>,
    state: BTreeSet<Fact>,
    /// Sorted.
    effects: Vec<Fact>,
}

impl Recomputed {
    fn new(job: &Job, nodes: Range<usize>, context: &Context) -> Result<Self> {
        let Job { program, topology, .. } = job;
        let input = job.input.by_node(program, topology, nodes.clone(), &context.values)?;
        Ok(Recomputed {
            evaluator: Evaluator::new(program, job.queries, &Effect::relations(program), context)?,
            all: topology.node_words(program, &context.values)?,
            first: nodes.start,
            nodes: input.into_iter().map(|input| Node { input, ..Node::default() }).collect(),
            changed: nodes.collect(),
            context: context.clone(),
        })
    }
}

impl Local for Recomputed {
    fn update(&mut self, node: u32, fact: &Fact, present: bool) {
        let state = &mut self.nodes[node as usize - self.first].state;
        _ = if present { state.insert(fact.clone()) } else { state.remove(fact) };
        self.changed.insert(node as usize);
    }

    fn settle(&mut self, report: Report) -> Result<()> {
        for number in std::mem::take(&mut self.changed) {
            self.context.check(Progress::default())?;
            let node = &mut self.nodes[number - self.first];
            let site = Site { id: self.all[number], all: &self.all, input: &node.input };
            let effects = self.evaluator.evaluate(site, &node.state, &self.context)?;
            for (these, others, gained) in
                [(&effects, &node.effects, true), (&node.effects, &effects, false)]
            {
                let differing = these.iter().filter(|fact| others.binary_search(fact).is_err());
                differing.for_each(|fact| report(number as u32, fact.relation, &fact.row, gained));
            }
            node.effects = effects;
        }
        Ok(())
    }
}
