//! Relations in files: delimited text, JSON and SQLite.
//!
//! Three promises shape this module. A file that Soufflé can read means what it means there.
//! Whatever is written reads back unchanged, or is refused. No row is dropped or guessed at
//! without a warning that names the option that settles the matter.

mod delimited;
mod format;
mod json;
mod options;
mod parse;
mod print;
mod reader;
mod source;
mod sqlite;
mod whole;
mod writer;

use std::fmt::Display;
use std::path::{Path, PathBuf};

use calmlog_frontend::ir::{Type, TypeDef};

pub use json::Json;
pub use parse::Parser;
pub use print::{Notation, Printer};
pub use reader::Reader;
pub use source::{as_it_comes, read_text};
pub use whole::{WholeFile, require_writable, unwritable, write_whole};
pub use writer::Writer;

use crate::{Context, Error, Table, Word};

/// The longest row that is read or written, in bytes.
pub const MAX_LINE: usize = 256 << 20;

/// Says which rows to keep, unless all are.
type Keep<'a> = Option<&'a (dyn Fn(&[Word]) -> bool + Sync)>;

fn kept(table: Table, keep: Keep) -> Table {
    let Some(keep) = keep else { return table };
    let mut kept = Table::new(table.arity());
    table.rows().filter(|row| keep(row)).for_each(|row| kept.push(row));
    kept
}

/// A file, or a table in one, under the name that all paths to it share.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Place {
    file: PathBuf,
    table: Option<String>,
}

impl Place {
    fn new(path: &Path, table: Option<&str>) -> Place {
        let unborn = || {
            let folder = whole::folder_of(path).canonicalize().ok()?;
            Some(folder.join(path.file_name()?))
        };
        let file = path.canonicalize().ok().or_else(unborn).unwrap_or_else(|| path.to_owned());
        // SQLite ignores case in names.
        Place { file, table: table.map(str::to_ascii_lowercase) }
    }
}

/// Marks a file as an input, which no result may replace.
pub fn protect(path: &Path, context: &Context) {
    context.inputs().insert(Place::new(path, None));
}

/// Fails if writing to `path` would replace an input.
pub fn spare_inputs(path: &Path, context: &Context) -> Result<(), Error> {
    match context.inputs().contains(&Place::new(path, None)) {
        true => Err(fault(path.display(), "the file is an input, and would be overwritten", None)),
        false => Ok(()),
    }
}

/// A type as a program names it.
pub fn type_name(types: &[TypeDef], ty: Type) -> &str {
    match ty {
        Type::Number => "number",
        Type::Unsigned => "unsigned",
        Type::Float => "float",
        Type::Symbol => "symbol",
        Type::Compound(id) => types[id.0].name(),
    }
}

fn fault(place: impl Display, cause: impl Display, help: Option<String>) -> Error {
    Error::Data { place: place.to_string(), cause: cause.to_string(), help }
}

/// A user's text for a message: in backticks, short, and with nothing invisible.
fn excerpt(text: &str) -> String {
    const SHOWN: usize = 60;
    let mut shown = String::from("`");
    for c in text.chars().take(SHOWN) {
        match c {
            '"' | '\'' | '\\' => shown.push(c),
            _ => shown.extend(c.escape_debug()),
        }
    }
    shown + if text.chars().nth(SHOWN).is_some() { "...`" } else { "`" }
}

/// A number and a noun, in the plural if need be.
fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A column's name without case, spaces or punctuation, for comparing it with a header.
fn plain_name(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Where among `names` each of `wanted` stands, if each stands there once.
fn find_names<'a>(
    wanted: impl Iterator<Item = &'a str>,
    names: &[impl AsRef<str>],
) -> Option<Vec<usize>> {
    let plain: Vec<_> = names.iter().map(|name| plain_name(name.as_ref())).collect();
    let mut positions = Vec::new();
    for name in wanted {
        let exact = names.iter().position(|held| held.as_ref() == name);
        let name = plain_name(name);
        let position = exact.or_else(|| plain.iter().position(|held| *held == name));
        positions.push(position.filter(|position| !positions.contains(position))?);
    }
    Some(positions)
}
