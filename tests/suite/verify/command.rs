//! Flags, words and files.

use serde_json::json;

use super::{HOLDS, MOOT, REFUTED, UNKNOWN, source, verdicts, verify, verify_in};
use crate::support::{Sandbox, checkout};

#[test]
fn the_manual_shows_what_is_printed_with_any_number_of_threads() {
    let manual = std::fs::read_to_string(checkout("docs/verify.md")).unwrap();
    for threads in [1, 3] {
        let outcome =
            Sandbox::new().run(&format!("verify std:first --property consistent -j {threads}"));
        let shown =
            format!("$ calmlog verify std:first --property consistent\n{}```", outcome.stdout);
        assert!(manual.contains(&shown), "{shown}");
    }
}

#[test]
fn saved_runs_replay_to_different_outputs() {
    let sandbox = Sandbox::new();
    sandbox.fails(4, "verify std:first --counterexample runs --html page.html");
    let replay = |run| sandbox.ok(&format!("replay std:first runs/consistent-{run}.jsonl"));
    let mut outputs = [replay("with"), replay("without")];
    outputs.sort();
    assert_eq!(outputs, ["First(\"a\").\n", "First(\"b\").\n"]);
    assert!(sandbox.read("page.html").contains("Not consistent"));
}

#[test]
fn one_property_still_rests_on_topology_independence() {
    let report = verify(&source("std:received"), "--property monotone");
    assert_eq!(verdicts(&report), ["", "", "", MOOT]);
}

#[test]
fn a_given_input_is_compared_with_all_its_subsets() {
    let sandbox = Sandbox::new();
    sandbox.write("S.facts", "x\ny\nx\n");
    let report = verify_in(&sandbox, &source("std:emptiness"), "-F . --nodes 3");
    assert_eq!(verdicts(&report), [HOLDS, HOLDS, HOLDS, REFUTED]);
    assert_eq!(report["finished"], json!([{"nodes": 3, "domain": null, "facts": null}]));
}

#[test]
fn random_runs_find_what_the_search_cannot_reach() {
    let sandbox = Sandbox::new();
    sandbox.write("S.facts", String::from_iter((0..40).map(|n| format!("s{n}\n"))));
    let report =
        verify_in(&sandbox, &source("std:first"), "-F . --property consistent --timeout 600");
    let run = &report["properties"]["consistent"]["counterexample"]["with"];
    assert!(report["random_partitions"].as_u64() > Some(0));
    assert_eq!(run["links"], json!([["0", "1"]]));
}

#[test]
fn a_search_that_is_cut_short_holds_nothing() {
    for flags in
        ["--nodes 32 --domain 64 --timeout 0.5", "--timeout 0", "--max-memory 1K --domain 3"]
    {
        assert_eq!(verdicts(&verify(&source("std:closure"), flags)), [UNKNOWN; 4], "{flags}");
    }
}

#[test]
fn inputs_may_hold_records_and_branches() {
    let program = "
        .type Pair = [left: symbol, right: number]
        .type Order = Buy {pair: Pair} | Stop {} | Then {next: Order}
        .decl Given(order: Order) .input Given
        .decl Bought(x: symbol) .output Bought
        Bought(x) :- Given($Buy([x, _])), Given($Stop()).";
    let sandbox = Sandbox::new();
    sandbox.write("program.dl", program);
    sandbox.fails(4, "verify program.dl --property consistent --counterexample runs");
    assert_eq!(sandbox.ok("replay program.dl runs/consistent-with.jsonl"), "Bought(\"a\").\n");
}

#[test]
fn wrong_usage() {
    for flags in ["--nodes 0", "--nodes 33", "--domain 0", "--property fast"] {
        Sandbox::new().fails(2, &format!("verify std:flood {flags}"));
    }
    assert!(Sandbox::new().fails(1, "verify std:flood -F nowhere").contains("nowhere"));
}

#[test]
fn a_symbol_above_a_constant_is_tried_and_ord_is_refused() {
    let sandbox = Sandbox::new();
    let program = ".decl S, T, O(x: symbol) .input S, T .output O\nO(x) :- S(x), T(x), x > \"m\".";
    sandbox.write("p.dl", program).fails(4, "verify p.dl --nodes 2 --property consistent");
    sandbox.write("p.dl", program.replace("x > \"m\"", "ord(x) = 0"));
    assert!(sandbox.fails(1, "verify p.dl").contains("p.dl:2"));
}
