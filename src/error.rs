//! The one error of this crate.

use std::fmt;

use calmlog_engine::{self as engine, Limit};
use calmlog_frontend::Report;

use crate::Diagnostic;

/// A result whose error is an [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. It displays as the place, the cause and a way out.
#[derive(Clone)]
pub struct Error(Box<engine::Error>);

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program is wrong, or has no meaning here. See [`Error::diagnostics`].
    Program,
    /// A file, a row or a name is missing or malformed.
    Data,
    /// A limit on time, memory or steps was reached before the answer was certain.
    Limit,
    /// [`Cancel::cancel`](crate::Cancel::cancel) was called.
    Cancelled,
    /// One of the caller's functions panicked, or returned a value of the wrong type.
    Function,
    /// The system refused something, such as a thread.
    System,
    /// A bug in calmlog.
    Bug,
}

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        match *self.0 {
            engine::Error::Program(_) => ErrorKind::Program,
            engine::Error::Data { .. } => ErrorKind::Data,
            engine::Error::Limit { limit: Limit::Cancelled, .. } => ErrorKind::Cancelled,
            engine::Error::Limit { .. } => ErrorKind::Limit,
            engine::Error::Function { .. } => ErrorKind::Function,
            engine::Error::System(_) => ErrorKind::System,
            engine::Error::Bug(_) => ErrorKind::Bug,
        }
    }

    /// What is wrong with the program, and where. Empty unless the kind is [`ErrorKind::Program`].
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        match &*self.0 {
            engine::Error::Program(report) => {
                Diagnostic::all(report.diagnostics.clone(), &report.sources)
            }
            _ => Vec::new(),
        }
    }

    pub(crate) fn data(place: impl fmt::Display, cause: String, help: Option<String>) -> Self {
        engine::Error::Data { place: place.to_string(), cause, help }.into()
    }
}

#[doc(hidden)]
impl From<engine::Error> for Error {
    fn from(error: engine::Error) -> Self {
        Error(Box::new(error))
    }
}

#[doc(hidden)]
impl From<Report> for Error {
    fn from(report: Report) -> Self {
        engine::Error::from(report).into()
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The same as `Display`, since this is what `unwrap` and a failed `main` show.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl std::error::Error for Error {}
