//! The fact files of a program that declares no inputs and no types.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::path::PathBuf;

use anyhow::{Result, bail};
use calmlog_engine::dedalus::LAST_TICK;
use calmlog_engine::files::{Printer, Reader};
use calmlog_engine::{Context, Error, Table};
use calmlog_frontend::Span;
use calmlog_frontend::dedalus::Source;
use calmlog_frontend::ir::{Column, Directive, Program, Relation, RelationId, Role, Type};

use crate::run::counted;
use crate::shell::Shell;

pub struct FactFiles<'a> {
    shell: &'a Shell,
    files: HashMap<&'a str, File>,
}

struct File {
    path: PathBuf,
    arity: usize,
    /// Which columns hold only numbers; `None` if there are no rows to tell by.
    numeric: OnceCell<Option<Vec<bool>>>,
}

impl<'a> FactFiles<'a> {
    /// Any relation may have a file. Since every relation is also a result, a `.csv` counts only
    /// where nothing else could fill the relation.
    pub fn find(source: &'a Source, shell: &'a Shell) -> Result<Self> {
        let folder = shell.flags.fact_dir();
        if !folder.is_dir() {
            bail!("{}: there is no such folder of facts", folder.display());
        }
        let inputs: HashSet<_> = source.inputs().filter(|&name| name != "crash").collect();
        let files = source.relations().filter_map(|(name, arity)| {
            let path = |end| folder.join(format!("{name}.{end}"));
            let mut paths = ["facts", "facts.gz", "tsv", "tsv.gz"].map(path).into_iter();
            let path = paths.find(|path| path.symlink_metadata().is_ok()).or_else(|| {
                let mut paths =
                    ["csv", "csv.gz"].map(path).into_iter().filter(|_| inputs.contains(name));
                let path = paths.find(|path| path.metadata().is_ok_and(|file| file.len() > 0))?;
                shell.note(format_args!("note: `{name}` is read from {}", path.display()));
                Some(path)
            })?;
            Some((name, File { path, arity, numeric: OnceCell::new() }))
        });
        Ok(FactFiles { shell, files: files.collect() })
    }

    pub fn has(&self, relation: &str) -> bool {
        self.files.contains_key(relation)
    }

    /// A column is numeric if reading it as numbers changes no spelling.
    pub fn is_numeric(&self, relation: &str, column: usize) -> Option<bool> {
        let file = self.files.get(relation)?;
        let survey = || {
            let columns =
                (1..=file.arity).map(|at| Column::new(format!("column {at}"), Type::Symbol));
            let text = Relation::new(relation, columns.collect(), Role::Plain, Span::default());
            // A fault in the file is reported when it is read for good.
            let context = Context::new(self.shell.context().threads);
            let reader = Reader::new(self.shell.flags.fact_dir(), &context);
            let rows = reader.relation(&Program::default(), &file.input(&text)).ok()?;
            let is_number = |word| {
                let text = context.values.text(word).trim();
                text.parse::<i64>().is_ok_and(|number| number.to_string() == text)
            };
            let numeric = (0..file.arity).map(|at| {
                let Some(other) = rows.rows().find(|row| !is_number(row[at])) else { return true };
                if 2 * rows.rows().filter(|row| is_number(row[at])).count() > rows.len() {
                    let (path, text) = (file.path.display(), context.values.text(other[at]));
                    let column = at + 1;
                    self.shell.note(format_args!(
                        "warning: {path}: column {column} is read as strings, since {text:?} is no plain integer"
                    ));
                }
                false
            });
            (!rows.is_empty()).then(|| numeric.collect())
        };
        Some(file.numeric.get_or_init(survey).as_ref()?[column])
    }

    /// The rows in the relation's file, if it has one, with the tick last.
    pub fn read(&self, program: &Program, relation: RelationId) -> Result<Table> {
        let Some(file) = self.files.get(program[relation].name.as_str()) else {
            return Ok(Table::new(program[relation].arity() + 1));
        };
        let relation = file.input(&program[relation]);
        let rows = self.shell.reader().relation(program, &relation).map_err(|mut error| {
            // The options that the reader suggests have no place in Dedalus.
            if let Error::Data { help, .. } = &mut error {
                *help = Some(format!(
                    "write UTF-8 lines of {} and then the tick, with tabs between; only with `--nodes` is there a location first",
                    counted(file.arity as u64, "value")
                ));
            }
            error
        })?;
        if let Some(row) = rows.rows().find(|row| !(1..=LAST_TICK).contains(&row[file.arity])) {
            let fact =
                Printer { types: &[], values: &self.shell.context().values }.fact(&relation, row);
            bail!("{}: the last column of {fact} is its tick, from 1 to 2^61", file.path.display());
        }
        Ok(rows)
    }
}

pub fn with_tick(relation: &Relation) -> Relation {
    let mut timed = relation.clone();
    timed.columns.push(Column::new("tick", Type::Number));
    timed
}

impl File {
    /// `relation` with a tick, as the input that reads this file.
    fn input(&self, relation: &Relation) -> Relation {
        let name = self.path.file_name().unwrap_or_default().to_string_lossy();
        let options = [("filename", &*name), ("extra", "fail")]
            .map(|(key, value)| (key.into(), value.into()));
        Relation {
            inputs: vec![Directive { options: options.into(), ..Directive::default() }],
            ..with_tick(relation)
        }
    }
}
