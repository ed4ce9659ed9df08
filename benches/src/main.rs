//! The benchmark harness. It prints the tables of `docs/performance.md`.

mod bench;
mod chart;
mod data;
mod engines;
mod process;
mod race;
mod report;
mod sections;
mod workloads;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum};

use bench::Bench;
use sections::Section;

/// Measure calmlog beside its peers, each as a whole process, and check that the answers agree
#[derive(Parser)]
pub struct Settings {
    /// What to measure [default: everything]
    sections: Vec<Section>,

    /// Only the workloads whose title holds this text
    #[arg(long)]
    only: Option<String>,

    #[arg(short = 'j', long, default_value_t = 2)]
    threads: usize,

    /// Multiply the inputs of `count` and `write` by this
    #[arg(long, default_value_t = 1.)]
    scale: f64,

    /// Stop any process after this many seconds
    #[arg(long, default_value_t = 120.)]
    limit: f64,

    /// Stop a peer after this many seconds, once another peer has been faster
    #[arg(long, default_value_t = 10.)]
    patience: f64,

    /// The folder that holds debian-depends.tsv.gz
    #[arg(long, default_value = "data")]
    data: PathBuf,

    /// Draw the section `count` into this SVG file
    #[arg(long)]
    chart: Option<PathBuf>,
}

fn main() -> Result<()> {
    let bench = Bench::new(Settings::parse())?;
    for peer in engines::PEERS.iter().filter(|peer| !peer.is_installed()) {
        println!("{} is absent.", peer.name());
    }
    let sections = match bench.settings.sections.as_slice() {
        [] => Section::value_variants(),
        asked => asked,
    };
    sections.iter().try_for_each(|section| section.run(&bench))
}
