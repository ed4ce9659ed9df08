//! Every target computes what its source does.

use std::fs;
use std::path::Path;

use calmlog_frontend::classes::Classes;
use calmlog_frontend::ir::Program;
use calmlog_stdlib::{Collection, Target, compile};
use calmlog_tests::paper::Run;
use calmlog_tests::random::{self, Features};
use calmlog_tests::{Facts, naive};
use fastrand::Rng;

use super::parse;
use crate::support::{Sandbox, checkout};

const SMALL: Features = Features { max_arity: 2, domain: 3, rows: 4, ..Features::ALL };
const POSITIVE: Features = Features { max_arity: 2, domain: 3, rows: 4, ..Features::POSITIVE };

/// Runs compiled random queries one fact at a time, on random networks and partitions.
fn agrees_under_single(
    target: Target,
    features: Features,
    promised: fn(&Classes, &Classes) -> bool,
) {
    let mut answered = 0;
    for seed in 0..6 {
        let rng = &mut Rng::with_seed(seed);
        let case = random::query(rng, features);
        let query = parse(&case.source);
        let text = compile(&query, target).unwrap();
        assert!(promised(&Classes::of(&query), &Classes::of(&parse(&text))), "{text}");

        let network = random::network(rng, 4);
        let sandbox = Sandbox::new();
        sandbox.write("t.dl", &text).write("net", network.edge_list());
        let parts = random::partition(rng, &case.input, network.nodes.len());
        for (node, part) in network.nodes.iter().zip(&parts) {
            sandbox.write_facts(&format!("in/{node}"), &query, part);
        }
        sandbox.ok(&format!(
            "run t.dl --network net -F in --partition files --schedule single --seed {seed} -D out -j 1"
        ));
        let expected = naive::outputs(&query, &case.input);
        assert_eq!(sandbox.read_facts("out", &query), expected, "seed {seed}\n{text}");
        answered += usize::from(!expected.is_empty());
    }
    assert!(answered >= 3);
}

fn oblivious_if_monotone(query: &Classes, result: &Classes) -> bool {
    result.oblivious.is_ok() == query.monotone.is_ok()
}

#[test]
fn transducer() {
    agrees_under_single(Target::Transducer(Collection::Counted), SMALL, oblivious_if_monotone);
}

#[test]
fn transducer_with_acknowledgements() {
    agrees_under_single(Target::Transducer(Collection::Acknowledged), SMALL, oblivious_if_monotone);
}

#[test]
fn oblivious() {
    agrees_under_single(Target::Oblivious, POSITIVE, |_, result| result.oblivious.is_ok());
}

#[test]
fn nonrecursive() {
    agrees_under_single(Target::Nonrecursive, POSITIVE, |_, result| {
        result.oblivious.is_ok() && result.inflationary.is_ok() && !result.language.recursion
    });
}

#[test]
fn ucq() {
    agrees_under_single(Target::Ucq, Features { aggregates: false, ..SMALL }, |query, result| {
        oblivious_if_monotone(query, result)
            && !result.language.views
            && !result.language.aggregates
    });
}

fn eval(text: &str, schema: &Program, input: &Facts) -> Facts {
    let sandbox = Sandbox::new();
    sandbox.write("q.dl", text).write_facts(".", schema, input).ok("eval q.dl -D out -j 1");
    sandbox.read_facts("out", schema)
}

#[test]
fn a_query_comes_back_through_datalog_and_through_procedure() {
    let trips = [
        (POSITIVE, Target::Nonrecursive, Target::Datalog),
        (POSITIVE, Target::Oblivious, Target::Datalog),
        (SMALL, Target::Transducer(Collection::Counted), Target::Procedure),
        (SMALL, Target::Ucq, Target::Procedure),
    ];
    for seed in 0..8 {
        let (features, there, back) = trips[seed as usize % trips.len()];
        let case = random::query(&mut Rng::with_seed(seed), features);
        let query = parse(&case.source);
        let text = compile(&parse(&compile(&query, there).unwrap()), back).unwrap();
        assert!(!parse(&text).is_transducer());
        assert_eq!(eval(&text, &query, &case.input), naive::outputs(&query, &case.input), "{text}");
    }
}

#[test]
fn a_procedure_gives_what_one_node_outputs_although_its_memory_cycles() {
    let counter = ".decl Bit(n: number) .memory Bit  .decl Out(n: number) .output Out\n\
                   assign Bit(n) :- !Bit(_), n = 0 ; Bit(m), m < 6, n = m + 1 ; Bit(6), n = 2.\n\
                   Out(n) :- Bit(n).";
    let random = (0..16).map(|seed| random::transducer(&mut Rng::with_seed(seed), SMALL));
    for case in random.chain([random::Case { source: counter.to_owned(), input: Facts::new() }]) {
        let transducer = parse(&case.source);
        let alone = random::network(&mut Rng::with_seed(0), 1);
        let mut run = Run::new(&transducer, alone, vec![case.input.clone()]);
        assert!(run.rounds(1000));
        let text = compile(&transducer, Target::Procedure).unwrap();
        assert_eq!(eval(&text, &transducer, &case.input), run.output(), "{text}");
    }
}

/// Takes a folder of tests/compile through every target. Its first line names those that refuse it.
fn through_every_target(case: &Path) {
    let sandbox = Sandbox::new();
    for file in fs::read_dir(case).unwrap().map(Result::unwrap) {
        sandbox.write(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
    }
    let source = sandbox.read("program.dl");
    let refusing = source.lines().next().unwrap().strip_prefix("// refused by:").unwrap_or("");
    let floods = calmlog_stdlib::floods(&Classes::of(&parse(&source)));
    let answer = |command: &str| {
        let mut lines: Vec<_> = sandbox.ok(command).lines().map(str::to_owned).collect();
        lines.sort();
        lines
    };
    let expected = answer("eval program.dl -j 1");
    assert!(!expected.is_empty());
    let agrees = |command: &str| assert_eq!(answer(command), expected, "{case:?}: {command}");

    agrees("run program.dl --distribute --network ring:3 --partition random -j 1");
    for target in ["transducer", "oblivious", "nonrecursive", "ucq", "datalog", "procedure"] {
        let command = format!("compile program.dl --to {target}");
        if refusing.split(' ').any(|name| name == target) {
            assert!(sandbox.fails(1, &command).contains("--> program.dl:"));
            continue;
        }
        sandbox.write(&format!("{target}.dl"), sandbox.ok(&command));
        match target {
            "datalog" | "procedure" => agrees(&format!("eval {target}.dl -j 1")),
            "oblivious" if !floods => {}
            "transducer" => agrees("run transducer.dl --network line:2 --schedule single -j 1"),
            _ => agrees(&format!("run {target}.dl --network line:2 --schedule rounds -j 1")),
        }
    }
    // Nested loops make a long procedure, and add nothing here.
    if source.matches("while").count() < 2 {
        sandbox.write("back.dl", sandbox.ok("compile transducer.dl --to procedure"));
        agrees("eval back.dl -j 1");
    }
}

#[test]
fn unusual_programs_pass_through_every_target() {
    for case in fs::read_dir(checkout("tests/compile")).unwrap() {
        through_every_target(&case.unwrap().path());
    }
}

#[test]
fn a_transducer_becomes_ucq_and_stays_oblivious_if_it_was() {
    let sandbox = Sandbox::new();
    sandbox.write("Link.facts", "a\tb\nb\tc\n").write("S.facts", "");
    for (name, oblivious) in [("closure", true), ("emptiness", false), ("flood", true)] {
        let text = sandbox.ok(&format!("compile std:{name} --to ucq"));
        let classes = Classes::of(&parse(&text));
        assert!(!classes.language.views && classes.oblivious.is_ok() == oblivious, "{text}");
        let run = |program: &str| sandbox.ok(&format!("run {program} --network line:2 -j 1"));
        sandbox.write("ucq.dl", text);
        assert_eq!(run("ucq.dl"), run(&format!("std:{name}")));
    }
}

#[test]
fn a_refusal_points_at_the_fault() {
    let sandbox = Sandbox::new();
    sandbox.write("q.dl", ".decl R(n: number) .output R  R(autoinc()).");
    for (command, place) in [
        ("compile q.dl --to transducer", "would differ in each transition"),
        ("compile std:emptiness --to datalog", "this is a negation"),
        ("compile std:multicast-ucq --to datalog", "deletes from the memory `Lacking`"),
        ("compile std:closure --to transducer", "`Copy` has a meaning only on a network"),
        ("run std:closure --distribute --network line:2", "a transducer already"),
    ] {
        let message = sandbox.fails(1, command);
        assert!(message.contains(place) && message.contains("^^^"), "{message}");
    }
}

#[test]
fn a_file_name_stays_in_its_comment() {
    let name = "a\n.decl Evil() .output Evil \\";
    let query = calmlog_frontend::compile(name, ".decl S() .input S", &Default::default()).unwrap();
    assert!(parse(&compile(&query, Target::Oblivious).unwrap()).find("Evil").is_none());
}

#[test]
fn negation_is_distributed_over_a_real_backbone() {
    let source = ".type node <: number\n\
                  .decl Edge(x: node, y: node) .input Edge  .decl Sink(x: node) .output Sink\n\
                  Sink(y) :- Edge(_, y), !Edge(y, _).";
    let edges: String = (0..1000).map(|x| format!("{x}\t{}\n", x * 7 % 1100)).collect();
    let sandbox = Sandbox::new();
    sandbox.write("q.dl", source).write("Edge.facts", edges);
    sandbox.write("net", fs::read(checkout("examples/topologies/geant2012.tsv")).unwrap());
    let expected = sandbox.ok("eval q.dl");
    assert!(expected.lines().count() > 50);
    assert_eq!(sandbox.ok("run q.dl --distribute --network net --stats stats"), expected);
    assert!(sandbox.read("stats").contains("\"schedule\":\"fixpoint\""));
}
