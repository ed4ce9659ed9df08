//! A finished relation, in whichever form its evaluator left it.

use std::borrow::Cow;
use std::sync::Arc;

use calmlog_frontend::ir::{Type, TypeDef};

use crate::packed::{Packed, Unsorted, places};
use crate::sets::{Finished, sorted_rows};
use crate::{Context, Error, Progress, Result, Table, Values, Word};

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

    /// The rows packed, or else the sets that hold them.
    pub(crate) fn as_rows(&self) -> Result<Packed, &Finished> {
        match &self.0 {
            Form::Rows(table) => Ok(table.clone().into()),
            Form::Packed(rows) => Ok(rows.clone()),
            Form::Sets(sets) => Err(sets),
        }
    }

    /// All the rows, as [`Table::normalize`] leaves them.
    pub fn to_table(&self) -> Cow<'_, Table> {
        match &self.0 {
            Form::Rows(table) => Cow::Borrowed(table),
            Form::Packed(rows) => Cow::Owned(rows.to_table()),
            Form::Sets(sets) => {
                let mut table = Table::with_capacity(sets.arity(), sets.len() as usize);
                sets.sorted(&|_, words| words.sort_unstable())
                    .for_each(|piece| table.append(&piece));
                Cow::Owned(table)
            }
        }
    }

    /// The rows in the form that evaluation by rows reads, within the limits of `context`. A
    /// failure names the relation `name`.
    pub(crate) fn pack(&self, name: &str, context: &Context) -> Result<Packed> {
        self.as_rows().or_else(|sets| {
            // Without this, a listing that cannot fit would end only when the system kills it.
            if Vec::<Word>::new().try_reserve_exact(sets.len() as usize).is_err() {
                return Err(Error::System(format!(
                    "a rule needs the {} rows of `{name}` one by one, and they do not fit in memory",
                    sets.len()
                )));
            }
            let mut rows = Unsorted::new(sets.arity());
            for piece in sets.sorted(&|_, words| words.sort_unstable()) {
                let facts = rows.len() as u64;
                context.check(Progress { facts, relation: Some(name), ..Progress::default() })?;
                rows.extend(&piece);
            }
            Ok(Packed { run: Arc::new(rows.sort()), order: (0..sets.arity()).collect() })
        })
    }

    /// The rows in the order of [`Values::compare_rows`], a bounded piece at a time.
    pub fn sorted<'a>(
        &'a self,
        values: &'a Values,
        types: &'a [TypeDef],
        columns: &[Type],
    ) -> Box<dyn Iterator<Item = Table> + Send + 'a> {
        let sort = |column: usize, words: &mut [Word]| values.sort(types, columns[column], words);
        let rows = match self.as_rows() {
            Ok(rows) => rows,
            Err(sets) => return sets.sorted(&sort),
        };
        let len = rows.len();
        let as_words = |(column, ty): (usize, &Type)| match ty {
            Type::Unsigned => true,
            Type::Number | Type::Float => {
                rows.column(column).words(0..len).all(|word| word as i64 >= 0)
            }
            Type::Symbol | Type::Compound(_) => false,
        };
        if !columns.iter().enumerate().all(as_words) {
            return Box::new(sorted_rows(&rows, &sort, PIECE));
        }
        let run = match rows.order.is_sorted() {
            true => rows.run,
            false => Arc::new(rows.run.permuted(&places(&rows.order, 0..columns.len()))),
        };
        Box::new((0..len).step_by(PIECE).map(move |at| run.to_table(at..len.min(at + PIECE))))
    }
}
