//! A query that Datalog cannot express, on a real backbone: `cargo run --example network`.
//!
//! The edges of a graph are spread over the nodes. Each node gathers them all, and once it is
//! `Ready` a Rust function decides whether three colours suffice. That problem is NP-complete, and
//! provably beyond Datalog. Nor is it monotone, so no node may answer before it has every edge.

use std::collections::BTreeMap;

use calmlog::{Model, Network, Partition, Program, Schedule, Topology};

const RULES: &str = "
    .decl Edge(x: number, y: number)                .input Edge
    .decl Copy(origin: node, x: number, y: number)  .message Copy
    .decl Total(origin: node, edges: number)        .message Total
    .decl Held(origin: node, x: number, y: number)  .memory Held
    .decl Told(origin: node, edges: number)         .memory Told

    // Each node floods its edges, and how many they are.
    .decl Own(origin: node, edges: number)
    Own(v, n) :- Id(v), n = count : { Edge(_, _) }.
    send Copy(v, x, y), insert Held(v, x, y) :- Id(v), Edge(x, y) ; Copy(v, x, y).
    send Total(v, n), insert Told(v, n)      :- Own(v, n) ; Total(v, n).

    .decl Complete(origin: node)
    .decl Waiting()
    .decl Ready()
    Complete(v) :- Told(v, n), n = count : { Held(v, _, _) }.
    Waiting()   :- All(v), !Complete(v).
    Ready()     :- !Waiting().

    .decl Graph(x: number, y: number)
    Graph(x, y) :- Held(_, x, y).
    .decl Colourable(answer: symbol)  .output Colourable";

fn colourable(node: &Model) -> calmlog::Result<Option<(&'static str,)>> {
    if node.count("Ready")? == 0 {
        return Ok(None);
    }
    let edges: Vec<(i64, i64)> = node.rows("Graph")?.collect();
    Ok(Some((if can_finish(&edges, &BTreeMap::new()) { "yes" } else { "no" },)))
}

/// Whether `colours` can be extended to all vertices, with different ones at the ends of each edge.
fn can_finish(edges: &[(i64, i64)], colours: &BTreeMap<i64, u8>) -> bool {
    let clashes = |(x, y): &(i64, i64)| colours.get(x).is_some_and(|c| colours.get(y) == Some(c));
    let blank =
        edges.iter().flat_map(|&(x, y)| [x, y]).find(|vertex| !colours.contains_key(vertex));
    !edges.iter().any(clashes)
        && blank.is_none_or(|vertex| {
            (0..3).any(|colour| {
                let mut colours = colours.clone();
                colours.insert(vertex, colour);
                can_finish(edges, &colours)
            })
        })
}

fn main() -> calmlog::Result<()> {
    let program = Program::compile(RULES)?;
    let abilene = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/topologies/abilene.tsv");
    let topology = Topology::read(abilene, None)?;
    for spokes in [4, 5] {
        // A wheel needs a fourth colour exactly when its rim is odd.
        let wheel = (1..=spokes).flat_map(|rim: i64| [(0, rim), (rim, rim % spokes + 1)]);
        let mut network = Network::new(&program, &topology);
        network.extend("Edge", wheel, Partition::Hash)?;
        network.query("Colourable", &["Ready", "Graph"], colourable)?;
        print!("A wheel with {spokes} spokes: ");
        network.run(Schedule::Single)?.outputs.write_facts(std::io::stdout())?;
    }
    Ok(())
}
