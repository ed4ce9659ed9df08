//! Random Turing machines over `a` and `b`, simulated directly.

use std::collections::BTreeMap;
use std::fmt;

use fastrand::Rng;

const STATES: usize = 3;
const SYMBOLS: [char; 4] = ['a', 'b', 'x', '_'];

/// It starts in state 0, and accepts in the last.
pub struct Machine(BTreeMap<(usize, char), (usize, char, char)>);

impl Machine {
    pub fn random(rng: &mut Rng) -> Machine {
        let mut lines = BTreeMap::new();
        for key in (0..STATES).flat_map(|state| SYMBOLS.map(|symbol| (state, symbol))) {
            let next = if key.1 == '_' && rng.u8(..3) == 0 { STATES } else { rng.usize(..STATES) };
            let line = (next, SYMBOLS[rng.usize(..4)], ['L', 'R', 'R'][rng.usize(..3)]);
            lines.extend((rng.u8(..8) > 0).then_some((key, line)));
        }
        Machine(lines)
    }

    /// Whether it accepts; `None` if it has not halted within `steps`.
    pub fn accepts(&self, word: &[char], steps: usize) -> Option<bool> {
        let (mut tape, mut state, mut head) = (word.to_vec(), 0, 0);
        for _ in 0..steps {
            let Some(&(next, write, direction)) = self.0.get(&(state, tape[head])) else {
                return Some(state == STATES);
            };
            (state, tape[head]) = (next, write);
            head = if direction == 'R' { head + 1 } else { head.saturating_sub(1) };
            tape.resize(tape.len().max(head + 1), '_');
        }
        None
    }
}

impl fmt::Display for Machine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "alphabet a b\nblank _\nstart q0\naccept q{STATES}")?;
        self.0.iter().try_for_each(|((state, read), (next, write, direction))| {
            writeln!(f, "q{state} {read} -> q{next} {write} {direction}")
        })
    }
}
