//! The options of one `.input` or `.output`, checked.

use std::path::{Path, PathBuf};

use calmlog_frontend::ir::{Directive, Program, Relation};
use calmlog_frontend::{Diagnostic, Report};
use encoding_rs::Encoding;

use super::delimited::MAX_FIELDS;
use super::{counted, excerpt};
use crate::{Context, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Input,
    Output,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    #[default]
    Delimited,
    Json,
    Sqlite,
    /// Only the number of rows.
    Size,
}

/// An option that is `None` was not given, so the file's contents may decide it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Options {
    pub kind: Kind,
    /// Standard input or output, in place of a file.
    pub console: bool,
    /// The stem of the file's name, and the name of the table.
    pub name: String,
    pub filename: Option<String>,
    /// Stands in for `-F` or `-D`.
    pub directory: Option<PathBuf>,
    pub delimiter: Option<String>,
    pub headers: Option<bool>,
    pub rfc4180: Option<bool>,
    /// For each column, its field in the file.
    pub columns: Option<Vec<usize>>,
    pub compress: bool,
    pub json_objects: bool,
    pub spreadsheet: bool,
    pub encoding: Option<&'static Encoding>,
    pub skip: usize,
    pub comment: Option<String>,
    pub decimal_comma: bool,
    pub skip_invalid: bool,
    /// A line with more fields than the relation has columns is an error.
    pub refuse_extra: bool,
}

const SHARED: &str = "IO, filename, name, delimiter, headers, rfc4180, spreadsheet";

impl Options {
    /// The different options among a relation's directives.
    pub fn all(
        program: &Program,
        relation: &Relation,
        direction: Direction,
        context: &Context,
    ) -> Result<Vec<Options>> {
        let (directives, known) = match direction {
            Direction::Input => {
                (&relation.inputs, "columns, encoding, skip, comment, decimal, invalid, extra")
            }
            Direction::Output => (&relation.outputs, "compress, format"),
        };
        let mut all = Vec::new();
        for Directive { options: given, span } in directives {
            let refuse = |cause: String| Report {
                sources: program.sources.clone(),
                diagnostics: vec![Diagnostic::error(cause).label(*span, "")],
            };
            let mut options = Options { name: relation.name.clone(), ..Options::default() };
            for (key, value) in given {
                let understood = options.set(key, value, direction).map_err(|expected| {
                    refuse(format!("`{key}` must be {expected}, not {}", excerpt(value)))
                })?;
                if !understood {
                    let warning = Diagnostic::warning(format!("the option `{key}` is ignored"));
                    let help = format!("the options here are {SHARED}, {known}");
                    context.warn(warning.label(*span, "").help(help));
                }
            }
            options.settle(relation).map_err(refuse)?;
            if !all.contains(&options) {
                all.push(options);
            }
        }
        Ok(all)
    }

    /// Whether there is such an option. The error is what its value should have been.
    fn set(&mut self, key: &str, value: &str, direction: Direction) -> Result<bool, &'static str> {
        use Direction::{Input, Output};
        let choice = |no, yes, expected| match value.to_ascii_lowercase() {
            value if value == no || value == yes => Ok(value == yes),
            _ => Err(expected),
        };
        let flag = || choice("false", "true", "`true` or `false`");
        let text = || Some(value.to_owned()).filter(|_| !value.is_empty()).ok_or("some text");
        match (key, direction) {
            ("IO", _) => (self.kind, self.console) = medium(value, direction)?,
            ("filename" | "dbname", _) => self.filename = Some(text()?),
            ("name", _) => self.name = text()?,
            ("fact-dir", Input) | ("output-dir", Output) => self.directory = Some(text()?.into()),
            ("delimiter", _) if value.contains(['\n', '\r']) => return Err("within one line"),
            ("delimiter", _) => self.delimiter = Some(text()?.replace("\\t", "\t")),
            ("headers", _) => self.headers = Some(flag()?),
            ("rfc4180", _) => self.rfc4180 = Some(flag()?),
            ("spreadsheet", _) => self.spreadsheet = flag()?,
            // An input's own bytes say whether it is compressed, and which form its JSON has.
            ("compress", _) => self.compress = flag()?,
            ("format", _) => self.json_objects = choice("list", "object", "`list` or `object`")?,
            ("columns", Input) => {
                let field = |text: &str| text.trim().parse().ok().filter(|at| *at < MAX_FIELDS);
                let fields: Option<_> = value.split(':').map(field).collect();
                self.columns = Some(fields.ok_or("fields counted from 0, such as \"2:0\"")?);
            }
            ("encoding", Input) => {
                let encoding = Encoding::for_label_no_replacement(value.as_bytes());
                self.encoding = Some(encoding.ok_or("an encoding, such as \"windows-1252\"")?);
            }
            ("skip", Input) => self.skip = value.parse().map_err(|_| "a number of lines")?,
            ("comment", Input) => self.comment = Some(text()?),
            ("decimal", Input) => self.decimal_comma = choice(".", ",", "\".\" or \",\"")?,
            ("invalid", Input) => self.skip_invalid = choice("fail", "skip", "`fail` or `skip`")?,
            ("extra", Input) => self.refuse_extra = choice("ignore", "fail", "`ignore` or `fail`")?,
            _ => return Ok(false),
        }
        Ok(true)
    }

    /// Checks the options against each other.
    fn settle(&mut self, relation: &Relation) -> Result<(), String> {
        if self.spreadsheet {
            self.rfc4180 = Some(true);
            self.headers.get_or_insert(true);
        }
        if self.quoted() && self.delimiter().contains('"') {
            return Err("with `rfc4180`, the delimiter cannot hold a quote".to_owned());
        }
        if let Some(fields) = self.columns.as_ref().filter(|f| f.len() != relation.arity()) {
            let (fields, columns) = (counted(fields.len(), "field"), relation.arity());
            return Err(format!("`columns` names {fields}, but `{}` has {columns}", relation.name));
        }
        Ok(())
    }

    pub fn quoted(&self) -> bool {
        self.rfc4180 == Some(true)
    }

    /// The delimiter, unless a file that is read shows another.
    pub fn delimiter(&self) -> &str {
        self.delimiter.as_deref().unwrap_or(if self.quoted() { "," } else { "\t" })
    }

    /// The file, whose name ends in `extension` unless one was given.
    pub fn path(&self, directory: &Path, extension: &str) -> PathBuf {
        let name = self.filename.clone().unwrap_or_else(|| format!("{}.{extension}", self.name));
        match self.directory.as_deref().unwrap_or(directory) {
            directory if directory == Path::new(".") => name.into(),
            directory => directory.join(name),
        }
    }
}

fn medium(name: &str, direction: Direction) -> Result<(Kind, bool), &'static str> {
    Ok(match (name, direction) {
        ("file", _) => (Kind::Delimited, false),
        ("jsonfile", _) => (Kind::Json, false),
        ("sqlite", _) => (Kind::Sqlite, false),
        ("json", _) => (Kind::Json, true),
        ("stdin", Direction::Input) | ("stdout", Direction::Output) => (Kind::Delimited, true),
        ("stdoutprintsize", Direction::Output) => (Kind::Size, true),
        (_, Direction::Input) => return Err("`file`, `stdin`, `jsonfile`, `json` or `sqlite`"),
        (_, Direction::Output) => return Err("`file`, `stdout`, `jsonfile`, `json` or `sqlite`"),
    })
}
