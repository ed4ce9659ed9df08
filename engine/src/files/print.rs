//! Spells one value, for a fact file, a program or JSON.

use std::io::Write;

use calmlog_frontend::ir::{Column, Relation, Type, TypeDef};

use super::MAX_LINE;
use crate::{Values, Word};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notation {
    /// A field of a fact file. Inside a compound value, a symbol has quotes only if it needs them.
    Field,
    /// The same, but inside a compound value every symbol has quotes.
    QuotedField,
    /// As in a program.
    Program,
    /// A record is an array or `null`, and a branch is `{"Name": [fields]}`. A float that JSON
    /// lacks is the string `inf`, `-inf` or `nan`.
    Json,
    /// The same, but fields are an object in place of an array.
    JsonObjects,
}

/// Turns words into UTF-8 text.
#[derive(Clone, Copy)]
pub struct Printer<'a> {
    pub types: &'a [TypeDef],
    pub values: &'a Values,
}

/// A compound value whose closing bracket has not been written yet.
struct Open<'a> {
    columns: &'a [Column],
    words: &'a [Word],
    next: usize,
    close: &'static str,
}

impl<'a> Printer<'a> {
    /// A row as a program spells it, without the full stop: `path(1, "a")`.
    pub fn fact(self, relation: &Relation, row: &[Word]) -> String {
        let mut out = format!("{}(", relation.name).into_bytes();
        for (index, (column, &word)) in relation.columns.iter().zip(row).enumerate() {
            out.extend(if index > 0 { &b", "[..] } else { b"" });
            self.value(Notation::Program, column.ty, word, &mut out);
        }
        String::from_utf8_lossy(&out).into_owned() + ")"
    }

    /// Appends a value. One that shares its parts can be exponentially long, and is cut off
    /// somewhere past [`MAX_LINE`] bytes.
    #[inline]
    pub fn value(self, notation: Notation, ty: Type, word: Word, out: &mut Vec<u8>) {
        match ty {
            Type::Number => out.extend(itoa::Buffer::new().format(word as i64).as_bytes()),
            Type::Unsigned => out.extend(itoa::Buffer::new().format(word).as_bytes()),
            Type::Float => float(notation, f64::from_bits(word), out),
            Type::Symbol => symbol(notation, self.values.text(word), out),
            Type::Compound(_) => self.compound(notation, ty, word, out),
        }
    }

    fn compound(self, notation: Notation, mut ty: Type, mut word: Word, out: &mut Vec<u8>) {
        let limit = out.len() + MAX_LINE;
        let mut open: Vec<Open> = Vec::new();
        while out.len() <= limit {
            match (ty, notation) {
                (Type::Compound(id), _) => {
                    open.extend(self.begin(notation, &self.types[id.0], word, out));
                }
                (Type::Symbol, Notation::Field | Notation::QuotedField) => {
                    let close = open.last().map_or("]", |open| open.close);
                    inner_symbol(notation, self.values.text(word), close, out);
                }
                _ => self.value(notation, ty, word, out),
            }
            (ty, word) = loop {
                let Some(inner) = open.last_mut() else { return };
                if let Some(column) = inner.columns.get(inner.next) {
                    out.extend(if inner.next > 0 { &b", "[..] } else { b"" });
                    if notation == Notation::JsonObjects {
                        json_string(&column.name, out);
                        out.extend(b": ");
                    }
                    inner.next += 1;
                    break (column.ty, inner.words[inner.next - 1]);
                }
                out.extend(inner.close.as_bytes());
                open.pop();
            };
        }
    }

    /// Writes what comes before the fields of a compound value.
    fn begin(
        self,
        notation: Notation,
        definition: &'a TypeDef,
        word: Word,
        out: &mut Vec<u8>,
    ) -> Option<Open<'a>> {
        let Some((branch, columns, words)) = self.values.unpack(definition, word) else {
            out.extend(notation.nil().as_bytes());
            return None;
        };
        let [before, after, close] = notation.brackets(branch, columns.len());
        [before, branch.unwrap_or(""), after].iter().for_each(|part| out.extend(part.as_bytes()));
        Some(Open { columns, words, next: 0, close })
    }
}

impl Notation {
    pub fn symbol(self, text: &str) -> String {
        let mut out = Vec::new();
        symbol(self, text, &mut out);
        String::from_utf8_lossy(&out).into_owned()
    }

    pub fn float(self, value: f64) -> String {
        let mut out = Vec::new();
        float(self, value, &mut out);
        String::from_utf8_lossy(&out).into_owned()
    }

    pub fn nil(self) -> &'static str {
        if self.is_json() { "null" } else { "nil" }
    }

    /// What stands before a branch's name, between it and the fields, and after them.
    pub fn brackets(self, branch: Option<&str>, fields: usize) -> [&'static str; 3] {
        match (branch, self) {
            (None, Notation::JsonObjects) => ["", "{", "}"],
            (None, _) => ["", "[", "]"],
            (Some(_), Notation::Json) => ["{\"", "\": [", "]}"],
            (Some(_), Notation::JsonObjects) => ["{\"", "\": {", "}}"],
            (Some(_), _) if fields == 0 => ["$", "", ""],
            (Some(_), _) => ["$", "(", ")"],
        }
    }

    fn is_json(self) -> bool {
        matches!(self, Notation::Json | Notation::JsonObjects)
    }
}

#[inline]
fn symbol(notation: Notation, text: &str, out: &mut Vec<u8>) {
    match notation {
        Notation::Field | Notation::QuotedField => out.extend(text.as_bytes()),
        Notation::Program => program_string(text, out),
        Notation::Json | Notation::JsonObjects => json_string(text, out),
    }
}

/// The fewest digits that read back as the same float. Fields are laid out as C's `%.17g` does.
fn float(notation: Notation, value: f64, out: &mut Vec<u8>) {
    let json = notation.is_json();
    let quote = if json { "\"" } else { "" };
    // Writing to a vector cannot fail.
    let _ = if value.is_nan() {
        write!(out, "{quote}nan{quote}")
    } else if value.is_infinite() {
        write!(out, "{quote}{value}{quote}")
    } else if json || notation == Notation::Program {
        write!(out, "{value:?}")
    } else if value == 0.0 || (1e-4..1e17).contains(&value.abs()) {
        write!(out, "{value}")
    } else {
        let text = format!("{value:e}");
        let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
        write!(out, "{digits}e{:+03}", exponent.parse().unwrap_or(0))
    };
}

fn inner_symbol(notation: Notation, text: &str, close: &str, out: &mut Vec<u8>) {
    let needs_quotes = text.starts_with(|c: char| c == '"' || c.is_ascii_whitespace())
        || text.contains(',')
        || text.contains(close);
    if notation == Notation::Field && !needs_quotes {
        return out.extend(text.as_bytes());
    }
    in_quotes(text, out, |byte| matches!(byte, b'"' | b'\\').then_some([b'\\', byte]));
}

fn program_string(text: &str, out: &mut Vec<u8>) {
    in_quotes(text, out, |byte| match byte {
        b'"' | b'\\' => Some([b'\\', byte]),
        b'\n' => Some(*b"\\n"),
        b'\r' => Some(*b"\\r"),
        b'\t' => Some(*b"\\t"),
        _ => None,
    });
}

pub fn json_string(text: &str, out: &mut Vec<u8>) {
    // Writing to a vector cannot fail.
    let _ = serde_json::to_writer(out, text);
}

/// Writes `text` in quotes, with the bytes replaced that `escape` has a spelling for.
#[inline]
pub fn in_quotes(
    text: impl AsRef<[u8]>,
    out: &mut Vec<u8>,
    escape: impl Fn(u8) -> Option<[u8; 2]>,
) {
    let mut rest = text.as_ref();
    out.push(b'"');
    while let Some(at) = rest.iter().position(|&byte| escape(byte).is_some()) {
        out.extend(&rest[..at]);
        out.extend(escape(rest[at]).into_iter().flatten());
        rest = &rest[at + 1..];
    }
    out.extend(rest);
    out.push(b'"');
}
