//! The dialect, its fact files, and `check`.

use super::{facts, with};

#[test]
fn a_body_reads_any_tick_that_it_names() {
    let sandbox = with(
        "n(0)@1; n(X + 1)@next :- n(X), X < 9;
         third(X) :- n(X)@3; fresh(X) :- n(X), notin n(X)@1; again(X) :- third(X)@2;",
    );
    let stdout = sandbox.ok("dedalus p.ded --ticks 1");
    assert_eq!(stdout, "n(0).\nthird(2).\nagain(2).\n");
    assert_eq!(facts(&sandbox.ok("dedalus p.ded --ticks 5"), "fresh"), "fresh(4).");
}

#[test]
fn a_tick_that_undoes_its_own_past_is_refused() {
    let stderr = with("go()@1; p()@next :- go(), notin p()@2;").fails(1, "dedalus p.ded");
    assert!(stderr.contains("p.ded:1") && stderr.contains("its own past"), "{stderr}");
}

#[test]
fn every_node_sees_every_crash_at_every_tick() {
    let sandbox = with(r#"me("a")@1; doomed(N, M, T) :- me(N), crash(N, M, T);"#);
    let stdout = sandbox.ok("dedalus p.ded --nodes a,b --crash b:7 --ticks 1");
    assert_eq!(facts(&stdout, "doomed"), r#"doomed("a", "b", 7)."#);
}

#[test]
fn a_file_is_included_once_and_errors_point_into_it() {
    let sandbox = with("include \"lib/a.ded\"; include \"lib/a.ded\"; p(1)@1;");
    sandbox.write("lib/a.ded", "include \"b.ded\"; q(count<X>) :- p(X);");
    sandbox.write("lib/b.ded", "include \"../p.ded\"; p(2)@1;");
    assert_eq!(facts(&sandbox.ok("dedalus p.ded --ticks 1"), "q"), "q(2).");
    sandbox.write("lib/b.ded", "\nr(X) :- p(Y);");
    assert!(sandbox.fails(1, "dedalus p.ded").contains("b.ded:2"));
}

#[test]
fn files_have_the_tick_last_and_keep_their_spelling() {
    let sandbox = with("p(X, Y)@next :- p(X, Y);");
    sandbox.write("p.facts", "007\t10\t1\n7\t9\t3\n");
    assert_eq!(sandbox.ok("dedalus p.ded"), "p(\"007\", 10).\np(\"7\", 9).\n");
    sandbox.write("p.facts", "a\t1\t0\n");
    assert!(sandbox.fails(1, "dedalus p.ded").contains("p.facts"));
    sandbox.write("p.facts", "a\t1\t1\nb\t2\n");
    assert!(sandbox.fails(1, "dedalus p.ded").contains("p.facts:2"));
}

#[test]
fn results_are_not_read_back_as_input() {
    let sandbox = with("p(1)@2;");
    for _ in 0..2 {
        sandbox.ok("dedalus p.ded --ticks 2 -F . -D .");
        assert_eq!(sandbox.read("p.csv"), "1\n");
    }
}

#[test]
fn a_csv_is_input_only_where_nothing_else_can_be_and_is_then_never_replaced() {
    let sandbox = with("a(X)@next :- a(X); m(X) :- a(X);");
    sandbox.write("a.csv", "9\t1\n").write("m.csv", "5\t1\n");
    assert_eq!(sandbox.ok("dedalus p.ded --ticks 1"), "a(9).\nm(9).\n");
    assert!(sandbox.fails(1, "dedalus p.ded -D .").contains("would overwrite"));
    assert_eq!(sandbox.read("a.csv"), "9\t1\n");
}

#[test]
fn a_column_too_many_is_not_taken_for_the_tick() {
    let stderr = with("a(X)@next :- a(X);").write("a.facts", "9\t5\t1\n").fails(1, "dedalus p.ded");
    assert!(stderr.contains("a.facts:1") && stderr.contains("then the tick"), "{stderr}");
}

#[test]
fn one_odd_value_among_numbers_gets_a_warning() {
    let outcome =
        with("a(X)@next :- a(X);").write("a.facts", "9\t1\n10\t1\n1.5\t1\n").run("dedalus p.ded");
    assert!(outcome.stderr.contains("\"1.5\" is no plain integer"), "{}", outcome.stderr);
}

#[test]
fn bad_programs_are_refused_with_place_and_cause() {
    let deep = format!("p({}1)@1;", "(".repeat(100_000));
    for (program, cause) in [
        ("p(1);", "a fact needs its tick"),
        ("p(1)@0;", "time starts at 1"),
        ("p(1)@1; p(1, 2)@1;", "different numbers of columns"),
        ("p(1)@1; p(\"a\")@1;", "number"),
        ("p(X) :- q(X), notin p(X);", "its own negation"),
        ("p(X) :- notin q(X);", "`X` has no value"),
        ("p(X)@3 :- q(X);", "cannot name a tick"),
        ("include \"none.ded\";", "no such file"),
        ("p(\"a)@1;", "string"),
        (&deep, "200 operators"),
    ] {
        let stderr = with(program).fails(1, "dedalus p.ded");
        assert!(stderr.contains("p.ded:1") && stderr.contains(cause), "{stderr:.600}");
    }
}

#[test]
fn check_finds_where_messages_meet_negation_and_aggregates() {
    let sandbox = with(
        "vote(C, N)@async :- voter(N, C);
         seen(C, N) :- vote(C, N);
         votes(C, count<N>) :- seen(C, N);
         idle(C) :- voter(C, _), notin seen(C, _);
         calm(C, T) :- voter(C, _)@T, notin away(C);",
    );
    let report: serde_json::Value =
        serde_json::from_str(&sandbox.ok("check p.ded --json")).unwrap();
    let lines = |key: &str| {
        Vec::from_iter(report[key].as_array().unwrap().iter().map(|it| it["line"].clone()))
    };
    assert_eq!(lines("coordination"), [3, 4]);
    assert_eq!(lines("entangled_at"), [5]);
    assert_eq!((&report["stratified"], &report["oblivious"]), (&true.into(), &true.into()));
    assert!(sandbox.ok("check p.ded").contains("notin seen(C, _)"));

    sandbox.write("p.ded", "m(B)@async :- link(A, B), up(B);");
    assert!(sandbox.fails(4, "check p.ded --require oblivious").contains("up(B)"));
    sandbox.write("p.ded", "m(\"b\", V)@async :- a(A, V);");
    assert!(sandbox.fails(4, "check p.ded --require oblivious").contains("by name"));
    sandbox.write("p.ded", "p() :- notin p();");
    assert!(sandbox.fails(1, "check p.ded").contains("its own negation"));
}
