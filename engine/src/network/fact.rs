//! Single facts, as they are read, sent and stored.

use std::cmp::Ordering;

use calmlog_frontend::ir::{Program, RelationId};
use smallvec::SmallVec;

use crate::files::Printer;
use crate::{Answer, Table, Values, Word};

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

/// Facts at nodes, sorted into a table for each relation.
pub(super) struct Rows {
    tables: Vec<Table>,
    /// Whether rows start with their node.
    by_node: bool,
}

impl Rows {
    pub(super) fn new(program: &Program, by_node: bool) -> Self {
        let tables = program.relations.iter().map(|r| Table::new(usize::from(by_node) + r.arity()));
        Rows { tables: tables.collect(), by_node }
    }

    pub(super) fn push(&mut self, node: Word, fact: &Fact) {
        let node = self.by_node.then_some(node);
        self.tables[fact.relation.0].push_from(node.into_iter().chain(fact.row.iter().copied()));
    }

    pub(super) fn take(&mut self, relation: RelationId) -> Table {
        std::mem::take(&mut self.tables[relation.0])
    }

    /// The rows of `relations`, which are distinct.
    pub(super) fn answers(mut self, relations: impl Iterator<Item = RelationId>) -> Vec<Answer> {
        relations.map(|relation| self.take(relation).into()).collect()
    }
}
