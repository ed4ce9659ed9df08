//! Reads one value as a fact file spells it: `12`, `a b`, `[1, x]`, `$Leaf(2)`.

use std::borrow::Cow;
use std::num::IntErrorKind;

use calmlog_frontend::ir::{Column, Constant, Type, TypeDef};

use super::{excerpt, type_name};
use crate::{NIL, Values, Word};

/// Turns text into words. An error is the cause, in words.
#[derive(Clone, Copy)]
pub struct Parser<'a> {
    pub types: &'a [TypeDef],
    pub values: &'a Values,
}

/// A compound value whose closing bracket has not come yet.
struct Open<'a> {
    columns: std::slice::Iter<'a, Column>,
    words: Vec<Word>,
    close: char,
}

impl<'a> Parser<'a> {
    /// Reads a whole field. A symbol is taken as it stands.
    pub fn field(self, ty: Type, text: &str) -> Result<Word, String> {
        match ty {
            Type::Symbol => Ok(self.values.symbol(text)),
            Type::Compound(_) => self.compound(ty, text).map_err(|cause| {
                let name = type_name(self.types, ty);
                format!("{} is not of type `{name}`: {cause}", excerpt(text))
            }),
            _ => numeric(ty, text),
        }
    }

    fn compound(self, mut ty: Type, mut rest: &str) -> Result<Word, String> {
        let mut open: Vec<Open> = Vec::new();
        loop {
            rest = rest.trim_ascii_start();
            let close = open.last().map_or(']', |open| open.close);
            let mut word = match ty {
                Type::Compound(id) => self.begin(&self.types[id.0], &mut rest, &mut open)?,
                Type::Symbol if rest.starts_with('"') => {
                    Some(self.values.symbol(&quoted_symbol(&mut rest)?))
                }
                _ => {
                    let text;
                    (text, rest) = rest.split_at(rest.find([',', close]).unwrap_or(rest.len()));
                    Some(self.field(ty, text)?)
                }
            };
            ty = loop {
                let Some(inner) = open.last_mut() else {
                    let ended = word.filter(|_| rest.trim().is_empty());
                    return ended.ok_or_else(|| format!("{} is left over", excerpt(rest)));
                };
                inner.words.extend(word);
                if let Some(column) = inner.columns.next() {
                    if word.is_some() {
                        expect(&mut rest, ',')?;
                    }
                    break column.ty;
                }
                expect(&mut rest, inner.close)?;
                word = Some(self.values.record(&inner.words));
                open.pop();
            };
        }
    }

    /// Reads the start of a compound value. Gives the value if that was all, and opens it if not.
    fn begin(
        self,
        definition: &'a TypeDef,
        rest: &mut &str,
        open: &mut Vec<Open<'a>>,
    ) -> Result<Option<Word>, String> {
        let (columns, words, close) = match definition {
            TypeDef::Record { fields, .. } => {
                if let Some(after) = rest.strip_prefix("nil") {
                    *rest = after;
                    return Ok(Some(NIL));
                }
                expect(rest, '[')?;
                (fields, Vec::new(), ']')
            }
            TypeDef::Adt { branches, .. } => {
                expect(rest, '$')?;
                let in_name = |c: char| c.is_alphanumeric() || "_?.".contains(c);
                let text = rest.trim_ascii_start();
                *rest = text.trim_start_matches(in_name);
                let name = &text[..text.len() - rest.len()];
                let tag = branches.iter().position(|branch| branch.name == name);
                let tag = tag.ok_or_else(|| format!("there is no branch {}", excerpt(name)))?;
                if branches[tag].fields.is_empty() && !rest.starts_with('(') {
                    return Ok(Some(self.values.record(&[tag as Word])));
                }
                expect(rest, '(')?;
                (&branches[tag].fields, vec![tag as Word], ')')
            }
        };
        open.push(Open { columns: columns.iter(), words, close });
        Ok(None)
    }
}

fn expect(rest: &mut &str, mark: char) -> Result<(), String> {
    let text = rest.trim_ascii_start();
    *rest = text.strip_prefix(mark).ok_or_else(|| match text {
        "" => format!("expected `{mark}` at the end"),
        _ => format!("expected `{mark}` at {}", excerpt(text)),
    })?;
    Ok(())
}

/// Reads a symbol in quotes, where a backslash stands before a character that is taken as it is.
fn quoted_symbol(rest: &mut &str) -> Result<String, String> {
    let mut symbol = String::new();
    let mut chars = rest[1..].chars();
    while let Some(c) = chars.next() {
        match c {
            '"' => {
                *rest = chars.as_str();
                return Ok(symbol);
            }
            '\\' => symbol.extend(chars.next()),
            _ => symbol.push(c),
        }
    }
    Err("a quote is never closed".to_owned())
}

/// Reads a number, an unsigned or a float, which may be padded or in quotes.
pub fn numeric(ty: Type, field: &str) -> Result<Word, String> {
    let padding = |c: char| c.is_whitespace() || c == '\u{feff}';
    let text = field.trim_matches(padding);
    let text = text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text);
    let text = match text.strip_prefix('\u{2212}') {
        Some(magnitude) => Cow::Owned(format!("-{magnitude}")),
        None => Cow::Borrowed(text),
    };
    let word = match ty {
        Type::Float => float(&text),
        Type::Unsigned => integer(&text).and_then(|n| u64::try_from(n).map_err(|_| Flaw::Range)),
        _ => integer(&text).and_then(|n| Ok(i64::try_from(n).map_err(|_| Flaw::Range)? as Word)),
    };
    word.map_err(|flaw| {
        let (name, shown) = (type_name(&[], ty), excerpt(field));
        let article = if ty == Type::Unsigned { "an" } else { "a" };
        match flaw {
            Flaw::Range => format!("{shown} is out of the range of {article} {name}"),
            Flaw::Form if text.is_empty() => format!("an empty field is not {article} {name}"),
            Flaw::Form => format!("{shown} is not {article} {name}"),
        }
    })
}

enum Flaw {
    Form,
    Range,
}

fn integer(text: &str) -> Result<i128, Flaw> {
    let negative = text.starts_with('-');
    let text = text.strip_prefix(['-', '+']).unwrap_or(text);
    let whole = whole_digits(text);
    let (digits, radix) = match text.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (digits, 16),
        Some(("0b" | "0B", digits)) => (digits, 2),
        _ => (whole.as_deref().unwrap_or(text), 10),
    };
    match u64::from_str_radix(digits, radix) {
        Ok(_) if digits.starts_with('+') => Err(Flaw::Form),
        Ok(magnitude) => Ok(if negative { -i128::from(magnitude) } else { magnitude.into() }),
        Err(error) if *error.kind() == IntErrorKind::PosOverflow => Err(Flaw::Range),
        Err(_) => Err(Flaw::Form),
    }
}

/// The digits of a whole number that is written as a float, such as `12.0` or `1.200e+01`. But
/// `12.000` may be twelve thousand, and `1.2e+05` may have been rounded.
fn whole_digits(text: &str) -> Option<String> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (before, after) = mantissa.split_once('.')?;
    let (shifted, fraction) = after.split_at_checked(exponent.parse().ok()?)?;
    let grouped = mantissa == text && after.len() == 3;
    let is_whole = !grouped && fraction.bytes().all(|digit| digit == b'0');
    is_whole.then(|| format!("{before}{shifted}"))
}

fn float(text: &str) -> Result<Word, Flaw> {
    let value: f64 = text.parse().map_err(|_| Flaw::Form)?;
    if value.is_infinite() && text.contains(|c: char| c.is_ascii_digit()) {
        return Err(Flaw::Range);
    }
    Ok(Constant::float_bits(value))
}
