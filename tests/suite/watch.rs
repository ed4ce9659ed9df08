//! Live databases, through the Rust interface and through `calmlog watch`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use calmlog::{Options, Transaction, Value};
use serde_json::json;

use crate::api::{CLOSURE, database};
use crate::support::{Outcome, Sandbox, checkout, finish};

fn watch(program: &str, flags: &str, input: &str) -> Outcome {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", program).write("in/edge.facts", "1\t2\n");
    let outcome = finish(sandbox.command(&format!("watch p.dl {flags}")), input);
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
    outcome
}

#[test]
fn a_transaction_is_applied_whole_or_not_at_all() {
    let text = format!("{CLOSURE}  .functor f(x: number): number  path(@f(x), x) :- edge(x, 0).");
    let options = Options::new().functor("f", |(_,): (i64,)| -> Option<i64> { panic!("no") });
    let (mut live, _) = database(&text, options).into_live().unwrap();
    live.commit(Transaction::new().insert("edge", (1, 2)).insert("edge", (1, "x"))).unwrap_err();
    live.commit(Transaction::new().insert("edge", (1, 2)).insert("edge", (3, 0))).unwrap_err();
    assert_eq!((live.count("edge").unwrap(), live.count("path").unwrap()), (0, 0));

    let mut transaction = Transaction::new();
    transaction.remove("edge", (5, 6)).insert("edge", (7, 8)).insert("edge", (7, 8));
    transaction.insert("edge", (8, 9)).remove("edge", (8, 9));
    let changes = std::thread::spawn(move || live.commit(&transaction)).join().unwrap().unwrap();
    assert_eq!((&*changes.to_string(), changes.ignored()), ("+path(7, 8).\n", &[0, 2][..]));
}

#[test]
fn changes_and_lookups_outlast_the_collection_of_symbols() {
    let text = ".type Box = [name: symbol]  .decl given(name: symbol)  .input given
        .decl boxed(b: Box)  .output boxed  boxed([name]) :- given(name).";
    let (mut live, _) = database(text, Options::new().threads(1)).into_live().unwrap();
    let first = live.commit(Transaction::new().insert("given", ("kept",))).unwrap();
    for round in 0..4 {
        let mut churn = Transaction::new();
        (0..10_000).for_each(|n| _ = churn.remove("given", (format!("{round} {n}"),)));
        assert!(live.commit(&churn).unwrap().is_empty());
    }
    assert_eq!(first.to_string(), "+boxed([\"kept\"]).\n");
    for (name, count) in [("kept", 1), ("absent", 0)] {
        let pattern = [Some(Value::Record([name.into()].into()))];
        assert_eq!(live.lookup::<(Value,)>("boxed", &pattern).unwrap().count(), count);
    }
}

#[test]
fn changes_are_printed_as_they_are_read() {
    let input = "\u{feff}+edge(2, 3).\r\n// a comment\n\ncommit.\n-edge(1, 2).\ncommit.\ncommit.";
    let outcome = watch(&format!("{CLOSURE} .printsize path"), "-F in", input);
    let expected = "+path(1, 2).\npath\t1\ncommit.\n\
                    +path(1, 3).\n+path(2, 3).\npath\t3\ncommit.\n\
                    -path(1, 2).\n-path(1, 3).\npath\t1\ncommit.\n\
                    commit.\n";
    assert_eq!((&*outcome.stdout, &*outcome.stderr), (expected, ""));
}

#[test]
fn a_bad_line_rejects_its_transaction_and_no_other() {
    for bad in ["+edge(1).", "+edge(1, \"a\").", "+path(1, 2).", "+edge(x, 2).", "+a().", "edge"] {
        let input = format!("+edge(1, 2).\n{bad}\ncommit.\n+edge(3, 4).\ncommit.\n");
        let outcome = watch(CLOSURE, "", &input);
        assert_eq!(outcome.stdout, "commit.\ncommit.\n+path(3, 4).\ncommit.\n");
        assert!(outcome.stderr.starts_with("error: line 2: "), "{}", outcome.stderr);
    }
}

#[test]
fn what_has_no_effect_is_told() {
    let input = "+edge(1, 2).\nrollback.\n-edge(1, 2).\ncommit.\n+edge(5, 6).\n";
    let Outcome { stdout, stderr, .. } = watch(CLOSURE, "", input);
    assert_eq!(stdout, "commit.\ncommit.\n");
    assert!(stderr.contains("line 3: edge(1, 2) is not there"), "{stderr}");
    assert!(stderr.contains("line 5: no `commit.` follows"), "{stderr}");
}

#[test]
fn each_json_request_gets_its_reply_before_the_next_is_sent() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.write("p.dl", CLOSURE).command("watch p.dl --json");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut ask = |request: &str| -> serde_json::Value {
        writeln!(input, "{request}").unwrap();
        lines.next().unwrap().unwrap().parse().unwrap()
    };
    assert_eq!(ask("// none"), json!({"inserted": {}, "removed": {}, "ignored": 0}));
    assert_eq!(
        ask(r#"{"id": "a", "insert": {"edge": [[1, 2], {"y": 3, "x": 2}]}}"#),
        json!({"id": "a", "inserted": {"path": [[1, 2], [1, 3], [2, 3]]}, "removed": {}, "ignored": 0})
    );
    for bad in [
        r#"{"id": 7, "insert": {"edge": [[8, 9], [1]]}}"#,
        r#"{"id": 7, "insert": {"edge": [[8, 9]]}, "delete": {}}"#,
        r#"{"id": 7, "lookup": "path", "where": {"z": 1}}"#,
    ] {
        let reply = ask(bad);
        assert!(reply["id"] == 7 && reply["error"]["message"].is_string(), "{reply}");
    }
    assert_eq!(ask("{")["error"]["line"], 6);
    assert_eq!(
        ask(r#"{"remove": {"edge": [[1, 2], [8, 9]]}}"#),
        json!({"inserted": {}, "removed": {"path": [[1, 2], [1, 3]]}, "ignored": 1})
    );
    assert_eq!(ask(r#"{"lookup": "path", "where": {"y": 3}}"#), json!({"rows": [[2, 3]]}));
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn the_python_client_commits_looks_up_and_survives_an_error() {
    let mut command = Command::new("python3");
    command.arg(checkout("examples/python/calmlog_client.py")).arg(env!("CARGO_BIN_EXE_calmlog"));
    let Outcome { stdout, stderr, .. } = finish(command, "");
    let expected = "{'path': [('a', 'b'), ('a', 'c'), ('b', 'c')]}\n\
                    [('a', 'b'), ('a', 'c')]\n\
                    {'path': [('a', 'b'), ('a', 'c')]}\n\
                    `edge`: the field `y` is missing\n\
                    [('b', 'c')]\n";
    assert_eq!(stdout, expected, "{stderr}");
}

#[test]
fn with_json_a_bad_line_of_text_rejects_its_transaction_too() {
    let outcome = watch(CLOSURE, "--json", "+edge(1, 2).\nedge(5, 6).\ncommit.\n");
    assert!(outcome.stdout.contains("error") && !outcome.stdout.contains("[1,2]"), "{outcome:?}");
}
