//! One, two and three processes give what no cluster gives.

use std::collections::BTreeMap;
use std::path::PathBuf;

use calmlog_tests::random::{self, Case, Features};
use fastrand::Rng;

use super::CLOSURE;
use crate::support::{Sandbox, checkout};

/// The exit code, the standard output and the files of a command that writes to `folder`.
fn outcome(
    sandbox: &Sandbox,
    arguments: &str,
    folder: &str,
) -> (i32, String, BTreeMap<String, String>) {
    let outcome = sandbox.run(&format!("{} -D {folder}", arguments.replace("OUT", folder)));
    assert!(!outcome.stderr.contains("bug"), "{arguments}: {}", outcome.stderr);
    let names = sandbox.path(folder).read_dir().into_iter().flatten();
    let names = names.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let files =
        names.map(|name| (name.clone(), sandbox.read(&format!("{folder}/{name}")))).collect();
    let _ = std::fs::remove_dir_all(sandbox.path(folder));
    (outcome.code, outcome.stdout, files)
}

/// Gives the exit code and the lines of all results.
#[track_caller]
fn agree(sandbox: &Sandbox, arguments: &str, clusters: &[&str], case: &str) -> (i32, usize) {
    let alone = outcome(sandbox, arguments, "alone");
    for cluster in clusters {
        let together = outcome(sandbox, &format!("{arguments} --processes {cluster}"), "together");
        assert!(
            together == alone,
            "{arguments} --processes {cluster}\n{case}\n{together:.2000?}\n{alone:.2000?}"
        );
    }
    (alone.0, alone.2.values().map(|text| text.lines().count()).sum())
}

fn sandbox_of(Case { source, input }: &Case) -> Sandbox {
    let program = calmlog_frontend::compile("p.dl", source, &Default::default()).unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", source).write_facts(".", &program, input);
    sandbox
}

#[test]
fn random_queries() {
    let mut rows = 0;
    for seed in 0..24 {
        let case = random::query(&mut Rng::with_seed(seed), Features::ALL);
        let engine = ["auto", "dataflow", "batch"][seed as usize % 3];
        let cluster = ["2 -j 2", "3 -j 1"][seed as usize % 2];
        let (code, lines) = agree(
            &sandbox_of(&case),
            &format!("eval p.dl --engine {engine}"),
            &[cluster],
            &case.source,
        );
        assert_eq!(code, 0);
        rows += lines;
    }
    assert!(rows > 100);
}

#[test]
fn random_transducers() {
    let mut rows = 0;
    for seed in 0..24 {
        let schedule = ["single", "rounds", "auto"][seed as usize % 3];
        let features = if schedule == "auto" { Features::POSITIVE } else { Features::ALL };
        let case = random::transducer(&mut Rng::with_seed(seed), features);
        let cluster = ["2 -j 2", "3 -j 1"][seed as usize % 2];
        let by_node = if seed % 4 == 0 { "--by-node" } else { "" };
        let run = format!(
            "run p.dl --network random:5:3 --schedule {schedule} --seed {seed} --max-steps 40 {by_node}"
        );
        rows += agree(&sandbox_of(&case), &run, &[cluster], &case.source).1;
    }
    assert!(rows > 30);
}

#[test]
fn symbols_and_records_that_are_made_on_the_way() {
    let types = ".type Path = [last: symbol, before: Path]";
    let sandbox = Sandbox::new();
    sandbox
        .write("edge.facts", "a\tb\nb\tc\nc\td\na\tc\nb\td\n")
        .write("seed.facts", "[a, nil]\n[b, [z, nil]]\n");
    sandbox.write(
        "query.dl",
        format!(
            "{types}
        .decl edge(x: symbol, y: symbol) .input edge
        .decl seed(p: Path) .input seed
        .decl walk(p: Path, name: symbol) .output walk
        walk(p, \"\") :- seed(p).
        walk([y, [x, p]], cat(name, y)) :- walk([x, p], name), edge(x, y)."
        ),
    );
    sandbox.write(
        "net.dl",
        format!(
            "{types}
        .decl Tour(p: Path, name: symbol) .message Tour
        .decl Seen(p: Path, name: symbol) .memory Seen .output Seen
        send Tour([me, nil], me) :- Id(me).
        send Tour([me, p], cat(name, me)) :- Tour(p, name), Id(me), strlen(name) < 3.
        insert Seen(p, name) :- Tour(p, name)."
        ),
    );
    assert!(agree(&sandbox, "eval query.dl", &["1", "2", "3"], "") > (0, 5));
    for schedule in ["single --trace OUT/run.jsonl", "rounds", "fixpoint"] {
        let run = format!("run net.dl --network ring:5 --final Seen --schedule {schedule}");
        assert_eq!(agree(&sandbox, &run, &["3"], "").0, 0);
    }
}

#[test]
fn blocks_feed_the_rules_that_have_none() {
    let sandbox = Sandbox::new();
    let edges: String = (0..60).map(|node| format!("{node}\t{}\n", (node * 7 + 1) % 45)).collect();
    let more = ".decl size(n: number) .output size .decl both(x: symbol, y: symbol) .printsize both
        size(n) :- n = count : tc(_, _).  both(x, y) :- tc(x, y), tc(y, x).";
    sandbox.write("edge.facts", edges).write("p.dl", format!("{CLOSURE}{more}"));
    assert!(agree(&sandbox, "eval p.dl", &["2", "3"], "") > (0, 60));
}

#[test]
fn a_query_with_negation_and_more_processes_than_nodes() {
    let sandbox = Sandbox::new();
    let sinks = ".decl sink(x: symbol) .output sink  sink(y) :- tc(_, y), !tc(y, _).";
    sandbox.write("edge.facts", "a\tb\nb\tc\nd\te\n").write("p.dl", format!("{CLOSURE}{sinks}"));
    for network in ["line:2", "grid:3x3"] {
        assert_eq!(
            agree(&sandbox, &format!("run p.dl --distribute --network {network}"), &["3"], ""),
            (0, 6)
        );
    }
}

#[test]
fn only_one_process_can_know_ord() {
    let sandbox = Sandbox::new();
    let numbered =
        ".decl n(x: symbol, i: number) .output n  n(x, ord(cat(x, \"!\"))) :- edge(x, _).";
    sandbox.write("edge.facts", "a\tb\n").write("p.dl", format!("{CLOSURE}{numbered}"));
    assert_eq!(agree(&sandbox, "eval p.dl", &["2"], ""), (0, 2));
    assert!(sandbox.fails(1, "run p.dl --network ring:3 --processes 2").contains("p.dl:5"));
}

fn routing(topology: &str) -> usize {
    let sandbox = Sandbox::new();
    sandbox.write(
        "net.tsv",
        std::fs::read(checkout(&format!("examples/topologies/{topology}.tsv"))).unwrap(),
    );
    let run = "run std:routing --network net.tsv --links Link --final Best --schedule rounds";
    let (code, lines) = agree(&sandbox, run, &["1", "2", "3"], "");
    assert_eq!(code, 0);
    sandbox.ok(&format!("{run} -D out --processes 2 --stats stats.json"));
    let stats: serde_json::Value = serde_json::from_str(&sandbox.read("stats.json")).unwrap();
    assert!(stats["bytes_exchanged"].as_u64().unwrap() > 1000);
    lines
}

#[test]
fn routing_on_abilene() {
    assert_eq!(routing("abilene"), 11 + 11 * 11);
}

#[test]
#[ignore = "needs a release build"]
fn routing_on_as7018() {
    assert_eq!(routing("as7018"), 594 + 594 * 594);
}

#[test]
#[ignore = "needs a release build, and CALMLOG_DATA"]
fn the_debian_closure() {
    let data =
        PathBuf::from(std::env::var_os("CALMLOG_DATA").expect("CALMLOG_DATA names a folder"));
    let sandbox = Sandbox::new();
    sandbox
        .write("edge.tsv.gz", std::fs::read(data.join("debian-depends.tsv.gz")).unwrap())
        .write("p.dl", CLOSURE);
    assert_eq!(
        agree(&sandbox, "eval p.dl", &["1", "2", "3", "2 --engine dataflow"], ""),
        (0, 3_483_184)
    );
}
