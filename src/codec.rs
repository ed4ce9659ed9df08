//! Between the caller's values and the engine's words, without recursion.

use std::collections::HashMap;

use calmlog_engine::files::type_name;
use calmlog_engine::{NIL, Table, Values, Word};
use calmlog_frontend::ir::{Column, Constant, Program, Relation, Type, TypeDef};

use crate::{Error, IntoRow, Result, Value};

/// Public only so that sealed traits can name it.
#[derive(Clone, Copy)]
pub struct Codec<'a> {
    pub(crate) types: &'a [TypeDef],
    pub(crate) values: &'a Values,
    interns: bool,
}

/// Stands for a symbol or a record that no relation holds.
const UNKNOWN: Word = Word::MAX;

/// The magnitude up to which every integer is a float.
const EXACT_FLOATS: u64 = 1 << f64::MANTISSA_DIGITS;

impl<'a> Codec<'a> {
    pub(crate) fn new(program: &'a Program, values: &'a Values) -> Self {
        Codec { types: &program.types, values, interns: true }
    }

    /// Encodes for a search, which should leave no new symbol or record behind.
    pub(crate) fn searching(self) -> Self {
        Codec { interns: false, ..self }
    }

    fn symbol(self, text: &str) -> Word {
        match self.interns {
            true => self.values.symbol(text),
            false => self.values.find_symbol(text).unwrap_or(UNKNOWN),
        }
    }

    fn record(self, fields: &[Word]) -> Word {
        match self.interns {
            true => self.values.record(fields),
            false => self.values.find_record(fields).unwrap_or(UNKNOWN),
        }
    }

    /// The words of a row of `relation`.
    pub(crate) fn encode_row(self, relation: &Relation, row: &[Value]) -> Result<Vec<Word>> {
        check_width(relation, row.len())?;
        let fields = relation.columns.iter().zip(row);
        fields.map(|(column, value)| self.encode_field(relation, column, value)).collect()
    }

    pub(crate) fn encode_rows(
        self,
        relation: &Relation,
        rows: impl IntoIterator<Item = impl IntoRow>,
    ) -> Result<Table> {
        let mut table = Table::new(relation.arity());
        for row in rows {
            table.push(&self.encode_row(relation, &row.into_row())?);
        }
        Ok(table)
    }

    pub(crate) fn encode_field(
        self,
        relation: &Relation,
        column: &Column,
        value: &Value,
    ) -> Result<Word> {
        self.encode(column.ty, value).map_err(|cause| {
            Error::data(
                format_args!("column `{}` of `{}`", column.name, relation.name),
                cause,
                None,
            )
        })
    }

    pub(crate) fn decode_row(self, relation: &Relation, row: &[Word]) -> Vec<Value> {
        relation.columns.iter().zip(row).map(|(c, &word)| self.decode(c.ty, word)).collect()
    }

    /// The word of `value`, or why it is not of type `ty`. An integer goes wherever it fits exactly.
    pub(crate) fn encode(self, mut ty: Type, mut value: &Value) -> Result<Word, String> {
        // Each unfinished compound value: its fields yet to come, and its words so far.
        let mut open: Vec<(std::iter::Zip<_, _>, Vec<Word>)> = Vec::new();
        loop {
            let mut word = self.atom(ty, value);
            if word.is_none() {
                let (columns, words) = self.shape(ty, value).ok_or_else(|| {
                    format!("{value} is not of type `{}`", type_name(self.types, ty))
                })?;
                open.push((columns.iter().zip(value.fields()), words));
            }
            (ty, value) = loop {
                let Some((fields, words)) = open.last_mut() else { return Ok(word.unwrap_or(NIL)) };
                words.extend(word);
                if let Some((column, value)) = fields.next() {
                    break (column.ty, value);
                }
                word = Some(self.record(words));
                open.pop();
            };
        }
    }

    fn atom(self, ty: Type, value: &Value) -> Option<Word> {
        let integer = match *value {
            Value::Number(number) => Some(i128::from(number)),
            Value::Unsigned(number) => Some(i128::from(number)),
            _ => None,
        };
        match (ty, value) {
            (Type::Number, _) => i64::try_from(integer?).ok().map(|number| number as Word),
            (Type::Unsigned, _) => u64::try_from(integer?).ok(),
            (Type::Float, Value::Float(float)) => Some(Constant::float_bits(*float)),
            (Type::Float, _) => integer
                .filter(|integer| integer.unsigned_abs() <= EXACT_FLOATS.into())
                .map(|integer| Constant::float_bits(integer as f64)),
            (Type::Symbol, Value::Symbol(text)) => Some(self.symbol(text)),
            (Type::Compound(id), Value::Nil) => {
                matches!(self.types[id.0], TypeDef::Record { .. }).then_some(NIL)
            }
            _ => None,
        }
    }

    /// The columns that the fields of `value` fill, and the words that come before them.
    fn shape(self, ty: Type, value: &Value) -> Option<(&'a [Column], Vec<Word>)> {
        let Type::Compound(id) = ty else { return None };
        let (columns, words) = match (&self.types[id.0], value) {
            (TypeDef::Record { fields, .. }, Value::Record(_)) => (fields, Vec::new()),
            (TypeDef::Adt { branches, .. }, Value::Branch(name, _)) => {
                let tag = branches.iter().position(|branch| branch.name == *name)?;
                (&branches[tag].fields, vec![tag as Word])
            }
            _ => return None,
        };
        (columns.len() == value.fields().len()).then_some((columns, words))
    }

    pub(crate) fn decode(self, ty: Type, word: Word) -> Value {
        match ty {
            Type::Number => Value::Number(word as i64),
            Type::Unsigned => Value::Unsigned(word),
            Type::Float => Value::Float(f64::from_bits(word)),
            Type::Symbol => Value::Symbol(self.values.text(word).to_owned()),
            Type::Compound(_) => self.decode_compound(ty, word),
        }
    }

    /// Builds inner values first, and each only once: a value that shares its parts stays small.
    fn decode_compound(self, ty: Type, word: Word) -> Value {
        let mut built: HashMap<(Type, Word), Value> = HashMap::new();
        let mut pending = vec![(ty, word)];
        while let Some(&(ty, word)) = pending.last() {
            let Type::Compound(id) = ty else {
                built.insert((ty, word), self.decode(ty, word));
                pending.pop();
                continue;
            };
            let value = match self.values.unpack(&self.types[id.0], word) {
                None => Value::Nil,
                Some((branch, columns, words)) => {
                    let keys = columns.iter().map(|column| column.ty).zip(words.iter().copied());
                    let waiting = pending.len();
                    pending.extend(keys.clone().filter(|key| !built.contains_key(key)));
                    if pending.len() > waiting {
                        continue;
                    }
                    let fields = keys.map(|key| built[&key].clone()).collect();
                    match branch {
                        Some(name) => Value::Branch(name.to_owned(), fields),
                        None => Value::Record(fields),
                    }
                }
            };
            built.insert((ty, word), value);
            pending.pop();
        }
        built.remove(&(ty, word)).unwrap_or(Value::Nil)
    }
}

pub(crate) fn check_width(relation: &Relation, width: usize) -> Result<()> {
    if width == relation.arity() {
        return Ok(());
    }
    let cause = format!("its rows have a width of {}, not {width}", relation.arity());
    Err(Error::data(format_args!("`{}`", relation.name), cause, None))
}
