//! What a program declares about one relation.

use std::fmt;

use calmlog_engine::Values;
use calmlog_engine::files::{Json, Parser};
use calmlog_frontend::ir;

use crate::codec::Codec;
use crate::{Error, Program, Result, Value};

/// A relation that a [`Program`] declares.
#[derive(Clone, Copy)]
pub struct Relation<'a> {
    pub(crate) program: &'a Program,
    pub(crate) id: ir::RelationId,
}

/// The type of a column, without its subtypes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Type {
    /// `number`: an `i64`.
    Number,
    /// `unsigned`: a `u64`.
    Unsigned,
    /// `float`: an `f64`.
    Float,
    /// `symbol`: a string.
    Symbol,
    /// A record or an algebraic data type.
    Compound,
}

impl<'a> Relation<'a> {
    fn core(&self) -> &'a ir::Relation {
        &self.program.core[self.id]
    }

    /// Its name.
    pub fn name(&self) -> &'a str {
        &self.core().name
    }

    /// The name and type of each column.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&'a str, Type)> + use<'a> {
        self.core().columns.iter().map(|column| {
            let ty = match column.ty {
                ir::Type::Number => Type::Number,
                ir::Type::Unsigned => Type::Unsigned,
                ir::Type::Float => Type::Float,
                ir::Type::Symbol => Type::Symbol,
                ir::Type::Compound(_) => Type::Compound,
            };
            (column.name.as_str(), ty)
        })
    }

    /// Whether `.input` marks it, so that it can be given rows.
    pub fn is_input(&self) -> bool {
        self.program.core[self.program.inlet(self.id)].is_input()
    }

    /// Whether `.output` or `.printsize` marks it, so that its rows can be read.
    pub fn is_output(&self) -> bool {
        self.core().is_output()
    }

    /// Whether `.output` marks it.
    pub fn shows_rows(&self) -> bool {
        !self.core().outputs.is_empty()
    }

    /// Whether `.printsize` marks it.
    pub fn shows_size(&self) -> bool {
        self.core().print_size
    }

    /// Fails unless it can be given rows.
    pub fn require_input(&self) -> Result<()> {
        self.require(self.is_input(), "input")
    }

    pub(crate) fn require(&self, marked: bool, mark: &str) -> Result<()> {
        let help = || format!("add `.{mark} {}` to the program", self.name());
        let article = if mark.starts_with(['i', 'o']) { "an" } else { "a" };
        let fault = || self.fault(format!("it is not {article} {mark}"), Some(help()));
        if marked { Ok(()) } else { Err(fault()) }
    }

    /// Reads a row from JSON: an array of values as [`Value::json`] writes them, or an object with
    /// the columns' names as keys.
    pub fn row_from_json(&self, text: &str) -> Result<Vec<Value>> {
        let (values, mut json) = (Values::default(), Json::new(text));
        let parser = Parser { types: &self.program.core.types, values: &values };
        let row = json.row(parser, &self.core().columns).and_then(|row| json.end().map(|()| row));
        let row = row.map_err(|cause| self.fault(cause, None))?;
        Ok(Codec::new(&self.program.core, &values).decode_row(self.core(), &row))
    }

    /// Reads a value for a column, counted from 0, from JSON.
    pub fn value_from_json(&self, column: usize, text: &str) -> Result<Value> {
        let missing = || self.fault(format!("it has no column {column}"), None);
        let (ty, values) =
            (self.core().columns.get(column).ok_or_else(missing)?.ty, Values::default());
        let word = Parser { types: &self.program.core.types, values: &values }.json(ty, text);
        let word = word.map_err(|cause| self.fault(cause, None))?;
        Ok(Codec::new(&self.program.core, &values).decode(ty, word))
    }

    fn fault(&self, cause: String, help: Option<String>) -> Error {
        Error::data(format_args!("`{}`", self.name()), cause, help)
    }
}

impl fmt::Debug for Relation<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ", self.name())?;
        f.debug_map().entries(self.columns()).finish()
    }
}
