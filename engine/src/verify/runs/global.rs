//! Explores every configuration of a whole network, for what the [envelope] leaves open.
//!
//! Two things keep the graph finite and small.
//!
//! - A fact that its reader will never again tell from a heartbeat leaves the buffer. That is
//!   exact: heartbeats are always possible, and a fair run has enough of them to stand for it.
//! - A buffer keeps only so many copies of a fact, and further ones merge. Every path is still a
//!   real run, since the real buffers hold no less. But a cycle may be fair only because copies
//!   were lost, so it counts only once it has been repeated with real buffers.
//!
//! If no copy merged, the graph holds every run, and no bound is part of the claim.
//!
//! [envelope]: super::envelope

use foldhash::HashMap;

use super::graph::{Components, Edge, Graph};
use super::machine::{HEARTBEAT, Machine, State};
use super::run::{Run, Step};
use super::set::{Numbering, Set};
use super::{Attempt, Examined, Stop, unless_too_large};
use crate::verify::space::Setup;

/// The bounds on copies to try in turn. Each is below [`SLOT`].
const COPIES: [u32; 3] = [2, 4, 8];

/// A waiting fact is `label * SLOT + copies`.
const SLOT: u32 = 16;

/// A graph with more configurations than this is not explored again with more copies.
const CHEAP: u32 = 1 << 11;

/// How many cycles to try with real buffers, for each fact.
const TRIES: usize = 16;

/// The state of each node, then the waiting facts in the order of their labels.
type Configuration = Box<[u32]>;

struct Explorer<'a> {
    setup: &'a Setup,
    nodes: usize,
    /// By node and state; empty if unknown.
    heeded: &'a [HashMap<State, Set>],
    copies: u32,
    merged: bool,
    configurations: Numbering<Configuration>,
    graph: Graph,
}

pub fn examine(
    machine: &mut Machine,
    setup: &Setup,
    expected: &Set,
    heeded: &[HashMap<State, Set>],
) -> Attempt<Examined> {
    let mut best = Err(Stop::TooLarge);
    for copies in COPIES {
        let mut explorer = Explorer {
            setup,
            nodes: setup.network.nodes(),
            heeded,
            copies,
            merged: false,
            configurations: Numbering::default(),
            graph: Graph::default(),
        };
        if let Some(run) = explorer.explore(machine, expected)? {
            return Ok(Examined::Differs(run.into()));
        }
        let mut in_doubt = false;
        for fact in machine.sorted(expected.iter()) {
            if let Some(run) = explorer.run_without(machine, fact, &mut in_doubt)? {
                return Ok(Examined::Differs(run.into()));
            }
        }
        if explorer.graph.closed() < explorer.configurations.count() {
            break;
        }
        if !in_doubt {
            best = Ok(Examined::Agrees { copies: explorer.merged.then_some(copies) });
        }
        if !explorer.merged || (best.is_ok() && explorer.graph.closed() > CHEAP) {
            break;
        }
    }
    best
}

impl Explorer<'_> {
    fn label(&self, step: Step) -> u32 {
        step.read * self.nodes as u32 + step.node as u32
    }

    fn step(&self, label: u32) -> Step {
        Step { node: label as usize % self.nodes, read: label / self.nodes as u32 }
    }

    /// The labels of every heartbeat, and of each read that is possible in a configuration.
    fn enabled(&self, at: u32) -> impl Iterator<Item = u32> + '_ {
        let waiting = self.configurations[at][self.nodes..].iter().map(|slot| slot / SLOT);
        (0..self.nodes).map(|node| self.label(Step::heartbeat(node))).chain(waiting)
    }

    /// Builds the graph breadth first, as far as the limit. Stops at an unexpected output.
    fn explore(&mut self, machine: &mut Machine, expected: &Set) -> Attempt<Option<Run>> {
        self.configurations.number(machine.start(self.setup).iter().map(|state| state.0).collect());
        let mut size = 0;
        while self.graph.closed() < self.configurations.count()
            && size < machine.limits.global_words
        {
            machine.visit()?;
            let at = self.graph.closed();
            let mut steps = Vec::from_iter(self.enabled(at).map(|label| self.step(label)));
            steps[self.nodes..].sort_by_key(|step| (step.node, machine.rank(step.read, 0)));
            let known = self.configurations.count();
            for &step in &steps {
                let edge = self.follow(machine, at, step)?;
                self.graph.push(edge);
            }
            self.graph.close();
            size += (3 + (self.configurations.count() - known) as usize) * steps.len();

            let surprises = |edge: &Edge| !machine[edge.effect].output.is_subset(expected);
            if self.graph.from(at).iter().any(surprises) {
                let path = self.graph.path(0, |_| true, surprises).unwrap_or_default();
                return Run::of(machine, self.setup, &self.steps(&path)).map(Some);
            }
        }
        Ok(None)
    }

    fn follow(&mut self, machine: &mut Machine, at: u32, step: Step) -> Attempt<Edge> {
        let label = self.label(step);
        let (states, waiting) = self.configurations[at].split_at(self.nodes);
        let effect = machine.step(State(states[step.node]), step.read)?;
        let (mut next, mut waiting) = (states.to_vec(), waiting.to_vec());
        next[step.node] = machine[effect].next.0;
        let heeded = |node: usize| self.heeded.get(node).and_then(|by| by.get(&State(next[node])));

        let own = heeded(step.node);
        waiting.retain_mut(|slot| {
            *slot -= u32::from(step.read != HEARTBEAT && *slot / SLOT == label);
            let Step { node, read } = self.step(*slot / SLOT);
            *slot % SLOT > 0 && (node != step.node || own.is_none_or(|own| own.contains(read)))
        });
        for node in self.setup.network.neighbours(step.node) {
            let heeded = heeded(node);
            let sent = machine[effect].sent.iter();
            for read in sent.filter(|&read| heeded.is_none_or(|heeded| heeded.contains(read))) {
                let label = self.label(Step { node, read });
                match waiting.binary_search_by_key(&label, |slot| slot / SLOT) {
                    Ok(at) if waiting[at] % SLOT == self.copies => self.merged = true,
                    Ok(at) => waiting[at] += 1,
                    Err(at) => waiting.insert(at, label * SLOT + 1),
                }
            }
        }
        let to = self.configurations.number([next, waiting].concat().into());
        Ok(Edge { to, label, effect })
    }

    fn steps(&self, path: &[Edge]) -> Vec<Step> {
        path.iter().map(|edge| self.step(edge.label)).collect()
    }

    /// A fair run that never outputs `fact`. Sets `in_doubt` if the graph has one at all.
    ///
    /// A fact that waits somewhere in a component and is read nowhere in it waits throughout. So a
    /// component has a fair cycle exactly if it has every step that one of its members enables.
    fn run_without(
        &self,
        machine: &mut Machine,
        fact: u32,
        in_doubt: &mut bool,
    ) -> Attempt<Option<Run>> {
        machine.check()?;
        let avoids = |edge: &Edge| !machine[edge.effect].output.contains(fact);
        let components = self.graph.components(&[0], avoids);
        let fair_entry = |component| {
            let entry = *components.members(component).iter().min()?;
            let inside = self.graph.labels_within(&components, component, avoids);
            self.enabled(entry).all(|label| inside.contains(label)).then_some(entry)
        };
        let mut entries = Vec::from_iter((0..components.count()).filter_map(fair_entry));
        entries.sort_unstable();
        *in_doubt |= !entries.is_empty();
        let lassos =
            entries.iter().take(TRIES).filter_map(|&at| self.lasso(&components, at, avoids));
        for (prefix, cycle) in Vec::from_iter(lassos) {
            let mut run = Run::of(machine, self.setup, &self.steps(&prefix))?;
            let finished = unless_too_large(run.finish(machine, &self.steps(&cycle), 0))?;
            if finished.is_some() && !run.output.contains(fact) {
                return Ok(Some(run));
            }
        }
        Ok(None)
    }

    /// A path to `entry`, and a cycle from there that takes every step which it enables.
    fn lasso(
        &self,
        components: &Components,
        entry: u32,
        avoids: impl Fn(&Edge) -> bool,
    ) -> Option<(Vec<Edge>, Vec<Edge>)> {
        let arrives = |edge: &Edge| edge.to == entry;
        let prefix = if entry == 0 { Vec::new() } else { self.graph.path(0, &avoids, arrives)? };
        let inside = |edge: &Edge| components.of(edge.to) == components.of(entry) && avoids(edge);
        let mut owed = Set::from_iter(self.enabled(entry));
        let (mut cycle, mut at) = (Vec::new(), entry);
        while !owed.is_empty() || at != entry {
            let goal = |edge: &Edge| owed.contains(edge.label) || owed.is_empty() && arrives(edge);
            for edge in self.graph.path(at, inside, goal)? {
                owed.remove(edge.label);
                at = edge.to;
                cycle.push(edge);
            }
        }
        Some((prefix, cycle))
    }
}
