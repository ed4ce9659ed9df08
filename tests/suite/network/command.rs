//! The flags of `run` and `replay`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use crate::support::{Sandbox, checkout};

const HOLD: &str = ".decl S(x: symbol) .input S .output S";

fn holders(sandbox: &Sandbox, flags: &str) -> String {
    sandbox.ok(&format!("run hold.dl --by-node -D out {flags}"));
    sandbox.read("out/S.csv")
}

/// Runs `std:routing` on one of the example topologies, and compares it with Floyd and Warshall.
fn check_routing(file: &str, flags: &str) {
    let links = fs::read_to_string(checkout("examples/topologies").join(file)).unwrap();
    let sandbox = Sandbox::new();
    sandbox.write("net.tsv", &links);
    sandbox
        .ok(&format!("run std:routing --network net.tsv --links Link --final Best -D out {flags}"));

    let links: Vec<Vec<_>> = links.lines().map(|line| line.split('\t').collect()).collect();
    let names: BTreeSet<_> = links.iter().flat_map(|link| [link[0], link[1]]).collect();
    let number: BTreeMap<_, _> = names.iter().copied().zip(0..).collect();
    let mut km = vec![vec![u64::MAX / 2; names.len()]; names.len()];
    (0..names.len()).for_each(|node| km[node][node] = 0);
    for link in &links {
        let (a, b): (usize, usize) = (number[link[0]], number[link[1]]);
        km[a][b] = km[a][b].min(link[2].parse().unwrap());
        km[b][a] = km[a][b];
    }
    for via in 0..names.len() {
        let onward = km[via].clone();
        for row in &mut km {
            let near = row[via];
            row.iter_mut().zip(&onward).for_each(|(best, far)| *best = (near + far).min(*best));
        }
    }
    let pairs = number.iter().flat_map(|from| number.iter().map(move |to| (from, to)));
    let expected: String =
        pairs.map(|((a, &x), (b, &y))| format!("{a}\t{b}\t{}\n", km[x][y])).collect();
    assert!(sandbox.read("out/Best.final.csv") == expected, "{file} {flags}");
}

#[test]
fn routing_finds_the_shortest_distances() {
    check_routing("abilene.tsv", "");
    check_routing("geant2012.tsv", "--schedule rounds -j 3");
}

#[test]
#[ignore = "large: run it in release"]
fn routing_finds_the_shortest_distances_on_a_large_backbone() {
    check_routing("as7018.tsv", "--schedule rounds");
    check_routing("as7018.tsv", "--schedule single");
}

#[test]
fn partitions_place_each_fact() {
    let sandbox = Sandbox::new();
    sandbox.write("hold.dl", HOLD).write("S.facts", "0\n2\n");
    let held = |partition| holders(&sandbox, &format!("--network line:3 --partition {partition}"));
    assert_eq!(held("at:1"), "1\t0\n1\t2\n");
    assert_eq!(held("first-column"), "0\t0\n2\t2\n");
    assert_eq!(held("replicate").lines().count(), 6);
    sandbox.write("0/S.facts", "x\n").write("2/S.facts", "x\ny\n");
    assert_eq!(held("files"), "0\tx\n2\tx\n2\ty\n");
}

#[test]
fn hashing_goes_by_values_and_random_overlaps() {
    let sandbox = Sandbox::new();
    let mut lines: Vec<_> = (0..40).map(|fact| format!("s{fact}\n")).collect();
    sandbox.write("hold.dl", HOLD).write("S.facts", lines.concat());
    let hashed = holders(&sandbox, "--network ring:4");
    let nodes: BTreeSet<_> = hashed.lines().map(|line| &line[..1]).collect();
    assert_eq!((hashed.lines().count(), nodes.len()), (40, 4));
    let random = holders(&sandbox, "--network ring:4 --partition random");
    let facts: BTreeSet<_> = random.lines().map(|line| &line[2..]).collect();
    assert!(facts.len() == 40 && random.lines().count() > 40);
    assert_ne!(holders(&sandbox, "--network ring:4 --partition random --seed 1"), random);
    lines.reverse();
    sandbox.write("S.facts", lines.concat());
    assert_eq!(holders(&sandbox, "--network ring:4 --seed 7"), hashed);
}

#[test]
fn mistakes_are_named_with_their_place() {
    let sandbox = Sandbox::new();
    sandbox.write("hold.dl", HOLD).write("S.facts", "0\n70\n7\n").write("9/S.facts", "x\n");
    for (code, flags, message) in [
        (1, "--network line:3 --partition first-column", "S.facts:2: the network has no node `70`"),
        (1, "--network line:3 --partition at:3", "no node `3`"),
        (1, "--network line:3 --partition files", "9: the network has no node `9`"),
        (1, "--network line:3 -F 9/none", "S.facts: there is no such file"),
        (1, "--network rnig:3", "ring:N"),
        (1, "--network line:3 --trace S.facts", "would be overwritten"),
        (1, "--network line:3 --links S", "two columns or three"),
        (3, "--network complete:100000 --max-memory 1G", "memory limit"),
        (2, "--network ring:0", "expected `ring:N`"),
        (2, "--network line:3 --partition some", "first-column"),
        (2, "--network line:3 --final T", "the program has `S`"),
        (2, "--network line:3 --links T", "the program has `S`"),
        (2, "--network line:3 --schedule fixpoint --trace t", "no transitions"),
    ] {
        let said = sandbox.fails(code, &format!("run hold.dl -D out {flags}"));
        assert!(said.contains(message), "{flags}: {said}");
        assert!(!sandbox.path("out/S.csv").exists());
    }
}

#[test]
fn auto_says_what_it_chose_and_why() {
    let sandbox = Sandbox::new();
    sandbox.write("S.facts", "a\n");
    for (arguments, schedule) in [
        ("std:flood", "fixpoint"),
        ("std:flood --trace t.jsonl", "rounds"),
        ("std:multicast", "rounds"),
        ("std:first", "single"),
    ] {
        let said = sandbox.run(&format!("run {arguments} --network ring:3 --stats s.json")).stderr;
        assert!(said.starts_with(&format!("schedule: {schedule}")), "{said}");
        assert_eq!(
            said.contains("first.dl:") && said.contains("--schedule rounds"),
            schedule == "single"
        );
        let stats: serde_json::Value = serde_json::from_str(&sandbox.read("s.json")).unwrap();
        assert!(stats["schedule"] == schedule && stats["nodes"] == 3 && stats["quiescent"] == true);
    }
    assert_eq!(sandbox.run("run std:first --network ring:3 --quiet").stderr, "");
    let said = sandbox.fails(1, "run std:first --network ring:3 --schedule fixpoint");
    assert!(said.contains("not provably right") && said.contains("first.dl:"), "{said}");
}

#[test]
fn a_trace_replays_with_every_kind_of_value() {
    let sandbox = Sandbox::new();
    sandbox.write("In.facts", "say \"hi\"\\\t-0.5\t18446744073709551615\n").write(
        "p.dl",
        ".type node <: number  .type Box = [text: symbol, at: node]  .type Tag = A {} | B {x: float}
         .decl In(s: symbol, f: float, u: unsigned) .input In
         .decl M, Out(b: Box, t: Tag, u: unsigned) .message M .output Out
         send M([s, me], $B(f), u) :- In(s, f, u), Id(me).
         Out(b, t, u) :- M(b, t, u).",
    );
    for schedule in ["single", "rounds"] {
        let flags = format!("--network star:3 --partition at:0 --schedule {schedule} --by-node");
        let printed = sandbox.ok(&format!("run p.dl {flags} --trace t.jsonl"));
        assert_eq!(printed.lines().count(), 2);
        assert_eq!(sandbox.ok("replay p.dl t.jsonl --by-node"), printed);
    }
}

#[test]
fn an_impossible_step_is_an_error() {
    let sandbox = Sandbox::new();
    let start = r#"{"calmlog_trace":1,"schedule":"single","nodes":["0","1"],"links":[["0","1"]],"input":{"0":[["S","a"],["S","b"]]}}
        {"node":"0","read":[]}
        {"node":"1","read":[["Copy","a"]]}
        "#;
    sandbox.write("t", start.to_owned() + r#"{"node":"1","read":[],"more":1}"#);
    assert_eq!(sandbox.ok("replay std:flood t"), "Known(\"a\").\n");
    for (step, message) in [
        (r#"{"node":"1","read":[["Copy","a"]]}"#, "does not wait"),
        (r#"{"node":"0","read":[["Copy","b"]]}"#, "does not wait"),
        (r#"{"node":"1","read":[["Copy","a"],["Copy","b"]]}"#, "one at most"),
        (r#"{"node":"2","read":[]}"#, "no node `2`"),
        (r#"{"node":"1","read":[["Known","b"]]}"#, "not a message"),
        (r#"{"node":"1","read":[["Copy"]]}"#, "arity"),
        (r#"{"node":"1"}"#, "no `read`"),
        (r#"{"node":"1","re"#, "expected"),
    ] {
        let said = sandbox.write("t", start.to_owned() + step).fails(1, "replay std:flood t");
        assert!(said.contains("t:4: ") && said.contains(message), "{said}");
    }
}

#[test]
fn choice_and_subsumption_act_at_each_node_alone() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.dl",
        ".decl Link(a: node, b: node) .input Link
         .decl Some(k: number, b: node) choice-domain k
         .decl Least(n: number) .output Least
         .decl Chosen(n: number) .output Chosen
         Some(0, b) :- Link(_, b).
         Chosen(n) :- n = count : { Some(_, _) }.
         Least(to_number(b)) :- Link(_, b).
         Least(n) <= Least(m) :- m < n.",
    );
    for schedule in ["auto", "single", "rounds"] {
        sandbox.ok(&format!(
            "run p.dl --network ring:3 --links Link --by-node -D out --schedule {schedule}"
        ));
        assert_eq!(sandbox.read("out/Chosen.csv"), "0\t1\n1\t1\n2\t1\n");
        assert_eq!(sandbox.read("out/Least.csv"), "0\t1\n1\t0\n2\t0\n");
    }
}

#[test]
fn a_distributed_query_gives_what_it_gives_in_one_place() {
    let sandbox = Sandbox::new();
    sandbox.write("Edge.facts", "1\t2\n2\t3\n4\t3\n3\t5\n4\t6\n").write(
        "p.dl",
        ".decl Edge(x: number, y: number) .input Edge  .decl Sink(x: number) .output Sink
         Sink(y) :- Edge(_, y), !Edge(y, _).",
    );
    let expected = sandbox.ok("eval p.dl");
    for flags in ["", "--schedule single", "--trace t.jsonl"] {
        assert_eq!(
            sandbox.ok(&format!("run p.dl --distribute --network line:3 {flags}")),
            expected
        );
    }
    assert_eq!(sandbox.ok("replay p.dl t.jsonl --distribute"), expected);
}
