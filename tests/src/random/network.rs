//! Random connected networks, and partitions of an input over them.

use fastrand::Rng;

use crate::paper::Network;
use crate::{Facts, Value, each_fact, insert};

/// A connected network of one to `most` nodes, whose names are the symbols `0`, `1` and so on.
pub fn network(rng: &mut Rng, most: usize) -> Network {
    let size = rng.usize(1..=most);
    let mut links = Vec::new();
    for node in 1..size {
        let parent = rng.usize(..node);
        links.extend(
            (0..node)
                .filter(|&other| other == parent || rng.u8(..4) == 0)
                .map(|other| (other, node)),
        );
    }
    Network { nodes: (0..size).map(|node| Value::Symbol(node.to_string())).collect(), links }
}

/// A horizontal partition, whose parts may overlap or be empty.
pub fn partition(rng: &mut Rng, input: &Facts, nodes: usize) -> Vec<Facts> {
    let mut parts = vec![Facts::new(); nodes];
    for (name, row) in each_fact(input) {
        for _ in 0..rng.usize(1..=2) {
            insert(&mut parts[rng.usize(..nodes)], &name, row.clone());
        }
    }
    parts
}
