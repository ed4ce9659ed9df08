//! Single facts, as they are read, sent and stored.

use std::cmp::Ordering;

use calmlog_frontend::ir::{Program, RelationId};
use smallvec::SmallVec;

use crate::files::Printer;
use crate::{Values, Word};

pub type Row = SmallVec<[Word; 4]>;

/// A row of a relation. Its derived order is that of the words, which no user may see.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact {
    pub relation: RelationId,
    pub row: Row,
}

impl Fact {
    pub fn new(relation: RelationId, row: &[Word]) -> Self {
        Fact { relation, row: row.into() }
    }

    /// The order for users: by relation as declared, then by value.
    pub fn compare(&self, other: &Fact, program: &Program, values: &Values) -> Ordering {
        self.relation.cmp(&other.relation).then_with(|| {
            let columns = program[self.relation].columns.iter();
            let mut fields = columns.zip(self.row.iter().zip(&other.row));
            fields.find(|(_, (a, b))| a != b).map_or(Ordering::Equal, |(column, (&a, &b))| {
                values.compare(&program.types, column.ty, a, b)
            })
        })
    }

    /// The fact as a program would state it, such as `Edge("a", 1)`.
    pub fn text(&self, program: &Program, values: &Values) -> String {
        Printer { types: &program.types, values }.fact(&program[self.relation], &self.row)
    }
}
