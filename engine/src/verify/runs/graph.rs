//! Graphs of transitions, of one node or of a whole network. State 0 is the start.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::machine::EffectId;
use super::set::Set;

const UNSEEN: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub to: u32,
    pub label: u32,
    pub effect: EffectId,
}

#[derive(Default)]
pub struct Graph {
    /// Where the edges of each state end. The states past these have no edges.
    ends: Vec<u32>,
    edges: Vec<Edge>,
    states: u32,
}

/// Strongly connected components, each after those that it leads to.
pub struct Components {
    of: Vec<u32>,
    members: Vec<u32>,
    ends: Vec<u32>,
}

impl Graph {
    /// Adds an edge from the first state that is not yet closed.
    pub fn push(&mut self, edge: Edge) {
        self.states = self.states.max(edge.to + 1);
        self.edges.push(edge);
    }

    /// Ends the edges of one state.
    pub fn close(&mut self) {
        self.ends.push(self.edges.len() as u32);
        self.states = self.states.max(self.closed());
    }

    pub fn closed(&self) -> u32 {
        self.ends.len() as u32
    }

    pub fn edges(&self) -> &[Edge] {
        &self.edges
    }

    pub fn from(&self, state: u32) -> &[Edge] {
        if state < self.closed() { part(&self.edges, &self.ends, state) } else { &[] }
    }

    /// A shortest path over `usable` edges whose last edge is a `goal`.
    pub fn path(
        &self,
        start: u32,
        usable: impl Fn(&Edge) -> bool,
        goal: impl Fn(&Edge) -> bool,
    ) -> Option<Vec<Edge>> {
        let mut reached_by = HashMap::from_iter([(start, None)]);
        let mut queue = VecDeque::from([start]);
        while let Some(state) = queue.pop_front() {
            for edge in self.from(state).iter().filter(|edge| usable(edge)) {
                if goal(edge) {
                    let back =
                        std::iter::successors(Some((state, *edge)), |(at, _)| reached_by[at]);
                    let mut path = Vec::from_iter(back.map(|(_, edge)| edge));
                    path.reverse();
                    return Some(path);
                }
                reached_by.entry(edge.to).or_insert_with(|| {
                    queue.push_back(edge.to);
                    Some((state, *edge))
                });
            }
        }
        None
    }

    /// The components of what `roots` reach over `usable` edges, by Tarjan's algorithm.
    pub fn components(&self, roots: &[u32], usable: impl Fn(&Edge) -> bool) -> Components {
        let unseen = vec![UNSEEN; self.states as usize];
        let mut found = Components { of: unseen.clone(), members: Vec::new(), ends: Vec::new() };
        // A state's number is its place among the states that have no component yet.
        let (mut number, mut open) = (unseen, Vec::new());
        let mut calls = Vec::new();
        for &root in roots {
            let mut entering = (number[root as usize] == UNSEEN).then_some(root);
            loop {
                if let Some(state) = entering.take() {
                    number[state as usize] = open.len() as u32;
                    calls.push((state, open.len() as u32, self.from(state).iter()));
                    open.push(state);
                }
                let Some((state, lowest, edges)) = calls.last_mut() else { break };
                let undecided = |edge: &&Edge| found.of[edge.to as usize] == UNSEEN && usable(edge);
                match edges.find(undecided).map(|edge| (edge.to, number[edge.to as usize])) {
                    Some((to, UNSEEN)) => entering = Some(to),
                    Some((_, other)) => *lowest = other.min(*lowest),
                    None => {
                        let (own, lowest) = (number[*state as usize], *lowest);
                        calls.pop();
                        if lowest == own {
                            found.add(open.drain(own as usize..));
                        } else if let Some((_, callers, _)) = calls.last_mut() {
                            *callers = lowest.min(*callers);
                        }
                    }
                }
            }
        }
        found
    }

    /// The labels that a run can take for ever without leaving `component`.
    pub fn labels_within(
        &self,
        components: &Components,
        component: u32,
        usable: impl Fn(&Edge) -> bool,
    ) -> Set {
        let edges = components.members(component).iter().flat_map(|&state| self.from(state));
        let inside = edges.filter(|edge| components.of(edge.to) == component && usable(edge));
        inside.map(|edge| edge.label).collect()
    }
}

impl Components {
    pub fn count(&self) -> u32 {
        self.ends.len() as u32
    }

    pub fn of(&self, state: u32) -> u32 {
        self.of[state as usize]
    }

    pub fn members(&self, component: u32) -> &[u32] {
        part(&self.members, &self.ends, component)
    }

    fn add(&mut self, members: impl Iterator<Item = u32>) {
        for member in members {
            self.of[member as usize] = self.count();
            self.members.push(member);
        }
        self.ends.push(self.members.len() as u32);
    }
}

fn part<'a, T>(items: &'a [T], ends: &[u32], index: u32) -> &'a [T] {
    let start = index.checked_sub(1).map_or(0, |before| ends[before as usize]);
    &items[start as usize..ends[index as usize] as usize]
}
