//! The four properties straight from their definitions: every input, partition and configuration,
//! with no symmetry and no shortcut. Buffers keep at most two copies of a fact.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use calmlog_frontend::ir::Program;
use calmlog_tests::paper::{Network, Run};
use calmlog_tests::{Fact, Facts, Value, each_fact, insert};

use super::{HOLDS, MOOT, REFUTED};

const COPIES: u8 = 2;

/// A set of facts, as bits.
type Bits = u32;

/// A node, and the fact that it reads.
type Label = (usize, Option<usize>);

#[derive(Clone, PartialEq, Eq, Hash)]
struct Configuration {
    memory: Vec<Bits>,
    waiting: BTreeMap<Label, u8>,
    output: Bits,
}

pub struct Model<'a> {
    program: &'a Program,
    /// The input facts come first.
    facts: Vec<Fact>,
    /// From nodes, node, input, memory and read, to memory, sent and output.
    steps: HashMap<(usize, Label, Bits, Bits), [Bits; 3]>,
    /// The configurations that may still be visited.
    pub effort: usize,
}

fn members(bits: Bits) -> impl Iterator<Item = usize> {
    (0..(Bits::BITS - bits.leading_zeros()) as usize).filter(move |at| bits >> at & 1 == 1)
}

fn network(nodes: usize, links: &[(usize, usize)]) -> Network {
    let nodes = (0..nodes).map(|node| Value::Symbol(node.to_string())).collect();
    Network { nodes, links: links.to_vec() }
}

/// Every way to give each of `nodes` nodes a part, so that the parts add up to `input`.
fn partitions(nodes: usize, input: Bits) -> Vec<Vec<Bits>> {
    let parts = || (0..=input).filter(move |part| part & !input == 0);
    let extend = |lists: Vec<Vec<Bits>>, _| {
        lists.iter().flat_map(|list| parts().map(|part| [&list[..], &[part]].concat())).collect()
    };
    let mut all = (0..nodes).fold(vec![vec![]], extend);
    all.retain(|parts| parts.iter().fold(0, |all, part| all | part) == input);
    all
}

impl<'a> Model<'a> {
    pub fn new(program: &'a Program, inputs: Vec<Fact>, effort: usize) -> Self {
        Model { program, facts: inputs, steps: HashMap::new(), effort }
    }

    /// The verdicts up to two or three nodes; `None` if that takes too much effort.
    pub fn verdicts(mut self, nodes: usize) -> Option<[&'static str; 4]> {
        let mut networks = vec![network(1, &[]), network(2, &[(0, 1)])];
        let triples: [&[_]; 4] =
            [&[(0, 1), (0, 2)], &[(0, 1), (1, 2)], &[(0, 2), (1, 2)], &[(0, 1), (0, 2), (1, 2)]];
        networks.extend(triples.iter().filter(|_| nodes > 2).map(|links| network(3, links)));

        let (mut independent, mut free, mut query) = (true, true, Vec::new());
        for input in 0..1 << self.facts.len() {
            for network in &networks {
                let (mut outputs, mut idle) = (BTreeSet::new(), BTreeSet::new());
                for parts in partitions(network.nodes.len(), input) {
                    outputs.extend(self.fair_outputs(network, &parts, true)?);
                    idle.extend(self.fair_outputs(network, &parts, false)?);
                    if outputs.len() > 1 {
                        return Some([REFUTED, REFUTED, MOOT, MOOT]);
                    }
                }
                let output = *outputs.first().unwrap();
                query.resize(input as usize + 1, output);
                independent &= query[input as usize] == output;
                free &= idle.contains(&output);
            }
        }
        let keeps =
            |small: usize, large: usize| small & !large != 0 || query[small] & !query[large] == 0;
        let monotone =
            (0..query.len()).all(|small| (0..query.len()).all(|large| keeps(small, large)));
        let verdict = |holds| if holds { HOLDS } else { REFUTED };
        Some(match independent {
            true => [HOLDS, HOLDS, verdict(free), verdict(monotone)],
            false => [HOLDS, REFUTED, MOOT, MOOT],
        })
    }

    /// The output of each fair run. Unless it `delivers`, the runs have only heartbeats.
    fn fair_outputs(
        &mut self,
        network: &Network,
        parts: &[Bits],
        delivers: bool,
    ) -> Option<Vec<Bits>> {
        let start =
            Configuration { memory: vec![0; parts.len()], waiting: BTreeMap::new(), output: 0 };
        let (mut all, mut numbers) = (vec![start.clone()], HashMap::from([(start, 0)]));
        let neighbours = Vec::from_iter((0..parts.len()).map(|node| network.neighbours(node)));
        let mut edges: Vec<Vec<(Label, usize)>> = Vec::new();
        while let Some(from) = all.get(edges.len()).cloned() {
            self.effort = self.effort.checked_sub(1)?;
            let labels =
                (0..parts.len()).map(|node| (node, None)).chain(from.waiting.keys().copied());
            let edge = |label @ (node, _): Label| {
                let mut to = from.clone();
                let [memory, sent, output] =
                    self.step(parts.len(), label, parts[node], to.memory[node]);
                (to.memory[node], to.output) = (memory, to.output | output);
                to.waiting.entry(label).and_modify(|copies| *copies -= 1);
                to.waiting.retain(|_, copies| *copies > 0);
                for fact in members(sent).filter(|_| delivers) {
                    for &neighbour in &neighbours[node] {
                        let copies = to.waiting.entry((neighbour, Some(fact))).or_default();
                        *copies = COPIES.min(*copies + 1);
                    }
                }
                let number = numbers.entry(to).or_insert_with_key(|to| {
                    all.push(to.clone());
                    all.len() - 1
                });
                (label, *number)
            };
            edges.push(labels.map(edge).collect());
        }
        // A fair run ends up in a component in which it can take every step that is ever possible.
        let is_fair = |component: &BTreeSet<usize>| {
            let steps = || component.iter().flat_map(|&from| &edges[from]);
            let inside = steps().filter(|(_, to)| component.contains(to)).map(|(label, _)| label);
            BTreeSet::from_iter(inside) == steps().map(|(label, _)| label).collect()
        };
        let fair = components(&edges).into_iter().filter(is_fair);
        Some(fair.map(|component| all[*component.first().unwrap()].output).collect())
    }

    /// One transition of the reference model, on a network in which everyone hears what is sent.
    fn step(&mut self, nodes: usize, (node, read): Label, input: Bits, memory: Bits) -> [Bits; 3] {
        let key = (nodes, (node, read), input, memory);
        if let Some(&known) = self.steps.get(&key) {
            return known;
        }
        let links = Vec::from_iter((0..nodes).map(|other| (node, other)));
        let mut run =
            Run::new(self.program, network(nodes, &links), vec![self.decode(input); nodes]);
        let read = read.map(|fact| self.facts[fact].clone());
        run.memory[node] = self.decode(memory);
        run.buffers[node].extend(read.clone().map(|fact| (fact, 1)));
        run.transition(node, read.as_slice()).unwrap();
        let after = [
            self.encode(each_fact(&run.memory[node])),
            self.encode(run.buffers[(node + 1) % nodes].keys().cloned()),
            self.encode(each_fact(&run.output())),
        ];
        *self.steps.entry(key).or_insert(after)
    }

    fn decode(&self, bits: Bits) -> Facts {
        let mut facts = Facts::new();
        for (name, row) in members(bits).map(|at| &self.facts[at]) {
            insert(&mut facts, name, row.clone());
        }
        facts
    }

    fn encode(&mut self, facts: impl Iterator<Item = Fact>) -> Bits {
        let bit = |fact| {
            if !self.facts.contains(&fact) {
                self.facts.push(fact.clone());
            }
            1 << self.facts.iter().position(|known| *known == fact).unwrap()
        };
        facts.map(bit).sum()
    }
}

/// The strongly connected components, by Kosaraju's algorithm.
fn components(edges: &[Vec<(Label, usize)>]) -> Vec<BTreeSet<usize>> {
    let (mut sources, mut order) = (vec![Vec::new(); edges.len()], Vec::new());
    let mut stack = vec![(0, edges[0].iter())];
    while let Some((from, onward)) = stack.last_mut() {
        let Some(&(_, to)) = onward.next() else {
            order.extend(stack.pop().map(|(done, _)| done));
            continue;
        };
        sources[to].push(*from);
        if to != 0 && sources[to].len() == 1 {
            stack.push((to, edges[to].iter()));
        }
    }
    let mut is_placed = vec![false; edges.len()];
    let component = |root| {
        let (mut members, mut open) = (BTreeSet::new(), vec![root]);
        while let Some(at) = open.pop() {
            if !std::mem::replace(&mut is_placed[at], true) {
                members.insert(at);
                open.extend(&sources[at]);
            }
        }
        members
    };
    order.into_iter().rev().map(component).filter(|members| !members.is_empty()).collect()
}
