//! Random programs, against the exhaustive search and against what `check` proves.

use std::collections::BTreeSet;
use std::ops::Range;

use calmlog_frontend::classes::Classes;
use calmlog_tests::random::{Features, transducer};
use calmlog_tests::{Fact, Value};
use fastrand::Rng;

use super::exhaustive::Model;
use super::{HOLDS, REFUTED, UNKNOWN, compile, verdicts, verify};

/// Flooding, a ping, and the emptiness test of two nodes.
const PROTOCOLS: [&[&str]; 3] = [
    &["send M(x) :- S(x)", "insert K(x) :- S(x)", "insert K(x) :- M(x)", "Out(x) :- K(x)"],
    &["send N() :- Company()", "Out(x) :- S(x), N()", "Out(x) :- S(x), !Company()"],
    &["send N() :- !S(_)", "Flag() :- !S(_), N()", "Flag() :- !S(_), !Company()"],
];

/// A transducer so small that all its configurations can be listed, and the facts of its inputs.
/// It starts from a protocol, since rules that are wholly random are nearly always inconsistent.
fn tiny(rng: &mut Rng) -> (String, Vec<Fact>) {
    let (column, rows) = match rng.u8(..3) {
        0 => ("x: symbol", vec![vec![Value::from("a")], vec![Value::from("b")]]),
        _ => ("", vec![vec![]]),
    };
    let mut source = format!(
        ".decl S({column}) .input S  .decl M({column}) .message M  .decl K({column}) .memory K
         .decl Out({column}) .output Out  .decl Flag() .output Flag
         .decl N() .message N  .decl P() .memory P  .decl Q() .memory Q
         .decl Company()  Company() :- All(v), All(w), v != w.
         .decl Least()  Least() :- Id(v), v = min w : {{ All(w) }}.\n"
    );
    if rng.u8(..4) > 0 {
        source = source.replace("Id(v), v = min w : { All(w) }", "P(), Q()");
    }
    let protocol = rng.choice(PROTOCOLS).unwrap();
    let heads = ["send N()", "insert P()", "delete P()", "assign P()", "insert Q()", "Flag()"];
    let with_values = ["send M(x)", "insert K(x)", "delete K(x)", "Out(x)"];
    let mut rules =
        Vec::from_iter(protocol.iter().filter(|_| rng.u8(..12) > 0).map(|r| r.to_string()));
    let condition = |rng: &mut Rng| {
        let atoms =
            ["N()", "P()", "Q()", "P()", "N()", "S(x)", "M(x)", "K(x)", "Company()", "Least()"];
        let atom = rng.choice(atoms).unwrap().replace('x', "_");
        if rng.u8(..3) == 0 { format!("!{atom}") } else { atom }
    };
    for _ in 0..rng.usize(1..=4) {
        rules.push(match rng.u8(..5) {
            0 => {
                let body = rng.choice(["S(x)", "M(x)", "K(x)"]).unwrap();
                format!("{} :- {body}", rng.choice(with_values).unwrap())
            }
            _ => format!("{} :- {}", rng.choice(heads).unwrap(), condition(rng)),
        });
    }
    for rule in rules {
        let guard = if rng.u8(..4) == 0 { format!(", {}", condition(rng)) } else { String::new() };
        source += &format!("{rule}{guard}.\n");
    }
    if column.is_empty() {
        source = source.replace("(x)", "()").replace("(_)", "()");
    }
    (source, rows.into_iter().map(|row| ("S".to_owned(), row)).collect())
}

/// Each batch is some seeds, the nodes, and the configurations that one program may take.
fn compare(batches: &[(Range<u64>, usize, usize)]) {
    let mut seen = BTreeSet::new();
    for (seeds, nodes, effort) in batches.iter().cloned() {
        let mut compared = 0;
        for seed in seeds.clone() {
            let (source, inputs) = tiny(&mut Rng::with_seed(seed));
            let program = compile(&source);
            let Some(expected) = Model::new(&program, inputs, effort).verdicts(nodes) else {
                continue;
            };
            let report = verify(&source, &format!("--nodes {nodes} --timeout 600"));
            assert_eq!(verdicts(&report), expected, "seed {seed}\n{source}");
            seen.extend(expected.into_iter().enumerate());
            compared += 1;
        }
        assert!(2 * compared > seeds.count(), "only {compared} programs were small enough");
    }
    let goes_both_ways = |at| seen.contains(&(at, HOLDS)) && seen.contains(&(at, REFUTED));
    assert!((0..4).all(goes_both_ways), "{seen:?}");
}

#[test]
fn verdicts_agree_with_an_exhaustive_search() {
    compare(&[(0..120, 2, 2_000)]);
}

#[test]
#[ignore = "too slow for a debug build"]
fn verdicts_agree_with_an_exhaustive_search_at_length() {
    compare(&[(120..1_500, 2, 20_000), (1_500..1_900, 3, 30_000)]);
}

/// Each refutation is also replayed on the reference model, as in every test.
#[test]
fn nothing_that_check_proves_is_refuted() {
    let (mut confluent, mut monotone) = (0, 0);
    for seed in 0..400 {
        let base = if seed % 2 == 0 { Features::POSITIVE } else { Features::ALL };
        let features = Features { max_arity: 1, domain: 2, deletion: seed % 4 == 1, ..base };
        let source = transducer(&mut Rng::with_seed(seed), features).source;
        let classes = Classes::of(&compile(&source));
        if classes.confluent.is_err() && seed >= 40 {
            continue;
        }
        let flags = "--nodes 2 --domain 1 --timeout 600";
        let report = verify(&source, flags);
        let [_, independent, free, grows] = verdicts(&report);
        assert!(classes.uses_all || free != REFUTED, "seed {seed}\n{source}");
        if classes.monotone.is_ok() && classes.inflationary.is_ok() {
            assert_ne!(grows, REFUTED, "seed {seed}\n{source}");
            monotone += usize::from(independent == HOLDS);
        }
        if classes.confluent.is_ok() {
            // A deletion that never fires hides the proof, so that all runs are examined.
            let hidden = format!("{source}\n.decl Idle() .memory Idle\ndelete Idle() :- Idle().");
            assert!(Classes::of(&compile(&hidden)).confluent.is_err());
            assert_eq!(
                verdicts(&verify(&hidden, flags)),
                verdicts(&report),
                "seed {seed}\n{source}"
            );
            confluent += usize::from(independent != UNKNOWN);
        }
    }
    assert!(confluent >= 10 && monotone >= 3, "{confluent} confluent, {monotone} monotone");
}
