//! What all commands share: loading a program, its inputs and results, messages and exit codes.

use std::cell::{Cell, OnceCell, RefCell};
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;
use std::process::ExitCode;
use std::sync::{Arc, Once};

use anyhow::{Context as _, Result};
use calmlog::{Compiler, Database, ErrorKind, Options, Program, internal};
use calmlog_engine::cluster::Failure;
use calmlog_engine::files::{self, Reader, Writer};
use calmlog_engine::{Context, Error};
use calmlog_frontend::{Diagnostic, Report, SourceMap, ir};
use serde_json::{Map, Value};

use crate::flags::Flags;
use crate::monitor::Monitor;

pub type Outcome = Result<Status>;

/// The exit codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    /// A fault in the program, the data or the surroundings.
    Fault = 1,
    Usage = 2,
    /// A limit was reached before the answer was certain.
    Limit = 3,
    Refuted = 4,
}

impl From<&Failure> for Status {
    fn from(failure: &Failure) -> Status {
        if failure.is_limit { Status::Limit } else { Status::Fault }
    }
}

/// An error in the command line that its parser cannot see.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Usage(pub String);

pub struct Shell {
    pub flags: Flags,
    pub monitor: Arc<Monitor>,
    context: OnceCell<Context>,
    /// The text that the context's warnings point into.
    sources: RefCell<Arc<SourceMap>>,
    stats: RefCell<Map<String, Value>>,
    /// Cleared in the processes of a cluster that leave this to the first.
    pub writes_results: Cell<bool>,
    pub writes_stats: Cell<bool>,
}

impl Shell {
    /// Runs a command, reports how it ended, and gives the exit code.
    pub fn enter(flags: Flags, command: impl FnOnce(&Shell) -> Outcome) -> ExitCode {
        let monitor = Monitor::start(!flags.quiet && io::stderr().is_terminal());
        report_panics(monitor.clone());
        let shell = Shell {
            flags,
            monitor,
            context: OnceCell::new(),
            sources: RefCell::default(),
            stats: RefCell::default(),
            writes_results: Cell::new(true),
            writes_stats: Cell::new(true),
        };
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| command(&shell)));
        shell.flush_warnings();
        shell.monitor.conclude();
        let mut status = shell.conclude(outcome.unwrap_or(Ok(Status::Fault)));
        if !matches!(status, Status::Fault | Status::Usage) {
            status = shell.conclude(shell.write_stats().map(|()| status));
        }
        // The system frees millions of symbols faster than their destructors would.
        std::mem::forget(shell);
        ExitCode::from(status as u8)
    }

    fn conclude(&self, outcome: Outcome) -> Status {
        outcome.unwrap_or_else(|error| {
            let io = error.downcast_ref::<io::Error>();
            if io.is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
                return Status::Done;
            }
            let public = error.downcast_ref::<calmlog::Error>().map(calmlog::Error::kind);
            let inner = error.downcast_ref::<Error>().cloned().map(calmlog::Error::from);
            let kind = public.or(inner.map(|error| error.kind()));
            if error.is::<Report>() || kind == Some(ErrorKind::Program) {
                self.monitor.say(&error.to_string());
            } else {
                self.monitor.say(&format!("error: {error:#}"));
            }
            match kind {
                Some(ErrorKind::Limit | ErrorKind::Cancelled) => Status::Limit,
                _ if error.is::<Usage>() => Status::Usage,
                _ => error.downcast_ref::<Failure>().map_or(Status::Fault, Status::from),
            }
        })
    }

    /// Compiles `PROGRAM`, a path or `std:NAME`, and shows its warnings.
    pub fn program(&self, program: &str) -> Result<Program> {
        if crate::dedalus::takes(program) {
            anyhow::bail!("{program}: this is no Datalog\n  help: `calmlog dedalus` runs it");
        }
        let dirs = self.flags.include_dirs.iter();
        let compiler = dirs.fold(Compiler::new(), Compiler::include_dir);
        let compiler = self.flags.macros().fold(compiler, |c, (name, text)| c.define(name, text));
        let program = compiler.load(program)?;
        let core = internal::core(&program);
        self.adopt(core);
        // A folder that cannot take the results should not be found out after the work is done.
        let mut directives = core.relations.iter().flat_map(|relation| &relation.outputs);
        if let Some(directory) = self.flags.result_dir().filter(|_| self.writes_results.get())
            && directives.any(|directive| directive.options.is_empty())
        {
            files::require_writable(directory)?;
        }
        Ok(program)
    }

    /// The same as [`Shell::program`], in the core language.
    pub fn load(&self, program: &str) -> Result<ir::Program> {
        Ok(internal::into_core(self.program(program)?))
    }

    /// The file name and the text of `PROGRAM`, for the languages other than Datalog.
    pub fn source(&self, program: &str) -> Result<(String, String)> {
        Ok(internal::source(program.as_ref())?)
    }

    /// Shows a program's warnings, and takes later ones to point into its text.
    pub fn adopt(&self, program: &ir::Program) {
        self.sources.replace(program.sources.clone());
        self.show(&program.warnings);
    }

    /// The threads, seed and limits of the flags, with progress and interrupts connected.
    pub fn options(&self) -> Options {
        let monitor = self.monitor.clone();
        let mut options = Options::new()
            .seed(self.flags.seed)
            .cancel(self.monitor.cancel.clone())
            .on_progress(move |progress| monitor.record(progress));
        if let Some(threads) = self.flags.threads {
            options = options.threads(threads);
        }
        if let Some(timeout) = self.flags.timeout {
            options = options.timeout(timeout);
        }
        if let Some(bytes) = self.flags.max_memory {
            options = options.max_memory(bytes);
        }
        options
    }

    /// The context that [`Shell::options`] describes. Its warnings are shown when the command ends.
    pub fn context(&self) -> &Context {
        self.context.get_or_init(|| internal::context(&self.options()))
    }

    /// For a command that has nothing to show at a limit: ends it there, whatever it is doing.
    pub fn enforce_limits(&self) {
        let mut limits = internal::context(&self.options());
        limits.progress = None;
        self.monitor.enforce(limits);
    }

    /// Fills the inputs of `database`, and shows the warnings about their files.
    pub fn read_files(&self, database: &mut Database, directory: &Path) -> Result<()> {
        let read = database.read_files(directory);
        database.take_warnings().iter().for_each(|warning| self.note(warning));
        Ok(read?)
    }

    /// Reads from `-F`.
    pub fn reader(&self) -> Reader<'_> {
        Reader::new(self.flags.fact_dir(), self.context())
    }

    /// Writes to `-D`. No file appears before [`Writer::finish`].
    pub fn writer(&self) -> Writer<'_> {
        self.flush_warnings();
        Writer::new(self.flags.result_dir(), Box::new(self.stdout()), self.context())
    }

    /// Standard output. The first write to it ends the display of progress.
    pub fn stdout(&self) -> impl Write + Send + use<> {
        Stdout(self.monitor.clone())
    }

    /// Writes to standard output, adding no line break. A closed pipe is no error.
    pub fn print(&self, text: impl Display) -> Result<()> {
        let mut out = io::BufWriter::new(self.stdout());
        match write!(out, "{text}").and_then(|()| out.flush()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            written => written.context("cannot write to standard output"),
        }
    }

    /// Writes a line to standard error, whatever the flags.
    pub fn alert(&self, line: impl Display) {
        self.monitor.say(line.to_string().trim_end());
    }

    /// Writes a line to standard error, unless `--quiet`.
    pub fn note(&self, line: impl Display) {
        if !self.flags.quiet {
            self.alert(line);
        }
    }

    /// Writes a closing line and the time taken, on a terminal only.
    pub fn summary(&self, line: impl Display) {
        if io::stderr().is_terminal() {
            self.flush_warnings();
            self.note(format_args!("{line} in {:.3} s", self.seconds()));
        }
    }

    /// Adds a field to `--stats`.
    pub fn stat(&self, name: &str, value: impl Into<Value>) {
        self.stats.borrow_mut().insert(name.to_owned(), value.into());
    }

    /// Shows the warnings that the context has gathered.
    pub fn flush_warnings(&self) {
        if let Some(context) = self.context.get() {
            self.show(&context.take_warnings());
        }
    }

    fn show(&self, warnings: &[Diagnostic]) {
        warnings.iter().for_each(|warning| self.note(warning.render(&self.sources.borrow())));
    }

    fn seconds(&self) -> f64 {
        self.monitor.started.elapsed().as_secs_f64()
    }

    fn write_stats(&self) -> Result<()> {
        let Some(path) = self.flags.stats.as_ref().filter(|_| self.writes_stats.get()) else {
            return Ok(());
        };
        files::spare_inputs(path, self.context())?;
        self.stat("seconds", self.seconds());
        let stats = Value::Object(self.stats.take());
        Ok(files::write_whole(path, format!("{stats}\n").as_bytes())?)
    }
}

struct Stdout(Arc<Monitor>);

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.hide();
        io::stdout().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush()
    }
}

/// Reports the first panic, on whichever thread, as our bug. Later ones only follow from it.
fn report_panics(monitor: Arc<Monitor>) {
    let first = Once::new();
    panic::set_hook(Box::new(move |panic| {
        // Timely's threads panic when the workers that they serve have failed, or never started.
        if std::thread::current().name().is_some_and(|name| name.starts_with("timely:")) {
            return;
        }
        first.call_once(|| {
            let cause = calmlog_engine::scalar::panic_message(panic.payload());
            let place = panic.location().map_or(String::new(), |place| format!(" ({place})"));
            monitor.say(&format!(
                "error: this is a bug in calmlog: {cause}{place}\n  \
                 help: please report it, with the program and the command line"
            ));
        });
    }));
}
