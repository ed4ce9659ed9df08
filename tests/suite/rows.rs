//! Evaluation by rows and its planner, against the naive evaluator and through the command.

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

/// Runs `--explain --profile` with the chain `e` of 2,000 edges, and gives both streams.
fn explain(rules: &str) -> (String, String) {
    let sandbox = Sandbox::new();
    let chain: String = (0..2000).map(|at| format!("{at}\t{}\n", at + 1)).collect();
    let declarations = ".decl e, r, out(x: number, y: number)  .input e  .printsize out\n";
    sandbox.write("e.facts", chain).write("p.dl", format!("{declarations}{rules}"));
    let outcome = sandbox.run("eval p.dl --explain --profile");
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
    (outcome.stdout, outcome.stderr)
}

/// The largest count in the profile, of rows read or derived.
fn most_rows(report: &str) -> u64 {
    let table = report.lines().skip_while(|line| !line.contains("rows read")).skip(1);
    let counts = table.flat_map(|line| line.split_whitespace().skip(1).take(2));
    counts.filter_map(|count| count.replace(',', "").parse().ok()).max().unwrap()
}

#[test]
fn plans_do_work_in_proportion_to_the_answer() {
    let closures = ["r(x, z), e(z, y)", "e(x, z), r(z, y)", "r(x, z), r(z, y)"];
    let asked = closures.map(|step| format!("r(x, y) :- e(x, y) ; {step}. out(1, y) :- r(1, y)."));
    let others = [
        "out(x, y) :- e(x, _), e(y, _), x < y, y <= x + 1.",
        "out(x, y) :- e(x, u), e(y, v), u * 3 = v * 3 + 3.",
        "out(x, m) :- e(x, _), m = min y : { e(y, _), y > x }.",
        "out(1, 0). out(x, c + 1) :- e(x, _), out(x - 1, c).",
        "out(x, w) :- e(x, y), e(z, w), e(y, z).",
        "out(1, 0). out(x, c + 1) :- x = range(0, 2000), out(x - 1, c).",
        "r(0, y) :- e(_, y). r(y, 0) :- e(_, y). r(x, y) :- e(x, y), x > 0. out(x, y) :- r(x, y), r(y, z), r(z, x), z < x, z < y.",
    ];
    for rules in asked.iter().map(String::as_str).chain(others) {
        let (size, report) = explain(rules);
        assert!(["out\t1999\n", "out\t1998\n"].contains(&&*size), "{rules}\n{size}");
        assert!(most_rows(&report) < 40_000, "{rules}\n{report}");
    }
}

#[test]
fn explain_names_each_rule_and_its_steps() {
    let (_, report) = explain("out(x, z + 1) :- e(x, y), e(y, z), !e(z, x).");
    for part in ["out: by rows, 1,999 rows", "p.dl:2:1", "scan", "by y", "look up   !e(z, x)"] {
        assert!(report.contains(part), "{part}\n{report}");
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
