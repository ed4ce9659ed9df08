//! Looks ahead over whole configurations, counting copies while they are few.
//!
//! This sees what [`closure`](super::closure) cannot, such as that one token is never in two places.
//! More copies only allow more runs, so it is sound to take a count as [`MANY`], which reading does
//! not lower. That is done when it grows large, and at once for what a node can send again and again
//! without changing its memory. The first worker searches alone, in small networks only.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::proof::{Lookahead, Snapshot};
use crate::Result;
use crate::network::Fact;
use crate::network::peers::{Entry, Parcel};
use crate::network::topology::Adjacency;
use crate::network::worker::Worker;

const MAX_NODES: usize = 1_024;

/// This many copies never run out.
const MANY: u8 = 8;

/// Memories and facts go by their numbers.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Configuration {
    memories: Vec<usize>,
    /// By node and fact.
    copies: BTreeMap<(usize, usize), u8>,
}

/// A node, and the fact that it reads.
type Event = (usize, Option<usize>);

/// The memory afterwards, and the facts sent.
type Effects = Rc<(usize, Vec<usize>)>;

struct Search<'a, 'b> {
    nodes: &'a [Snapshot],
    adjacency: Adjacency,
    lookahead: &'a mut Lookahead<'b>,
    memories: Numbering<Vec<Fact>>,
    facts: Numbering<Fact>,
    /// By event and memory.
    known: HashMap<(Event, usize), Effects>,
}

/// Whether the search finishes, with no final relation changed.
pub(super) fn search(
    worker: &mut Worker,
    own: &mut [Snapshot],
    lookahead: &mut Lookahead,
) -> Result<bool> {
    let size = worker.job.topology.size();
    if size > MAX_NODES {
        return Ok(false);
    }
    let nodes = gather(worker, own)?;
    let mut finished = [0];
    if worker.peers.index() == 0 {
        let adjacency = worker.job.topology.adjacency(0..size, worker.context)?;
        let (memories, facts, known) = (Numbering::new(), Numbering::new(), HashMap::default());
        let mut search = Search { nodes: &nodes, adjacency, lookahead, memories, facts, known };
        finished[0] = search.run()? as u64;
    }
    worker.peers.sum(&mut finished, worker.context)?;
    Ok(finished[0] > 0)
}

/// Gives the first worker all nodes.
fn gather(worker: &mut Worker, own: &[Snapshot]) -> Result<Vec<Snapshot>> {
    const INPUT: u32 = u32::MAX;
    const MEMORY: u32 = u32::MAX - 1;
    let mut parcel = Parcel::default();
    for (node, Snapshot { input, memory, buffer }) in worker.nodes.clone().zip(own) {
        let mut push = |tag, fact| parcel.push(Entry::new(tag, fact, &[node as u32]));
        input.iter().for_each(|fact| push(INPUT, fact));
        memory.iter().for_each(|fact| push(MEMORY, fact));
        buffer.iter().for_each(|(fact, copies)| push((*copies).min(MANY.into()) as u32, fact));
    }
    let mut nodes = vec![Snapshot::default(); worker.job.topology.size()];
    for entry in worker.peers.gather(parcel, worker.context)?.iter().flat_map(Parcel::entries) {
        let node = &mut nodes[entry.numbers[0] as usize];
        match entry.tag {
            INPUT => node.input.push(entry.fact()),
            MEMORY => node.memory.push(entry.fact()),
            copies => _ = node.buffer.insert(entry.fact(), copies.into()),
        }
    }
    Ok(nodes)
}

impl Search<'_, '_> {
    fn run(&mut self) -> Result<bool> {
        let mut start = Configuration { memories: Vec::new(), copies: BTreeMap::new() };
        for (node, Snapshot { memory, buffer, .. }) in self.nodes.iter().enumerate() {
            start.memories.push(self.memories.number(memory.clone()));
            for (fact, copies) in buffer {
                start.copies.insert((node, self.facts.number(fact.clone())), *copies as u8);
            }
        }
        let mut seen = HashSet::default();
        let mut open = vec![start];
        while let Some(mut configuration) = open.pop() {
            let Some(moves) = self.saturate(&mut configuration)? else { return Ok(false) };
            let size = configuration.memories.len() + configuration.copies.len();
            if !seen.insert(configuration.clone()) {
                continue;
            }
            if !self.lookahead.spend(((1 + moves.len()) * size) as u64) {
                return Ok(false);
            }
            open.extend(
                moves.iter().map(|(event, effects)| self.after(&configuration, *event, effects)),
            );
        }
        Ok(true)
    }

    /// Takes every event that can be repeated at will, and gives the others.
    fn saturate(
        &mut self,
        configuration: &mut Configuration,
    ) -> Result<Option<Vec<(Event, Effects)>>> {
        let heartbeats = (0..self.nodes.len()).map(|node| (node, None));
        let deliveries = configuration.copies.keys().map(|&(node, fact)| (node, Some(fact)));
        let mut events: Vec<_> = heartbeats.chain(deliveries).collect();
        let mut moves = BTreeMap::new();
        while let Some(event @ (node, read)) = events.pop() {
            let memory = configuration.memories[node];
            let Some(effects) = self.effects(event, memory)? else { return Ok(None) };
            if effects.0 != memory
                || read.is_some_and(|fact| configuration.copies[&(node, fact)] < MANY)
            {
                moves.insert(event, effects);
                continue;
            }
            moves.remove(&event);
            for (to, fact) in self.arrivals(node, &effects) {
                if configuration.copies.insert((to, fact), MANY) != Some(MANY) {
                    events.push((to, Some(fact)));
                }
            }
        }
        Ok(Some(moves.into_iter().collect()))
    }

    fn after(
        &self,
        before: &Configuration,
        (node, read): Event,
        effects: &Effects,
    ) -> Configuration {
        let mut after = before.clone();
        after.memories[node] = effects.0;
        if let Some(key) = read.map(|fact| (node, fact)) {
            match before.copies[&key] {
                MANY => None,
                1 => after.copies.remove(&key),
                copies => after.copies.insert(key, copies - 1),
            };
        }
        for key in self.arrivals(node, effects) {
            let copies = after.copies.entry(key).or_default();
            *copies = MANY.min(*copies + 1);
        }
        after
    }

    fn arrivals(&self, sender: usize, effects: &Effects) -> impl Iterator<Item = (usize, usize)> {
        let neighbours = self.adjacency.of(sender).iter();
        neighbours.flat_map(|&to| effects.1.iter().map(move |&fact| (to as usize, fact)))
    }

    fn effects(&mut self, event @ (node, read): Event, memory: usize) -> Result<Option<Effects>> {
        if let Some(effects) = self.known.get(&(event, memory)) {
            return Ok(Some(effects.clone()));
        }
        let (input, read) = (&self.nodes[node].input, read.map(|fact| &self.facts.items[fact]));
        let step = self.lookahead.step(node, input, &self.memories.items[memory], read)?;
        Ok(step.map(|after| {
            let sent = after.sent.into_iter().map(|fact| self.facts.number(fact)).collect();
            let effects = Rc::new((self.memories.number(after.memory), sent));
            self.known.insert((event, memory), Rc::clone(&effects));
            effects
        }))
    }
}

struct Numbering<T> {
    items: Vec<T>,
    numbers: HashMap<T, usize>,
}

impl<T: Clone + Eq + Hash> Numbering<T> {
    fn new() -> Self {
        Numbering { items: Vec::new(), numbers: HashMap::default() }
    }

    fn number(&mut self, item: T) -> usize {
        *self.numbers.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }
}
