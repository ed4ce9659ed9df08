//! The command `check`.

use serde_json::{Value, json};

use crate::support::Sandbox;

const GRAPH: &str = "\
.decl Edge(x: symbol, y: symbol)  .input Edge
.decl Vertex(x: symbol)           .output Vertex
.decl Sink(x: symbol)             .output Sink
Vertex(x) :- Edge(x, _) ; Edge(_, x).
Sink(x) :- Vertex(x), !Edge(x, _).
";

fn graph() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("graph.dl", GRAPH);
    sandbox
}

fn report(sandbox: &Sandbox, program: &str) -> Value {
    serde_json::from_str(&sandbox.ok(&format!("check {program} --json"))).unwrap()
}

#[test]
fn json_gives_the_classes_and_the_schedule() {
    let keys =
        ["oblivious", "inflationary", "monotone", "confluent", "uses_id", "uses_all", "schedule"];
    for (program, expected) in [
        ("std:closure", json!([true, true, true, true, false, false, "fixpoint"])),
        ("std:emptiness", json!([false, true, false, true, true, true, "rounds"])),
        ("std:multicast-ucq", json!([false, false, false, false, true, true, "single"])),
    ] {
        let report = report(&Sandbox::new(), program);
        assert_eq!(Value::from_iter(keys.map(|key| report[key].clone())), expected, "{program}");
    }
}

#[test]
fn no_schedule_is_promised_to_what_no_network_runs() {
    let sandbox = Sandbox::new();
    sandbox.write("q.dl", ".decl R(n: number) .output R  R(autoinc()).");
    assert_eq!(report(&sandbox, "q.dl")["schedule"], "none");
}

#[test]
fn each_output_of_a_query_has_its_verdict_and_its_literal() {
    let sandbox = graph();
    let outputs = &report(&sandbox, "graph.dl")["outputs"];
    assert_eq!(outputs["Vertex"], json!({ "monotone": true, "reason": null }));
    assert_eq!(outputs["Sink"]["monotone"], false);
    let reason = &outputs["Sink"]["reason"];
    assert_eq!(
        json!([reason["line"], reason["column"], reason["text"]]),
        json!([5, 23, "!Edge(x, _)"])
    );

    let text = sandbox.ok("check graph.dl");
    assert!(text.contains("not proved") && text.contains("graph.dl:5:23"), "{text}");
    assert!(!text.contains("false"));
}

#[test]
fn require_exits_with_four_where_nothing_is_proved() {
    let sandbox = graph();
    sandbox.ok("check std:closure --require oblivious,monotone --require confluent");
    assert!(
        sandbox.fails(4, "check graph.dl --require coordination-free").contains("graph.dl:5:23")
    );
    assert!(sandbox.fails(4, "check std:first --json --require confluent").contains("!Taken()"));
    // The theorem has a condition, which no text proves.
    sandbox.fails(4, "check std:first --require coordination-free");
    sandbox.fails(2, "check graph.dl --require fast");
}

#[test]
fn errors_come_first_in_either_form() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.dl", ".decl R(x: number)\nR(x) :- Missing(x).\n");
    assert!(sandbox.fails(1, "check bad.dl").contains("bad.dl:2:9"));
    let outcome = sandbox.run("check bad.dl --json");
    let report: Value = serde_json::from_str(&outcome.stdout).unwrap();
    assert_eq!((outcome.code, &report["errors"][0]["line"]), (1, &json!(2)));
}

#[test]
fn the_drawing_marks_only_the_points_of_coordination() {
    let marks = |program: &str| {
        let drawing = graph().ok(&format!("check {program} --dot"));
        drawing
            .lines()
            .filter(|line| line.contains("color=red"))
            .map(str::to_owned)
            .collect::<Vec<_>>()
    };
    assert_eq!(marks("std:closure"), [""; 0]);
    let marks = marks("graph.dl");
    assert!(marks.len() == 1 && marks[0].contains("r0 -> r2 [label=\"not\""), "{marks:?}");
}
