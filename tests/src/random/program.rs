//! Random queries and transducers, each with an input.

use fastrand::Rng;

use super::rule::{Signature, rule, value};
use crate::{Facts, insert};

/// What a random program may contain.
#[derive(Clone, Copy, Debug)]
pub struct Features {
    pub negation: bool,
    pub aggregates: bool,
    /// Computed values, and order comparisons.
    pub arithmetic: bool,
    pub recursion: bool,
    /// Columns of symbols beside those of numbers.
    pub symbols: bool,
    /// In a transducer: `delete` and `assign`.
    pub deletion: bool,
    /// In a transducer: `Id` and `All`.
    pub system: bool,
    pub max_arity: usize,
    /// Inputs hold the numbers below this, and as many symbols.
    pub domain: i64,
    /// The most rows of one input relation.
    pub rows: usize,
}

impl Features {
    pub const ALL: Features = Features {
        negation: true,
        aggregates: true,
        arithmetic: true,
        recursion: true,
        symbols: true,
        deletion: true,
        system: true,
        max_arity: 3,
        domain: 4,
        rows: 8,
    };

    /// Datalog proper, and oblivious, inflationary, monotone transducers.
    pub const POSITIVE: Features = Features {
        negation: false,
        aggregates: false,
        arithmetic: false,
        deletion: false,
        system: false,
        ..Features::ALL
    };
}

#[derive(Clone, Debug)]
pub struct Case {
    pub source: String,
    pub input: Facts,
}

/// A stratified query with the inputs `In0`, `In1`, ... and the outputs `V0`, `V1`, ...
pub fn query(rng: &mut Rng, features: Features) -> Case {
    let mut builder = Builder::new(rng, features);
    let mut lower = builder.inputs(3);
    let count = builder.rng.usize(2..=5);
    builder.views(&mut lower, count);
    builder.case
}

/// A transducer with the inputs `In0`, ..., messages `M0`, ..., memory `S0`, ... and views `V0`, ...
/// Its views and its memory are output.
pub fn transducer(rng: &mut Rng, features: Features) -> Case {
    let mut builder = Builder::new(rng, features);
    let mut readable = builder.inputs(2);
    let inputs = readable.clone();
    let messages = builder.declare_some("M", 2, &[".message"]);
    let memory = builder.declare_some("S", 2, &[".memory", ".output"]);
    readable.extend(messages.iter().chain(&memory).cloned());
    for name in ["Id", "All"] {
        if features.system && builder.rng.u8(..3) == 0 {
            readable.push(Signature { name: name.to_owned(), symbolic: vec![true] });
        }
    }
    let count = builder.rng.usize(1..=2);
    builder.views(&mut readable, count);
    for message in &messages {
        builder.rule("send ", message, &inputs, &readable);
        builder.rule("send ", message, &readable, &readable);
    }
    for stored in &memory {
        builder.rule("insert ", stored, &messages, &readable);
        for _ in 0..builder.rng.usize(0..=2) {
            let keywords = ["insert ", "delete ", "assign "];
            let keyword = keywords[if features.deletion { builder.rng.usize(..3) } else { 0 }];
            builder.rule(keyword, stored, &readable, &readable);
        }
    }
    builder.case
}

struct Builder<'a> {
    rng: &'a mut Rng,
    features: Features,
    case: Case,
}

impl<'a> Builder<'a> {
    fn new(rng: &'a mut Rng, features: Features) -> Self {
        Builder { rng, features, case: Case { source: String::new(), input: Facts::new() } }
    }

    fn declare(&mut self, name: String, directives: &[&str]) -> Signature {
        let most = self.features.max_arity;
        let arity = if self.rng.bool() { most.min(2) } else { self.rng.usize(0..=most) };
        let symbolic: Vec<_> =
            (0..arity).map(|_| self.features.symbols && self.rng.u8(..4) == 0).collect();
        let column = |(index, &symbolic)| {
            format!("c{index}: {}", if symbolic { "symbol" } else { "number" })
        };
        let columns: Vec<_> = symbolic.iter().enumerate().map(column).collect();
        self.case.source += &format!(".decl {name}({})\n", columns.join(", "));
        self.case.source.extend(directives.iter().map(|directive| format!("{directive} {name}\n")));
        Signature { name, symbolic }
    }

    fn declare_some(&mut self, prefix: &str, most: usize, directives: &[&str]) -> Vec<Signature> {
        (0..self.rng.usize(1..=most))
            .map(|index| self.declare(format!("{prefix}{index}"), directives))
            .collect()
    }

    fn inputs(&mut self, most: usize) -> Vec<Signature> {
        let inputs = self.declare_some("In", most, &[".input"]);
        for input in &inputs {
            for _ in 0..self.rng.usize(0..=self.features.rows) {
                let row =
                    input.symbolic.iter().map(|&symbolic| value(self.rng, self.features, symbolic));
                insert(&mut self.case.input, &input.name, row.collect());
            }
        }
        inputs
    }

    /// Adds `count` views to `lower`, in strata of one or two.
    fn views(&mut self, lower: &mut Vec<Signature>, count: usize) {
        let mut made = 0;
        while made < count {
            let size = self.rng.usize(1..=2).min(count - made);
            let stratum: Vec<_> =
                (made..made + size).map(|i| self.declare(format!("V{i}"), &[".output"])).collect();
            let mut readable = lower.clone();
            if self.features.recursion {
                readable.extend(stratum.iter().chain(&stratum).cloned());
            }
            for view in &stratum {
                self.rule("", view, lower, lower);
                for _ in 0..self.rng.usize(0..=2) {
                    self.rule("", view, &readable, lower);
                }
            }
            lower.extend(stratum);
            made += size;
        }
    }

    fn rule(
        &mut self,
        keyword: &str,
        head: &Signature,
        readable: &[Signature],
        lower: &[Signature],
    ) {
        self.case.source +=
            &format!("{keyword}{}\n", rule(self.rng, self.features, head, readable, lower));
    }
}
