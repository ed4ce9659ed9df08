//! `calmlog why`: proofs of facts, and the reasons that others do not hold.

use std::io;

use anyhow::Context;
use calmlog::Database;

use crate::shell::{Outcome, Shell, Status};

#[derive(clap::Args)]
pub struct Args {
    /// A .dl file, or std:NAME
    program: String,

    /// Facts such as 'path(1, 3)'; - reads them from standard input, one a line
    #[arg(required = true, value_name = "FACT")]
    asked: Vec<String>,

    /// Print JSON, in which proofs share their steps
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    shell.enforce_limits();
    let program = shell.program(&args.program)?;
    program.require_query()?;
    let mut facts = Vec::new();
    for fact in &args.asked {
        let lines = match fact.as_str() {
            "-" => io::read_to_string(io::stdin()).context("cannot read standard input")?,
            _ => {
                facts.push(program.fact(fact)?);
                continue;
            }
        };
        for line in lines.lines().filter(|line| !line.trim().is_empty()) {
            facts.push(program.fact(line)?);
        }
    }
    let mut database = Database::with_options(&program, shell.options())?;
    shell.read_files(&mut database, shell.flags.fact_dir())?;

    let proofs = database.why(&facts)?;
    proofs.warnings.iter().for_each(|warning| shell.note(warning));
    match args.json {
        true => shell.print(format_args!("{}\n", proofs.json()))?,
        false => shell.print(&proofs)?,
    }
    shell.stat("steps", proofs.steps.len());
    Ok(Status::Done)
}
