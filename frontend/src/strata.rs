//! Orders relations so that whatever is negated or aggregated is complete before it is read.

use std::collections::VecDeque;

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::EdgeRef;

use crate::Span;
use crate::ir::{Polarity, Program, RelationId};

/// Relations that depend on each other, and the rules that write them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Stratum {
    pub relations: Vec<RelationId>,
    /// Indexes into [`Program::rules`].
    pub rules: Vec<usize>,
    /// Indexes into [`Program::subsumptions`].
    pub subsumptions: Vec<usize>,
    /// One of `rules` reads one of `relations`.
    pub recursive: bool,
}

/// A rule for `reader` reads `read` at `span`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Dependency {
    pub reader: RelationId,
    pub read: RelationId,
    pub polarity: Polarity,
    pub span: Span,
}

/// A shortest cycle of dependencies through its first one, which is not positive.
#[derive(Clone, Debug, PartialEq)]
pub struct Cycle(pub Vec<Dependency>);

type Graph = DiGraph<(), Dependency, usize>;

/// Gives every relation a stratum, each after those that it reads; or a cycle for each group of
/// relations that has none.
pub fn stratify(program: &Program) -> Result<Vec<Stratum>, Vec<Cycle>> {
    let mut graph = Graph::default();
    for _ in &program.relations {
        graph.add_node(());
    }
    for rule in program.rules.iter().chain(&program.subsumptions) {
        let reader = rule.head.relation;
        rule.for_each_atom(&mut |atom, polarity, span| {
            let dependency = Dependency { reader, read: atom.relation, polarity, span };
            graph.add_edge(reader.0.into(), atom.relation.0.into(), dependency);
        });
    }

    let mut stratum_of = vec![0; program.relations.len()];
    let mut strata = Vec::new();
    for component in kosaraju_scc(&graph) {
        let mut relations: Vec<_> = component.iter().map(|node| RelationId(node.index())).collect();
        relations.sort();
        relations.iter().for_each(|relation| stratum_of[relation.0] = strata.len());
        strata.push(Stratum { relations, ..Stratum::default() });
    }
    for (index, rule) in program.rules.iter().enumerate() {
        let home = stratum_of[rule.head.relation.0];
        let stratum = &mut strata[home];
        stratum.rules.push(index);
        rule.for_each_atom(&mut |atom, _, _| {
            stratum.recursive |= stratum_of[atom.relation.0] == home
        });
    }
    for (index, rule) in program.subsumptions.iter().enumerate() {
        strata[stratum_of[rule.head.relation.0]].subsumptions.push(index);
    }

    let mut refused = vec![false; strata.len()];
    let mut cycles = Vec::new();
    for edge in graph.edge_weights() {
        let home = stratum_of[edge.reader.0];
        if edge.polarity != Polarity::Positive && stratum_of[edge.read.0] == home && !refused[home]
        {
            refused[home] = true;
            cycles.push(close_cycle(&graph, *edge, |relation| stratum_of[relation.0] == home));
        }
    }
    if cycles.is_empty() { Ok(strata) } else { Err(cycles) }
}

/// Searches breadth first from what `first` reads back to its reader.
fn close_cycle(graph: &Graph, first: Dependency, within: impl Fn(RelationId) -> bool) -> Cycle {
    let mut reached_by = foldhash::HashMap::from_iter([(first.read, first)]);
    let mut queue = VecDeque::from([first.read]);
    while let Some(relation) = queue.pop_front() {
        for edge in graph.edges(NodeIndex::new(relation.0)) {
            let edge = *EdgeRef::weight(&edge);
            if within(edge.read) && !reached_by.contains_key(&edge.read) {
                reached_by.insert(edge.read, edge);
                queue.push_back(edge.read);
            }
        }
    }
    let mut path = vec![reached_by[&first.reader]];
    while let Some(last) = path.last().filter(|last| last.read != first.read) {
        path.push(reached_by[&last.reader]);
    }
    path.reverse();
    Cycle(path)
}
