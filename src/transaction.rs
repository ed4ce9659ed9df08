//! What goes into a commit, and what comes out.

use std::fmt;
use std::sync::Arc;

use calmlog_engine::files::Printer;
use calmlog_engine::{Answer, Values};
use calmlog_frontend::ir::RelationId;

use crate::codec::Codec;
use crate::{Diagnostic, Fact, FromRow, IntoRow, Program, Result, Rows};

/// Inserts and removals that take effect together. Of several for one row, the last counts.
#[derive(Clone, Debug, Default)]
#[must_use = "a transaction does nothing until it is committed"]
pub struct Transaction {
    /// Each fact, and whether it is to hold.
    pub(crate) edits: Vec<(Fact, bool)>,
}

/// How a commit changed the outputs. It displays as lines such as `+path(1, 2).`
#[derive(Clone)]
pub struct Changes {
    pub(crate) program: Program,
    pub(crate) values: Arc<Values>,
    /// In the order of declaration, and none empty.
    pub(crate) outputs: Vec<Change>,
    pub(crate) ignored: Vec<usize>,
    pub(crate) warnings: Vec<Diagnostic>,
}

#[derive(Clone)]
pub(crate) struct Change {
    pub relation: RelationId,
    pub inserted: Answer,
    pub removed: Answer,
}

impl Transaction {
    /// A transaction that changes nothing.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a row to an `.input` relation.
    pub fn insert(&mut self, relation: &str, row: impl IntoRow) -> &mut Self {
        self.edits.push((Fact::new(relation, row), true));
        self
    }

    /// Takes a row from an `.input` relation. A fact that is written in the program stays.
    pub fn remove(&mut self, relation: &str, row: impl IntoRow) -> &mut Self {
        self.edits.push((Fact::new(relation, row), false));
        self
    }

    /// The number of inserts and removals.
    pub fn len(&self) -> usize {
        self.edits.len()
    }

    /// Whether it has no inserts or removals.
    pub fn is_empty(&self) -> bool {
        self.edits.is_empty()
    }
}

impl Changes {
    /// Whether every output stayed as it was.
    pub fn is_empty(&self) -> bool {
        self.outputs.is_empty()
    }

    /// The names of the outputs that changed.
    pub fn relations(&self) -> impl Iterator<Item = &str> {
        self.outputs.iter().map(|change| self.program.core[change.relation].name.as_str())
    }

    /// The rows that an output gained, sorted.
    pub fn inserted<'a, R: FromRow<'a>>(&'a self, relation: &str) -> Result<Rows<'a, R>> {
        self.rows(relation, |change| &change.inserted)
    }

    /// The rows that an output lost, sorted.
    pub fn removed<'a, R: FromRow<'a>>(&'a self, relation: &str) -> Result<Rows<'a, R>> {
        self.rows(relation, |change| &change.removed)
    }

    /// The edits that did nothing, counted from 0 in the transaction: inserts of rows that were
    /// there, and removals of rows that were not.
    pub fn ignored(&self) -> &[usize] {
        &self.ignored
    }

    /// The warnings of this commit, such as one for a rule that divided by zero.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.warnings
    }

    fn rows<'a, R: FromRow<'a>>(
        &'a self,
        relation: &str,
        side: fn(&Change) -> &Answer,
    ) -> Result<Rows<'a, R>> {
        let id = self.program.output(relation)?;
        let found = self.outputs.binary_search_by_key(&id, |change| change.relation);
        let (core, values) = (&self.program.core, &self.values);
        let pieces = match found {
            Ok(at) => side(&self.outputs[at]).sorted(values, &core.types, &core[id].types()),
            Err(_) => Box::new(std::iter::empty()),
        };
        Rows::new(&self.program, id, Codec::new(core, values), pieces)
    }
}

impl fmt::Display for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (core, values) = (&self.program.core, &self.values);
        let printer = Printer { types: &core.types, values };
        for change in &self.outputs {
            let relation = &core[change.relation];
            for (sign, rows) in [('-', &change.removed), ('+', &change.inserted)] {
                for piece in rows.sorted(values, &core.types, &relation.types()) {
                    let mut facts = piece.rows().map(|row| printer.fact(relation, row));
                    facts.try_for_each(|fact| writeln!(f, "{sign}{fact}."))?;
                }
            }
        }
        Ok(())
    }
}

impl fmt::Debug for Changes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
