//! How fast `calmlog verify` examines states, and how far it gets in a minute.

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::bench::Bench;
use crate::report::{Table, duration, thousands};

/// Each example, and the first letter of each of the paper's verdicts on it, in [`PROPERTIES`].
const EXAMPLES: [(&str, &str); 12] = [
    ("first", "rrnn"),
    ("equality", "hhhh"),
    ("closure-paper", "hhhh"),
    ("closure", "hhhh"),
    ("received", "hrnn"),
    ("flood", "hhhh"),
    ("multicast", "hhrh"),
    ("multicast-ucq", "hhrh"),
    ("order", "rrnn"),
    ("either", "hhhh"),
    ("emptiness", "hhrr"),
    ("ping", "hhrh"),
];

const PROPERTIES: [&str; 4] =
    ["consistent", "topology-independent", "coordination-free", "monotone"];

/// The examples that get a minute on bounds that they cannot finish.
const AT_LENGTH: [&str; 3] = ["closure", "emptiness", "multicast-ucq"];

pub fn run(bench: &Bench) -> Result<()> {
    let only = bench.settings.only.as_deref().unwrap_or_default();
    let examples = || EXAMPLES.into_iter().filter(|(name, _)| name.contains(only));

    let columns = [&["Program"][..], &PROPERTIES, &["Time"]].concat();
    let table = Table::start("Verifying at 3 nodes and 2 values", &columns);
    for example in examples() {
        let report = search(bench, example, "--nodes 3 --domain 2 --timeout 10")?;
        let verdicts = verdicts(&report).map(|verdict| verdict.replace("-within-bounds", ""));
        table.row(example.0, verdicts.into_iter().chain([duration(number(&report, "seconds"))]));
    }

    let columns = ["Program", "States a second", "Partitions", "Finished (nodes × values)"];
    let table = Table::start("Verifying for a minute", &columns);
    for example in examples().filter(|(name, _)| AT_LENGTH.contains(name)) {
        let report = search(bench, example, "--nodes 7 --domain 6 --timeout 60")?;
        let rate = number(&report, "states") / number(&report, "seconds");
        let [rate, partitions] = [rate, number(&report, "partitions")].map(|n| thousands(n as u64));
        table.row(example.0, [rate, partitions, finished(&report)]);
    }
    Ok(())
}

/// The report of a search, which may be undecided but not wrong.
fn search(bench: &Bench, (name, expected): (&str, &str), flags: &str) -> Result<Value> {
    let mut command = bench.calmlog("verify", format!("std:{name}"), bench.settings.threads);
    let output = command.arg("--json").args(flags.split(' ')).output()?;
    let report = serde_json::from_slice(&output.stdout)
        .with_context(|| format!("{name}: {}", String::from_utf8_lossy(&output.stderr)))?;
    for (verdict, initial) in verdicts(&report).into_iter().zip(expected.chars()) {
        ensure!(verdict == "unknown" || verdict.starts_with(initial), "{name} got {report}");
    }
    Ok(report)
}

fn verdicts(report: &Value) -> [&str; 4] {
    PROPERTIES.map(|property| report["properties"][property]["verdict"].as_str().unwrap_or("none"))
}

fn number(report: &Value, field: &str) -> f64 {
    report[field].as_f64().unwrap_or(f64::NAN)
}

/// For each number of nodes, the most values over which all inputs were searched.
fn finished(report: &Value) -> String {
    let all = report["finished"].as_array().into_iter().flatten();
    let whole = all.filter(|bounds| bounds["facts"].is_null());
    let cell = |bounds: &Value| format!("{} × {}", bounds["nodes"], bounds["domain"]);
    Vec::from_iter(whole.map(cell)).join(", ")
}
