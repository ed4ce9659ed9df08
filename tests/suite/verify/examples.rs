//! The paper's examples get the paper's verdicts, and planted faults are found at their least size.

use std::collections::HashSet;

use serde_json::{Value as Json, json};

use super::{HOLDS, MOOT, REFUTED, UNKNOWN, source, verdicts, verify};

/// The nodes and the input facts of the run that lacks the fact.
fn size(report: &Json, property: &str) -> (usize, usize) {
    let run = &report["properties"][property]["counterexample"]["without"];
    let parts = run["input"].as_object().unwrap().values();
    let facts = HashSet::<&Json>::from_iter(parts.flat_map(|part| part.as_array().unwrap()));
    (run["nodes"].as_array().unwrap().len(), facts.len())
}

#[test]
fn the_papers_examples() {
    let cases = [
        ("first", [REFUTED, REFUTED, MOOT, MOOT]),
        ("equality", [HOLDS; 4]),
        ("closure", [HOLDS; 4]),
        ("closure-paper", [HOLDS; 4]),
        ("received", [HOLDS, REFUTED, MOOT, MOOT]),
        ("flood", [HOLDS; 4]),
        ("multicast", [HOLDS, HOLDS, REFUTED, HOLDS]),
        ("order", [REFUTED, REFUTED, MOOT, MOOT]),
        ("either", [HOLDS; 4]),
        ("emptiness", [HOLDS, HOLDS, REFUTED, REFUTED]),
        ("ping", [HOLDS, HOLDS, REFUTED, HOLDS]),
    ];
    for (name, expected) in cases {
        let report = verify(&source(&format!("std:{name}")), "--nodes 3 --timeout 600");
        assert_eq!(verdicts(&report), expected, "{name}");
        if expected[0] == HOLDS {
            assert_eq!(report["finished"], json!([{"nodes": 3, "domain": 2, "facts": null}]));
            assert_eq!(report["buffer_copies"], Json::Null);
        }
    }
}

#[test]
fn protocols_that_are_right_without_being_confluent() {
    let flags = "--nodes 2 --timeout 600";
    assert_eq!(
        verdicts(&verify(&source("std:multicast-ucq"), flags)),
        [HOLDS, HOLDS, REFUTED, HOLDS]
    );
    assert_eq!(verdicts(&verify(&source("std:parity"), flags)), [HOLDS, REFUTED, MOOT, MOOT]);
    assert_eq!(
        verdicts(&verify(&source("ready-in-time"), flags)),
        [HOLDS, HOLDS, REFUTED, REFUTED]
    );
}

#[test]
fn a_or_b_needs_them_apart() {
    let report = verify(&source("std:either"), "--nodes 2 --property coordination-free");
    let input = &report["properties"]["coordination-free"]["witness"]["input"];
    let expected = [json!(["A(\"a\")"]), json!(["B(\"a\")"])];
    assert!(expected.contains(&input["0"]) || expected.contains(&input["1"]), "{input}");
}

#[test]
fn flooding_that_does_not_forward_needs_four_nodes() {
    let program = source("closure-without-forwarding");
    assert_eq!(verdicts(&verify(&program, "--nodes 3 --timeout 600")), [HOLDS; 4]);
    assert_eq!(size(&verify(&program, "--timeout 600"), "consistent"), (4, 2));
}

#[test]
fn planted_faults_show_on_two_nodes_and_two_facts() {
    for name in ["ready-too-early", "local-negation", "join-of-messages", "magic-value"] {
        let report = verify(&source(name), "--timeout 600");
        assert_eq!(verdicts(&report), [REFUTED, REFUTED, MOOT, MOOT], "{name}");
        assert_eq!(size(&report, "consistent"), (2, 2), "{name}");
    }
}

#[test]
fn a_fair_cycle_is_evidence() {
    let report = verify(&source("missed-window"), "--property consistent");
    let without = &report["properties"]["consistent"]["counterexample"]["without"];
    assert_eq!(without["ending"]["kind"], "cycle");
}

#[test]
fn runs_without_end_prove_nothing() {
    let report = verify(&source("counter"), "--nodes 1 --timeout 1");
    assert_eq!(verdicts(&report), [UNKNOWN; 4]);
    assert_eq!(report["finished"], json!([]));
}

#[test]
fn the_names_of_nodes_break_symmetry() {
    // Only the last node of three is silent, and a search up to renaming would never try it alone.
    let program = r#".decl S() .input S .decl Out() .output Out  Out() :- S(), Id(v), v != "2"."#;
    assert_eq!(size(&verify(program, ""), "consistent"), (3, 1));
}
