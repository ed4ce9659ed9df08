//! Transducer networks as Ameloot, Neven and Van den Bussche define them, with nothing left out for
//! speed: every transition evaluates the whole program, and buffers count their copies.

use std::collections::{BTreeMap, BTreeSet};

use calmlog_frontend::ir::{Program, Role, Type};
use serde_json::Value as Json;

use crate::{Fact, Facts, Value, each_fact, insert, naive, union};

/// Nodes, and links between their positions.
#[derive(Clone, Debug, PartialEq)]
pub struct Network {
    pub nodes: Vec<Value>,
    pub links: Vec<(usize, usize)>,
}

impl Network {
    pub fn neighbours(&self, node: usize) -> BTreeSet<usize> {
        let ends = self.links.iter().flat_map(|&(a, b)| [(a, b), (b, a)]);
        ends.filter(|&(from, to)| from == node && to != node).map(|(_, to)| to).collect()
    }

    /// The network as an edge list.
    pub fn edge_list(&self) -> String {
        let nodes = self.nodes.iter().map(|node| format!("{node}\n"));
        let links =
            self.links.iter().map(|&(a, b)| format!("{}\t{}\n", self.nodes[a], self.nodes[b]));
        nodes.chain(links).collect()
    }
}

/// A configuration, and what has been output on the way to it. Every list has an entry a node.
#[derive(Clone, Debug)]
pub struct Run<'a> {
    pub program: &'a Program,
    pub network: Network,
    pub input: Vec<Facts>,
    pub memory: Vec<Facts>,
    pub buffers: Vec<BTreeMap<Fact, u64>>,
    pub output_by_node: Vec<Facts>,
}

impl<'a> Run<'a> {
    pub fn new(program: &'a Program, network: Network, input: Vec<Facts>) -> Self {
        let empty = vec![Facts::new(); network.nodes.len()];
        let buffers = vec![BTreeMap::new(); network.nodes.len()];
        Run { program, network, input, memory: empty.clone(), buffers, output_by_node: empty }
    }

    pub fn output(&self) -> Facts {
        union(&self.output_by_node)
    }

    /// Every relation as `node` would see it in a transition that reads `read`.
    pub fn model(&self, node: usize, read: &[Fact]) -> Facts {
        let mut given = union([&self.input[node], &self.memory[node]]);
        for (name, row) in read {
            insert(&mut given, name, row.clone());
        }
        for relation in &self.program.relations {
            let members = match relation.role {
                Role::Id => &self.network.nodes[node..=node],
                Role::All => &self.network.nodes[..],
                _ => &[],
            };
            for member in members {
                insert(&mut given, &relation.name, vec![member.clone()]);
            }
        }
        naive::evaluate(self.program, &given)
    }

    /// One transition, which takes one copy of each fact in `read`. Fails if one is not there.
    pub fn transition(&mut self, node: usize, read: &[Fact]) -> Result<(), String> {
        for fact in read {
            match self.buffers[node].get_mut(fact) {
                None => return Err(format!("{fact:?} does not wait at node {node}")),
                Some(1) => drop(self.buffers[node].remove(fact)),
                Some(copies) => *copies -= 1,
            }
        }
        let model = self.model(node, read);
        let (mut inserted, mut deleted) = (BTreeSet::new(), BTreeSet::new());
        for relation in &self.program.relations {
            for row in model.get(&relation.name).into_iter().flatten() {
                let fact = |target| (self.program[target].name.clone(), row.clone());
                if relation.is_output() {
                    insert(&mut self.output_by_node[node], &relation.name, row.clone());
                }
                match relation.role {
                    Role::Insert(memory) => _ = inserted.insert(fact(memory)),
                    Role::Delete(memory) => _ = deleted.insert(fact(memory)),
                    Role::Send(message) => {
                        self.network.neighbours(node).into_iter().for_each(|to| {
                            *self.buffers[to].entry(fact(message)).or_default() += 1;
                        })
                    }
                    _ => {}
                }
            }
        }
        let kept = each_fact(&self.memory[node])
            .filter(|fact| inserted.contains(fact) || !deleted.contains(fact));
        let mut memory = Facts::new();
        for (name, row) in kept.chain(inserted.difference(&deleted).cloned()) {
            insert(&mut memory, &name, row);
        }
        self.memory[node] = memory;
        Ok(())
    }

    /// One round in lock step: every node reads its whole buffer as a set, or nothing.
    pub fn round(&mut self, reading: bool) {
        let mut reads = vec![Vec::new(); self.buffers.len()];
        for (read, buffer) in reads.iter_mut().zip(&mut self.buffers).filter(|_| reading) {
            buffer.values_mut().for_each(|copies| *copies = 1);
            read.extend(buffer.keys().cloned());
        }
        for (node, read) in reads.iter().enumerate() {
            self.transition(node, read).expect("it reads what waits");
        }
    }

    /// The `rounds` schedule. Says whether it ended within `limit` rounds.
    pub fn rounds(&mut self, limit: usize) -> bool {
        let (mut read_from, mut beat_from) = (BTreeSet::new(), BTreeSet::new());
        for _ in 0..limit {
            let waiting: Vec<Vec<Fact>> =
                self.buffers.iter().map(|b| b.keys().cloned().collect()).collect();
            let configuration = (self.memory.clone(), waiting);
            let reading = read_from.insert(configuration.clone());
            if !reading {
                if !beat_from.insert(configuration) {
                    return true;
                }
                read_from.clear();
            }
            self.round(reading);
        }
        false
    }

    /// A fair stretch of a run, one fact at a time: in a random order, each node has a heartbeat and
    /// reads one copy of every fact that waits for it now.
    pub fn sweep(&mut self, rng: &mut fastrand::Rng) {
        let mut events = Vec::new();
        for (node, buffer) in self.buffers.iter().enumerate() {
            events.push((node, None));
            events.extend(buffer.keys().map(|fact| (node, Some(fact.clone()))));
        }
        rng.shuffle(&mut events);
        for (node, read) in events {
            self.transition(node, read.as_slice()).expect("it reads what waits");
        }
    }

    /// Repeats a trace over numbers and symbols. Fails at the first step that the model forbids.
    pub fn replay(program: &'a Program, trace: &str) -> Result<Self, String> {
        let mut lines =
            trace.lines().map(|line| serde_json::from_str::<Json>(line).expect("a line is JSON"));
        let header = lines.next().expect("a trace has a header");
        let names = list(&header["nodes"]);
        let position =
            |name: &Json| names.iter().position(|n| text(n) == text(name)).expect("a known node");
        let network = Network {
            nodes: names.iter().map(|name| value(name, program.node_type())).collect(),
            links: list(&header["links"])
                .iter()
                .map(|link| (position(&link[0]), position(&link[1])))
                .collect(),
        };
        let mut input = vec![Facts::new(); names.len()];
        for (node, held) in header["input"].as_object().into_iter().flatten() {
            for (name, row) in facts(program, held) {
                insert(&mut input[position(&node.as_str().into())], &name, row);
            }
        }
        let mut run = Run::new(program, network, input);
        for step in lines {
            let read = facts(program, &step["read"]);
            if header["schedule"] == "single" && read.len() > 1 {
                return Err(format!("{step} reads more than one fact"));
            }
            run.transition(position(&step["node"]), &read)?;
        }
        Ok(run)
    }
}

fn list(json: &Json) -> &[Json] {
    json.as_array().expect("a list")
}

fn text(json: &Json) -> String {
    json.as_str().map_or_else(|| json.to_string(), str::to_owned)
}

fn value(json: &Json, ty: Type) -> Value {
    match ty {
        Type::Symbol => Value::Symbol(text(json)),
        _ => Value::Number(text(json).parse().expect("a number")),
    }
}

fn facts(program: &Program, json: &Json) -> Vec<Fact> {
    let fact = |json: &Json| {
        let name = text(&json[0]);
        let types = program[program.find(&name).expect("a known relation")].types();
        (name, list(json)[1..].iter().zip(types).map(|(json, ty)| value(json, ty)).collect())
    };
    list(json).iter().map(fact).collect()
}
