//! `calmlog verify`. Every refutation that a test meets is checked on the reference model.

mod command;
mod examples;
mod exhaustive;
mod random;

use calmlog_frontend::ir::Program;
use calmlog_tests::paper::Run;
use calmlog_tests::{Facts, each_fact};
use serde_json::Value as Json;

use crate::support::{Sandbox, checkout};

const PROPERTIES: [&str; 4] =
    ["consistent", "topology-independent", "coordination-free", "monotone"];

const HOLDS: &str = "holds-within-bounds";
const REFUTED: &str = "refuted";
const UNKNOWN: &str = "unknown";
const MOOT: &str = "not-applicable";

fn compile(source: &str) -> Program {
    calmlog_frontend::compile("program.dl", source, &Default::default())
        .unwrap_or_else(|report| panic!("{report}\n{source}"))
}

/// The text of `std:NAME`, or of a file in `tests/verify`.
fn source(name: &str) -> String {
    match name.strip_prefix("std:") {
        Some(name) => calmlog_stdlib::get(name).unwrap().source.to_owned(),
        None => std::fs::read_to_string(checkout(&format!("tests/verify/{name}.dl"))).unwrap(),
    }
}

fn verdicts(report: &Json) -> [&str; 4] {
    PROPERTIES.map(|property| report["properties"][property]["verdict"].as_str().unwrap_or(""))
}

/// Runs the command, checks its exit code and its traces, and gives its report.
fn verify_in(sandbox: &Sandbox, source: &str, flags: &str) -> Json {
    sandbox.write("program.dl", source);
    let outcome = sandbox.run(&format!("verify program.dl --json --counterexample runs {flags}"));
    let report: Json = serde_json::from_str(&outcome.stdout)
        .unwrap_or_else(|_| panic!("{}\n{source}", outcome.stderr));
    let has = |verdict| verdicts(&report).contains(&verdict);
    assert_eq!(outcome.code, if has(REFUTED) { 4 } else { 3 * i32::from(has(UNKNOWN)) });

    let program = compile(source);
    let is_inconsistent = verdicts(&report)[0] == REFUTED;
    for (property, verdict) in PROPERTIES.into_iter().zip(verdicts(&report)) {
        let files = ["with", "without"].map(|run| format!("runs/{property}-{run}.jsonl"));
        let is_shared = property == PROPERTIES[1] && is_inconsistent;
        if verdict == REFUTED && (!is_shared || sandbox.path(&files[0]).exists()) {
            let [with, without] = files.map(|file| sandbox.read(&file));
            check_evidence(&program, property, &with, &without);
        }
    }
    report
}

fn verify(source: &str, flags: &str) -> Json {
    verify_in(&Sandbox::new(), source, flags)
}

fn check_evidence(program: &Program, property: &str, with: &str, without: &str) {
    let a = Run::replay(program, with).unwrap();
    let b = continued(program, without);
    let is_within = |a: &Facts, b: &Facts| each_fact(a).all(|f| each_fact(b).any(|g| f == g));
    assert!(!is_within(&a.output(), &b.output()), "no fact is in dispute:\n{with}\n{without}");

    let [input_a, input_b] = [&a, &b].map(|run| calmlog_tests::union(&run.input));
    assert!(is_within(&input_a, &input_b));
    assert_eq!(input_a == input_b, property != "monotone");
    assert!(a.network == b.network || property == "topology-independent");
}

/// Replays a trace, and goes on in the way that its ending allows.
fn continued<'a>(program: &'a Program, trace: &str) -> Run<'a> {
    let lines = Vec::from_iter(trace.lines());
    let ending = &serde_json::from_str::<Json>(lines[0]).unwrap()["ending"];
    let mut run = Run::replay(program, trace).unwrap();
    let (output, memory) = (run.output(), run.memory.clone());
    match ending["kind"].as_str().unwrap() {
        "quiescent" => {
            (0..2).for_each(|seed| run.sweep(&mut fastrand::Rng::with_seed(seed)));
            assert_eq!(run.memory, memory);
        }
        "cycle" => {
            let cycle = &lines[ending["from"].as_u64().unwrap() as usize..];
            run = Run::replay(program, &[&lines, cycle, cycle].concat().join("\n")).unwrap();
            let steps = Vec::from_iter(cycle.iter().map(|line| line.parse::<Json>().unwrap()));
            for (node, buffer) in run.buffers.iter().enumerate() {
                let name = node.to_string();
                let own = steps.iter().filter(|step| step["node"] == name);
                let reads = own.map(|step| step["read"].to_string());
                let reads = std::collections::BTreeSet::from_iter(reads);
                assert!(reads.contains("[]") && reads.len() > buffer.len(), "unfair:\n{trace}");
            }
        }
        _ => {
            assert!(lines[1..].iter().all(|line| line.contains(r#""read":[]"#)));
            (0..4).for_each(|_| run.round(false));
        }
    }
    assert_eq!(run.output(), output, "the run had not ended:\n{trace}");
    run
}
