//! The benchmark programs, written by hand for each Rust library, as one whole process a run.

mod ascent;
mod datafrog;
mod differential;
mod flood;
mod rows;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum};

use rows::Job;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
enum Command {
    /// Print the size of a program's result, or write its rows
    Eval {
        library: Library,
        program: Program,
        facts: PathBuf,
        #[arg(long)]
        write: Option<PathBuf>,
        #[arg(short = 'j')]
        threads: usize,
    },
    /// Flood facts over a ring with random links, and print how many each node has learnt
    Flood {
        nodes: u32,
        degree: u32,
        facts: u32,
        #[arg(short = 'j')]
        threads: usize,
    },
}

#[derive(Clone, Copy, ValueEnum)]
enum Library {
    Datafrog,
    Ascent,
    Differential,
}

#[derive(Clone, Copy, ValueEnum)]
enum Program {
    Closure,
    Doubling,
    Mutual,
    Generation,
    Andersen,
    Cspa,
    Reach,
    Triangles,
}

fn main() -> Result<()> {
    match Command::parse() {
        Command::Eval { library, program, facts, write, threads } => {
            let job = Job { facts, write };
            match library {
                Library::Datafrog => datafrog::run(program, &job),
                Library::Ascent => ascent::run(program, &job),
                Library::Differential => differential::run(program, &job, threads),
            }
        }
        Command::Flood { nodes, degree, facts, threads } => {
            flood::run(nodes, degree, facts, threads)
        }
    }
}
