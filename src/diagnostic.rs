//! Errors and warnings about a program, as values.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use calmlog_frontend::{self as frontend, SourceMap};

/// An error or a warning. It displays with the source lines that it points at.
#[derive(Clone)]
pub struct Diagnostic {
    inner: frontend::Diagnostic,
    sources: Arc<SourceMap>,
}

/// How serious a [`Diagnostic`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// The program is refused.
    Error,
    /// The program runs, but may not mean what was intended.
    Warning,
    /// A remark.
    Note,
}

/// A stretch of the text that the user wrote.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Span {
    /// The name of the file.
    pub file: String,
    /// The bytes in the file's text.
    pub range: Range<usize>,
    /// The line on which it starts, from 1.
    pub line: usize,
    /// The character at which it starts, from 1.
    pub column: usize,
}

impl Diagnostic {
    pub(crate) fn all(inner: Vec<frontend::Diagnostic>, sources: &Arc<SourceMap>) -> Vec<Self> {
        inner.into_iter().map(|inner| Diagnostic { inner, sources: sources.clone() }).collect()
    }

    /// How serious it is.
    pub fn severity(&self) -> Severity {
        match self.inner.severity {
            frontend::Severity::Error => Severity::Error,
            frontend::Severity::Warning => Severity::Warning,
            frontend::Severity::Note => Severity::Note,
        }
    }

    /// The cause, in a sentence.
    pub fn message(&self) -> &str {
        &self.inner.message
    }

    /// The places that it points at, the main one first, each with a remark.
    pub fn labels(&self) -> impl Iterator<Item = (Span, &str)> {
        let labels = self.inner.labels.iter();
        labels.map(|label| (Span::new(label.span, &self.sources), label.message.as_str()))
    }

    /// Further remarks, such as the way out.
    pub fn notes(&self) -> impl Iterator<Item = &str> {
        self.inner.notes.iter().map(String::as_str)
    }
}

impl Span {
    pub(crate) fn new(span: frontend::Span, sources: &SourceMap) -> Self {
        let frontend::Location { file, line, column } = sources.locate(span);
        Span { file, range: span.start as usize..span.end as usize, line, column }
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}:{}", self.file, self.line, self.column)
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.inner.render(&self.sources).trim_end())
    }
}

impl fmt::Debug for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
