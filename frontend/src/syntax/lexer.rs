//! Splits text into tokens. It judges none of them, since `#if` may yet skip it.

use std::sync::Arc;

use foldhash::HashSet;

use super::ast::Text;
use crate::{Diagnostic, FileId, Span};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Word,
    /// Anything that starts with a digit.
    Number,
    /// With its quotes and escapes.
    String,
    /// A string that its line does not close.
    OpenString,
    /// A keyword with its dot, such as `.decl`.
    Directive,
    Punctuation,
    End,
}

#[derive(Clone, Debug)]
pub struct Token {
    pub kind: Kind,
    pub text: Text,
    pub span: Span,
    /// White space or a comment comes before it.
    pub spaced: bool,
    pub starts_line: bool,
    /// It names a macro within that macro's own expansion, and so is never expanded.
    pub inert: bool,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        &*self.text == text
    }

    /// The token that follows all others, placed just after `last`.
    pub fn end(last: Span) -> Token {
        let span = Span { start: last.end, ..last };
        let text = "".into();
        Token { kind: Kind::End, text, span, spaced: true, starts_line: true, inert: false }
    }
}

const SOUFFLE_DIRECTIVES: [&str; 16] = [
    "comp",
    "decl",
    "functor",
    "include",
    "init",
    "input",
    "lattice",
    "limitsize",
    "number_type",
    "output",
    "override",
    "plan",
    "pragma",
    "printsize",
    "symbol_type",
    "type",
];
const OTHER_DIRECTIVES: [&str; 4] = ["memory", "message", "once", "procedure"];
const OPERATORS: [&str; 14] =
    [":-", ":=", "<:", "<=", ">=", "!=", "->", "##", "==", "&&", "||", "<<", ">>", "..."];

pub fn directives() -> impl Iterator<Item = &'static str> {
    SOUFFLE_DIRECTIVES.into_iter().chain(OTHER_DIRECTIVES)
}

/// Shares the text of equal tokens.
#[derive(Default)]
pub struct Lexer {
    texts: HashSet<Text>,
}

impl Lexer {
    pub fn tokens(&mut self, file: FileId, text: &str) -> Result<Vec<Token>, Diagnostic> {
        let span = |start: usize, end: usize| Span { file, start: start as u32, end: end as u32 };
        let mut tokens = Vec::new();
        let (mut at, mut spaced, mut starts_line) = (0, true, true);
        while let Some(first) = text[at..].chars().next() {
            let rest = &text[at..];
            let blank = match first {
                '\n' | '\r' => {
                    starts_line = true;
                    1
                }
                '/' if rest.starts_with("//") => rest.find(['\n', '\r']).unwrap_or(rest.len()),
                '/' if rest.starts_with("/*") => {
                    4 + rest[2..].find("*/").ok_or_else(|| {
                        Diagnostic::error("this comment is never closed")
                            .label(span(at, at + 2), "it starts here")
                            .help("end it with `*/`")
                    })?
                }
                '\\' => line_continuation(rest),
                _ if first.is_whitespace() || first == '\u{feff}' => first.len_utf8(),
                _ => 0,
            };
            if blank > 0 {
                (at, spaced) = (at + blank, true);
                continue;
            }
            let (kind, length) = scan(rest, first, text[..at].ends_with(is_word_character));
            let (text, span) = (self.intern(&rest[..length]), span(at, at + length));
            tokens.push(Token { kind, text, span, spaced, starts_line, inert: false });
            (at, spaced, starts_line) = (at + length, false, false);
        }
        Ok(tokens)
    }

    fn intern(&mut self, text: &str) -> Text {
        self.texts.get(text).cloned().unwrap_or_else(|| {
            let text = Text::from(text);
            self.texts.insert(Arc::clone(&text));
            text
        })
    }
}

fn is_word_character(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '?'
}

fn word_length(text: &str) -> usize {
    text.find(|c| !is_word_character(c)).unwrap_or(text.len())
}

/// The length of a backslash that ends its line, with the line break; else zero.
fn line_continuation(text: &str) -> usize {
    let after = text[1..].trim_start_matches([' ', '\t', '\r']);
    after.strip_prefix('\n').map_or(0, |after| text.len() - after.len())
}

fn scan(rest: &str, first: char, after_word: bool) -> (Kind, usize) {
    match first {
        '"' => scan_string(rest),
        '0'..='9' => (Kind::Number, number_length(rest)),
        _ if is_word_character(first) => (Kind::Word, word_length(rest)),
        '.' if is_directive(&rest[1..], after_word) => {
            (Kind::Directive, 1 + word_length(&rest[1..]))
        }
        '(' | ')' | ',' => (Kind::Punctuation, 1),
        _ => {
            let operator = OPERATORS.iter().find(|operator| rest.starts_with(**operator));
            (Kind::Punctuation, operator.map_or(first.len_utf8(), |operator| operator.len()))
        }
    }
}

/// Tells `.input edge` from `graph.input(x)`, and from a full stop before the fact `input(1).`
fn is_directive(rest: &str, after_word: bool) -> bool {
    let (word, after) = rest.split_at(word_length(rest));
    if after_word {
        return SOUFFLE_DIRECTIVES.contains(&word)
            && after.starts_with(' ')
            && after.trim_start_matches(' ').starts_with(is_word_character);
    }
    let ends = |c: char| c.is_whitespace() || matches!(c, '"' | '{' | '/' | '\\');
    directives().any(|directive| directive == word) && after.chars().next().is_none_or(ends)
}

fn number_length(text: &str) -> usize {
    let digit_at = |at: usize| text.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
    let mut length = word_length(text);
    loop {
        let exponent = text[..length].ends_with(['e', 'E']) && !text.starts_with("0x");
        match text.as_bytes().get(length) {
            Some(b'.') if digit_at(length + 1) => {}
            Some(b'+' | b'-') if exponent && digit_at(length + 1) => {}
            _ => return length,
        }
        length += 1 + word_length(&text[length + 1..]);
    }
}

fn scan_string(text: &str) -> (Kind, usize) {
    let bytes = text.as_bytes();
    let mut at = 1;
    loop {
        match bytes.get(at) {
            Some(b'"') => return (Kind::String, at + 1),
            Some(b'\\') if bytes[at..].starts_with(b"\\\r\n") => at += 3,
            Some(b'\\') => at += 2,
            Some(b'\n') | None => return (Kind::OpenString, at.min(text.len())),
            Some(_) => at += 1,
        }
    }
}

/// The symbol that a string token stands for. An unknown escape keeps its backslash, as patterns
/// such as `"a\.b"` need.
pub fn unquote(token: &str) -> String {
    let mut symbol = String::with_capacity(token.len());
    let mut characters = token[1..token.len() - 1].chars();
    while let Some(c) = characters.next() {
        match (c == '\\').then(|| characters.next()).flatten() {
            None => symbol.push(c),
            Some('\n') => {}
            Some('\r') if characters.as_str().starts_with('\n') => _ = characters.next(),
            Some(c @ ('"' | '\'' | '\\')) => symbol.push(c),
            Some('a') => symbol.push('\x07'),
            Some('b') => symbol.push('\x08'),
            Some('f') => symbol.push('\x0c'),
            Some('n') => symbol.push('\n'),
            Some('r') => symbol.push('\r'),
            Some('t') => symbol.push('\t'),
            Some('v') => symbol.push('\x0b'),
            Some(other) => symbol.extend(['\\', other]),
        }
    }
    symbol
}

/// The string token that stands for `symbol`, which holds no line break.
pub fn quote(symbol: &str) -> String {
    format!("\"{}\"", symbol.replace('\\', "\\\\").replace('"', "\\\""))
}
