//! The order of evaluation: strata within a tick, and the snapshots of other ticks.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::{Protocol, Source, plumbing};
use crate::ir::{Polarity, Program};
use crate::{Cycle, Diagnostic, stratify};

/// Refuses deductive rules that cannot be stratified, and sorts the snapshots.
pub fn check(source: &Source, protocol: &mut Protocol) -> Result<(), Vec<Diagnostic>> {
    // At its own tick, a snapshot is its relation.
    let mut program = protocol.program.clone();
    for snapshot in &protocol.snapshots {
        program.rules.push(plumbing::copy(&program, snapshot.relation, snapshot.inlet));
    }
    let strata = stratify(&program)
        .map_err(|cycles| cycles.iter().map(|cycle| refuse(&program, cycle)).collect::<Vec<_>>())?;
    let mut stratum = vec![0; program.relations.len()];
    for (index, members) in strata.iter().enumerate() {
        members.relations.iter().for_each(|relation| stratum[relation.0] = index);
    }
    let stage = stages(source);
    protocol.snapshots.sort_by_key(|it| (stage[it.relation.0], it.tick, stratum[it.relation.0]));
    Ok(())
}

/// Numbers the relations so that each reads, at any tick, none with a greater number.
fn stages(source: &Source) -> Vec<usize> {
    let mut graph = DiGraph::<(), (), usize>::default();
    let nodes: Vec<_> = source.relations.iter().map(|_| graph.add_node(())).collect();
    for clause in &source.clauses {
        let node = |name: &String| nodes[source.index[name]];
        for read in &clause.predicates {
            graph.add_edge(node(&clause.head.name), node(&read.name), ());
        }
    }
    let mut stages = vec![0; nodes.len()];
    for (stage, component) in kosaraju_scc(&graph).iter().enumerate() {
        component.iter().for_each(|node| stages[node.index()] = stage);
    }
    stages
}

fn refuse(program: &Program, Cycle(edges): &Cycle) -> Diagnostic {
    let first = edges[0];
    let (what, here) = match first.polarity {
        Polarity::Aggregated => ("an aggregate of itself", "aggregated here"),
        _ => ("its own negation", "negated here"),
    };
    let path = [first.reader].into_iter().chain(edges.iter().map(|edge| edge.read));
    let names: Vec<_> =
        path.filter(|&id| !program[id].is_generated()).map(|id| &*program[id].name).collect();
    Diagnostic::error(format!("within one tick, `{}` depends on {what}", names[0]))
        .label(first.span, here)
        .note(format!("cycle: {}", names.join(" -> ")))
        .help("let one rule of the cycle take a tick, with `@next`")
}
