//! What the other processes do when one fails.

use std::process::Command;

use super::{Process, RUN_ENDLESS, await_running, member, sandbox};
use crate::support::Sandbox;

/// Three processes in mid-run, over the results of an earlier one.
fn running(flags: &str) -> (Sandbox, [Process; 3]) {
    let sandbox = sandbox(3);
    sandbox.write("out/N.csv", "earlier\n");
    let arguments = format!("{RUN_ENDLESS} --trace trace/run.jsonl {flags}");
    let processes = [0, 1, 2].map(|index| Process::start(member(&sandbox, index, &arguments)));
    await_running(&sandbox);
    (sandbox, processes)
}

fn assert_untouched(sandbox: &Sandbox) {
    assert_eq!(sandbox.read("out/N.csv"), "earlier\n");
    assert_eq!(sandbox.path("out").read_dir().unwrap().count(), 1);
    assert!(!sandbox.path("trace/run.jsonl").exists());
}

#[test]
fn a_killed_process_is_named_by_all_others() {
    for victim in [0, 2] {
        let (sandbox, processes) = running("");
        let mut others = Vec::from(processes);
        drop(others.remove(victim));
        others.into_iter().for_each(|it| it.fails_with(&[&format!("process {victim}"), "is gone"]));
        assert_untouched(&sandbox);
    }
}

#[test]
#[cfg(unix)]
fn a_frozen_process_is_named_by_all_others() {
    let (sandbox, [first, frozen, last]) = running("--peer-timeout 3");
    let stop = format!("kill -STOP {}", frozen.0.id());
    assert!(Command::new("sh").args(["-c", &stop]).status().unwrap().success());
    [first, last].into_iter().for_each(|it| it.fails_with(&["process 1", "frozen or cut off"]));
    assert_untouched(&sandbox);
}

#[test]
fn a_bad_input_line_in_one_process_is_reported_by_all() {
    let sandbox = sandbox(3);
    sandbox.write("bad/edge.facts", "a\tb\nb\n").write("out/tc.csv", "earlier\n");
    let start = |index, facts| {
        Process::start(member(&sandbox, index, &format!("eval tc.dl -D out -F {facts}")))
    };
    let [first, faulty, last] = [start(0, "."), start(1, "bad"), start(2, ".")];
    [first, last].into_iter().for_each(|it| it.fails_with(&["process 1", "edge.facts:2"]));
    assert_eq!(faulty.end().code, 1);
    assert_eq!(sandbox.read("out/tc.csv"), "earlier\n");
}

#[test]
fn results_that_cannot_be_written_fail_all() {
    let sandbox = sandbox(2);
    let [first, second] =
        [0, 1].map(|index| Process::start(member(&sandbox, index, "eval tc.dl -D tc.dl/out")));
    second.fails_with(&["process 0", "cannot write results"]);
    assert_eq!(first.end().code, 1);
}

#[test]
fn at_a_limit_a_cluster_writes_what_it_has() {
    let sandbox = sandbox(1);
    let run = RUN_ENDLESS.replace("1000000000", "5");
    sandbox.fails(3, &run);
    let alone = sandbox.read("out/N.csv");
    sandbox.fails(3, &format!("{} --processes 3", run.replace("-D out", "-D steps")));
    assert_eq!(sandbox.read("steps/N.csv"), alone);
    sandbox.fails(
        3,
        &format!("{} --processes 3 --timeout 2", RUN_ENDLESS.replace("-D out", "-D time")),
    );
    assert!(sandbox.path("time/N.csv").exists());
}
