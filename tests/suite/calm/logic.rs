//! Random first-order formulas, as text and with their meaning by brute force.

use std::collections::{BTreeMap, BTreeSet};

use calmlog_tests::{Facts, Row, Value};
use fastrand::Rng;

/// A relation's name, and a variable of the right type for each column.
pub type Signature = (&'static str, &'static [&'static str]);

/// So few that quantifiers often shadow each other. Those that start with `s` are symbols.
const VARIABLES: [&str; 5] = ["x", "y", "z", "s", "s2"];

type Binding = BTreeMap<&'static str, Value>;

pub enum Term {
    Variable(&'static str),
    Constant(Value),
}

pub enum Formula {
    Atom(&'static str, Vec<Term>),
    Compare(&'static str, [Term; 2]),
    Not(Box<Formula>),
    Connective(&'static str, Box<[Formula; 2]>),
    Quantifier(&'static str, &'static str, Box<Formula>),
}

pub fn type_of(variable: &str) -> &'static str {
    if variable.starts_with('s') { "symbol" } else { "number" }
}

/// One of the first `below` values of the type of `variable`.
pub fn value(rng: &mut Rng, variable: &str, below: i64) -> Value {
    match (type_of(variable), rng.i64(0..below)) {
        ("symbol", n) => format!("c{n}").as_str().into(),
        (_, n) => Value::Number(n),
    }
}

fn fits(variable: &str, value: &Value) -> bool {
    matches!(value, Value::Symbol(_)) == (type_of(variable) == "symbol")
}

impl Term {
    fn random(rng: &mut Rng, like: &str, scope: &[&'static str]) -> Term {
        let variables: Vec<_> = scope.iter().filter(|v| type_of(v) == type_of(like)).collect();
        match rng.choice(variables) {
            Some(variable) if rng.u8(..6) > 0 => Term::Variable(variable),
            _ => Term::Constant(value(rng, like, 4)),
        }
    }

    fn text(&self) -> String {
        match self {
            Term::Variable(name) => (*name).to_owned(),
            Term::Constant(Value::Symbol(text)) => format!("\"{text}\""),
            Term::Constant(value) => value.to_string(),
        }
    }

    fn value(&self, binding: &Binding) -> Value {
        match self {
            Term::Variable(name) => binding[name].clone(),
            Term::Constant(value) => value.clone(),
        }
    }
}

impl Formula {
    /// A formula over `schema` whose free variables are among `scope`.
    pub fn random(rng: &mut Rng, schema: &[Signature], scope: &[&'static str], depth: u8) -> Self {
        let variable = VARIABLES[rng.usize(..VARIABLES.len())];
        let inner = |rng: &mut Rng, scope: &[_]| Self::random(rng, schema, scope, depth - 1);
        match if depth == 0 { rng.u8(..4) } else { rng.u8(2..14) } {
            0..=2 => {
                let (name, columns) = schema[rng.usize(..schema.len())];
                Formula::Atom(name, columns.iter().map(|c| Term::random(rng, c, scope)).collect())
            }
            3 => {
                let op = ["=", "!=", "<"][rng.usize(..3)];
                Formula::Compare(op, [(); 2].map(|()| Term::random(rng, variable, scope)))
            }
            4 | 5 => Formula::Not(Box::new(inner(rng, scope))),
            6..=10 => {
                let op = [",", ",", ";", "->"][rng.usize(..4)];
                Formula::Connective(op, Box::new([(); 2].map(|()| inner(rng, scope))))
            }
            _ => {
                let body = inner(rng, &[scope, &[variable, variable]].concat());
                Formula::Quantifier(["exists", "forall"][rng.usize(..2)], variable, Box::new(body))
            }
        }
    }

    /// With no more brackets than precedence asks for.
    pub fn text(&self) -> String {
        let within = |part: &Formula, level: u8| match part.tightness() >= level {
            true => part.text(),
            false => format!("({})", part.text()),
        };
        match self {
            Formula::Atom(name, terms) => {
                format!("{name}({})", terms.iter().map(Term::text).collect::<Vec<_>>().join(", "))
            }
            Formula::Compare(op, [left, right]) => format!("{} {op} {}", left.text(), right.text()),
            Formula::Not(part) => format!("!{}", within(part, 4)),
            Formula::Connective(op, parts) => {
                let level = self.tightness();
                format!("{} {op} {}", within(&parts[0], level + 1), within(&parts[1], level))
            }
            Formula::Quantifier(word, variable, body) => {
                format!("{word} {variable}: {} ({})", type_of(variable), body.text())
            }
        }
    }

    fn tightness(&self) -> u8 {
        match self {
            Formula::Connective("->", _) => 0,
            Formula::Connective(";", _) => 1,
            Formula::Connective(..) => 2,
            Formula::Compare(..) => 3,
            _ => 4,
        }
    }

    /// The rows over `head` that satisfy it. `common` is the domain that all formulas share.
    pub fn rows(
        &self,
        head: &[&'static str],
        facts: &Facts,
        common: &BTreeSet<Value>,
    ) -> BTreeSet<Row> {
        let mut domain = common.clone();
        self.add_own_values(facts, &mut domain);
        let mut rows = vec![Row::new()];
        for variable in head {
            let values = || domain.iter().filter(|value| fits(variable, value)).cloned();
            let longer = |row: Row| values().map(move |value| [row.clone(), vec![value]].concat());
            rows = rows.into_iter().flat_map(longer).collect();
        }
        let bind = |row: &Row| head.iter().copied().zip(row.iter().cloned()).collect();
        rows.into_iter().filter(|row| self.holds(&bind(row), facts, &domain)).collect()
    }

    fn add_own_values(&self, facts: &Facts, domain: &mut BTreeSet<Value>) {
        let terms: &[Term] = match self {
            Formula::Atom(name, terms) => {
                domain.extend(facts.get(*name).into_iter().flatten().flatten().cloned());
                terms
            }
            Formula::Compare(_, terms) => terms,
            Formula::Not(part) | Formula::Quantifier(_, _, part) => {
                return part.add_own_values(facts, domain);
            }
            Formula::Connective(_, parts) => {
                return parts.iter().for_each(|part| part.add_own_values(facts, domain));
            }
        };
        for term in terms {
            if let Term::Constant(value) = term {
                domain.insert(value.clone());
            }
        }
    }

    fn holds(&self, binding: &Binding, facts: &Facts, domain: &BTreeSet<Value>) -> bool {
        let holds = |part: &Formula| part.holds(binding, facts, domain);
        match self {
            Formula::Atom(name, terms) => {
                let row: Row = terms.iter().map(|term| term.value(binding)).collect();
                facts.get(*name).is_some_and(|rows| rows.contains(&row))
            }
            Formula::Compare("=", [a, b]) => a.value(binding) == b.value(binding),
            Formula::Compare("!=", [a, b]) => a.value(binding) != b.value(binding),
            Formula::Compare(_, [a, b]) => a.value(binding) < b.value(binding),
            Formula::Not(part) => !holds(part),
            Formula::Connective(",", parts) => holds(&parts[0]) && holds(&parts[1]),
            Formula::Connective(";", parts) => holds(&parts[0]) || holds(&parts[1]),
            Formula::Connective(_, parts) => !holds(&parts[0]) || holds(&parts[1]),
            Formula::Quantifier(word, variable, body) => {
                let mut values = domain.iter().filter(|value| fits(variable, value));
                let mut binding = binding.clone();
                let satisfies = |value: &Value| {
                    binding.insert(variable, value.clone());
                    body.holds(&binding, facts, domain)
                };
                if *word == "exists" { values.any(satisfies) } else { values.all(satisfies) }
            }
        }
    }
}
