//! Splits Dedalus into words, strings and signs.

use crate::{Diagnostic, FileId, Span};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// A name or a number.
    Word,
    /// With its quotes. Molly's strings have no escapes.
    String,
    /// Punctuation, or any other character.
    Sign,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

const PAIRS: [&str; 5] = [":-", "==", "!=", "<=", ">="];

fn is_letter(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '?')
}

/// The tokens of `text`, the last of which is [`Kind::End`].
pub fn tokens(file: FileId, text: &str) -> Result<Vec<Token<'_>>, Diagnostic> {
    let span = |start: usize, end: usize| Span { file, start: start as u32, end: end as u32 };
    let mut tokens = Vec::new();
    let mut at = 0;
    while let Some(first) = text[at..].chars().next() {
        let rest = &text[at..];
        let closed = |open: &str, close: &str, what| {
            let length = rest[open.len()..].find(close).map(|end| open.len() + end + close.len());
            length.ok_or_else(|| {
                Diagnostic::error(format!("this {what} never ends"))
                    .label(span(at, at + open.len()), "it starts here")
                    .help(format!("close it with `{close}`"))
            })
        };
        let (kind, length) = match first {
            _ if first.is_whitespace() => (None, first.len_utf8()),
            _ if rest.starts_with("//") => (None, rest.find(['\n', '\r']).unwrap_or(rest.len())),
            _ if rest.starts_with("/*") => (None, closed("/*", "*/", "comment")?),
            '"' => (Some(Kind::String), closed("\"", "\"", "string")?),
            _ if is_letter(first) => (Some(Kind::Word), word_length(rest)),
            _ if PAIRS.iter().any(|pair| rest.starts_with(pair)) => (Some(Kind::Sign), 2),
            _ => (Some(Kind::Sign), first.len_utf8()),
        };
        let text = &rest[..length];
        tokens.extend(kind.map(|kind| Token { kind, text, span: span(at, at + length) }));
        at += length;
    }
    let end = tokens.last().map_or(0, |last| last.span.end as usize);
    tokens.push(Token { kind: Kind::End, text: "", span: span(end, end) });
    Ok(tokens)
}

/// A word may hold dots, but does not end in one.
fn word_length(text: &str) -> usize {
    let end = text.find(|character| !is_letter(character) && character != '.');
    text[..end.unwrap_or(text.len())].trim_end_matches('.').len()
}
