//! Parses whole lines into words.
//!
//! [`Chunk::plain_row`] takes the common line in one pass over its bytes. It declines whatever
//! needs a second thought, and [`Chunk::any_row`] then gives that line its meaning.

use std::borrow::Cow;

use calmlog_frontend::ir::{Constant, Type};

use super::dialect::{Broken, Dialect, Field, line_end};
use super::flaw::{value, wrong_width};
use super::scan::{first_of, leading_number};
use super::{Flaw, Found, Layout, Remark, Task};
use crate::files::format::is_formula;
use crate::files::options::Options;
use crate::files::source::count_lines;
use crate::files::{Keep, kept};
use crate::{Table, Values, Word};

/// How many symbols are looked up together.
const BATCH: usize = 512;

#[derive(Default)]
pub struct Chunk<'a> {
    /// The bytes that it was given, and those that its rows cover.
    pub size: usize,
    pub used: usize,
    pub lines: usize,
    pub flaw: Option<Flaw>,
    /// The flaw is an open quote, which may be closed after the chunk's end.
    pub unclosed: bool,
    pub remarks: Vec<Found>,
    rows: usize,
    words: Vec<Word>,
    /// The symbols that have no word yet, each with its place in `words`.
    symbols: Vec<(usize, Cow<'a, str>)>,
}

/// What the quick way needs to know of a layout.
struct Plain {
    types: Vec<Type>,
    delimiter: u8,
    /// A byte that may keep a delimiter from ending a symbol, or end it sooner.
    special: u8,
}

impl Plain {
    fn of(layout: &Layout, task: Task) -> Option<Plain> {
        let Layout { dialect, fields, .. } = layout;
        let (delimiter, special) = match dialect.delimiter.as_deref().map(str::as_bytes) {
            None => (b' ', b'\t'),
            Some(&[byte @ (b'\t' | b',' | b';' | b'|' | b' ')]) => {
                (byte, if dialect.nests { b'[' } else { b'\n' })
            }
            Some(_) => return None,
        };
        let types = task.relation.types();
        let Options { comment, spreadsheet, decimal_comma, .. } = task.options;
        let has_options = comment.is_some() || *spreadsheet || *decimal_comma;
        let primitive = types.iter().all(|ty| !matches!(ty, Type::Compound(_)));
        let in_order = !types.is_empty() && fields.iter().copied().eq(0..types.len());
        let suits = primitive && in_order && !has_options;
        suits.then_some(Plain { types, delimiter, special })
    }
}

impl<'a> Chunk<'a> {
    pub fn parse(bytes: &'a [u8], layout: &Layout, task: Task) -> Self {
        let mut chunk = Chunk { size: bytes.len(), ..Chunk::default() };
        let text = match str::from_utf8(bytes) {
            Ok(text) => text,
            Err(error) => {
                return Chunk { flaw: Some(Flaw::encoding(error.valid_up_to())), ..chunk };
            }
        };
        chunk.lines = count_lines(bytes);
        chunk.words.reserve((chunk.lines * task.relation.arity()).min(bytes.len()));
        let plain = Plain::of(layout, task);
        let is_integer = |ty: &Type| matches!(ty, Type::Number | Type::Unsigned);
        let counts = plain.as_ref().is_some_and(|plain| plain.types.iter().all(is_integer));
        let mut fields = Vec::new();
        let mut unknown = 0;
        while chunk.used < text.len() {
            if chunk.symbols.len() >= unknown + BATCH {
                unknown = chunk.look_up_symbols(unknown, task.parser.values);
            }
            if let Some(plain) = plain.as_ref().filter(|_| counts) {
                chunk.natural_rows(bytes, plain);
                if chunk.used == text.len() {
                    break;
                }
            }
            let words = chunk.words.len();
            if let Some(next) = plain.as_ref().and_then(|plain| chunk.plain_row(text, plain)) {
                (chunk.used, chunk.rows) = (next, chunk.rows + 1);
                continue;
            }
            chunk.truncate(words);
            match chunk.any_row(text, layout, task, &mut fields) {
                Ok(next) => chunk.used = next,
                Err(flaw) => {
                    chunk.flaw = Some(flaw);
                    chunk.lines = count_lines(&bytes[..chunk.used]);
                    break;
                }
            }
        }
        chunk.look_up_symbols(unknown, task.parser.values);
        chunk
    }

    /// Gives their words to the symbols after the first `unknown`, and counts all that have none.
    fn look_up_symbols(&mut self, mut unknown: usize, values: &Values) -> usize {
        if unknown == self.symbols.len() {
            return unknown;
        }
        let words =
            values.symbols.find_all(self.symbols[unknown..].iter().map(|(_, text)| &**text));
        for (next, word) in (unknown..).zip(words) {
            match word {
                Some(word) => self.words[self.symbols[next].0] = word,
                None => {
                    self.symbols.swap(unknown, next);
                    unknown += 1;
                }
            }
        }
        self.symbols.truncate(unknown);
        unknown
    }

    /// Interns the new symbols, and gives the rows that are to be kept.
    pub fn finish(mut self, task: Task, keep: Keep) -> Table {
        for batch in self.symbols.chunks(BATCH) {
            task.parser.values.prefetch_symbols(batch.iter().map(|(_, text)| &**text));
            batch.iter().for_each(|(at, text)| self.words[*at] = task.parser.values.symbol(text));
        }
        let arity = task.relation.arity();
        let mut table = Table::new(arity);
        match arity {
            0 => (0..self.rows.min(1)).for_each(|_| table.push(&[])),
            _ => table = Table::from_words(arity, self.words),
        }
        kept(table, keep)
    }

    /// Takes rows for as long as they are nothing but digits between delimiters.
    #[inline(never)]
    fn natural_rows(&mut self, bytes: &[u8], plain: &Plain) {
        let (arity, mut words) = (plain.types.len(), std::mem::take(&mut self.words));
        let (before, mut rest, mut left) = (words.len(), &bytes[self.used..], arity);
        let mut unread = rest.len();
        while let Some((number, count)) = leading_number(rest) {
            left -= 1;
            let end = if left == 0 { b'\n' } else { plain.delimiter };
            let Some((_, after)) = rest[count..].split_first().filter(|(next, _)| **next == end)
            else {
                break;
            };
            words.push(number);
            rest = after;
            if left == 0 {
                (left, unread) = (arity, rest.len());
            }
        }
        let rows = (words.len() - before) / arity;
        words.truncate(before + rows * arity);
        (self.words, self.used, self.rows) = (words, bytes.len() - unread, self.rows + rows);
    }

    /// Gives the start of the next line.
    #[inline]
    fn plain_row(&mut self, text: &'a str, plain: &Plain) -> Option<usize> {
        let (bytes, mut at) = (text.as_bytes(), self.used);
        for (column, &ty) in plain.types.iter().enumerate() {
            if column > 0 {
                at += (*bytes.get(at)? == plain.delimiter).then_some(1)?;
            }
            if matches!(ty, Type::Number | Type::Unsigned) {
                let negative = ty == Type::Number && *bytes.get(at)? == b'-';
                at += usize::from(negative);
                let (magnitude, count) = leading_number(&bytes[at..])?;
                self.words.push(if negative { magnitude.wrapping_neg() } else { magnitude });
                at += count;
                continue;
            }
            let end = at + first_of([plain.delimiter, b'\n', plain.special], &bytes[at..])?;
            let returns = bytes[end] == b'\n' && end > at && bytes[end - 1] == b'\r';
            let field = &text[at..end - usize::from(returns)];
            at += field.len();
            if ty == Type::Float {
                let float = field.parse().ok().filter(|float: &f64| float.is_finite())?;
                self.words.push(Constant::float_bits(float));
            } else if *field.as_bytes().first()? <= b'$' || field.ends_with(' ') {
                // Blanks, quotes, comments and branches all start with such a byte.
                return None;
            } else {
                self.push_symbol(Cow::Borrowed(field));
            }
        }
        match bytes[at..] {
            [b'\n', ..] => Some(at + 1),
            [b'\r', b'\n', ..] => Some(at + 2),
            _ => None,
        }
    }

    /// Gives the start of the next line.
    fn any_row(
        &mut self,
        text: &'a str,
        layout: &Layout,
        task: Task,
        fields: &mut Vec<Field<'a>>,
    ) -> Result<usize, Flaw> {
        let (start, words, remarks) = (self.used, self.words.len(), self.remarks.len());
        let (end, next) = line_end(text, start);
        let line = &text[start..end];
        let comment = task.options.comment.as_ref();
        if comment.is_some_and(|mark| line.starts_with(mark))
            || !layout.literal && line.trim().is_empty()
        {
            return Ok(next);
        }
        let is_comment = comment.is_none() && is_comment(line);
        if is_comment && !layout.literal {
            self.remarks.push((Remark::Comment, start));
            return Ok(next);
        }
        let (flaw, next) = match layout.dialect.split(text, start, fields) {
            Ok(next) if !layout.literal && fields.iter().all(Field::is_blank) => {
                self.remarks.push((Remark::Separators, start));
                return Ok(next);
            }
            Ok(next) => match self.convert(line, fields, layout, task) {
                Ok(()) => return Ok(next),
                Err(_) if fields.iter().all(Field::is_blank) => (None, next),
                Err(flaw) => (Some(flaw), next),
            },
            Err(broken) => {
                self.unclosed = matches!(broken, Broken::Unclosed(_));
                (Some(broken.into()), next)
            }
        };
        self.truncate(words);
        self.remarks.truncate(remarks);
        let lone_comment = line.starts_with('#') && fields.len() < layout.needed();
        match flaw {
            None => {}
            Some(flaw) if self.unclosed => return Err(flaw),
            Some(_) if is_comment || lone_comment => self.remarks.push((Remark::Comment, start)),
            Some(_) if task.options.skip_invalid => self.remarks.push((Remark::Invalid, start)),
            Some(flaw) => return Err(flaw),
        }
        Ok(next)
    }

    fn convert(
        &mut self,
        line: &str,
        fields: &[Field<'a>],
        layout: &Layout,
        task: Task,
    ) -> Result<(), Flaw> {
        let (start, Task { relation, options, .. }) = (self.used, task);
        let extra = fields.iter().skip(layout.width).find(|field| !field.is_blank());
        if fields.len() < layout.needed() {
            return Err(wrong_width(start, line, fields, layout.needed(), layout));
        } else if relation.arity() == 0 {
            self.remarks.extend((line.trim() != "()").then_some((Remark::NotUnit, start)));
        } else if extra.is_some() && layout.literal {
            self.remarks.push((Remark::ExtraFields, start));
        } else if let Some(extra) = extra {
            return Err(wrong_width(extra.at, line, fields, layout.width, layout));
        }
        let mut doubt = None;
        for (column, &field) in relation.columns.iter().zip(&layout.fields) {
            let field @ Field { text, quoted, .. } = &fields[field];
            if column.ty != Type::Symbol {
                self.words.push(value(column, field, task)?);
                continue;
            }
            if !quoted && options.rfc4180.is_none() {
                doubt = doubt.or(doubt_about(line, text, &layout.dialect));
            }
            self.push_symbol(match text.strip_prefix('\'') {
                Some(rest) if options.spreadsheet && is_formula(rest) => rest.to_owned().into(),
                _ => text.clone(),
            });
        }
        self.remarks.extend(doubt.map(|remark| (remark, start)));
        self.rows += 1;
        Ok(())
    }

    #[inline]
    fn push_symbol(&mut self, text: Cow<'a, str>) {
        self.symbols.push((self.words.len(), text));
        self.words.push(0);
    }

    /// Forgets a row that was begun.
    fn truncate(&mut self, words: usize) {
        self.words.truncate(words);
        while self.symbols.pop_if(|(at, _)| *at >= words).is_some() {}
    }
}

/// Whether a line is more likely a comment than a row, as `#ff0000` or `#N/A` is not.
pub fn is_comment(line: &str) -> bool {
    line == "#" || line.starts_with("# ") || line.starts_with("##")
}

/// What a symbol that was taken as it stands may not have been meant as.
fn doubt_about(line: &str, symbol: &str, dialect: &Dialect) -> Option<Remark> {
    let delimiter = dialect.delimiter.as_deref().unwrap_or(" ");
    if symbol.is_empty() && line.trim_start_matches(delimiter).is_empty() {
        Some(Remark::EmptySymbol)
    } else if symbol.len() > 1 && symbol.starts_with('"') && symbol.ends_with('"') {
        Some(Remark::Quotes)
    } else {
        (symbol.starts_with(' ') || symbol.ends_with(' ')).then_some(Remark::Spaces)
    }
}
