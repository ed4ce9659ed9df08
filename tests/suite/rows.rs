//! Evaluation by rows and its plans, against the naive evaluator and through the command.

use std::fs;

use calmlog_engine::batch::{self, Prepared, Thresholds};
use calmlog_engine::sets::Usage;
use calmlog_engine::{Context, Table};
use calmlog_frontend::ir::{Program, RelationId};
use calmlog_tests::random::{self, Case, Features};
use calmlog_tests::{Facts, Value, insert, naive};
use fastrand::Rng;

use crate::support::{Sandbox, checkout, to_facts, to_tables};

/// Every join is planned from live sizes, narrowed, shared among threads and sorted in pieces.
const EAGER: Thresholds =
    Thresholds { tiny_product: 0, small_group: 0.0, shared_rows: 0, sorted_rows: 3 };

pub fn compile(source: &str) -> Program {
    calmlog_frontend::compile("test.dl", source, &Default::default())
        .unwrap_or_else(|report| panic!("{report}\n{source}"))
}

/// Each program of `tests/plans` on a random input.
pub fn plan_cases(seed: u64) -> Vec<Case> {
    let (rng, mut input) = (&mut Rng::with_seed(seed), Facts::new());
    for (name, arity, most) in [("e", 2, 40), ("f", 2, 40), ("n", 1, 12)] {
        for _ in 0..rng.usize(1..most) {
            insert(&mut input, name, (0..arity).map(|_| Value::Number(rng.i64(-6..6))).collect());
        }
    }
    let source = |file: std::io::Result<fs::DirEntry>| fs::read_to_string(file?.path());
    let sources = fs::read_dir(checkout("tests/plans")).unwrap().map(source);
    sources.map(|source| Case { source: source.unwrap(), input: input.clone() }).collect()
}

fn check(case: &Case, choose: &mut dyn FnMut() -> bool) {
    let program = compile(&case.source);
    let wanted: Vec<_> = program.outputs().filter(|_| choose()).collect();
    let mut expected = naive::evaluate(&program, &case.input);
    expected.retain(|name, _| wanted.iter().any(|&id| program[id].name == *name));
    let compare = |how: &str, tables: Vec<Table>, context: &Context| {
        let found = to_facts(&program, wanted.iter().copied().zip(tables), &context.values);
        assert_eq!(found, expected, "{how}\n{}\n{:?}", case.source, case.input);
    };
    for (threads, thresholds) in [(1, Thresholds::default()), (1, EAGER), (3, EAGER)] {
        let mut context = Context::new(threads);
        (context.tuning.usage, context.thresholds) = (Usage::Never, thresholds);
        let inputs = to_tables(&program, &case.input, &context.values);
        if threads == 1 {
            let prepared = Prepared::new(&program, &wanted, &context).unwrap();
            compare("prepared", prepared.evaluate(&inputs, &context).unwrap(), &context);
        }
        compare(
            &format!("{threads} {thresholds:?}"),
            evaluate(&program, inputs, &wanted, &context),
            &context,
        );
    }
}

fn evaluate(
    program: &Program,
    inputs: Vec<Table>,
    wanted: &[RelationId],
    context: &Context,
) -> Vec<Table> {
    let answers = batch::evaluate(program, inputs, wanted, context).unwrap();
    answers.iter().map(|answer| answer.to_table().into_owned()).collect()
}

#[test]
fn random_programs_agree_with_the_naive_evaluator() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let features = Features { max_arity: rng.usize(2..=4), rows: 14, ..Features::ALL };
        let case = random::query(rng, features);
        check(&case, &mut || seed % 2 == 0 || rng.bool());
    }
}

#[test]
fn every_kind_of_plan_agrees_with_the_naive_evaluator() {
    (0..6).flat_map(plan_cases).for_each(|case| check(&case, &mut || true));
}

#[test]
fn triangles_on_skewed_graphs_agree_with_the_naive_evaluator() {
    let source = ".decl e(x: number, y: number)\n.input e\n\
        .decl t(a: number, b: number, c: number)\n.output t\n\
        t(a, b, c) :- e(a, b), e(b, c), e(c, a).";
    for seed in 0..4 {
        let (rng, mut input) = (&mut Rng::with_seed(seed), Facts::new());
        // Two hubs have long lists, and cubes lie far from evenly.
        let mut node =
            |most: i64| Value::Number((rng.i64(0..most) - 1).pow(1 + seed as u32 % 2 * 2));
        for [from, to] in [[2, 70], [70, 2], [70, 70]].repeat(90) {
            insert(&mut input, "e", vec![node(from), node(to)]);
        }
        check(&Case { source: source.to_owned(), input }, &mut || true);
    }
}

#[test]
fn normalizing_agrees_with_a_plain_sort_at_every_width_and_size() {
    let rng = &mut Rng::with_seed(0);
    let context = Context::new(3);
    let shapes: [(&[u32], usize); 6] = [
        (&[9], 600),
        (&[12, 12], 70_000),
        (&[64], 900),
        (&[40, 3, 40], 17_000),
        (&[64, 2, 64], 700),
        (&[60, 60, 1, 60, 60], 300),
    ];
    for (bits, rows) in shapes {
        let mut table = Table::new(bits.len());
        (0..rows).for_each(|_| table.push_from(bits.iter().map(|bits| rng.u64(..) >> (64 - bits))));
        table.append(&table.clone());
        let mut expected: Vec<_> = table.rows().map(<[u64]>::to_vec).collect();
        expected.sort();
        expected.dedup();
        context.parallel(|| table.normalize()).unwrap();
        assert!(table.rows().eq(expected.iter().map(Vec::as_slice)), "{bits:?}");
    }
}

#[test]
fn a_limit_names_the_growing_relation_and_keeps_the_profile() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", ".decl up(x: number)  .output up  up(0). up(x + 1) :- up(x).");
    let message = sandbox.fails(3, "eval p.dl --timeout 0.1 --profile");
    assert!(message.contains("`up` was growing") && message.contains("rows read"), "{message}");
}

#[test]
fn a_very_long_body_does_not_overflow_the_stack() {
    let atoms: Vec<_> = (0..1000).map(|at| format!("e(x{at}, x{})", at + 1)).collect();
    let sandbox = Sandbox::new();
    let declarations = ".decl e, ends(x: number, y: number)  .output ends  e(1, 1).";
    sandbox.write("p.dl", format!("{declarations} ends(x0, x1000) :- {}.", atoms.join(", ")));
    assert_eq!(sandbox.ok("eval p.dl -j 1"), "ends(1, 1).\n");
}

#[test]
fn a_choice_is_the_least_row_of_the_first_round() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.dl",
        r#".decl link(child: symbol, of: symbol)  .decl tree(child: symbol, of: symbol) choice-domain child
           .output tree
           link("z", "root"). link("b", "root"). link("c", "z"). link("c", "b"). link("z", "b").
           tree("root", "root").
           tree(x, y) :- tree(y, _), link(x, y)."#,
    );
    let expected = "tree(\"b\", \"root\").\ntree(\"c\", \"b\").\ntree(\"root\", \"root\").\ntree(\"z\", \"root\").\n";
    for threads in [1, 4] {
        assert_eq!(sandbox.ok(&format!("eval p.dl -j {threads}")), expected);
    }
}
