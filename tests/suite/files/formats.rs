//! JSON and SQLite.

use super::{copy, read};
use crate::support::Sandbox;

const COLUMNS: &str = "name: symbol, pair: Pair";
const FACTS: &str = "r(\"a\\\"\", [1, \"é\"]).\nr(\"b\", nil).\n";

#[test]
fn json_rows_are_arrays_or_objects_in_an_array_or_in_lines() {
    for text in [
        r#"[["a\"", [1, "\u00e9"]], ["b", null]]"#,
        r#"[{"pair": {"s": "é", "n": 1}, "name": "a\"", "more": [{}]}, {"name": "b", "pair": null}]"#,
        "[\"a\\\"\", [1, \"é\"]]\r\n{\"name\": \"b\", \"pair\": null}\r\n",
    ] {
        read(COLUMNS, "IO=jsonfile", "r.json", text).gives(FACTS, "");
    }
}

#[test]
fn bad_json_is_refused_at_its_place() {
    let refused = |text, parts| read(COLUMNS, "IO=jsonfile", "r.json", text).refuses(parts);
    refused("[[\"a\", null],\n [\"b\", [1.5, \"\"]]]", &["r.json:2:9", "not a number"]);
    refused("[{\"name\": \"a\"}]", &["r.json:1:14", "`pair` is missing"]);
    refused("[[\"a\", null]", &["found the end"]);
}

#[test]
fn json_is_written_as_any_parser_reads_it() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", copy(COLUMNS, "", "IO=jsonfile, format=object"));
    sandbox.write("r.facts", "a\"\t[1, é]\nb\tnil\n").ok("eval p.dl -D out");
    let expected = serde_json::json!([
        {"name": "a\"", "pair": {"n": 1, "s": "é"}},
        {"name": "b", "pair": null},
    ]);
    assert_eq!(sandbox.read("out/r.json").parse::<serde_json::Value>().unwrap(), expected);
}

#[test]
fn a_database_keeps_its_other_tables_and_its_inputs() {
    let sandbox = Sandbox::new();
    let table = |name: &str| format!("IO=sqlite, dbname=\"all.db\", name=\"{name}\"");
    let run = |input: &str, output: &str| {
        sandbox.write("p.dl", copy(COLUMNS, input, output)).run("eval p.dl -D .")
    };
    let show = |name| sandbox.write("p.dl", copy(COLUMNS, &table(name), "")).run("eval p.dl");
    sandbox.write("r.facts", "a\"\t[1, é]\nb\tnil\n");
    run("", &table("first; --")).gives("", "");
    run(&table("first; --"), &table("second")).gives("", "");
    run(&table("second"), &table("SECOND")).refuses(&["is an input"]);
    show("first; --").gives(FACTS, "");
    show("second").gives(FACTS, "");
    show("third").refuses(&["all.db", "no such table"]);
}
