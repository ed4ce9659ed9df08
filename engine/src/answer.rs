//! A finished relation, in whichever form its evaluator left it.

use calmlog_frontend::ir::{Type, TypeDef};

use crate::{Table, Values};

/// A set of rows.
#[derive(Clone, Debug)]
pub struct Answer(Form);

#[derive(Clone, Debug)]
enum Form {
    Rows(Table),
}

impl From<Table> for Answer {
    fn from(mut table: Table) -> Self {
        table.normalize();
        Answer::from_normalized(table)
    }
}

impl Answer {
    /// Takes rows that are already as [`Table::normalize`] leaves them.
    pub fn from_normalized(table: Table) -> Self {
        Answer(Form::Rows(table))
    }

    pub fn len(&self) -> u64 {
        let Form::Rows(table) = &self.0;
        table.len() as u64
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// All the rows, as [`Table::normalize`] leaves them.
    pub fn to_table(&self) -> std::borrow::Cow<'_, Table> {
        let Form::Rows(table) = &self.0;
        std::borrow::Cow::Borrowed(table)
    }

    /// The rows in the order of [`Values::compare_rows`], a bounded piece at a time.
    pub fn sorted<'a>(
        &'a self,
        values: &'a Values,
        types: &'a [TypeDef],
        columns: &[Type],
    ) -> Box<dyn Iterator<Item = Table> + Send + 'a> {
        let Form::Rows(table) = &self.0;
        let mut rows: Vec<_> = table.rows().collect();
        rows.sort_by(|a, b| values.compare_rows(types, columns, a, b));
        let mut rows = rows.into_iter();
        Box::new(std::iter::from_fn(move || {
            let mut piece = Table::new(table.arity());
            rows.by_ref().take(1 << 16).for_each(|row| piece.push(row));
            (!piece.is_empty()).then_some(piece)
        }))
    }
}
