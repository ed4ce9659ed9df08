//! Networks through the library.

use calmlog::{ErrorKind, Fact, Model, Network, Options, Partition, Program, Schedule, Topology};

const ECHO: &str = "
    .decl S(x: number)      .input S
    .decl Next(x: number)
    .decl M(x: number)      .message M
    .decl Heard(x: number)  .memory Heard  .output Heard
    send M(x) :- Next(x).
    insert Heard(x) :- M(x).";

fn echo() -> Network {
    let topology = Topology::from_links([("a", "b"), ("b", "c")]).unwrap();
    let options = Options::new().threads(2);
    let mut network =
        Network::with_options(&Program::compile(ECHO).unwrap(), &topology, options).unwrap();
    network.extend("S", [(3,)], Partition::At("a")).unwrap();
    network
}

/// One less than each number that a node holds or reads, down to zero.
fn count_down(node: &Model) -> calmlog::Result<Vec<(i64,)>> {
    let numbers = node.rows::<(i64,)>("S")?.chain(node.rows("M")?);
    Ok(numbers.filter(|&(x,)| x > 0).map(|(x,)| (x - 1,)).collect())
}

#[test]
fn a_function_is_a_local_query() {
    let mut network = echo();
    network.query("Next", &["S", "M"], count_down).unwrap();
    network.show_final("Next").unwrap();
    network.set_by_node(true);
    for schedule in [Schedule::Auto, Schedule::Rounds] {
        let run = network.run(schedule).unwrap();
        let heard: Vec<(&str, i64)> = run.outputs.rows("Heard").unwrap().collect();
        assert_eq!(heard, [("a", 1), ("b", 0), ("b", 2), ("c", 1)]);
        assert_eq!(run.finals.rows("Next").unwrap().collect::<Vec<(&str, i64)>>(), [("a", 2)]);
        assert_eq!(run.schedule == Schedule::Single, schedule == Schedule::Auto);
    }
    assert_eq!(network.run(Schedule::Fixpoint).unwrap_err().kind(), ErrorKind::Program);
    network.set_max_steps(2);
    assert_eq!(network.run(Schedule::Rounds).unwrap_err().kind(), ErrorKind::Limit);
    network.set_max_steps(100);
    assert!(network.run(Schedule::Rounds).is_ok());
}

#[test]
fn a_function_that_panics_fails_the_run() {
    let mut network = echo();
    network
        .query("Next", &["S"], |_| -> calmlog::Result<Vec<(i64,)>> { panic!("no luck") })
        .unwrap();
    let error = network.run(Schedule::Single).unwrap_err();
    assert!(error.kind() == ErrorKind::Function && error.to_string().contains("no luck"));
    assert_eq!(network.simulate().unwrap().round().unwrap_err().kind(), ErrorKind::Function);
}

#[test]
fn a_function_computes_a_view_from_what_does_not_depend_on_it() {
    let mut network = echo();
    for (view, reads) in [("S", "M"), ("Heard", "S"), ("Next", "Next"), ("Next", "Nothing")] {
        assert_eq!(network.query(view, &[reads], count_down).unwrap_err().kind(), ErrorKind::Data);
    }
}

#[test]
fn a_network_steps_by_hand() {
    let mut network = echo();
    network.query("Next", &["S", "M"], count_down).unwrap();
    let mut simulation = network.simulate().unwrap();
    let message = |x: i64| Fact::new("M", (x,));
    assert!(simulation.deliver("b", &message(2)).is_err());
    assert_eq!(simulation.heartbeat("a").unwrap().sent, [message(2)]);
    simulation.heartbeat("a").unwrap();
    assert_eq!(simulation.buffer("b").unwrap(), [(message(2), 2)]);
    assert_eq!(simulation.deliver("b", &message(2)).unwrap().sent, [message(1)]);
    assert_eq!(simulation.buffer("b").unwrap(), [(message(2), 1)]);
    assert_eq!(simulation.memory("b").unwrap(), [Fact::new("Heard", (2,))]);
    assert_eq!(simulation.output("b").unwrap(), []);
    simulation.round().unwrap();
    assert_eq!(simulation.buffer("b").unwrap(), [(message(0), 2), (message(2), 1)]);
    assert_eq!(simulation.output("b").unwrap(), [Fact::new("Heard", (2,))]);
    assert_eq!(simulation.relation("a", "Next").unwrap(), [Fact::new("Next", (2,))]);
    assert!(simulation.memory("z").is_err());
}
