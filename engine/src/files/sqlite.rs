//! Relations as tables of an SQLite database.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use calmlog_frontend::Diagnostic;
use calmlog_frontend::ir::{Constant, Relation, Type};
use rusqlite::types::{Value, ValueRef};
use rusqlite::{Connection, OpenFlags, OptionalExtension, params_from_iter};

use super::options::Options;
use super::whole::{Draft, WholeFile, unwritable};
use super::{Notation, Parser, Place, Printer, counted, fault, find_names};
use crate::{Context, Progress, Result, Table, Word};

/// What Soufflé reads for a `NULL` symbol.
const NULL_SYMBOL: &str = "n/a";

/// Reads a table or a view. As in Soufflé, its columns are taken in order.
pub fn read(
    path: &Path,
    options: &Options,
    parser: Parser,
    relation: &Relation,
    context: &Context,
) -> Result<Table> {
    let place = format!("{}, table `{}`", path.display(), options.name);
    let failed = |error| fault(&place, format!("cannot read it: {}", describe(error)), None);
    let connection = open(path, OpenFlags::SQLITE_OPEN_READ_ONLY).map_err(failed)?;
    context.inputs().insert(Place::new(path, Some(&options.name)));
    let query = format!("SELECT * FROM {}", identifier(&options.name));
    let mut statement = connection.prepare(&query).map_err(failed)?;
    let fields = choose_fields(&statement.column_names(), options, relation, &place, context)?;

    let mut table = Table::new(relation.arity());
    let mut rows = statement.query([]).map_err(failed)?;
    let mut words = Vec::new();
    while let Some(row) = rows.next().map_err(failed)? {
        words.clear();
        for (column, &field) in relation.columns.iter().zip(&fields) {
            let value = row.get_ref(field).map_err(failed)?;
            if value == ValueRef::Null && column.ty == Type::Symbol {
                let cause = format!("NULL in `{}` is read as `{NULL_SYMBOL}`", column.name);
                context.warn(Diagnostic::warning(format!("{place}: {cause}")));
            }
            words.push(to_word(parser, column.ty, value).map_err(|cause| {
                let place = format!("{place}, row {}", table.len() + 1);
                fault(place, format!("{cause}, in the column `{}`", column.name), None)
            })?);
        }
        table.push(&words);
        if table.len().is_multiple_of(4096) {
            context.check(Progress { relation: Some(&relation.name), ..Progress::default() })?;
        }
    }
    Ok(table)
}

fn choose_fields(
    names: &[&str],
    options: &Options,
    relation: &Relation,
    place: &str,
    context: &Context,
) -> Result<Vec<usize>> {
    let in_order: Vec<_> = (0..relation.arity()).collect();
    let fields = options.columns.as_ref().unwrap_or(&in_order);
    let held = counted(names.len(), "column");
    if let Some(last) = fields.iter().max().filter(|&&last| last >= names.len()) {
        let cause = format!("it has {held}, but `{}` needs {}", relation.name, last + 1);
        return Err(fault(place, cause, None));
    }
    let named = find_names(relation.columns.iter().map(|column| column.name.as_str()), names);
    let doubtful = named.map_or(names.len() > fields.len(), |named| named != in_order);
    if doubtful && options.columns.is_none() {
        let taken = names[..fields.len()].join(", ");
        let cause = format!("{place}: of its {held}, `{}` takes {taken}, in order", relation.name);
        context.warn(Diagnostic::warning(cause).help("`columns=\"2:0\"` chooses columns"));
    }
    Ok(fields.clone())
}

fn to_word(parser: Parser, ty: Type, value: ValueRef) -> Result<Word, String> {
    match (value, ty) {
        (ValueRef::Integer(number), Type::Number) => Ok(number as Word),
        (ValueRef::Integer(number), _) => parser.field(ty, itoa::Buffer::new().format(number)),
        (ValueRef::Real(float), Type::Float) => Ok(Constant::float_bits(float)),
        (ValueRef::Real(float), _) => parser.field(ty, &format!("{float:?}")),
        (ValueRef::Text(bytes) | ValueRef::Blob(bytes), _) => {
            parser.field(ty, str::from_utf8(bytes).map_err(|_| "this is not UTF-8 text")?)
        }
        (ValueRef::Null, Type::Symbol) => parser.field(ty, NULL_SYMBOL),
        (ValueRef::Null, _) => Err("NULL is not a value".to_owned()),
    }
}

/// A database that is being written, in one transaction. Its other tables are left as they are.
pub struct Database {
    path: PathBuf,
    connection: Connection,
    /// A database that did not exist appears only when it is committed.
    draft: Option<Draft>,
}

impl Database {
    pub fn begin(path: &Path) -> Result<Database> {
        let draft = if path.is_file() { None } else { Some(WholeFile::create(path)?.close()?) };
        let location = draft.as_ref().map_or(path, Draft::location);
        let connection = open(location, OpenFlags::SQLITE_OPEN_READ_WRITE)
            .and_then(|connection| connection.execute_batch("BEGIN").map(|()| connection))
            .map_err(|error| unwritable(path, &error))?;
        Ok(Database { path: path.to_owned(), connection, draft })
    }

    /// Replaces the table or view `name` by an empty table.
    pub fn create(&self, name: &str, relation: &Relation) -> Result<()> {
        let mut taken = HashSet::new();
        let mut columns = Vec::new();
        for column in &relation.columns {
            let mut name = column.name.clone();
            while !taken.insert(name.to_ascii_lowercase()) {
                name.push('_');
            }
            let affinity = match column.ty {
                Type::Number => "INTEGER",
                // With no affinity, the text of one beyond SQLite's integers is not rounded.
                Type::Unsigned => "",
                Type::Float => "REAL",
                Type::Symbol | Type::Compound(_) => "TEXT",
            };
            columns.push(format!("{} {affinity}", identifier(&name)));
        }
        let columns = if columns.is_empty() { "holds".to_owned() } else { columns.join(", ") };
        let query = "SELECT type FROM sqlite_master \
                     WHERE name = ?1 COLLATE NOCASE AND type IN ('table', 'view')";
        let replace = || {
            let old: Option<String> =
                self.connection.query_row(query, [name], |row| row.get(0)).optional()?;
            let (old, name) = (old.as_deref().unwrap_or("table"), identifier(name));
            let script = format!("DROP {old} IF EXISTS {name}; CREATE TABLE {name} ({columns})");
            self.connection.execute_batch(&script)
        };
        replace().map_err(|error| unwritable(&self.path, &error))
    }

    pub fn insert(&self, name: &str, printer: Printer, types: &[Type], rows: &Table) -> Result<()> {
        let values =
            if types.is_empty() { "1".to_owned() } else { vec!["?"; types.len()].join(",") };
        let insert = || {
            let query = format!("INSERT INTO {} VALUES ({values})", identifier(name));
            let mut statement = self.connection.prepare(&query)?;
            rows.rows().try_for_each(|row| {
                let values = types.iter().zip(row).map(|(&ty, &word)| to_value(printer, ty, word));
                statement.execute(params_from_iter(values)).map(drop)
            })
        };
        insert().map_err(|error| unwritable(&self.path, &error))
    }

    pub fn commit(self) -> Result<()> {
        self.connection.execute_batch("COMMIT").map_err(|e| unwritable(&self.path, &e))?;
        drop(self.connection);
        self.draft.map_or(Ok(()), Draft::commit)
    }
}

fn to_value(printer: Printer, ty: Type, word: Word) -> Value {
    match ty {
        Type::Number => Value::Integer(word as i64),
        Type::Unsigned if word as i64 >= 0 => Value::Integer(word as i64),
        // SQLite would store NaN as NULL.
        Type::Float if !f64::from_bits(word).is_nan() => Value::Real(f64::from_bits(word)),
        _ => {
            let mut text = Vec::new();
            printer.value(Notation::Field, ty, word, &mut text);
            Value::Text(String::from_utf8_lossy(&text).into_owned())
        }
    }
}

fn open(path: &Path, flags: OpenFlags) -> rusqlite::Result<Connection> {
    // To SQLite, a path that starts with `file:` is a URI, and `:memory:` is no file.
    Connection::open_with_flags(Path::new(".").join(path), flags)
}

/// The cause, without the query that met it.
fn describe(error: rusqlite::Error) -> String {
    match error {
        rusqlite::Error::SqlInputError { msg, .. } => msg,
        error => error.to_string(),
    }
}

fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
