//! Procedures against a plain interpreter that evaluates every view afresh and remembers every state.

use std::collections::BTreeSet;

use calmlog_engine::{Context, Error, procedure};
use calmlog_frontend::ir::{Condition, Program, Statement};
use calmlog_tests::{Facts, Value, insert, naive};
use fastrand::Rng;

use crate::support::{Sandbox, compile, to_facts, to_tables};

const FORMULAS: [&str; 12] = [
    "E(x, y)",
    "@(y, x)",
    "@(x, y) ; E(x, y)",
    "@(x, y), !@(x, y)",
    "E(x, y), !@(x, y)",
    "exists z (@(x, z), E(z, y))",
    "@(x, y) ; exists z (@(x, z), @(z, y))",
    "@(x, y), exists z (@(y, z))",
    "@(x, y), forall z (@(z, x) -> z < y)",
    "Reach(x, y), x != y",
    "Constant(x, y), !@(y, x)",
    "!@(x, y), x = y",
];

const DECLARATIONS: &str = "
    .decl E(x: number, y: number) .input E
    .decl A(x: number, y: number) .output A
    .decl B(x: number, y: number) .output B
    .decl Reach(x: number, y: number) .output Reach
    .decl Constant(x: number, y: number)
    Reach(x, y) :- A(x, y).  Reach(x, z) :- Reach(x, y), B(y, z).
    Constant(x, z) :- E(x, y), E(y, z).";

/// `text` with an assigned relation for each `@`.
fn fill(rng: &mut Rng, text: &str) -> String {
    text.chars().map(|c| if c == '@' { ['A', 'B'][rng.usize(..2)] } else { c }).collect()
}

fn statements(rng: &mut Rng, depth: usize) -> String {
    let statement = |rng: &mut Rng| match rng.usize(..4 + depth * 3) {
        0 | 1 if depth < 2 => format!("while change {{\n{}}}\n", statements(rng, depth + 1)),
        2 if depth < 2 => {
            let condition = fill(rng, "exists x, y (@(x, y), !@(y, x))");
            format!("while ({condition}) {{\n{}}}\n", statements(rng, depth + 1))
        }
        _ => {
            let formula = FORMULAS[rng.usize(..FORMULAS.len())];
            fill(rng, &format!("@(x, y) := {formula}.\n"))
        }
    };
    (0..rng.usize(1..=3)).map(|_| statement(rng)).collect()
}

/// `None` if a loop never ends.
fn interpret(program: &Program, statements: &[Statement], state: &mut Facts) -> Option<()> {
    let view = |state: &Facts, name| naive::evaluate(program, state).remove(name);
    for statement in statements {
        match statement {
            Statement::Assign { target, source, .. } => {
                let rows = view(state, &program[*source].name).unwrap_or_default();
                state.insert(program[*target].name.clone(), rows);
                state.retain(|_, rows| !rows.is_empty());
            }
            Statement::While { condition, body, .. } => {
                let mut seen = BTreeSet::new();
                loop {
                    if matches!(condition, Condition::Holds(id) if view(state, &program[*id].name).is_none())
                    {
                        break;
                    }
                    let before = state.clone();
                    seen.insert(before.clone()).then_some(())?;
                    interpret(program, body, state)?;
                    if *condition == Condition::Change && *state == before {
                        break;
                    }
                }
            }
        }
    }
    Some(())
}

#[test]
fn random_procedures_end_or_not_as_in_the_plain_interpreter() {
    let (mut ended, mut endless) = (0, 0);
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let body = format!("A(x, y) := E(x, y).\nB(x, y) := E(y, x).\n{}", statements(rng, 0));
        let program = compile(&format!("{DECLARATIONS}\n.procedure {{\n{body}}}"));
        let mut state = Facts::new();
        for _ in 0..5 {
            insert(
                &mut state,
                "E",
                vec![Value::Number(rng.i64(0..4)), Value::Number(rng.i64(0..4))],
            );
        }
        let (context, outputs) = (Context::new(1), program.outputs().collect::<Vec<_>>());
        let inputs = to_tables(&program, &state, &context.values);
        let result = procedure::evaluate(&program, inputs, &outputs, &context);
        match interpret(&program, program.procedure.as_ref().unwrap(), &mut state) {
            Some(()) => {
                let answers = result.unwrap_or_else(|error| panic!("{error}\n{body}"));
                let tables = answers.iter().map(|answer| answer.to_table().into_owned());
                let found = to_facts(&program, outputs.into_iter().zip(tables), &context.values);
                assert_eq!(found, naive::outputs(&program, &state), "seed {seed}\n{body}");
                ended += 1;
            }
            None => {
                assert!(matches!(result, Err(Error::Program(_))), "seed {seed}\n{body}");
                endless += 1;
            }
        }
    }
    assert!(ended >= 20 && endless >= 5, "{ended} ended, and {endless} did not");
}

const COUNTER: &str = ".decl N(x: number) .output N
.procedure {
  N(x) := x = 0.
  while change { N(x) := exists y (N(y), x = STEP). }
}";

#[test]
fn a_loop_that_repeats_a_state_is_named_with_its_period() {
    let sandbox = Sandbox::new();
    let error = sandbox.write("p.dl", COUNTER.replace("STEP", "(y + 1) % 7")).fails(1, "eval p.dl");
    for part in ["never ends", "p.dl:4:3", "every 7 passes"] {
        assert!(error.contains(part), "{error}");
    }
}

#[test]
fn a_loop_that_never_repeats_stops_at_the_time_limit() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", COUNTER.replace("STEP", "y + 1"));
    assert!(sandbox.fails(3, "eval p.dl --timeout 0.1").contains("time limit"));
}

#[test]
fn a_view_is_evaluated_only_where_the_procedure_reads_it() {
    let sandbox = Sandbox::new();
    let program = ".decl N(x: number) .decl Q(x: number) .output Q
        .procedure { while change { N(x) := x = 0. N(x) := x = 2. Q(q) := exists x (N(x), q = 8 / x). } }";
    let outcome = sandbox.write("p.dl", program).run("eval p.dl");
    assert_eq!((outcome.stdout.as_str(), outcome.stderr.as_str()), ("Q(4).\n", ""));
}
