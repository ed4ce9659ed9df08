//! The paper's simulation of a Turing machine in Dedalus.
//!
//! The fixed rules are in `simulation.ded`, with a location `N`. States and tape symbols are data,
//! and every helper's name has a dot, which no letter has: so nothing clashes with the alphabet.

use calmlog_frontend::machine::Machine;

const FIXED: &str = include_str!("simulation.ded");

/// A Dedalus program that derives `Accept` if the machine accepts the word in its input. In the
/// `distributed` form every peer holds a part of the input, and sends it to all.
pub fn simulate(machine: &Machine, distributed: bool) -> String {
    let place = |rules: &str| match distributed {
        true => rules.to_owned(),
        false => rules.replace("(N, ", "(").replace("(N)", "()"),
    };
    let mut text = "// A Turing machine. Input: Tape, Begin, End and one relation a letter. \
                    Output: Accept.\n\n// The machine.\n"
        .to_owned();
    let mut fact = |relation: &str, values: &[&str]| {
        let values: Vec<_> = values.iter().map(|value| format!("\"{value}\"")).collect();
        text += &place(&format!("machine.{relation}(N, "));
        text += &(values.join(", ") + &place(") :- word.found(N);\n"));
    };
    fact("start", &[&machine.start]);
    fact("blank", &[&machine.blank]);
    machine.accepting.iter().for_each(|state| fact("accept", &[state]));
    for line in &machine.lines {
        fact("line", &[&line.state, &line.read, &line.next, &line.write, line.direction]);
    }

    text += "\n// The letters.\n";
    for letter in &machine.alphabet {
        text += &place(&format!("{letter}(N, X)@next :- {letter}(N, X);\n"));
        text += &place(&format!("word.label(N, X, \"{letter}\") :- {letter}(N, X);\n"));
    }
    if distributed {
        text += "\n// Each peer sends what it has to all: no atom restricts `To`.\n";
        text += "Tape(To, X, Y)@async :- Tape(N, X, Y);\n";
        for name in ["Begin", "End"].into_iter().chain(machine.alphabet.iter().map(String::as_str))
        {
            text += &format!("{name}(To, X)@async :- {name}(N, X);\n");
        }
    }
    text + "\n" + &place(FIXED)
}
