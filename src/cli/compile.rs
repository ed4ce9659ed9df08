//! `calmlog compile`: the paper's constructions.

use calmlog_frontend::machine::Machine;
use calmlog_stdlib::{Collection, Target};

use crate::shell::{Outcome, Shell, Status, Usage};

#[derive(clap::Args)]
pub struct Args {
    /// A .dl or .tm file, or std:NAME
    program: String,

    /// The kind of program to print
    #[arg(long, value_enum, value_name = "TARGET")]
    to: TargetFlag,

    /// With `--to transducer`: acknowledge each fact, as the paper does, in place of counting
    #[arg(long)]
    acknowledge: bool,

    /// With `--to dedalus`: peers hold parts of the word, and send them to each other
    #[arg(long)]
    distributed: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum TargetFlag {
    /// From any query: floods, and waits for `Ready` unless the query is provably monotone
    Transducer,
    /// From a query that you know to be monotone: floods, and starts afresh on each new fact
    Oblivious,
    /// From positive Datalog: oblivious, inflationary, one derivation step a transition
    Nonrecursive,
    /// From a query or a topology-independent transducer: no views or formulas
    Ucq,
    /// From formulas, or a positive, inflationary, topology-independent transducer
    Datalog,
    /// From a topology-independent transducer: the same query as a while program
    Procedure,
    /// From a Turing machine: the paper's simulation
    Dedalus,
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    if args.acknowledge && args.to != TargetFlag::Transducer {
        return Err(Usage("`--acknowledge` goes with `--to transducer`".to_owned()).into());
    }
    if args.distributed && args.to != TargetFlag::Dedalus {
        return Err(Usage("`--distributed` goes with `--to dedalus`".to_owned()).into());
    }
    let target = match args.to {
        TargetFlag::Transducer if args.acknowledge => Target::Transducer(Collection::Acknowledged),
        TargetFlag::Transducer => Target::Transducer(Collection::Counted),
        TargetFlag::Oblivious => Target::Oblivious,
        TargetFlag::Nonrecursive => Target::Nonrecursive,
        TargetFlag::Ucq => Target::Ucq,
        TargetFlag::Datalog => Target::Datalog,
        TargetFlag::Procedure => Target::Procedure,
        TargetFlag::Dedalus => {
            let (name, text) = shell.source(&args.program)?;
            shell.print(calmlog_stdlib::simulate(
                &Machine::parse(&name, &text)?,
                args.distributed,
            ))?;
            return Ok(Status::Done);
        }
    };
    shell.print(calmlog_stdlib::compile(&shell.load(&args.program)?, target)?)?;
    Ok(Status::Done)
}
