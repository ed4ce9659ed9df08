//! The fact files of a program that declares no inputs and no types.

use std::cell::OnceCell;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use calmlog_engine::dedalus::LAST_TICK;
use calmlog_engine::files::{Printer, Reader};
use calmlog_engine::{Context, Table};
use calmlog_frontend::Span;
use calmlog_frontend::dedalus::Source;
use calmlog_frontend::ir::{Column, Directive, Program, Relation, RelationId, Role, Type};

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
    /// Any relation may have a file. Since every relation is also a result, `.csv` and `.tsv` count
    /// only in a folder that `-F` names and `-D` does not.
    pub fn find(source: &'a Source, shell: &'a Shell) -> Result<Self> {
        let folder = shell.flags.fact_dir();
        if !folder.is_dir() {
            bail!("{}: there is no such folder of facts", folder.display());
        }
        let real = |path: &Path| path.canonicalize().ok();
        let apart =
            shell.flags.facts.is_some() && real(folder) != shell.flags.result_dir().and_then(real);
        let extensions = ["facts", "facts.gz", "csv", "tsv", "csv.gz", "tsv.gz"];
        let extensions = &extensions[..if apart { extensions.len() } else { 2 }];
        let files = source.relations().filter_map(|(name, arity)| {
            let mut paths = extensions.iter().map(|end| folder.join(format!("{name}.{end}")));
            let path = paths.find(|path| path.symlink_metadata().is_ok())?;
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
            let rows = reader.relation(&Program::default(), &as_input(&text)).ok()?;
            let is_number = |word| {
                let text = context.values.text(word).trim();
                text.parse::<i64>().is_ok_and(|number| number.to_string() == text)
            };
            let numeric = (0..file.arity).map(|at| rows.rows().all(|row| is_number(row[at])));
            (!rows.is_empty()).then(|| numeric.collect())
        };
        Some(file.numeric.get_or_init(survey).as_ref()?[column])
    }

    /// The rows in the relation's file, if it has one, with the tick last.
    pub fn read(&self, program: &Program, relation: RelationId) -> Result<Table> {
        let relation = as_input(&program[relation]);
        let Some(file) = self.files.get(relation.name.as_str()) else {
            return Ok(Table::new(relation.arity()));
        };
        let rows = self.shell.reader().relation(program, &relation)?;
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

fn as_input(relation: &Relation) -> Relation {
    Relation { inputs: vec![Directive::default()], ..with_tick(relation) }
}
