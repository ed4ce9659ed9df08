//! Writes the results of `.output` and `.printsize`.

mod stream;

use std::collections::hash_map::{Entry, HashMap};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use calmlog_frontend::ir::{Program, Relation};
use calmlog_frontend::{Diagnostic, Severity};
use flate2::Compression;
use flate2::write::GzEncoder;

use super::format::Format;
use super::options::{Direction, Kind, Options};
use super::sqlite::Database;
use super::whole::{Draft, WholeFile, is_stream, unwritable};
use super::{Place, Printer, fault};
use crate::{Answer, Context, Result, Table};
use stream::{FEW_ROWS, Stream};

/// Rows in the order of output, a piece at a time.
type Pieces<'a> = &'a mut (dyn Iterator<Item = Result<Table>> + Send);

/// Writes relations to one folder, or as facts to the console. No file appears before
/// [`Writer::finish`], and none replaces a file that was read in the same context.
pub struct Writer<'a> {
    directory: Option<&'a Path>,
    context: &'a Context,
    limited: bool,
    /// `None` once its reader has gone.
    console: Option<Box<dyn Write + Send + 'a>>,
    drafts: Vec<Draft>,
    databases: HashMap<Place, Database>,
    /// The relation that each file or table is for.
    claims: HashMap<Place, String>,
}

/// Where the rows of one directive go.
enum Sink {
    Console,
    /// For the console, once the directive that has it now is done.
    Queued(Vec<u8>),
    File(PathBuf, WholeFile),
    Gzip(PathBuf, Box<GzEncoder<WholeFile>>),
    Table(Place, String),
}

impl<'a> Writer<'a> {
    pub fn new(
        directory: Option<&'a Path>,
        console: Box<dyn Write + Send + 'a>,
        context: &'a Context,
    ) -> Self {
        let (drafts, databases, claims) = Default::default();
        let console = Some(console);
        Writer { directory, context, limited: false, console, drafts, databases, claims }
    }

    /// Stops at the context's limits. Without this, what a run has at its limit can be written.
    pub fn within_limits(self) -> Self {
        Writer { limited: true, ..self }
    }

    /// Carries out each `.output` and the `.printsize` of `relation`, which need not be one of
    /// the program's own.
    pub fn answer(
        &mut self,
        program: &Program,
        relation: &Relation,
        answer: &Answer,
    ) -> Result<()> {
        let (context, types) = (self.context, relation.types());
        let sort = || answer.sorted(&context.values, &program.types, &types);
        let mut sorted = match answer.len() {
            _ if relation.outputs.is_empty() => Box::new(std::iter::empty()),
            ..FEW_ROWS => sort(),
            _ => context.parallel(sort)?,
        }
        .map(Ok);
        self.pieces(program, relation, &mut sorted, Some(answer.len()))
    }

    /// Moves all the files to their places.
    pub fn finish(mut self) -> Result<()> {
        self.on_console(|console| console.flush())?;
        self.databases.into_values().try_for_each(Database::commit)?;
        self.drafts.into_iter().try_for_each(Draft::commit)
    }

    /// As [`Writer::answer`], from rows that are distinct and in the order of output.
    pub fn pieces(
        &mut self,
        program: &Program,
        relation: &Relation,
        pieces: Pieces,
        size: Option<u64>,
    ) -> Result<()> {
        let printer = Printer { types: &program.types, values: &self.context.values };
        let directives = Options::all(program, relation, Direction::Output, self.context)?;
        let (mut formats, mut sinks) = (Vec::new(), Vec::new());
        let mut shown_as_facts = false;
        for options in directives.iter().filter(|options| options.kind != Kind::Size) {
            let taken = sinks.iter().any(|sink| matches!(sink, Sink::Console));
            let console = if taken { Sink::Queued(Vec::new()) } else { Sink::Console };
            let format = Format::new(printer, relation, options);
            let (format, mut sink) = match self.directory {
                _ if options.console => (format, console),
                Some(directory) => (format, self.open(directory, relation, options)?),
                None => {
                    self.note_unwritten(relation, options);
                    if std::mem::replace(&mut shown_as_facts, true) {
                        continue;
                    }
                    (Format::facts(printer, relation, &options.name), console)
                }
            };
            self.send(&mut sink, &format.head)?;
            formats.push((!matches!(sink, Sink::Table(..))).then_some(format));
            sinks.push(sink);
        }

        let mut stream = Stream { writer: self, printer, relation, sinks, rows: 0, size };
        stream.run(&formats, pieces)?;
        let Stream { sinks, rows, .. } = stream;
        for (mut sink, format) in sinks.into_iter().zip(&formats) {
            self.send(&mut sink, format.as_ref().map_or("", |format| format.tail).as_bytes())?;
            self.close(sink)?;
        }
        let sized = directives.iter().find(|options| options.kind == Kind::Size);
        if relation.print_size || sized.is_some() {
            let name = sized.map_or(&relation.name, |options| &options.name);
            self.on_console(|out| writeln!(out, "{name}\t{}", size.unwrap_or(rows)))?;
        }
        Ok(())
    }

    fn note_unwritten(&self, relation: &Relation, options: &Options) {
        if options.filename.is_some() || options.kind != Kind::Delimited {
            let message = format!("`{}` is printed, and its file is not written", relation.name);
            self.context.warn(Diagnostic::new(Severity::Note, message).help("give `-D DIR`"));
        }
    }

    fn open(&mut self, directory: &Path, relation: &Relation, options: &Options) -> Result<Sink> {
        let extension = match options.kind {
            Kind::Json => "json",
            Kind::Sqlite => "sqlite",
            Kind::Delimited | Kind::Size => "csv",
        };
        if options.kind == Kind::Sqlite {
            let path = options.path(directory, extension);
            return self.open_table(&path, relation, &options.name);
        }
        let gz = if options.compress { ".gz" } else { "" };
        let path = options.path(directory, &format!("{extension}{gz}"));
        let file = WholeFile::create(&path)?;
        if !is_stream(&path) {
            self.claim(&path, None, relation)?;
        }
        Ok(if options.compress || path.extension().is_some_and(|end| end == "gz") {
            Sink::Gzip(path, Box::new(GzEncoder::new(file, Compression::new(3))))
        } else {
            Sink::File(path, file)
        })
    }

    fn open_table(&mut self, path: &Path, relation: &Relation, table: &str) -> Result<Sink> {
        // A path has its lasting name only once its folder exists.
        std::fs::create_dir_all(super::whole::folder_of(path)).map_err(|e| unwritable(path, &e))?;
        self.claim(path, Some(table), relation)?;
        let place = Place::new(path, None);
        let database = match self.databases.entry(place.clone()) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => entry.insert(Database::begin(path)?),
        };
        database.create(table, relation)?;
        Ok(Sink::Table(place, table.to_owned()))
    }

    fn claim(&mut self, path: &Path, table: Option<&str>, relation: &Relation) -> Result<()> {
        let (place, name) = (Place::new(path, table), &relation.name);
        let what = table.map_or("file".to_owned(), |table| format!("table `{table}`"));
        let cause = if self.context.inputs().contains(&place) {
            format!("the {what} is an input, and the output `{name}` would overwrite it")
        } else if let Some(other) = self.claims.insert(place, name.clone()) {
            format!("the outputs `{other}` and `{name}` would both be written to the {what}")
        } else {
            return Ok(());
        };
        let help = "give `-D` another folder, or the `.output` another `filename`";
        Err(fault(path.display(), cause, Some(help.to_owned())))
    }

    fn send(&mut self, sink: &mut Sink, text: &[u8]) -> Result<()> {
        match sink {
            Sink::Console => return self.on_console(|console| console.write_all(text)),
            Sink::Queued(queue) => queue.extend(text),
            Sink::File(path, file) => file.write_all(text).map_err(|e| unwritable(path, &e))?,
            Sink::Gzip(path, file) => file.write_all(text).map_err(|e| unwritable(path, &e))?,
            Sink::Table(..) => {}
        }
        Ok(())
    }

    fn close(&mut self, sink: Sink) -> Result<()> {
        let file = match sink {
            Sink::Console | Sink::Table(..) => return Ok(()),
            Sink::Queued(queue) => return self.send(&mut Sink::Console, &queue),
            Sink::File(_, file) => file,
            Sink::Gzip(path, file) => file.finish().map_err(|error| unwritable(&path, &error))?,
        };
        self.drafts.push(file.close()?);
        Ok(())
    }

    /// A closed pipe is no error: the files are still wanted.
    fn on_console(&mut self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        match self.console.as_mut().map_or(Ok(()), |console| write(console)) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => self.console = None,
            Err(error) => return Err(unwritable(Path::new("standard output"), &error)),
            Ok(()) => {}
        }
        Ok(())
    }
}

impl Sink {
    fn place(&self) -> String {
        match self {
            Sink::Console | Sink::Queued(_) => "standard output".to_owned(),
            Sink::File(path, _) | Sink::Gzip(path, _) => path.display().to_string(),
            Sink::Table(_, table) => table.clone(),
        }
    }
}
