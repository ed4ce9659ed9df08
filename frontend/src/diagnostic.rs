//! Errors and warnings as values: a place, a cause and a way out.

use std::fmt;
use std::sync::Arc;

use codespan_reporting::{diagnostic as codespan, term};

use crate::{SourceMap, Span};

/// The bytes in the longest line that is drawn whole, and the characters shown of a longer one.
const DRAWN_LINE: usize = 1000;
const EXCERPT: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
    Note,
}

/// A remark on one span. A diagnostic's first label is its place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
}

impl Diagnostic {
    pub fn new(severity: Severity, message: impl Into<String>) -> Self {
        Diagnostic { severity, message: message.into(), labels: Vec::new(), notes: Vec::new() }
    }

    pub fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, message)
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, message)
    }

    pub fn label(mut self, span: Span, message: impl Into<String>) -> Self {
        self.labels.push(Label { span, message: message.into() });
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    /// Adds the way out.
    pub fn help(self, help: impl fmt::Display) -> Self {
        self.note(format!("help: {help}"))
    }

    /// Draws the diagnostic with the source lines that it points at.
    pub fn render(&self, sources: &SourceMap) -> String {
        if self.labels.iter().any(|label| !is_drawable(label.span, sources)) {
            return self.with_excerpts(sources).render(sources);
        }
        let severity = match self.severity {
            Severity::Error => codespan::Severity::Error,
            Severity::Warning => codespan::Severity::Warning,
            Severity::Note => codespan::Severity::Note,
        };
        let labels = self.labels.iter().enumerate().map(|(index, Label { span, message })| {
            let style = match index {
                0 => codespan::LabelStyle::Primary,
                _ => codespan::LabelStyle::Secondary,
            };
            let range = span.start as usize..span.end as usize;
            codespan::Label::new(style, span.file.0 as usize, range).with_message(message)
        });
        let diagnostic = codespan::Diagnostic::new(severity)
            .with_message(&self.message)
            .with_labels(labels.collect())
            .with_notes(self.notes.clone());
        let config = term::Config { chars: term::Chars::ascii(), ..Default::default() };
        term::emit_into_string(&config, &sources.files, &diagnostic)
            .unwrap_or_else(|_| format!("{}\n", self.message))
    }

    /// The same, with a short excerpt for each label in place of its whole lines.
    fn with_excerpts(&self, sources: &SourceMap) -> Diagnostic {
        let place = |Label { span, message }: &Label| {
            let excerpt: String = sources.snippet(*span).chars().take(EXCERPT).collect();
            format!("at {}: `{}` {message}", sources.locate(*span), excerpt.escape_debug())
        };
        let notes = self.labels.iter().map(place).chain(self.notes.iter().cloned()).collect();
        Diagnostic {
            severity: self.severity,
            message: self.message.clone(),
            labels: Vec::new(),
            notes,
        }
    }
}

/// Whether the lines of a span are short, and hold nothing that a terminal would obey.
fn is_drawable(span: Span, sources: &SourceMap) -> bool {
    let text = sources.text(span.file).as_bytes();
    let (start, end) = ((span.start as usize).min(text.len()), (span.end as usize).min(text.len()));
    let reach = |bytes: &mut dyn Iterator<Item = &u8>| {
        bytes.take(DRAWN_LINE + 1).take_while(|&&byte| byte != b'\n').count()
    };
    let (before, after) = (reach(&mut text[..start].iter().rev()), reach(&mut text[end..].iter()));
    let is_plain = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
    let mut lines = text[start - before..end.max(start) + after].split(|&byte| byte == b'\n');
    lines.all(|line| line.len() <= DRAWN_LINE && line.iter().all(is_plain))
}

/// Why a program was refused: at least one error, with the text that it points at.
#[derive(Clone, Debug)]
pub struct Report {
    pub sources: Arc<SourceMap>,
    pub diagnostics: Vec<Diagnostic>,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text: String = self.diagnostics.iter().map(|d| d.render(&self.sources)).collect();
        f.write_str(text.trim_end())
    }
}

impl std::error::Error for Report {}
