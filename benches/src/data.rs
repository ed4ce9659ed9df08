//! Seeded inputs, written as they are made so that the harness stays small beside what it measures.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, BufWriter, Write};
use std::path::Path;

use anyhow::Result;
use fastrand::Rng;
use flate2::read::GzDecoder;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Data {
    Random {
        nodes: u32,
        edges: u32,
    },
    /// A square, with edges to the right and down.
    Grid {
        side: u32,
    },
    Chain {
        nodes: u32,
    },
    /// Each node hangs under a random earlier one.
    Tree {
        nodes: u32,
    },
    /// A path whose nodes all have edges to and from one hub.
    Hub {
        nodes: u32,
    },
    /// Pointer statements between random variables.
    Pointers {
        variables: u32,
    },
    /// Assignments and dereferences in functions of 100 variables, with a few calls between them.
    Functions {
        variables: u32,
    },
    /// Debian's dependencies, with the names numbered for the peers that have no strings.
    Debian,
}

pub const DEBIAN: &str = "debian-depends.tsv.gz";

type Pairs<'a> = Box<dyn Iterator<Item = (u32, u32)> + 'a>;

impl Data {
    /// The same kind of input, with about `factor` times the facts.
    pub fn scaled(self, factor: f64) -> Data {
        let scale = |size: u32| (f64::from(size) * factor) as u32;
        match self {
            Data::Random { nodes, edges } => {
                Data::Random { nodes: scale(nodes), edges: scale(edges) }
            }
            Data::Grid { side } => Data::Grid { side: (f64::from(side) * factor.sqrt()) as u32 },
            Data::Chain { nodes } => Data::Chain { nodes: scale(nodes) },
            Data::Tree { nodes } => Data::Tree { nodes: scale(nodes) },
            Data::Hub { nodes } => Data::Hub { nodes: scale(nodes) },
            Data::Pointers { variables } => Data::Pointers { variables: scale(variables) },
            Data::Functions { variables } => Data::Functions { variables: scale(variables) },
            Data::Debian => Data::Debian,
        }
    }

    /// Writes a `NAME.facts` for each input. `real` is the folder of real data.
    pub fn generate(self, folder: &Path, real: &Path) -> Result<()> {
        fs::create_dir_all(folder)?;
        let write = |name: &str, pairs: Pairs<'_>| write_pairs(folder, name, pairs);
        let rng = &mut Rng::with_seed(1);
        match self {
            Data::Random { nodes, edges } => write("edge", random(rng, nodes, edges)),
            Data::Grid { side } => {
                let right = (0..side * side).filter(|at| at % side + 1 < side);
                let down = (0..side * (side - 1)).map(|at| (at, at + side));
                write("edge", Box::new(right.map(|at| (at, at + 1)).chain(down)))
            }
            Data::Chain { nodes } => write("edge", Box::new((1..nodes).map(|at| (at - 1, at)))),
            Data::Tree { nodes } => {
                write("edge", Box::new((1..nodes).map(|at| (rng.u32(..at), at))))
            }
            Data::Hub { nodes } => {
                let edges = (1..=nodes).flat_map(|at| [(0, at), (at, 0), (at, at + 1)]);
                write("edge", Box::new(edges))
            }
            Data::Pointers { variables } => {
                write("address", random(rng, variables, variables / 2))?;
                write("assign", random(rng, variables, variables))?;
                write("load", random(rng, variables, variables / 5))?;
                write("store", random(rng, variables, variables / 5))
            }
            Data::Functions { variables } => {
                write("assign", local(rng, variables, variables * 6 / 10, 0.02))?;
                write("dereference", local(rng, variables, variables * 3 / 10, 0.0))
            }
            Data::Debian => write("edge", Box::new(numbered(&real.join(DEBIAN))?.into_iter())),
        }
    }
}

fn random(rng: &mut Rng, nodes: u32, count: u32) -> Pairs<'_> {
    Box::new((0..count).map(move |_| (rng.u32(..nodes), rng.u32(..nodes))))
}

/// Pairs within one hundred, except for a share `far` of them.
fn local(rng: &mut Rng, nodes: u32, count: u32, far: f64) -> Pairs<'_> {
    Box::new((0..count).map(move |_| {
        let from = rng.u32(..nodes);
        (from, if rng.f64() < far { rng.u32(..nodes) } else { from / 100 * 100 + rng.u32(..100) })
    }))
}

pub fn numbered(path: &Path) -> Result<Vec<(u32, u32)>> {
    let mut numbers = HashMap::new();
    let mut number = |name: &str| {
        let next = numbers.len() as u32;
        *numbers.entry(name.to_owned()).or_insert(next)
    };
    let mut pairs = Vec::new();
    for line in BufReader::new(GzDecoder::new(File::open(path)?)).lines() {
        pairs.extend(line?.split_once('\t').map(|(from, to)| (number(from), number(to))));
    }
    Ok(pairs)
}

fn write_pairs(folder: &Path, name: &str, pairs: Pairs<'_>) -> Result<()> {
    let mut file = BufWriter::new(File::create(folder.join(name).with_extension("facts"))?);
    for (x, y) in pairs {
        for (value, end) in [(x, b"\t"), (y, b"\n")] {
            file.write_all(itoa::Buffer::new().format(value).as_bytes())?;
            file.write_all(end)?;
        }
    }
    Ok(file.flush()?)
}
