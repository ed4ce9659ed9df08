//! One row, with the name of its relation.

use std::fmt;

use crate::{IntoRow, Value};

/// A row of a relation. It displays as in a program, without the full stop: `edge(1, "a")`.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact {
    /// The name of the relation.
    pub relation: String,
    /// One value for each column.
    pub row: Vec<Value>,
}

impl Fact {
    /// A fact that has not been checked against any program.
    pub fn new(relation: impl Into<String>, row: impl IntoRow) -> Fact {
        Fact { relation: relation.into(), row: row.into_row() }
    }
}

impl fmt::Display for Fact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}(", self.relation)?;
        for (index, value) in self.row.iter().enumerate() {
            write!(f, "{}{value}", if index > 0 { ", " } else { "" })?;
        }
        f.write_str(")")
    }
}

impl fmt::Debug for Fact {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
