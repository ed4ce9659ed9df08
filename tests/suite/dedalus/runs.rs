//! Time, faults, and how runs end.

use std::collections::BTreeSet;

use super::{facts, stats, with};
use crate::support::Sandbox;

const BLINK: &str = "up()@1; up()@next :- up(); on()@next :- up(), notin on();";

#[test]
fn idle_ticks_are_skipped() {
    let sandbox = with("p(1)@1; p(2)@1000000000000; p(X)@next :- p(X);");
    let outcome = sandbox.run("dedalus p.ded --stats stats.json");
    assert_eq!((outcome.code, &*outcome.stdout), (0, "p(1).\np(2).\n"));
    assert!(outcome.stderr.contains("stable from tick 1000000000000"), "{}", outcome.stderr);
    assert!(stats(&sandbox)["steps"].as_u64().unwrap() < 10);
}

#[test]
fn a_model_is_not_stable_while_the_tick_may_meet_a_stored_number() {
    let rules = "due(5000000)@1; due(D)@next :- due(D); rang(T)@next :- rang(T);";
    for (alarm, rang) in [("due(T)@T", 5000000), ("due(D)@T, 2 * T == D + 10", 2500005)] {
        let sandbox = with(&format!("{rules} rang(T) :- {alarm};"));
        assert_eq!(facts(&sandbox.ok("dedalus p.ded"), "rang"), format!("rang({rang})."));
    }
}

#[test]
fn a_cycle_is_reported_with_its_period() {
    let stderr = with(BLINK).fails(3, "dedalus p.ded");
    assert!(stderr.contains("period 2"), "{stderr}");
}

#[test]
fn a_cycle_is_skipped_up_to_the_input_that_ends_it() {
    let sandbox =
        with(&format!("{BLINK} late()@1000000000001; on() :- seen(); seen() :- late(), on();"));
    assert_eq!(facts(&sandbox.ok("dedalus p.ded --ticks 1000000000000"), "on"), "on().");
    assert_eq!(facts(&sandbox.ok("dedalus p.ded --ticks 1000000000001"), "on"), "");
    let sandbox = with(
        "up()@1; stop()@999999999; up()@next :- up(), notin stop(); on()@next :- up(), notin on();",
    );
    assert_eq!(sandbox.ok("dedalus p.ded"), "");
}

#[test]
fn a_growing_model_stops_at_the_limit_and_is_written() {
    let outcome = with("n(0)@1; n(X + 1)@next :- n(X);").run("dedalus p.ded --max-steps 50");
    assert_eq!((outcome.code, &*outcome.stdout), (3, "n(49).\n"));
    assert!(outcome.stderr.contains("tick 50"), "{}", outcome.stderr);
}

#[test]
fn delays_cover_their_range_and_follow_the_seed() {
    let sent: String = (0..40).map(|id| format!("out(\"a\", {id})@1;\n")).collect();
    let sandbox = with(&(sent + "got(\"b\", X)@async :- out(N, X);"));
    let run = |seed| {
        let flags = format!("--nodes a,b --max-delay 3 --ticks 9 --history --seed {seed}");
        sandbox.ok(&format!("dedalus p.ded -D out {flags}"));
        sandbox.read("out/got.csv")
    };
    let got = run(1);
    assert_eq!(got.lines().count(), 40);
    let ticks: BTreeSet<_> = got.lines().filter_map(|line| line.rsplit('\t').next()).collect();
    assert_eq!(ticks, BTreeSet::from(["2", "3", "4"]));
    assert_eq!(got, run(1));
    assert_ne!(got, run(2));
}

#[test]
fn broadcast_survives_a_lost_message_and_a_crashed_source() {
    let run = |faults| {
        facts(
            &Sandbox::new().ok(&format!("dedalus std:broadcast --nodes a,b,c {faults}")),
            "delivered",
        )
    };
    let all = r#"delivered("a", "hello"). delivered("b", "hello"). delivered("c", "hello")."#;
    assert_eq!(run("--drop a:c:1 --crash a:2"), all);
    assert_eq!(run("--max-delay 5"), all);
    assert_eq!(run("--crash a:1"), r#"delivered("a", "hello")."#);
}

#[test]
fn two_phase_commit_blocks_only_if_the_coordinator_crashes() {
    let run = |faults| Sandbox::new().ok(&format!("dedalus std:two-phase --nodes a,b,c {faults}"));
    let lossy = run("--drop a:b:1 --drop c:a:2");
    assert_eq!(facts(&lossy, "blocked"), "");
    assert_eq!(lossy.matches(r#""t1", "commit""#).count(), 3);
    assert_eq!(lossy.matches(r#""t2", "abort""#).count(), 3);
    assert!(facts(&run("--crash a:2"), "blocked").contains(r#"blocked("b", "t1")"#));
}

#[test]
fn a_fault_must_name_nodes_and_a_tick() {
    let sandbox = Sandbox::new();
    for flag in ["--drop a:z:1", "--drop a:b", "--crash a:0", "--crash z:1"] {
        let stderr = sandbox.fails(2, &format!("dedalus std:broadcast --nodes a,b {flag}"));
        assert!(stderr.contains(flag), "{stderr}");
    }
}

#[test]
fn the_page_shows_lost_messages_and_keeps_symbols_text() {
    let sandbox = with(r#"say("a", "</script><b>")@1; hear("b", X)@async :- say(N, X);"#);
    sandbox.ok("dedalus p.ded --nodes a,b --drop a:b:1 --html run.html");
    let page = sandbox.read("run.html");
    assert!(
        page.contains(r#"hear(\"b\", \"\u003c/script>\u003cb>\")"#)
            && !page.contains("</script><b>")
    );
}

#[test]
fn a_history_that_is_too_long_to_write_stops_at_the_limit() {
    let sandbox = with("p()@1; p()@next :- p();");
    sandbox.fails(3, "dedalus p.ded --history --ticks 100000000000 --timeout 2 -D out");
    assert_eq!(sandbox.path("out").read_dir().map_or(0, Iterator::count), 0);
}
