//! The simulation of Turing machines.

use std::collections::{BTreeMap, BTreeSet};

use calmlog_tests::dedalus::machine::Machine;
use fastrand::Rng;

use super::{facts, stats};
use crate::support::Sandbox;

type Fact = (String, Vec<u64>);

/// The structure of `word`, whose cells are named like ticks, from 1 on.
fn structure(word: &str) -> Vec<Fact> {
    let last = word.len() as u64;
    let mut facts = vec![("Begin".to_owned(), vec![1]), ("End".to_owned(), vec![last])];
    facts.extend((1..last).map(|cell| ("Tape".to_owned(), vec![cell, cell + 1])));
    facts.extend(word.chars().zip(1..).map(|(letter, cell)| (letter.to_string(), vec![cell])));
    facts
}

/// A sandbox whose fact files hold `input`, each fact after a location and before a tick.
fn given(input: &[Fact], mut place: impl FnMut(usize) -> (&'static str, u64)) -> Sandbox {
    let mut files: BTreeMap<&str, String> = BTreeMap::new();
    for (index, (relation, cells)) in input.iter().enumerate() {
        let (location, tick) = place(index);
        let cells: String = cells.iter().map(|cell| format!("{cell}\t")).collect();
        *files.entry(relation).or_default() += &format!("{location}{cells}{tick}\n");
    }
    let sandbox = Sandbox::new();
    files.iter().for_each(|(name, text)| _ = sandbox.write(&format!("{name}.facts"), text));
    sandbox
}

fn accepts(sandbox: &Sandbox, program: &str) -> bool {
    facts(&sandbox.ok(&format!("dedalus {program}")), "Accept") == "Accept()."
}

#[test]
fn random_machines_agree_with_direct_simulation() {
    let mut answers = BTreeSet::new();
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let machine = Machine::random(rng);
        let word: Vec<_> =
            (0..rng.usize(2..6)).map(|_| if rng.bool() { 'a' } else { 'b' }).collect();
        let Some(expected) = machine.accepts(&word, 60) else { continue };
        let word = String::from_iter(word);
        let sandbox = given(&structure(&word), |_| ("", rng.u64(1..6)));
        sandbox.write("m.tm", machine.to_string());
        sandbox.write("m.ded", sandbox.ok("compile m.tm --to dedalus"));
        assert_eq!(accepts(&sandbox, "m.ded"), expected, "seed {seed}: {word}\n{machine}");
        answers.insert(expected);
    }
    assert_eq!(answers.len(), 2);
}

#[test]
fn the_library_decides_a_n_b_n() {
    for (word, expected) in
        [("ab", true), ("aabb", true), ("aab", false), ("abab", false), ("ba", false)]
    {
        assert_eq!(accepts(&given(&structure(word), |_| ("", 1)), "std:anbn"), expected, "{word}");
    }
}

#[test]
fn the_counter_takes_exponential_time_and_one_more_cell() {
    let sandbox = given(&structure("00000"), |_| ("", 1));
    let stdout = sandbox.ok("dedalus std:counter --stats stats.json");
    assert_eq!(facts(&stdout, "Accept"), "Accept().");
    assert_eq!(facts(&stdout, "sim.cellExt").matches("sim.cellExt").count(), 1);
    assert!(stats(&sandbox)["tick"].as_u64().unwrap() > 64);
}

#[test]
fn any_spurious_fact_makes_the_answer_true_however_late() {
    let spurious: [(&str, &[u64]); 8] = [
        ("Begin", &[2]),
        ("End", &[2]),
        ("b", &[1]),
        ("Tape", &[1, 3]),
        ("Tape", &[9, 2]),
        ("a", &[9]),
        ("Tape", &[9, 1]),
        ("Tape", &[3, 1]),
    ];
    for (index, (relation, cells)) in spurious.into_iter().enumerate() {
        let mut input = vec![(relation.to_owned(), cells.to_vec())];
        input.extend(structure("aab"));
        let late = [1, 3, 1_000_000][index % 3];
        let sandbox = given(&input, |at| ("", if at == 0 { late } else { 1 }));
        assert!(accepts(&sandbox, "std:anbn"), "{relation}{cells:?} at {late}");
    }
}

#[test]
fn without_a_word_nothing_is_accepted() {
    let mut input = structure("ab");
    input.retain(|(relation, _)| relation != "Tape");
    assert!(!accepts(&given(&input, |_| ("", 1)), "std:anbn"));
}

#[test]
fn peers_that_hold_parts_of_the_word_all_decide() {
    for (word, expected) in [("aabb", r#"Accept("p"). Accept("q"). Accept("r")."#), ("abb", "")] {
        let sandbox =
            given(&structure(word), |at| (["p\t", "q\t", "r\t"][at % 3], 1 + at as u64 % 4));
        sandbox.write("m.ded", sandbox.ok("compile std:anbn --to dedalus --distributed"));
        let stdout = sandbox.ok("dedalus m.ded --nodes p,q,r --max-delay 4 --seed 3");
        assert_eq!(facts(&stdout, "Accept"), expected);
    }
}

#[test]
fn a_faulty_machine_is_refused_at_its_line() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "m.tm",
        "alphabet a\nstart s\naccept y\ns a -> y a R\ns a -> s a L\ns _ -> y a UP\n",
    );
    let stderr = sandbox.fails(1, "compile m.tm --to dedalus");
    assert!(stderr.contains("m.tm:5") && stderr.contains("`s a` has two lines"), "{stderr}");
    assert!(stderr.contains("m.tm:6") && stderr.contains("a move is"), "{stderr}");
}
