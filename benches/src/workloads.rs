//! The programs and inputs on which engines are compared.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::data::Data;

#[derive(Clone, Copy, Debug)]
pub struct Workload {
    pub title: &'static str,
    pub program: Program,
    pub data: Data,
    /// How many times faster than the fastest peer calmlog is meant to be.
    pub target: f64,
}

/// The stem of some files in `programs`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Program(pub &'static str);

pub const CLOSURE: Workload =
    workload("Closure, 5,000 nodes", "closure", Data::Random { nodes: 5_000, edges: 25_000 }, 100.);

pub const TREE: Workload =
    workload("Closure, tree", "closure", Data::Tree { nodes: 1_000_000 }, 2.);

pub const DEBIAN: Workload = workload("Closure, Debian", "closure", Data::Debian, 2.);

pub const GENERATION: Workload =
    workload("Same generation", "generation", Data::Random { nodes: 2_000, edges: 8_000 }, 20.);

pub const DENSE: Data = Data::Random { nodes: 10_000, edges: 100_000 };

pub const COMPARED: [Workload; 13] = [
    CLOSURE,
    workload("Closure, 10,000 nodes", "closure", DENSE, 100.),
    workload("Closure by doubling", "doubling", CLOSURE.data, 10.),
    workload("Mutual recursion", "mutual", CLOSURE.data, 10.),
    GENERATION,
    workload("Closure, grid", "closure", Data::Grid { side: 150 }, 10.),
    workload("Closure, chain", "closure", Data::Chain { nodes: 20_000 }, 10.),
    TREE,
    DEBIAN,
    workload("Andersen", "andersen", Data::Pointers { variables: 1_000 }, 3.),
    workload("CSPA", "cspa", Data::Functions { variables: 10_000 }, 3.),
    workload("Reachability", "reach", Data::Random { nodes: 1_000_000, edges: 10_000_000 }, 1.5),
    workload("Triangles", "triangles", Data::Hub { nodes: 1_000_000 }, 1.),
];

const fn workload(title: &'static str, program: &'static str, data: Data, target: f64) -> Workload {
    Workload { title, program: Program(program), data, target }
}

impl Workload {
    pub fn scaled(self, factor: f64) -> Workload {
        Workload { data: self.data.scaled(factor), ..self }
    }
}

impl Program {
    pub fn path(self, extension: &str) -> PathBuf {
        [env!("CARGO_MANIFEST_DIR"), "programs", &format!("{}.{extension}", self.0)]
            .iter()
            .collect()
    }

    /// The program in one language, if that language can say it.
    pub fn text(self, extension: &str) -> Option<String> {
        fs::read_to_string(self.path(extension)).ok()
    }

    /// The relation that is counted or written.
    pub fn result(self) -> Result<String> {
        let text = self.text("dl").unwrap_or_default();
        let name = text.lines().find_map(|line| line.strip_prefix(".printsize "));
        Ok(name.with_context(|| format!("{}.dl has no .printsize", self.0))?.to_owned())
    }
}
