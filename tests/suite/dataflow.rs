//! The dataflow against the naive evaluator: once, and through sequences of changes.

use std::time::Duration;

use calmlog_engine::dataflow::{self, Dataflow};
use calmlog_engine::{Context, Error, Limit};
use calmlog_frontend::ir::{Program, RelationId, Type};
use calmlog_tests::random::{self, Features};
use calmlog_tests::{Facts, Row, Value, insert, naive};
use fastrand::Rng;

use crate::support::{compile, to_facts, to_row, to_tables, to_word};

/// A row for one of `inputs`: as often as not, one that `facts` holds.
pub fn random_row(
    rng: &mut Rng,
    program: &Program,
    inputs: &[RelationId],
    facts: &Facts,
) -> (RelationId, Row) {
    let input = inputs[rng.usize(..inputs.len())];
    let held = facts.get(&program[input].name).and_then(|rows| rng.choice(rows)).cloned();
    let held = held.filter(|_| rng.u8(..5) < 2);
    let value = |ty| match ty {
        Type::Symbol => Value::Symbol(format!("s{}", rng.i64(0..4))),
        _ => Value::Number(rng.i64(0..5)),
    };
    (input, held.unwrap_or_else(|| program[input].types().into_iter().map(value).collect()))
}

/// Inserts a row that is absent or removes one that is there, and gives 1 or -1.
pub fn toggle(facts: &mut Facts, relation: &str, row: Row) -> isize {
    let removed = facts.get_mut(relation).is_some_and(|rows| rows.remove(&row));
    if !removed {
        insert(facts, relation, row);
    }
    facts.retain(|_, rows| !rows.is_empty());
    if removed { -1 } else { 1 }
}

#[test]
fn one_evaluation_agrees_with_the_naive_evaluator() {
    for seed in 0..90 {
        let case = random::query(&mut Rng::with_seed(seed), Features::ALL);
        let program = compile(&case.source);
        let context = Context::new(if seed % 3 == 0 { 4 } else { 1 });
        let outputs: Vec<_> = program.outputs().collect();
        let inputs = to_tables(&program, &case.input, &context.values);
        let answers = dataflow::evaluate(&program, inputs, &outputs, &context).unwrap();
        let tables = answers.iter().map(|answer| answer.to_table().into_owned());
        let found = to_facts(&program, outputs.into_iter().zip(tables), &context.values);
        assert_eq!(found, naive::outputs(&program, &case.input), "seed {seed}\n{}", case.source);
    }
}

#[test]
fn settles_report_the_net_changes_whichever_inputs_are_fixed() {
    for seed in 1000..1080 {
        let rng = &mut Rng::with_seed(seed);
        let random::Case { source, mut input } = random::query(rng, Features::ALL);
        let (program, context) = (compile(&source), Context::new(1));
        let mut inputs: Vec<_> = program.inputs().collect();
        rng.shuffle(&mut inputs);
        let (varying, fixed) = inputs.split_at(rng.usize(1..=inputs.len()));
        let outputs: Vec<_> = program.outputs().collect();
        let mut flow = Dataflow::with_fixed(&program, varying, fixed, &outputs, &context).unwrap();
        for (id, table) in program.relation_ids().zip(to_tables(&program, &input, &context.values))
        {
            table.rows().for_each(|row| flow.update(id, row, 1));
        }

        let mut model = Facts::new();
        for settle in 0..8 {
            let mut reported = Facts::new();
            let mut follow = |id: RelationId, words: &[u64], diff| {
                let row = to_row(&program, &program[id].types(), words, &context.values);
                assert!(insert(&mut reported, &program[id].name, row.clone()), "seed {seed}");
                assert_eq!(toggle(&mut model, &program[id].name, row), diff, "seed {seed}");
            };
            flow.settle(&mut follow).unwrap();
            assert_eq!(model, naive::outputs(&program, &input), "seed {seed}.{settle}\n{source}");
            for _ in 0..rng.usize(0..5) {
                let (id, row) = random_row(rng, &program, varying, &input);
                let words: Vec<_> =
                    row.iter().map(|value| to_word(value, &context.values)).collect();
                flow.update(id, &words, toggle(&mut input, &program[id].name, row));
            }
        }
    }
}

#[test]
fn a_runaway_program_stops_at_its_time_limit() {
    let counting = ".decl n(x: number) .output n  n(0). n(x + 1) :- n(x).";
    let ranging = ".decl n(x: number) .output n  n(x % 7) :- x = range(0, 1000000000000).";
    for (source, threads) in [(counting, 1), (counting, 4), (ranging, 1), (ranging, 4)] {
        let (program, mut context) = (compile(source), Context::new(threads));
        context.timeout = Some(Duration::from_millis(50));
        let inputs = to_tables(&program, &Facts::new(), &context.values);
        let outputs: Vec<_> = program.outputs().collect();
        let error = dataflow::evaluate(&program, inputs, &outputs, &context).unwrap_err();
        assert!(matches!(error, Error::Limit { limit: Limit::Time(_), .. }), "{error}");
    }
}
