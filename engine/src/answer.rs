//! A finished relation, in whichever form its evaluator left it.

use std::borrow::Cow;

use calmlog_frontend::ir::{Type, TypeDef};

use crate::packed::Packed;
use crate::sets::{Finished, sorted_rows};
use crate::{Context, Progress, Result, Table, Values, Word};

/// The rows in a piece of [`Answer::sorted`].
const PIECE: usize = 1 << 16;

/// A set of rows. One that is held as sets may have far more of them than memory could list.
#[derive(Clone, Debug)]
pub struct Answer(Form);

#[derive(Clone, Debug)]
enum Form {
    Rows(Table),
    Packed(Packed),
    Sets(Finished),
}

impl From<Packed> for Answer {
    fn from(rows: Packed) -> Self {
        Answer(Form::Packed(rows))
    }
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

    pub(crate) fn from_sets(sets: Finished) -> Self {
        Answer(Form::Sets(sets))
    }

    pub fn len(&self) -> u64 {
        match &self.0 {
            Form::Rows(table) => table.len() as u64,
            Form::Packed(rows) => rows.len() as u64,
            Form::Sets(sets) => sets.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn arity(&self) -> usize {
        match &self.0 {
            Form::Rows(table) => table.arity(),
            Form::Packed(rows) => rows.order.len(),
            Form::Sets(sets) => sets.arity(),
        }
    }

    pub(crate) fn as_sets(&self) -> Option<&Finished> {
        if let Form::Sets(sets) = &self.0 { Some(sets) } else { None }
    }

    /// All the rows, as [`Table::normalize`] leaves them.
    pub fn to_table(&self) -> Cow<'_, Table> {
        self.list(&|_| Ok(())).expect("only a check fails")
    }

    /// As [`Answer::to_table`], within the limits of `context`. A failure names the relation `name`.
    pub fn expand(&self, name: &str, context: &Context) -> Result<Cow<'_, Table>> {
        self.list(&|facts| {
            context.check(Progress { facts, relation: Some(name), ..Progress::default() })
        })
    }

    /// As [`Answer::expand`], in the form that evaluation by rows reads.
    pub(crate) fn pack(&self, name: &str, context: &Context) -> Result<Packed> {
        match &self.0 {
            Form::Packed(rows) => Ok(rows.clone()),
            _ => Ok(self.expand(name, context)?.into_owned().into()),
        }
    }

    fn list(&self, check: &dyn Fn(u64) -> Result<()>) -> Result<Cow<'_, Table>> {
        let sets = match &self.0 {
            Form::Rows(table) => return Ok(Cow::Borrowed(table)),
            Form::Packed(rows) => return Ok(Cow::Owned(rows.to_table())),
            Form::Sets(sets) => sets,
        };
        let mut words: Vec<Word> = Vec::new();
        // If there is no room for all at once, a limit may still stop the listing in time.
        _ = words.try_reserve_exact((sets.len() as usize).saturating_mul(sets.arity()));
        for piece in sets.sorted(&|_, a, b| a.cmp(&b)) {
            check((words.len() / sets.arity()) as u64)?;
            words.extend_from_slice(piece.words());
        }
        Ok(Cow::Owned(Table::from_words(sets.arity(), words)))
    }

    /// The rows in the order of [`Values::compare_rows`], a bounded piece at a time.
    pub fn sorted<'a>(
        &'a self,
        values: &'a Values,
        types: &'a [TypeDef],
        columns: &[Type],
    ) -> Box<dyn Iterator<Item = Table> + Send + 'a> {
        let compare = |column: usize, a, b| values.compare(types, columns[column], a, b);
        if let Form::Sets(sets) = &self.0 {
            return Box::new(sets.sorted(&compare));
        }
        let table = self.to_table();
        let as_words = |(column, ty): (usize, &Type)| match ty {
            Type::Unsigned => true,
            Type::Number | Type::Float => table.rows().all(|row| row[column] as i64 >= 0),
            Type::Symbol | Type::Compound(_) => false,
        };
        if table.arity() == 0 || !columns.iter().enumerate().all(as_words) {
            return Box::new(sorted_rows(&table, &compare, PIECE));
        }
        Box::new((0..table.len()).step_by(PIECE).map(move |start| {
            let (arity, end) = (table.arity(), table.len().min(start + PIECE));
            Table::from_words(arity, table.words()[start * arity..end * arity].to_vec())
        }))
    }
}
