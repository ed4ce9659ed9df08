//! Dedalus and Turing machines, through the command.

mod language;
mod machines;
mod random;
mod runs;

use crate::support::Sandbox;

/// A sandbox with `program` in `p.ded`.
fn with(program: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("p.ded", program);
    sandbox
}

/// The printed facts of one relation, on one line.
fn facts(stdout: &str, relation: &str) -> String {
    let start = format!("{relation}(");
    stdout.lines().filter(|line| line.starts_with(&start)).collect::<Vec<_>>().join(" ")
}

fn stats(sandbox: &Sandbox) -> serde_json::Value {
    serde_json::from_str(&sandbox.read("stats.json")).unwrap()
}
