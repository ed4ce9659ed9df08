//! Finds and reads the files of `.input` relations.

use std::io;
use std::path::{Path, PathBuf};

use calmlog_frontend::ir::{Program, Relation};
use calmlog_frontend::{Dependencies, Diagnostic};

use super::delimited::{self, Origin, Task};
use super::options::{Direction, Kind, Options};
use super::source::Source;
use super::whole::folder_of;
use super::{Parser, fault, json, kept, protect, sqlite};
use crate::{Context, Error, Result, Table, Unsorted, Word};

/// Says whether to keep a row of a relation.
type Filter<'a> = &'a (dyn Fn(&Relation, &[Word]) -> bool + Sync);

/// The endings that are tried, in order, where a directive names no file.
const EXTENSIONS: [&str; 6] = ["facts", "facts.gz", "csv", "tsv", "csv.gz", "tsv.gz"];

/// Reads relations from one folder. Warnings go to the context.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    directory: &'a Path,
    context: &'a Context,
    absence: Absence,
    keep: Option<Filter<'a>>,
}

/// What a missing file means.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Absence {
    Silent,
    Told,
    Fatal,
}

impl<'a> Reader<'a> {
    pub fn new(directory: &'a Path, context: &'a Context) -> Self {
        Reader { directory, context, absence: Absence::Fatal, keep: None }
    }

    /// Takes a missing file as empty.
    pub fn optional(self) -> Self {
        Reader { absence: Absence::Silent, ..self }
    }

    /// Drops the rows that `keep` refuses, as they are read.
    pub fn keeping(self, keep: Filter<'a>) -> Self {
        Reader { keep: Some(keep), ..self }
    }

    /// A table for every relation of `program`, which is empty unless it is an input.
    pub fn inputs(&self, program: &Program) -> Result<Vec<Table>> {
        Ok(self.packed_inputs(program)?.into_iter().map(Unsorted::into_table).collect())
    }

    /// As [`Reader::inputs`], in as little memory as the values need.
    pub fn packed_inputs(&self, program: &Program) -> Result<Vec<Unsorted>> {
        self.check_outputs(program)?;
        // As in Soufflé, a query can do without a file that no output depends on.
        let outputs: Vec<_> = program.outputs().collect();
        let is_query =
            !(outputs.is_empty() || program.is_transducer() || program.procedure.is_some());
        let needed = is_query.then(|| Dependencies::of(program).needed_by(outputs));
        let read = |(index, relation): (usize, _)| {
            let unneeded = needed.as_ref().is_some_and(|needed| !needed[index]);
            let absence = if unneeded { self.absence.min(Absence::Told) } else { self.absence };
            Reader { absence, ..*self }.packed(program, relation)
        };
        program.relations.iter().enumerate().map(read).collect()
    }

    /// Finds the mistakes in `.output`s, which should not wait until the work is done.
    pub fn check_outputs(&self, program: &Program) -> Result<()> {
        let check =
            |relation| Options::all(program, relation, Direction::Output, self.context).map(drop);
        program.relations.iter().try_for_each(check)
    }

    /// For a message: the file of `relation`, and the first line there that starts with `field`.
    pub fn place_of(&self, program: &Program, relation: &Relation, field: &str) -> Result<String> {
        let mut place = format!("`{}`", relation.name);
        let starts = |line: &str| {
            let rest = line.trim_start_matches([' ', '[', '"']).strip_prefix(field);
            rest.is_some_and(|rest| {
                rest.trim_start_matches(' ').chars().next().is_none_or(|c| "\t,;|\"]".contains(c))
            })
        };
        for options in Options::all(program, relation, Direction::Input, self.context)? {
            let Ok(Some((path, _))) = self.find(relation, &options) else { continue };
            place = path.display().to_string();
            let text = super::read_text(&path, self.context).unwrap_or_default();
            if let Some(line) = text.lines().position(starts) {
                return Ok(format!("{place}:{}", line + 1));
            }
        }
        Ok(place)
    }

    /// The rows of every `.input` of `relation`, which need not be one of the program's own.
    pub fn relation(&self, program: &Program, relation: &Relation) -> Result<Table> {
        self.packed(program, relation).map(Unsorted::into_table)
    }

    fn packed(&self, program: &Program, relation: &Relation) -> Result<Unsorted> {
        let parser = Parser { types: &program.types, values: &self.context.values };
        let mut rows = Unsorted::new(relation.arity());
        for options in Options::all(program, relation, Direction::Input, self.context)? {
            rows.append(self.directive(parser, relation, &options)?);
        }
        Ok(rows)
    }

    fn directive(
        &self,
        parser: Parser,
        relation: &Relation,
        options: &Options,
    ) -> Result<Unsorted> {
        let context = self.context;
        let keep = self.keep.map(|keep| move |row: &[Word]| keep(relation, row));
        let keep = keep.as_ref().map(|keep| keep as &(dyn Fn(&[Word]) -> bool + Sync));
        let (source, origin) = if options.console {
            let name = "standard input".to_owned();
            (Source::new(name, Box::new(io::stdin()), options.encoding)?, Origin::Facts)
        } else {
            let Some((path, origin)) = self.find(relation, options)? else {
                return Ok(Unsorted::new(relation.arity()));
            };
            if options.kind == Kind::Sqlite {
                protect(&path, context);
                return Ok(
                    kept(sqlite::read(&path, options, parser, relation, context)?, keep).into()
                );
            }
            (Source::open(&path, options.encoding, context)?, origin)
        };
        match options.kind {
            Kind::Json => Ok(kept(json::read(source, parser, relation, context)?, keep).into()),
            _ => delimited::read(source, Task { relation, options, parser, origin, context }, keep),
        }
    }

    fn find(&self, relation: &Relation, options: &Options) -> Result<Option<(PathBuf, Origin)>> {
        let extensions: &[&str] = match options.kind {
            Kind::Json => &["json", "json.gz", "jsonl"],
            Kind::Sqlite => &["sqlite"],
            Kind::Delimited | Kind::Size => &EXTENSIONS,
        };
        let extensions = if options.filename.is_some() { &extensions[..1] } else { extensions };
        // A file that cannot be reached, or a broken link, is an error and no reason to take another.
        let absent = |path: &Path| {
            path.symlink_metadata().is_err_and(|error| error.kind() == io::ErrorKind::NotFound)
        };
        let paths = extensions.iter().map(|&end| (end, options.path(self.directory, end)));
        let mut found = paths.filter(|(_, path)| !absent(path));
        let Some((extension, path)) = found.next() else {
            match self.absence {
                Absence::Silent => {}
                Absence::Told => {
                    let path = options.path(self.directory, extensions[0]);
                    let cause = "there is no such file, but no output depends on it";
                    self.context.warn(Diagnostic::warning(format!("{}: {cause}", path.display())));
                }
                Absence::Fatal => return Err(self.missing(relation, options, extensions)),
            }
            return Ok(None);
        };
        let origin = match extension.trim_end_matches(".gz") {
            "csv" => Origin::Csv,
            "tsv" => Origin::Tsv,
            _ if options.filename.as_ref().is_some_and(|name| !name.contains(".facts")) => {
                Origin::Named
            }
            _ => Origin::Facts,
        };
        if let Some((_, other)) =
            matches!(origin, Origin::Csv | Origin::Tsv).then(|| found.next()).flatten()
        {
            let cause = format!("{} is read, and {} is not", path.display(), other.display());
            self.context.warn(Diagnostic::warning(cause).help("`filename` chooses a file"));
        }
        Ok(Some((path, origin)))
    }

    fn missing(&self, relation: &Relation, options: &Options, extensions: &[&str]) -> Error {
        let path = options.path(self.directory, extensions[0]);
        let stem = |path: &Path| {
            let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
            name.split('.').next().unwrap_or_default().to_owned()
        };
        let help = match folder_of(&path).read_dir() {
            Err(_) => format!("there is no folder {}", folder_of(&path).display()),
            Ok(entries) => {
                let names = entries.flatten().map(|entry| PathBuf::from(entry.file_name()));
                let is_program = |name: &Path| name.extension().is_some_and(|end| end == "dl");
                match names.filter(|name| stem(name) == stem(&path) && !is_program(name)).min() {
                    Some(near) => format!("to read {near:?}, add `filename={near:?}` to `.input`"),
                    None => "`-F DIR` names the folder of the facts".to_owned(),
                }
            }
        };
        let others = match &extensions[1..] {
            [] => String::new(),
            others => format!(" (nor is there a .{})", others.join(", .")),
        };
        let cause = format!("there is no such file for the input `{}`{others}", relation.name);
        fault(path.display(), cause, Some(help))
    }
}
