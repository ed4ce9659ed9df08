//! The `calmlog` command. Each subcommand is a module with its `Args` and a `run` on the [`Shell`].

mod check;
mod cluster;
mod compile;
mod dedalus;
mod eval;
mod flags;
mod library;
mod memory;
mod monitor;
mod replay;
mod run;
mod shell;
mod verify;
mod watch;
mod why;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use flags::Flags;
use shell::{Outcome, Shell};

/// A fast Datalog engine that runs and checks networks of relational transducers
#[derive(Parser)]
#[command(name = "calmlog", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,

    #[command(flatten)]
    flags: Flags,
}

#[derive(Subcommand)]
enum Command {
    /// Evaluate Datalog, formulas or a procedure in one place
    Eval(eval::Args),
    /// Report errors, and what the text of a program proves about it
    Check(check::Args),
    /// Print a query as a transducer, or a transducer as a query
    Compile(compile::Args),
    /// Run a transducer on every node of a network
    Run(run::Args),
    /// Repeat a recorded run, and check each of its steps
    Replay(replay::Args),
    /// Run a Dedalus program or a Turing machine, tick by tick
    Dedalus(dedalus::Args),
    /// Search for a failure of consistency, coordination-freeness or monotonicity
    Verify(verify::Args),
    /// Keep the outputs current while facts come and go on standard input
    Watch(watch::Args),
    /// Prove that a fact holds, or show where each rule for it fails
    Why(why::Args),
    /// List the programs that ship with calmlog, or print one
    Std(library::Args),
}

impl Command {
    fn run(self, shell: &Shell) -> Outcome {
        match self {
            Command::Eval(args) => eval::run(args, shell),
            Command::Check(args) => check::run(args, shell),
            Command::Compile(args) => compile::run(args, shell),
            Command::Run(args) => run::run(args, shell),
            Command::Replay(args) => replay::run(args, shell),
            Command::Dedalus(args) => dedalus::run(args, shell),
            Command::Verify(args) => verify::run(args, shell),
            Command::Watch(args) => watch::run(args, shell),
            Command::Why(args) => why::run(args, shell),
            Command::Std(args) => library::run(args, shell),
        }
    }
}

fn main() -> ExitCode {
    memory::start_small();
    let Cli { command, flags } = Cli::parse();
    Shell::enter(flags, |shell| command.run(shell))
}
