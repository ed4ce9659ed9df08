//! Values and facts in the plainest form.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use calmlog_frontend::ir::Constant;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Value {
    Number(i64),
    Unsigned(u64),
    /// The float's bits.
    Float(u64),
    Symbol(String),
    Nil,
    /// The branch, if it is of an algebraic data type, and the fields.
    Compound(Option<usize>, Vec<Value>),
}

pub type Row = Vec<Value>;

/// A relation's name and one of its rows.
pub type Fact = (String, Row);

/// Rows by the name of their relation. An empty relation has no entry, so `==` compares contents.
pub type Facts = BTreeMap<String, BTreeSet<Row>>;

/// Adds a row, and says whether it is new.
pub fn insert(facts: &mut Facts, relation: &str, row: Row) -> bool {
    facts.entry(relation.to_owned()).or_default().insert(row)
}

pub fn each_fact(facts: &Facts) -> impl Iterator<Item = Fact> + '_ {
    facts.iter().flat_map(|(name, rows)| rows.iter().map(|row| (name.clone(), row.clone())))
}

pub fn union<'a>(parts: impl IntoIterator<Item = &'a Facts>) -> Facts {
    let mut all = Facts::new();
    for (name, row) in parts.into_iter().flat_map(each_fact) {
        insert(&mut all, &name, row);
    }
    all
}

impl From<&Constant> for Value {
    fn from(constant: &Constant) -> Self {
        match constant {
            Constant::Number(number) => Value::Number(*number),
            Constant::Unsigned(number) => Value::Unsigned(*number),
            Constant::Float(bits) => Value::Float(*bits),
            Constant::Symbol(text) => Value::Symbol(text.to_string()),
            Constant::Nil => Value::Nil,
        }
    }
}

impl From<i64> for Value {
    fn from(number: i64) -> Self {
        Value::Number(number)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Value::Symbol(text.to_owned())
    }
}

/// A primitive value as a fact file holds it.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Value::Number(number) => write!(f, "{number}"),
            Value::Unsigned(number) => write!(f, "{number}"),
            Value::Float(bits) => write!(f, "{}", f64::from_bits(*bits)),
            Value::Symbol(text) => f.write_str(text),
            Value::Nil | Value::Compound(..) => write!(f, "{self:?}"),
        }
    }
}
