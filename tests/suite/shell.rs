//! What all commands share: flags, exit codes, limits, signals and pipes.

use std::io::Read;
use std::process::Stdio;

use crate::support::Sandbox;

const ENDLESS: &str = ".decl n(x: number) .output n  n(0). n(x + 1) :- n(x).";

#[test]
fn results_are_printed_as_facts_and_a_pipe_gets_nothing_else() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.dl",
        ".decl p(s: symbol, n: number) .output p .printsize p  p(\"b\", N). p(\"a\", -1).",
    );
    let outcome = sandbox.run("eval p.dl -M N=7 --stats stats.json");
    assert_eq!((&*outcome.stdout, &*outcome.stderr), ("p(\"a\", -1).\np(\"b\", 7).\np\t2\n", ""));
    let stats: serde_json::Value = sandbox.read("stats.json").parse().unwrap();
    assert!(stats["seconds"].is_f64() && stats["outputs"]["p"] == 2, "{stats}");
}

#[test]
fn quiet_hides_warnings_and_keeps_errors() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", ".decl a, b(x: number) .input a .output b  b(1 / x) :- a(x).");
    assert!(sandbox.fails(1, "eval p.dl --quiet").contains("a.facts"));
    assert!(sandbox.write("a.facts", "0\n").run("eval p.dl").stderr.contains("zero"));
    assert_eq!(sandbox.run("eval p.dl --quiet").stderr, "");
}

#[test]
fn faults_and_wrong_usage_have_their_own_codes() {
    let sandbox = Sandbox::new();
    assert!(sandbox.fails(1, "eval absent.dl").contains("absent.dl"));
    assert!(sandbox.fails(1, "eval std:absent").contains("routing"));
    assert!(sandbox.fails(1, "eval std:closure").contains("calmlog run"));
    for usage in
        ["", "eval", "eval p.dl -j 0", "eval p.dl --max-memory much", "eval p.dl --timeout=-1"]
    {
        sandbox.fails(2, usage);
    }
}

#[test]
fn a_limit_names_the_growing_relation_and_leaves_no_file() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", ENDLESS);
    for (flag, cause) in [("--timeout 0.3", "time limit"), ("--max-memory 1M", "memory limit")] {
        let message = sandbox.fails(3, &format!("eval p.dl -D out {flag}"));
        assert!(message.contains(cause) && message.contains("`n`"), "{message}");
        assert!(!sandbox.path("out").exists());
    }
}

#[test]
fn a_folder_that_cannot_take_the_results_is_refused_before_the_work() {
    let sandbox = Sandbox::new();
    let message = sandbox.write("p.dl", ENDLESS).fails(1, "eval p.dl -D p.dl/out --timeout 20");
    assert!(message.contains("p.dl: cannot write results there"), "{message}");
}

#[test]
fn the_time_limit_holds_while_waiting_for_input() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", ".decl r(x: number) .input r(IO=stdin) .output r");
    let mut command = sandbox.command("eval p.dl --timeout 0.1");
    let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let _open = child.stdin.take();
    assert_eq!(child.wait().unwrap().code(), Some(3));
}

#[test]
fn a_closed_pipe_is_no_error_and_files_are_still_written() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.dl",
        ".decl many, one(x: number) .output many(IO=stdout) .output one
         many(x) :- x = range(0, 50000). one(1).",
    );
    let mut command = sandbox.command("eval p.dl -D out");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0]).unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &*output.stderr), (Some(0), &b""[..]));
    assert_eq!(sandbox.read("out/one.csv"), "1\n");
}

#[test]
fn the_library_is_listed_and_printed() {
    let sandbox = Sandbox::new();
    let list = sandbox.ok("std");
    for entry in calmlog_stdlib::entries() {
        assert!(list.contains(entry.summary()), "{list}");
    }
    assert_eq!(sandbox.ok("std routing"), calmlog_stdlib::get("routing").unwrap().source);
}
