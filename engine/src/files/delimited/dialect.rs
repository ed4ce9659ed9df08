//! Splits a line into fields.
//!
//! The `csv` crate has no delimiters of several bytes and no brackets, and it passes over a quote
//! that is never closed, which would swallow rows in silence.

use std::borrow::Cow;
use std::ops::Range;

use calmlog_frontend::ir::{Relation, Type};

use crate::files::options::Options;

/// The most fields that a line may have.
pub const MAX_FIELDS: usize = 1 << 16;

const BLANKS: [char; 2] = [' ', '\t'];

#[derive(Clone, Debug, PartialEq)]
pub struct Dialect {
    /// `None` is any run of spaces and tabs.
    pub delimiter: Option<String>,
    /// A field may stand in quotes, as in RFC 4180.
    pub quoted: bool,
    /// A delimiter between brackets ends no field.
    pub nests: bool,
    /// Spaces around a field are no part of it.
    pub trims: bool,
}

#[derive(Debug)]
pub struct Field<'a> {
    pub text: Cow<'a, str>,
    /// The byte at which it starts.
    pub at: usize,
    pub quoted: bool,
}

/// Why a line does not split, and at which byte.
#[derive(Clone, Copy, Debug)]
pub enum Broken {
    Unclosed(usize),
    AfterQuote(usize),
    TooWide(usize),
}

impl Field<'_> {
    pub fn is_blank(&self) -> bool {
        !self.quoted && self.text.trim().is_empty()
    }
}

impl Dialect {
    /// What the options say, with Soufflé's defaults.
    pub fn stated(options: &Options, relation: &Relation) -> Dialect {
        let (delimiter, quoted) = (options.delimiter(), options.quoted());
        let dialect = Dialect::new(Some(delimiter), quoted, relation);
        Dialect { nests: dialect.nests || !quoted && delimiter.contains(','), ..dialect }
    }

    pub fn new(delimiter: Option<&str>, quoted: bool, relation: &Relation) -> Dialect {
        let compound = relation.columns.iter().any(|c| matches!(c.ty, Type::Compound(_)));
        let nests = compound && delimiter != Some("\t");
        Dialect { delimiter: delimiter.map(str::to_owned), quoted, nests, trims: false }
    }

    /// The delimiter, for a message.
    pub fn describe(&self) -> String {
        match self.delimiter.as_deref() {
            None | Some(" ") => "spaces".to_owned(),
            Some("\t") => "tabs".to_owned(),
            Some(",") => "commas".to_owned(),
            Some(";") => "semicolons".to_owned(),
            Some(other) => format!("{other:?}"),
        }
    }

    /// Splits the row that starts at the byte `at`, and gives the start of the next.
    pub fn split<'a>(
        &self,
        text: &'a str,
        mut at: usize,
        fields: &mut Vec<Field<'a>>,
    ) -> Result<usize, Broken> {
        fields.clear();
        let (mut end, mut next) = line_end(text, at);
        let mut nests = self.nests;
        loop {
            at = self.pass_blanks(text, at..end);
            if fields.len() == MAX_FIELDS {
                return Err(Broken::TooWide(at));
            }
            let stop;
            if self.quoted && text[at..end].starts_with('"') {
                let (field, after) = unquote(text, at)?;
                fields.push(Field { text: field, at, quoted: true });
                if after > end {
                    (end, next) = line_end(text, after);
                }
                stop = if self.delimiter.is_some() {
                    self.pass_blanks(text, after..end)
                } else {
                    after
                };
                if stop < end && self.find(&text[stop..end]) != Some(0) {
                    return Err(Broken::AfterQuote(stop));
                }
            } else {
                let rest = &text[at..end];
                let nested = nests.then(|| self.find_outside_brackets(rest)).flatten();
                // After one bracket without a partner, looking again would take quadratic time.
                nests = nested.is_some();
                stop = at + nested.or_else(|| self.find(rest)).unwrap_or(rest.len());
                let field = &text[at..stop];
                let field = if self.trims { field.trim_end_matches(' ') } else { field };
                fields.push(Field { text: Cow::Borrowed(field), at, quoted: false });
            }
            at = stop + self.delimiter.as_ref().map_or(0, String::len);
            if stop == end || self.delimiter.is_none() && self.pass_blanks(text, at..end) == end {
                return Ok(next);
            }
        }
    }

    /// Whether `line` is one row with exactly the fields at these places.
    pub fn splits_into(&self, line: &[u8], places: &[Range<usize>]) -> bool {
        let (Ok(line), mut fields) = (str::from_utf8(line), Vec::new()) else { return false };
        !line.contains('\r')
            && self.split(line, 0, &mut fields).is_ok_and(|next| next == line.len())
            && fields.iter().map(|f| f.at..f.at + f.text.len()).eq(places.iter().cloned())
    }

    fn pass_blanks(&self, text: &str, range: Range<usize>) -> usize {
        let rest = &text[range.clone()];
        range.end
            - match self.delimiter {
                None => rest.trim_start_matches(BLANKS).len(),
                Some(_) if self.trims => rest.trim_start_matches(' ').len(),
                Some(_) => rest.len(),
            }
    }

    fn find(&self, line: &str) -> Option<usize> {
        match self.delimiter.as_deref() {
            None => line.find(BLANKS),
            Some(byte) if byte.len() == 1 => memchr::memchr(byte.as_bytes()[0], line.as_bytes()),
            Some(delimiter) => line.find(delimiter),
        }
    }

    /// The length of the first field, if its brackets match. In a field that starts as a compound
    /// value does, a symbol in quotes is passed over; in a branch, parentheses count too.
    fn find_outside_brackets(&self, line: &str) -> Option<usize> {
        let bytes = line.as_bytes();
        let start = line.trim_ascii_start();
        let (branch, compound) = (start.starts_with('$'), start.starts_with(['$', '[']));
        let (mut at, mut depth, mut at_value) = (0, 0usize, false);
        while let Some(&byte) = bytes.get(at) {
            let delimits = match &self.delimiter {
                Some(delimiter) => bytes[at..].starts_with(delimiter.as_bytes()),
                None => BLANKS.contains(&byte.into()),
            };
            match byte {
                _ if depth == 0 && delimits => break,
                b'[' => depth += 1,
                b']' => depth = depth.checked_sub(1)?,
                b'(' if branch => depth += 1,
                b')' if branch => depth = depth.checked_sub(1)?,
                b'"' if compound && at_value => {
                    at += 1;
                    while *bytes.get(at)? != b'"' {
                        at += if bytes[at] == b'\\' { 2 } else { 1 };
                    }
                }
                _ => {}
            }
            at_value = b"[(,".contains(&byte) || at_value && byte == b' ';
            at += 1;
        }
        (depth == 0).then_some(at)
    }
}

/// Where the line at the byte `at` ends, without its line break, and where the next starts.
pub fn line_end(text: &str, at: usize) -> (usize, usize) {
    let end = memchr::memchr(b'\n', &text.as_bytes()[at..]).map_or(text.len(), |end| at + end);
    (end - usize::from(text[at..end].ends_with('\r')), text.len().min(end + 1))
}

/// The text in the quotes that open at the byte `at`, and the byte after them.
fn unquote(text: &str, at: usize) -> Result<(Cow<'_, str>, usize), Broken> {
    let (mut end, mut doubled) = (at + 1, false);
    loop {
        end += memchr::memchr(b'"', &text.as_bytes()[end..]).ok_or(Broken::Unclosed(at))?;
        if !text[end + 1..].starts_with('"') {
            let field = &text[at + 1..end];
            return Ok((
                if doubled { field.replace("\"\"", "\"").into() } else { field.into() },
                end + 1,
            ));
        }
        (end, doubled) = (end + 2, true);
    }
}
