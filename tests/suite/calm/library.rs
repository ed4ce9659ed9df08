//! Each program of the library does what its comment says.

use std::collections::BTreeSet;

use calmlog_frontend::classes::Classes;
use calmlog_frontend::ir::Program;
use calmlog_stdlib::{Collection, Target, compile, entries, get};
use calmlog_tests::paper::{Network, Run};
use calmlog_tests::{Facts, Value, insert, random};
use fastrand::Rng;

use super::parse;
use crate::support::Sandbox;

fn entry(name: &str) -> Program {
    parse(get(name).unwrap().source)
}

/// Facts written as `S a, Edge a b`.
fn facts(text: &str) -> Facts {
    let mut facts = Facts::new();
    for fact in text.split(',').filter(|fact| !fact.is_empty()) {
        let mut words = fact.split_whitespace();
        insert(&mut facts, words.next().unwrap(), words.map(Value::from).collect());
    }
    facts
}

/// A start on a random network of `least` to three nodes.
fn start<'a>(program: &'a Program, input: &Facts, least: usize, rng: &mut Rng) -> Run<'a> {
    let networks = std::iter::repeat_with(|| random::network(rng, 3));
    let network: Network = { networks }.find(|network| network.nodes.len() >= least).unwrap();
    let parts = random::partition(rng, input, network.nodes.len());
    Run::new(program, network, parts)
}

/// The distinct outputs of a few fair runs in the paper's model.
fn outputs(name: &str, input: &str, least: usize) -> BTreeSet<Facts> {
    let program = entry(name);
    let output = |seed| {
        let rng = &mut Rng::with_seed(seed);
        let mut run = start(&program, &facts(input), least, rng);
        (0..10).for_each(|_| run.sweep(rng));
        run.output()
    };
    (0..3).map(output).collect()
}

#[test]
fn each_entry_loads_without_a_warning_and_has_the_classes_that_it_claims() {
    let having = |class: fn(Classes) -> bool| {
        let datalog = entries().iter().filter(|entry| entry.file_name.ends_with(".dl"));
        let names = datalog.map(|entry| entry.name).filter(|name| class(Classes::of(&entry(name))));
        names.collect::<Vec<_>>().join(" ")
    };
    assert_eq!(
        having(|classes| classes.confluent.is_ok()),
        "closure leader equality closure-paper received multicast flood either emptiness ping"
    );
    assert_eq!(
        having(|classes| classes.oblivious.is_ok()),
        "closure first equality closure-paper received flood order"
    );
    assert!(!Classes::of(&entry("multicast-ucq")).language.views);
    for name in having(|_| true).split(' ') {
        assert_eq!(entry(name).warnings, [], "{name}");
        assert!(get(name).unwrap().summary().ends_with('.'));
    }
}

#[test]
fn consistent_entries_compute_their_queries() {
    for (name, least, input, expected) in [
        ("closure", 1, "Link a b, Link b c", "Path a b, Path b c, Path a c"),
        ("closure-paper", 1, "S a b, S b c", "T a b, T b c, T a c"),
        ("equality", 1, "S a a, S a b", "Equal a a"),
        ("received", 2, "S a, S b", "Received a, Received b"),
        ("flood", 1, "S a, S b", "Known a, Known b"),
        ("either", 1, "A a, B b", "Nonempty"),
        ("either", 1, "B b", "Nonempty"),
        ("either", 1, "", ""),
        ("emptiness", 1, "", "Empty"),
        ("emptiness", 1, "S a", ""),
        ("ping", 1, "S a, S b", "Out a, Out b"),
        ("parity", 2, "", "Even"),
        ("parity", 2, "S a, S b", "Even"),
        ("parity", 2, "S a, S b, S c", "Odd"),
        (
            "components",
            1,
            "Edge c b, Edge a c, Edge e d",
            "Component a a, Component b a, Component c a, Component d d, Component e d",
        ),
        ("garbage", 1, "Root a, Points a b, Points c b", "Live a, Live b, Garbage c"),
    ] {
        assert_eq!(outputs(name, input, least), BTreeSet::from([facts(expected)]), "{name}");
    }
}

#[test]
fn arrival_decides_the_first_element_and_a_linear_order() {
    assert!(outputs("first", "S a, S b, S c", 2).len() > 1);

    let (program, rng) = (entry("order"), &mut Rng::with_seed(1));
    let mut run = start(&program, &facts("S a, S b, S c, S d"), 3, rng);
    (0..6).for_each(|_| run.sweep(rng));
    for output in &run.output_by_node {
        let after = |x: &str| output["Before"].iter().filter(|row| row[0] == x.into()).count();
        assert_eq!(BTreeSet::from(["a", "b", "c", "d"].map(after)), BTreeSet::from([0, 1, 2, 3]));
        assert!(output["Before"].iter().all(|row| row[0] != row[1]));
    }
}

/// Takes single steps at random, which may starve a node for long, and then fair sweeps.
fn ready_is_never_early_and_comes_at_last(program: &Program, copy: &str) {
    for seed in 0..12 {
        let rng = &mut Rng::with_seed(seed);
        let input = facts(["S a, S b", "S a", "S a, S b", ""][seed as usize % 4]);
        let mut run = start(program, &input, 1, rng);
        let nodes = run.network.nodes.len();
        let ready = |run: &Run, node: usize| {
            let held = run.memory[node].get(copy).into_iter().flatten();
            let held: BTreeSet<_> = held.map(|row| row[row.len() - 1..].to_vec()).collect();
            let ready = run.memory[node].contains_key("Ready");
            assert!(!ready || held == input.get("S").cloned().unwrap_or_default(), "seed {seed}");
            ready
        };
        for _ in 0..60 {
            // The facts themselves are held back, so that all else can overtake them.
            let node = rng.usize(..nodes);
            let waiting = run.buffers[node]
                .keys()
                .filter(|(name, _)| !name.to_lowercase().ends_with("copy") || rng.u8(..4) == 0);
            let waiting: Vec<_> = waiting.cloned().collect();
            let read = rng.choice(waiting).filter(|_| rng.u8(..4) > 0);
            run.transition(node, read.as_slice()).unwrap();
            ready(&run, node);
        }
        let everywhere = (0..20).any(|_| {
            run.sweep(rng);
            (0..nodes).filter(|&node| ready(&run, node)).count() == nodes
        });
        assert!(everywhere, "seed {seed}");
    }
}

#[test]
fn the_multicasts_are_ready_in_time() {
    ready_is_never_early_and_comes_at_last(&entry("multicast"), "Known");
    ready_is_never_early_and_comes_at_last(&entry("multicast-ucq"), "Known");
}

#[test]
fn compiled_queries_are_ready_in_time() {
    let query = parse(".decl S(x: symbol) .input S  .decl None() .output None  None() :- !S(_).");
    for (collection, copy) in [(Collection::Counted, "S_from"), (Collection::Acknowledged, "S_all")]
    {
        let transducer = parse(&compile(&query, Target::Transducer(collection)).unwrap());
        ready_is_never_early_and_comes_at_last(&transducer, copy);
    }
}

/// How many of the seeded runs of the command have a node that is ready too soon. In each, every
/// node must be ready at last.
fn runs_ready_too_soon(source: &str) -> usize {
    let sandbox = Sandbox::new();
    sandbox.write("S.facts", "a\nb\nc\n").write(
        "t.dl",
        format!(
            "{source}\n.decl Told, Early()  .output Told, Early\n\
             Told() :- Ready().  Early() :- Ready(), (x = \"a\" ; x = \"b\" ; x = \"c\"), !Known(x)."
        ),
    );
    let early = |seed: &usize| {
        let (network, nodes) = [("line:3", 3), ("ring:4", 4), ("line:1", 1)][seed % 3];
        let output = sandbox.ok(&format!(
            "run t.dl --network {network} --partition random --schedule single --seed {seed} --by-node"
        ));
        assert_eq!(output.matches("Told(").count(), nodes, "seed {seed}");
        output.contains("Early(")
    };
    (0..8).filter(early).count()
}

#[test]
fn the_command_never_finds_ready_early_unless_a_fault_is_planted() {
    let multicast = get("multicast").unwrap().source;
    assert_eq!(runs_ready_too_soon(multicast), 0);
    assert_eq!(runs_ready_too_soon(get("multicast-ucq").unwrap().source), 0);
    assert!(runs_ready_too_soon(&multicast.replace(", !Lacking(w)", "")) > 0);
}

#[test]
fn the_best_connected_node_leads() {
    let sandbox = Sandbox::new();
    for (network, leader) in [("grid:3x3", 4), ("ring:4", 0), ("line:1", 0)] {
        let output = sandbox.ok(&format!("run std:leader --network {network} --links Link"));
        assert_eq!(output, format!("Leader(\"{leader}\").\n"));
    }
}

#[test]
fn every_run_spans_the_network_with_a_tree() {
    let program = entry("spanning-tree");
    for seed in 0..10 {
        let rng = &mut Rng::with_seed(seed);
        let network = random::network(rng, 6);
        let size = network.nodes.len();
        let mut run = Run::new(&program, network.clone(), vec![Facts::new(); size]);
        match seed % 2 {
            0 => (0..=2 * size).for_each(|_| run.sweep(rng)),
            _ => assert!(run.rounds(100)),
        }
        let position = |name: &Value| network.nodes.iter().position(|node| node == name).unwrap();
        let rows = run.output().remove("Parent").unwrap_or_default();
        let edges: Vec<_> = rows.iter().map(|row| (position(&row[0]), position(&row[1]))).collect();
        assert_eq!(edges.len(), size - 1);
        assert!(edges.iter().all(|(child, parent)| network.neighbours(*child).contains(parent)));
        let parent = |node, _| edges.iter().find(|edge| edge.0 == node).map_or(node, |edge| edge.1);
        assert!((0..size).all(|node| (0..size).fold(node, parent) == 0), "seed {seed}");
    }
}

#[test]
fn routing_takes_the_short_way_round() {
    let sandbox = Sandbox::new();
    sandbox.write("net", "a b 1\nb c 1\na c 5\n");
    for schedule in ["single", "rounds"] {
        sandbox.ok(&format!(
            "run std:routing --network net --links Link --final Best --schedule {schedule} -D ."
        ));
        assert!(sandbox.read("Best.final.csv").starts_with("a\ta\t0\na\tb\t1\na\tc\t2\nb\t"));
    }
}
