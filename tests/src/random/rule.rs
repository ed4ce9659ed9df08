//! One random, safe, well-typed rule.

use fastrand::Rng;

use super::Features;
use crate::Value;

/// A relation's name, and for each column whether it holds symbols and not numbers.
#[derive(Clone)]
pub(super) struct Signature {
    pub name: String,
    pub symbolic: Vec<bool>,
}

pub(super) fn value(rng: &mut Rng, features: Features, symbolic: bool) -> Value {
    let number = rng.i64(0..features.domain);
    if symbolic { Value::Symbol(format!("s{number}")) } else { Value::Number(number) }
}

/// A rule that joins relations of `readable`, and negates or aggregates those of `lower`.
pub(super) fn rule(
    rng: &mut Rng,
    features: Features,
    head: &Signature,
    readable: &[Signature],
    lower: &[Signature],
) -> String {
    let mut writer = Writer { rng, features, bound: Vec::new(), made: 0 };
    let joins = [1, 1, 2, 2, 2, 3][writer.rng.usize(..6)];
    let mut body: Vec<String> = (0..joins).map(|_| writer.atom(readable)).collect();
    if features.arithmetic && writer.one_in(4) {
        body.push(writer.computation());
    }
    if features.aggregates && writer.one_in(5) {
        body.push(writer.aggregate(lower));
    }
    if features.negation && writer.one_in(3) {
        body.push(writer.negation(lower));
    }
    if writer.one_in(5) {
        body.push(writer.comparison());
    }
    writer.rng.shuffle(&mut body);
    let terms: Vec<_> = head.symbolic.iter().map(|&symbolic| writer.known(symbolic)).collect();
    format!("{}({}) :- {}.", head.name, terms.join(", "), body.join(", "))
}

struct Writer<'a> {
    rng: &'a mut Rng,
    features: Features,
    /// The variables in scope, and whether each is a symbol.
    bound: Vec<(String, bool)>,
    made: usize,
}

impl Writer<'_> {
    fn one_in(&mut self, odds: u8) -> bool {
        self.rng.u8(..odds) == 0
    }

    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options[self.rng.usize(..options.len())]
    }

    fn fresh(&mut self, symbolic: bool) -> String {
        self.made += 1;
        self.bound.push((format!("x{}", self.made), symbolic));
        format!("x{}", self.made)
    }

    fn variable(&mut self, symbolic: bool) -> Option<String> {
        let fitting: Vec<_> = self.bound.iter().filter(|variable| variable.1 == symbolic).collect();
        self.rng.choice(fitting).map(|variable| variable.0.clone())
    }

    fn constant(&mut self, symbolic: bool) -> String {
        match value(self.rng, self.features, symbolic) {
            Value::Symbol(text) => format!("\"{text}\""),
            number => number.to_string(),
        }
    }

    /// A bound variable, or now and then a constant.
    fn known(&mut self, symbolic: bool) -> String {
        let variable = self.variable(symbolic).filter(|_| !self.one_in(12));
        variable.unwrap_or_else(|| self.constant(symbolic))
    }

    fn apply(&mut self, among: &[Signature], term: fn(&mut Self, bool) -> String) -> String {
        let relation = &among[self.rng.usize(..among.len())];
        let terms: Vec<_> =
            relation.symbolic.iter().map(|&symbolic| term(self, symbolic)).collect();
        format!("{}({})", relation.name, terms.join(", "))
    }

    fn atom(&mut self, among: &[Signature]) -> String {
        self.apply(among, |writer, symbolic| match writer.rng.u8(..16) {
            0 => writer.constant(symbolic),
            1 => "_".to_owned(),
            2..7 => writer.variable(symbolic).unwrap_or_else(|| writer.fresh(symbolic)),
            _ => writer.fresh(symbolic),
        })
    }

    fn negation(&mut self, among: &[Signature]) -> String {
        let term = |writer: &mut Self, symbolic| match writer.one_in(5) {
            true => "_".to_owned(),
            false => writer.known(symbolic),
        };
        format!("!{}", self.apply(among, term))
    }

    fn comparison(&mut self) -> String {
        let symbolic = self.features.symbols && self.one_in(4);
        let operators = ["!=", "!=", "=", "<", "<=", ">", ">="];
        let operator = self.pick(&operators[..if self.features.arithmetic { 7 } else { 3 }]);
        format!("{} {operator} {}", self.known(symbolic), self.known(symbolic))
    }

    /// Binds a new variable, to one of finitely many values.
    fn computation(&mut self) -> String {
        let (left, right) = (self.known(false), self.known(false));
        let operator = self.pick(&["+", "+", "-", "*", "/"]);
        format!(
            "{} = ({left} {operator} {right}) % {}",
            self.fresh(false),
            self.features.domain + 1
        )
    }

    /// Binds a new variable to a remainder of the result, since memory may feed it back.
    fn aggregate(&mut self, among: &[Signature]) -> String {
        let outer = self.bound.len();
        let mut body = vec![self.atom(among)];
        if self.one_in(4) {
            body.push(self.atom(among));
        }
        if self.one_in(4) {
            body.push(self.comparison());
        }
        if self.features.negation && self.one_in(6) {
            body.push(self.negation(among));
        }
        let local = self.bound.drain(outer..).find(|variable| !variable.1);
        let fold = match (local, self.pick(&["count", "sum", "min", "max"])) {
            (None, _) | (_, "count") => "count".to_owned(),
            (Some((variable, _)), op) => format!("{op} {variable}"),
        };
        let raw = format!("r{}", self.made);
        let modulus = 2 * self.features.domain + 1;
        format!(
            "{raw} = {fold} : {{ {} }}, {} = {raw} % {modulus}",
            body.join(", "),
            self.fresh(false)
        )
    }
}
