//! Result files: they read back unchanged, appear whole, and replace no input.

use std::fs;

use super::copy;
use crate::support::Sandbox;

/// Pieces of text that some layout or some guess could take for its own.
const AWKWARD: [&str; 24] = [
    "", " ", "a", "é", "x", "1", "\\\"", "\\\\", ",", ";", "|", "[", "]", "(", ")", "$", "# ", "=",
    "'", "nil", "sep=", "\u{feff}", "\\t", "\\n",
];

/// A random constant for a column of this type, as a program spells it.
fn constant(ty: &str, pieces: &[&str], random: &mut fastrand::Rng) -> String {
    let pick = |random: &mut fastrand::Rng, all: &[&str]| all[random.usize(..all.len())].to_owned();
    let mut inner = |ty| constant(ty, pieces, random);
    match ty {
        "Pair" => format!("[{}, {}]", inner("number"), inner("symbol")),
        "Tree" => format!("$Fork($Leaf, {}, $Leaf)", inner("symbol")),
        "number" => pick(random, &["0", "-7", "9223372036854775807", "-9223372036854775807"]),
        "unsigned" => pick(random, &["0", "18446744073709551615"]),
        "float" => pick(random, &["0.1", "-2.0", "123456789012345678901234.5", "0.000000012"]),
        _ => format!(
            "\"{}\"",
            (0..random.usize(..4)).map(|_| pick(random, pieces)).collect::<String>()
        ),
    }
}

#[test]
fn whatever_is_written_reads_back_or_is_refused() {
    // The options, and whether they can hold every row.
    let layouts = [
        ("", false),
        ("headers=true", false),
        ("compress=true", false),
        ("delimiter=\",\"", false),
        ("delimiter=\"; \"", false),
        ("rfc4180=true", true),
        ("rfc4180=true, delimiter=\"\\t\", headers=true", true),
        ("spreadsheet=true", true),
        ("IO=jsonfile", true),
        ("IO=jsonfile, format=object", true),
        ("IO=sqlite", true),
    ];
    let types = ["symbol", "symbol", "symbol", "number", "unsigned", "float", "Pair", "Tree"];
    let mut read_back = [0; 11];
    for seed in 0..132 {
        let (mut random, sandbox) = (fastrand::Rng::with_seed(seed as u64), Sandbox::new());
        let (options, holds_all) = layouts[seed % layouts.len()];
        let pieces = &AWKWARD[..AWKWARD.len() - if holds_all || seed % 5 == 0 { 0 } else { 2 }];
        let columns: Vec<_> = (0..random.usize(1..4)).map(|_| types[random.usize(..8)]).collect();
        let mut facts = String::new();
        for _ in 0..random.usize(1..5) {
            let row: Vec<_> = columns.iter().map(|ty| constant(ty, pieces, &mut random)).collect();
            facts += &format!("\nr({}).", row.join(", "));
        }
        let columns: Vec<_> =
            columns.iter().zip('x'..).map(|(ty, x)| format!("{x}: {ty}")).collect();
        let writer = copy(&columns.join(", "), "", options).replace(".input r()", "") + &facts;
        sandbox
            .write("writer.dl", &writer)
            .write("reader.dl", copy(&columns.join(", "), options, ""));
        let written = sandbox.run("eval writer.dl -D out");
        if written.code != 0 && !holds_all {
            written.refuses(&["rfc4180=true"]);
            continue;
        }
        let (expected, found) =
            (sandbox.ok("eval writer.dl"), sandbox.run("eval reader.dl -F out"));
        assert_eq!(found.stdout, expected, "seed {seed}: {writer}\n{}", found.stderr);
        read_back[seed % layouts.len()] += 1;
    }
    assert!(read_back.iter().all(|&count| count > 0), "{read_back:?}");
}

#[test]
fn results_are_sorted_by_value_on_any_number_of_threads() {
    let sandbox = Sandbox::new();
    let rows = |order: &mut dyn Iterator<Item = i32>| -> String {
        order.map(|n| format!("{}\ta long symbol {:06}\n", n / 7 - 999, n)).collect()
    };
    sandbox.write("p.dl", copy("n: number, s: symbol", "", ""));
    sandbox.write("r.facts", rows(&mut (0..70_000).rev()));
    for threads in [1, 3] {
        sandbox.ok(&format!("eval p.dl -D out -j {threads}"));
        assert!(sandbox.read("out/r.csv") == rows(&mut (0..70_000)));
    }
}

#[test]
fn no_file_appears_unless_all_do() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", ".decl a, b(x: symbol) .output a, b  a(\"new\"). b(\"a\\tb\").");
    sandbox.write("out/a.csv", "old\n").run("eval p.dl -D out").refuses(&["b.csv", "rfc4180"]);
    assert_eq!(sandbox.read("out/a.csv"), "old\n");
    assert_eq!(fs::read_dir(sandbox.path("out")).unwrap().count(), 1);
}

#[test]
fn a_result_replaces_no_input_and_no_other_result() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", copy("x: number", "", "")).write("r.csv", "2\n1\n");
    sandbox.run("eval p.dl -D ./out/..").refuses(&["r.csv", "is an input"]);
    assert_eq!(sandbox.read("r.csv"), "2\n1\n");
    sandbox.write("q.dl", ".decl a, b(x: number) .output a, b(filename=\"same\")");
    sandbox.run("eval q.dl -D out").refuses(&["`a` and `b`"]);
}

#[test]
fn a_spreadsheet_gets_no_formula() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", copy("text: symbol, n: number", "", "spreadsheet=true"));
    sandbox.write("r.facts", "=1+1\t-1\n@a\t2\nb\t3\n").ok("eval p.dl -D out");
    assert_eq!(sandbox.read("out/r.csv"), "\u{feff}text,n\n\"'=1+1\",-1\n\"'@a\",2\n\"b\",3\n");
}

#[test]
fn standard_output_has_souffles_frame() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", copy("x: number", "", "IO=stdout") + " .printsize r");
    let text = sandbox.write("r.facts", "2\n1\n").ok("eval p.dl -D out");
    assert_eq!(text, "---------------\nr\n===============\n1\n2\n===============\nr\t2\n");
}
