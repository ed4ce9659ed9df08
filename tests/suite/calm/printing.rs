//! Printed programs parse back to the same meaning.

use std::fs;

use calmlog_frontend::ir::Constant;
use calmlog_frontend::print;
use calmlog_tests::naive;
use calmlog_tests::paper::Run;
use calmlog_tests::random::{self, Features};
use fastrand::Rng;

use super::parse;
use crate::support::checkout;

#[test]
fn a_printed_query_gives_the_same_rows() {
    let mut answered = 0;
    for seed in 0..150 {
        let case = random::query(&mut Rng::with_seed(seed), Features::ALL);
        let program = parse(&case.source);
        let printed = print::source(&program);
        let expected = naive::outputs(&program, &case.input);
        assert_eq!(naive::outputs(&parse(&printed), &case.input), expected, "{seed}\n{printed}");
        answered += usize::from(!expected.is_empty());
    }
    assert!(answered > 75);
}

#[test]
fn a_printed_transducer_makes_the_same_transitions() {
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let case = random::transducer(rng, Features::ALL);
        let network = random::network(rng, 2);
        let parts = random::partition(rng, &case.input, network.nodes.len());
        let program = parse(&case.source);
        let printed = print::source(&program);
        let [before, after] = [&program, &parse(&printed)].map(|program| {
            let mut run = Run::new(program, network.clone(), parts.clone());
            (0..3).for_each(|_| run.round(true));
            (run.output_by_node, run.memory, run.buffers)
        });
        assert_eq!(before, after, "seed {seed}\n{printed}");
    }
}

#[test]
fn any_text_stays_one_symbol() {
    let pieces =
        ["\"", "\\", "\n", "\r", "\t", "\0", "//", "/*", "#", ").", "n", "é", "\u{feff}", " "];
    let mut program = parse(".decl R(x: symbol) .output R(filename=\"x\")");
    let rng = &mut Rng::with_seed(0);
    for _ in 0..300 {
        let text: String = (0..rng.usize(..6)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        let relation = &mut program.relations[0];
        relation.facts = vec![vec![Constant::Symbol(text.as_str().into())]];
        relation.outputs[0].options[0].1 = format!("file{text}");
        let again = parse(&print::source(&program));
        assert_eq!(again.relations[0].facts, program.relations[0].facts);
        assert_eq!(again.relations[0].outputs[0].options, program.relations[0].outputs[0].options);
    }
}

/// A second printing can differ only if the first lost or added something.
#[test]
fn printing_rules_twice_changes_nothing() {
    for case in fs::read_dir(checkout("tests/compile")).unwrap() {
        let program = parse(&fs::read_to_string(case.unwrap().path().join("program.dl")).unwrap());
        let printed = print::source(&program);
        let again = parse(&printed);
        if program.procedure.is_none() {
            assert_eq!(print::source(&again), printed);
        }
    }
}

#[test]
fn computed_terms_go_back_where_they_stood() {
    let rule = "R(x + 1, [x, nil]) :- R(x, [_, rest]), !S(x * (x - 2), rest).\n";
    let program = parse(&format!(".type L = [a: number, b: L] .decl S, R(x: number, l: L) {rule}"));
    let printed = print::source(&program);
    assert!(printed.ends_with(rule), "{printed}");
}
