//! Runs the checks of the fuzz targets on seeded mutations of sound inputs.

#[path = "../../../fuzz/src/lib.rs"]
mod targets;

use std::{fs, panic};

use fastrand::Rng;

use super::cases;
use crate::support::checkout;

/// Words, and single other characters.
fn pieces(text: &str) -> Vec<&str> {
    let is_word = |c: char| c.is_alphanumeric() || c == '_';
    let mut pieces = Vec::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let (piece, after) =
            rest.split_at(rest.find(|c| !is_word(c)).unwrap_or(rest.len()).max(first.len_utf8()));
        pieces.push(piece);
        rest = after;
    }
    pieces
}

fn mutate(rng: &mut Rng, text: &str, other: &str) -> String {
    let (mut own, foreign) = (pieces(text), pieces(other));
    for _ in 0..rng.usize(1..3) {
        let (at, from) = (rng.usize(..own.len()), rng.usize(..own.len()));
        let start = rng.usize(..foreign.len());
        let kind = |piece: &str| piece.starts_with(char::is_alphanumeric);
        match rng.u8(..8) {
            0 if own.len() > 1 => _ = own.remove(at),
            1 => own.insert(
                at,
                rng.choice(["!", "_", "é", "\"", "\\", "\0", "-", "\n#", "/*"]).unwrap(),
            ),
            2 => _ = own.splice(at..at, foreign[start..].iter().copied().take(rng.usize(1..12))),
            // A word for a word most often leaves text that parses.
            _ => {
                let word = |start: usize| (start..own.len()).find(|&index| kind(own[index]));
                if let Some((at, from)) = word(at).zip(word(from)) {
                    own[at] = own[from];
                }
            }
        }
    }
    own.concat()
}

/// Some mutations must be accepted and some refused, or they would try little.
fn survives(target: fn(&[u8]) -> bool, texts: &[String], runs: u64) {
    let mut accepted = 0;
    for seed in 0..runs {
        let rng = &mut Rng::with_seed(seed);
        let [text, other] = [(); 2].map(|()| rng.choice(texts).unwrap());
        let damaged = mutate(rng, text, other);
        let outcome = panic::catch_unwind(|| target(damaged.as_bytes()));
        accepted += u64::from(outcome.unwrap_or_else(|_| panic!("seed {seed}:\n{damaged}")));
    }
    assert!(accepted > runs / 100 && accepted < runs, "{accepted} of {runs} accepted");
}

#[test]
fn the_compiler_survives_damaged_cases() {
    let uncommented = |(_, text): (String, String)| {
        text.lines().map(|line| line.split("//").next().unwrap()).collect::<Vec<_>>().join("\n")
    };
    let texts: Vec<_> = cases::all().into_iter().map(uncommented).collect();
    survives(targets::program, &texts, 2000);
}

#[test]
fn every_parser_survives_damaged_seeds() {
    let check = |name: &str, target: fn(&[u8]) -> bool| {
        let folder = fs::read_dir(checkout("fuzz/seeds").join(name)).unwrap();
        let mut seeds: Vec<_> =
            folder.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect();
        seeds.sort();
        seeds.iter().for_each(|seed| assert!(target(seed.as_bytes()), "{seed}"));
        survives(target, &seeds, 400);
    };
    check("dedalus", targets::dedalus);
    check("fact", targets::fact);
    check("machine", targets::machine);
    check("program", targets::program);
    check("table", targets::table);
    check("topology", targets::topology);
    check("trace", targets::trace);
}
