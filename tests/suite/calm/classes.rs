//! What the classes prove holds in the paper's model, and what they should not prove they do not.

use calmlog_frontend::classes::{Classes, Proof};
use calmlog_frontend::ir::{Program, Role, Type};
use calmlog_tests::paper::Run;
use calmlog_tests::random::{self, Features};
use calmlog_tests::{Facts, Value, each_fact, insert, naive};
use fastrand::Rng;

use super::parse;

const SMALL: Features = Features { max_arity: 2, domain: 3, rows: 4, ..Features::ALL };

/// Sweeps until the memories and the kinds of waiting facts have stood still twice.
fn fair_output(mut run: Run, rng: &mut Rng) -> Vec<Facts> {
    let (mut last, mut still) = (None, 0);
    while still < 2 {
        run.sweep(rng);
        let waiting: Vec<Vec<_>> =
            run.buffers.iter().map(|b| b.keys().cloned().collect()).collect();
        let state = Some((run.memory.clone(), run.output_by_node.clone(), waiting));
        still = if state == last { still + 1 } else { 0 };
        last = state;
    }
    run.output_by_node
}

/// Drops the rules that are blamed, one at a time, so what is left is only just confluent.
fn made_confluent(source: &str) -> Program {
    let mut lines: Vec<_> = source.lines().collect();
    loop {
        let program = parse(&lines.join("\n"));
        let Err(reason) = Classes::of(&program).confluent else { return program };
        lines.remove(program.sources.locate(reason.span).line - 1);
    }
}

#[test]
fn fair_runs_and_rounds_agree_where_confluence_is_proved() {
    let (mut remembered, mut with_negation) = (0, 0);
    for seed in 0..90 {
        let rng = &mut Rng::with_seed(seed);
        let case = random::transducer(rng, Features { deletion: seed % 8 == 0, ..SMALL });
        let program = made_confluent(&case.source);
        let network = random::network(rng, 3);
        let parts = random::partition(rng, &case.input, network.nodes.len());
        let start = Run::new(&program, network, parts);
        let mut rounds = start.clone();
        assert!(rounds.rounds(200), "seed {seed}");
        assert_eq!(fair_output(start, rng), rounds.output_by_node, "seed {seed}");
        remembered += usize::from(rounds.memory.iter().any(|memory| !memory.is_empty()));
        with_negation += usize::from(Classes::of(&program).language.negation);
    }
    assert!(remembered >= 10 && with_negation >= 10, "{remembered}, {with_negation}");
}

/// Random rows for every relation that is given, and a part of them.
fn nested_instances(program: &Program, rng: &mut Rng) -> [Facts; 2] {
    let (mut small, mut large) = (Facts::new(), Facts::new());
    let given = [Role::Id, Role::All, Role::Message, Role::Memory];
    for relation in program.relations.iter().filter(|r| r.is_input() || given.contains(&r.role)) {
        for _ in 0..rng.usize(..6) {
            let value = |ty| match (ty, rng.i64(0..SMALL.domain)) {
                (Type::Symbol, n) => format!("s{n}").as_str().into(),
                (_, n) => Value::Number(n),
            };
            let row: Vec<_> = relation.types().into_iter().map(value).collect();
            if rng.bool() {
                insert(&mut small, &relation.name, row.clone());
            }
            insert(&mut large, &relation.name, row);
        }
    }
    [small, large]
}

#[test]
fn what_is_proved_monotone_never_loses_a_row_and_other_relations_do() {
    let (mut proved, mut lost) = (0, 0);
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let case = [random::query, random::transducer][seed as usize % 2](rng, SMALL);
        let program = parse(&case.source);
        let classes = Classes::of(&program);
        let [small, large] = nested_instances(&program, rng).map(|i| naive::evaluate(&program, &i));
        proved += classes.outputs.iter().filter(|(_, proof)| proof.is_ok()).count();
        for (name, row) in each_fact(&small) {
            if !large.get(&name).is_some_and(|rows| rows.contains(&row)) {
                let id = program.find(&name).unwrap();
                let effect = program[id].is_output() || program[id].role != Role::Plain;
                let claimed = classes.outputs.contains(&(id, Ok(())));
                assert!(!(claimed || effect && classes.monotone.is_ok()), "{}", case.source);
                lost += 1;
            }
        }
    }
    assert!(proved > 100 && lost > 20, "{proved} proved, {lost} lost");
}

/// The text at which a proof fails, or nothing if it holds.
#[track_caller]
fn fault(rules: &str, property: fn(&Classes) -> &Proof) -> String {
    let program = parse(&format!(
        ".decl S(x: number) .input S  .decl V(x: number)  .decl Out(x: number) .output Out\n{rules}"
    ));
    let reason = property(&Classes::of(&program)).clone().err();
    reason.map_or(String::new(), |reason| program.sources.snippet(reason.span).to_owned())
}

#[test]
fn each_obstacle_to_confluence_is_pointed_at() {
    let state = ".decl M(x: number) .message M  .decl K(x: number) .memory K\n\
                 send M(x) :- S(x) ; M(x).  insert K(x) :- M(x).\n";
    for (rules, expected) in [
        ("Out(x) :- K(x), !S(x), M(x).", ""),
        ("V(x) :- S(x), !K(x).  Out(x) :- S(x), !V(x).", ""),
        ("V(x) :- M(x), M(x + 1), !K(x).", ""),
        ("Out(x) :- S(x), !K(x).", "!K(x)"),
        ("Out(x) :- S(x), !M(x).", "!M(x)"),
        ("V(x) :- S(x), !M(x).  Out(x) :- S(x), !V(x).", "!M(x)"),
        ("V(x) :- M(x).  Out(x) :- M(x), V(x + 1).", "V(x + 1)"),
        ("V(x) :- M(x).  V(x) :- V(x), V(y), x < y.  Out(x) :- V(x).", "V(y)"),
        ("Out(n) :- n = count : { K(_) }.", "K(_)"),
        ("Out(x) :- K(x).  Out(x) <= Out(y) :- x < y.", "Out(x) <= Out(y) :- x < y."),
        ("delete K(x) :- S(x).", "delete K(x) :- S(x)."),
    ] {
        let rules = format!("{state}{rules}");
        assert_eq!(fault(&rules, |classes| &classes.confluent), expected, "{rules}");
    }
    // The domain of `y` holds memory, so the formula turns false as that grows.
    let formula = format!("{state}Out(x) := S(x), forall y (S(y)).");
    assert_ne!(fault(&formula, |classes| &classes.confluent), "");
    assert_ne!(fault(&format!("{state}Out(autoinc()) :- S(_)."), |classes| &classes.confluent), "");
}

#[test]
fn a_procedure_is_monotone_only_if_its_loops_stay_in_step() {
    let monotone =
        |body: &str| fault(&format!(".procedure {{ {body} }}"), |c| &c.monotone).is_empty();
    assert!(monotone("V(x) := S(x). while change { V(x) := V(x), V(x + 1). } Out(x) := V(x)."));
    assert!(!monotone("V(x) := S(x). while change { Out(x) := x = 1, !V(x). }"));
    assert!(!monotone(
        "Out(x) := x = 1. V(x) := S(x). while (V(1)) { V(x) := false. Out(x) := V(x). }"
    ));
}

#[test]
fn invented_values_are_finite_unless_they_come_round_again() {
    let state = ".decl K(x: number) .memory K\n";
    let finite = |rules: &str| fault(&format!("{state}{rules}"), |c| &c.finite).is_empty();
    assert!(finite("insert K(x + 1) :- S(x).  Out(x * 2) :- K(x)."));
    assert!(finite("insert K(m) :- m = min x : { K(x) }."));
    assert!(!finite("V(x + 1) :- K(x).  insert K(x) :- S(x) ; V(x)."));
    assert!(!finite("insert K(n) :- n = count : { K(_) }."));
    assert!(!finite("Out(autoinc()) :- S(_)."));
}
