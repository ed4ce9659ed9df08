//! Random protocols against the naive evaluator.

use std::collections::BTreeSet;

use calmlog_tests::dedalus::{Model, Protocol};

use super::{stats, with};

/// The facts that the command printed. With `history`, their last column picks the model.
fn parse(stdout: &str, ticks: usize, history: bool) -> Vec<Model> {
    let mut models = vec![vec![BTreeSet::new(); 4]; ticks];
    for line in stdout.lines() {
        let (name, values) = line.trim_end_matches(").").split_once('(').unwrap();
        let mut row: Vec<i64> =
            values.split_terminator(", ").map(|it| it.parse().unwrap()).collect();
        let tick = if history { row.pop().unwrap() as usize } else { 1 };
        assert!(models[tick - 1][name[1..].parse::<usize>().unwrap()].insert(row));
    }
    models
}

#[test]
fn every_tick_and_every_ending_agrees_with_the_naive_evaluator() {
    let mut endings = BTreeSet::new();
    for seed in 0..50 {
        let protocol = Protocol::random(&mut fastrand::Rng::with_seed(seed));
        let (sandbox, flags) = (with(&protocol.to_string()), protocol.flags());
        let case = format!("seed {seed}: {flags}\n{protocol}");
        let expected = protocol.run(70);

        let history = sandbox.ok(&format!("dedalus p.ded --ticks 35 --history {flags}"));
        assert_eq!(parse(&history, 35, true), expected[..35], "{case}");
        let last = sandbox.ok(&format!("dedalus p.ded --ticks 70 {flags}"));
        assert_eq!(parse(&last, 1, false)[0], expected[69], "{case}");

        let open = sandbox.run(&format!("dedalus p.ded --max-steps 45 --stats stats.json {flags}"));
        let stats = stats(&sandbox);
        let tick = stats["tick"].as_u64().unwrap() as usize;
        let Some(later) = expected.get(tick - 1..).filter(|later| !later.is_empty()) else {
            continue;
        };
        assert_eq!(parse(&open.stdout, 1, false)[0], later[0], "{case}");
        let period = stats["period"].as_u64().map(|period| period as usize);
        if open.code == 0 {
            assert!(later.iter().all(|model| *model == later[0]), "not stable: {case}");
            assert!(tick == 1 || expected[tick - 2] != later[0], "stable earlier: {case}");
        } else if let Some(period) = period {
            let repeats = |period: usize| later.iter().zip(&later[period..]).all(|(a, b)| a == b);
            assert_eq!((1..later.len()).find(|&it| repeats(it)), Some(period), "{case}");
        }
        endings.insert((open.code, period.is_some()));
    }
    assert_eq!(endings, BTreeSet::from([(0, false), (3, false), (3, true)]));
}
