//! `calmlog std`: the programs that ship with calmlog.

use crate::shell::{Outcome, Shell, Status};

#[derive(clap::Args)]
pub struct Args {
    /// The program to print; without it, all are listed
    name: Option<String>,
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    if let Some(name) = args.name {
        let name = name.strip_prefix("std:").unwrap_or(&name);
        shell.print(shell.source(&format!("std:{name}"))?.1)?;
        return Ok(Status::Done);
    }
    let entries = calmlog_stdlib::entries();
    let width = entries.iter().map(|entry| entry.name.len()).max().unwrap_or(0);
    for entry in entries {
        shell.print(format_args!("{:width$}  {}\n", entry.name, entry.summary()))?;
    }
    Ok(Status::Done)
}
