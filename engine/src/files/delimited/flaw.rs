//! What is wrong with a row, and the likeliest way out.

use calmlog_frontend::ir::{Column, Type};

use super::dialect::{Broken, Field, MAX_FIELDS};
use super::{Layout, Task};
use crate::Word;
use crate::files::parse::numeric;
use crate::files::{counted, excerpt};

/// What is wrong at a byte of some text.
#[derive(Debug)]
pub struct Flaw {
    pub at: usize,
    pub cause: String,
    pub help: Option<String>,
}

impl Flaw {
    pub fn encoding(at: usize) -> Flaw {
        let help =
            "name the file's encoding, as in `encoding=\"windows-1252\"`, or save it as UTF-8";
        Flaw { at, cause: "this is not UTF-8 text".to_owned(), help: Some(help.to_owned()) }
    }
}

impl From<Broken> for Flaw {
    fn from(broken: Broken) -> Flaw {
        let help =
            "write a quote inside quotes as `\"\"`; `rfc4180=false` takes quotes as they are";
        let (at, cause, help) = match broken {
            Broken::Unclosed(at) => (at, "this quote is never closed".to_owned(), Some(help)),
            Broken::AfterQuote(at) => (at, "text follows a closing quote".to_owned(), Some(help)),
            Broken::TooWide(at) => (at, format!("a row has at most {MAX_FIELDS} fields"), None),
        };
        Flaw { at, cause, help: help.map(str::to_owned) }
    }
}

const QUOTES: &str = "if quotes hold a field together, add `rfc4180=true` and the `delimiter`";

/// Reads the field of a column.
pub fn value(column: &Column, field: &Field, task: Task) -> Result<Word, Flaw> {
    let (text, decimal_comma) = (&*field.text, task.options.decimal_comma);
    let word = if column.ty == Type::Float && decimal_comma {
        let swapped = text.replace('.', "'").replace(',', ".");
        let cause = || format!("{} is not a float with a decimal comma", excerpt(text));
        numeric(Type::Float, &swapped).map_err(|_| cause())
    } else {
        task.parser.field(column.ty, text)
    };
    word.map_err(|cause| {
        let is_float = |text: &str| numeric(Type::Float, text).is_ok();
        let is_integer = matches!(column.ty, Type::Number | Type::Unsigned);
        let ungrouped = text.replace([',', '\'', '_', ' ', '\u{a0}', '\u{202f}'], "");
        let help =
            if column.ty == Type::Float && !decimal_comma && is_float(&text.replace(',', ".")) {
                "if this comma is a decimal comma, add `decimal=\",\"` to `.input`"
            } else if is_integer && text.contains(['.', 'e', 'E']) && is_float(text) {
                "write a whole number in full, or declare the column a `float`"
            } else if (is_integer || column.ty == Type::Float)
                && ungrouped != text
                && numeric(column.ty, &ungrouped).is_ok()
            {
                "write numbers without marks between groups of digits"
            } else if !field.quoted && text.ends_with('"') != text.starts_with('"') {
                QUOTES
            } else {
                "correct the row; `headers=true` skips a header, and `invalid=skip` bad rows"
            };
        let cause = format!("{cause}, in the column `{}` of `{}`", column.name, task.relation.name);
        Flaw { at: field.at, cause, help: Some(help.to_owned()) }
    })
}

pub fn wrong_width(at: usize, line: &str, fields: &[Field], width: usize, layout: &Layout) -> Flaw {
    let (expected, delimiter) = (counted(width, "field"), layout.dialect.describe());
    let found = fields.len();
    let cause =
        format!("expected {expected} separated by {delimiter}, found {found} in {}", excerpt(line));
    let others = [("\t", "tabs"), (",", "commas"), (";", "semicolons"), (" ", "spaces")];
    let other = others.iter().find(|(mark, name)| *name != delimiter && line.contains(mark));
    let help = match other {
        _ if !layout.dialect.quoted && line.matches('"').count() % 2 == 1 => QUOTES.to_owned(),
        _ if found > width => "put a field that holds the delimiter in quotes; \
             `delimiter` states the delimiter, and `columns=\"0:1\"` which fields to take"
            .to_owned(),
        Some((mark, name)) => format!(
            "this line has {name}; if all do, add `delimiter={mark:?}` to `.input`, \
             and if it is a title, `skip=1`"
        ),
        None => "correct the row; `skip=1` skips a title, and `invalid=skip` bad rows".to_owned(),
    };
    Flaw { at, cause, help: Some(help) }
}
