//! Values as callers hold them.

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use calmlog_engine::files::Notation;
use calmlog_frontend::ir::Constant;

/// A value of any type. It displays as it is written in a program.
///
/// Values of one type are ordered as results are. There is one zero and one NaN, which equals
/// itself. Every operation copes with any depth of nesting.
#[derive(Clone)]
#[non_exhaustive]
pub enum Value {
    /// A `number`.
    Number(i64),
    /// An `unsigned`.
    Unsigned(u64),
    /// A `float`.
    Float(f64),
    /// A `symbol`.
    Symbol(String),
    /// The record `nil`.
    Nil,
    /// A record, such as `[1, "a"]`.
    Record(Fields),
    /// A branch of an algebraic data type, such as `$Leaf(1)`: its name without the `$`.
    Branch(String, Fields),
}

/// The fields of a record or a branch: a slice of values that is cheap to clone.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fields(Arc<[Value]>);

/// What a value holds apart from its fields. The heads of a value, in prefix order, determine it.
#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Head<'a> {
    Number(i64),
    Unsigned(u64),
    /// The bits, arranged so that their order is that of the floats.
    Float(i64),
    Symbol(&'a str),
    Nil,
    Record(usize),
    Branch(&'a str, usize),
}

impl Value {
    /// Displays it as JSON. A record is an array, `nil` is `null`, a branch is
    /// `{"Name": [fields]}`, and a float that JSON lacks is `"inf"`, `"-inf"` or `"nan"`.
    pub fn json(&self) -> impl fmt::Display + '_ {
        struct Json<'a>(&'a Value);

        impl fmt::Display for Json<'_> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.0.spell(Notation::Json, f)
            }
        }

        Json(self)
    }

    fn spell(&self, notation: Notation, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (mut value, mut open) = (self, Vec::new());
        loop {
            match value {
                Value::Number(number) => write!(f, "{number}")?,
                Value::Unsigned(number) => write!(f, "{number}")?,
                Value::Float(float) => f.write_str(&notation.float(*float))?,
                Value::Symbol(text) => f.write_str(&notation.symbol(text))?,
                Value::Nil => f.write_str(notation.nil())?,
                Value::Record(fields) | Value::Branch(_, fields) => {
                    let name =
                        if let Value::Branch(name, _) = value { Some(&**name) } else { None };
                    let [before, after, close] = notation.brackets(name, fields.len());
                    write!(f, "{before}{}{after}", name.unwrap_or(""))?;
                    open.push((fields.iter().enumerate(), close));
                }
            }
            value = loop {
                let Some((fields, close)) = open.last_mut() else { return Ok(()) };
                if let Some((index, field)) = fields.next() {
                    f.write_str(if index > 0 { ", " } else { "" })?;
                    break field;
                }
                f.write_str(close)?;
                open.pop();
            };
        }
    }

    pub(crate) fn fields(&self) -> &[Value] {
        match self {
            Value::Record(fields) | Value::Branch(_, fields) => fields,
            _ => &[],
        }
    }

    fn heads(&self) -> impl Iterator<Item = Head<'_>> {
        let (mut first, mut pending) = (Some(self), Vec::new());
        std::iter::from_fn(move || {
            let value = first.take().or_else(|| pending.pop())?;
            pending.extend(value.fields().iter().rev());
            Some(match value {
                Value::Number(number) => Head::Number(*number),
                Value::Unsigned(number) => Head::Unsigned(*number),
                Value::Float(float) => {
                    let bits = Constant::float_bits(*float) as i64;
                    Head::Float(if bits < 0 { bits ^ i64::MAX } else { bits })
                }
                Value::Symbol(text) => Head::Symbol(text),
                Value::Nil => Head::Nil,
                Value::Record(fields) => Head::Record(fields.len()),
                Value::Branch(name, fields) => Head::Branch(name, fields.len()),
            })
        })
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.heads().eq(other.heads())
    }
}

impl Eq for Value {}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        self.heads().cmp(other.heads())
    }
}

impl Hash for Value {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.heads().for_each(|head| head.hash(state));
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.spell(Notation::Program, f)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

macro_rules! value_from {
    ($($variant:ident: $($source:ty),+;)+) => {$($(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Value::$variant(value.into())
            }
        }
    )+)+};
}

value_from! {
    Number: i8, i16, i32, i64;
    Unsigned: u8, u16, u32, u64;
    Float: f32, f64;
    Symbol: &str, &String, String;
}

impl From<usize> for Value {
    fn from(value: usize) -> Self {
        Value::Unsigned(value as u64)
    }
}

impl Deref for Fields {
    type Target = [Value];

    fn deref(&self) -> &[Value] {
        &self.0
    }
}

impl FromIterator<Value> for Fields {
    fn from_iter<I: IntoIterator<Item = Value>>(values: I) -> Self {
        Fields(values.into_iter().collect())
    }
}

impl<const N: usize> From<[Value; N]> for Fields {
    fn from(values: [Value; N]) -> Self {
        Fields(values.into())
    }
}

/// Takes nested fields apart one by one: a long list would overflow the stack otherwise.
impl Drop for Fields {
    fn drop(&mut self) {
        let mut pending = Vec::new();
        let detach = |fields: &mut Fields, pending: &mut Vec<Fields>| {
            for value in Arc::get_mut(&mut fields.0).into_iter().flatten() {
                if let Value::Record(inner) | Value::Branch(_, inner) =
                    std::mem::replace(value, Value::Nil)
                {
                    pending.push(inner);
                }
            }
        };
        detach(self, &mut pending);
        while let Some(mut fields) = pending.pop() {
            detach(&mut fields, &mut pending);
        }
    }
}
