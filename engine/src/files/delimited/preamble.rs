//! Passes over what stands above the rows: comments, titles and a header.
//!
//! In a literal layout a line is skipped only if it cannot be a row. Elsewhere a line of the
//! columns' names is a header too. Skipping is always told, unless the options or the file's own
//! conventions leave no doubt.

use calmlog_frontend::ir::Type;

use super::chunk::is_comment;
use super::dialect::{Dialect, Field, line_end};
use super::flaw::{value, wrong_width};
use super::guess::{self, Line};
use super::{Flaw, Found, Layout, Origin, Remark, Task};
use crate::Values;
use crate::files::{Parser, find_names, plain_name};

/// The most lines of titles above the rows.
const MAX_TITLES: usize = 8;

/// So many lines are held, besides blank ones and comments.
const ROWS: usize = 256;

/// What headers usually call their columns, perhaps with `id` after it.
const USUAL_NAMES: [&str; 24] = [
    "source",
    "target",
    "src",
    "dst",
    "dest",
    "destination",
    "from",
    "to",
    "node",
    "fromnode",
    "tonode",
    "id",
    "name",
    "key",
    "value",
    "label",
    "weight",
    "parent",
    "child",
    "subject",
    "predicate",
    "object",
    "start",
    "end",
];

/// The layout of a file that starts with `sample`, and the byte at which its rows start.
pub fn settle(
    sample: &str,
    pristine: bool,
    task: Task,
    found: &mut Vec<Found>,
) -> Result<(Layout, usize), Flaw> {
    let scratch = Values::default();
    let task = Task { parser: Parser { values: &scratch, ..task.parser }, ..task };
    let (first_end, second) = line_end(sample, 0);
    let mut layout = guess::choose(sample, pristine, task);
    // Excel's way to state the delimiter.
    let announced = sample[..first_end].strip_prefix("sep=").filter(|mark| mark.len() == 1);
    let announced =
        announced.filter(|_| task.relation.arity() > 1 && task.options.delimiter.is_none());
    let announced = announced.filter(|mark| *mark != "\t" || task.origin != Origin::Facts);
    if announced.is_some() {
        layout = Ok(guess::loosen(&sample[second..], announced, task));
    }
    let layout = layout?;
    let dialect = layout.dialect.clone();
    let mut rows = 0;
    let matters = |line: &Line| {
        rows += usize::from(!line.is_blank() && !is_marked(line, task));
        rows <= ROWS
    };
    let lines: Vec<_> = guess::lines(sample, &dialect).take_while(matters).collect();
    let mut preamble =
        Preamble { sample, lines: &lines[announced.iter().len()..], layout, task, found };
    if task.relation.arity() > 0 || task.options.headers == Some(true) {
        preamble.pass()?;
    }
    let Preamble { lines, layout, .. } = preamble;
    let start = lines.first().map_or(sample.len(), |line| line.at);
    let guessed = dialect.delimiter != Dialect::stated(task.options, task.relation).delimiter;
    if guessed && task.origin == Origin::Facts && announced.is_none() {
        found.push((Remark::Delimiter, start));
    }
    Ok((layout, start))
}

struct Preamble<'a> {
    sample: &'a str,
    /// The lines that have not been passed.
    lines: &'a [Line<'a>],
    layout: Layout,
    task: Task<'a>,
    found: &'a mut Vec<Found>,
}

impl Preamble<'_> {
    fn pass(&mut self) -> Result<(), Flaw> {
        let headers = self.task.options.headers;
        let mut has_header = headers == Some(true);
        if has_header && self.layout.literal {
            self.find_header_below();
            self.take_header();
        }
        self.pass_comments();
        if headers != Some(false) {
            self.pass_titles();
            self.pass_padded_titles();
        }
        if let [line, rest @ ..] = self.lines {
            if has_header && !self.layout.literal {
                self.take_header();
            } else if headers.is_none() && self.is_header(line, rest) {
                // A header that has the columns' names cannot be mistaken, unless it could be a row.
                if self.task.origin == Origin::Facts
                    || self.named(line).is_none()
                    || line.is_row(&self.layout, self.task)
                {
                    self.found.push((Remark::Header, line.at));
                }
                self.take_header();
                has_header = true;
            } else if headers.is_none() && line.is_row(&self.layout, self.task) {
                if self.has_names(line) {
                    self.found.push((Remark::HeaderKept, line.at));
                } else if line.text.starts_with('#') {
                    self.found.push((Remark::CommentKept, line.at));
                }
            }
        }
        if has_header || self.layout.literal { Ok(()) } else { self.settle_width() }
    }

    /// The first line is the header by the options' word, even if it is only a title above it.
    fn find_header_below(&mut self) {
        let named = self.lines.iter().take(MAX_TITLES + 1).position(|line| self.has_names(line));
        let below = named.filter(|at| *at > 0).map(|at| &self.lines[at]);
        if let Some(line) = below.filter(|line| line.is_row(&self.layout, self.task)) {
            self.found.push((Remark::HeaderBelow, line.at));
        }
    }

    /// One comment that cannot be a row shows that those around it are comments too.
    fn pass_comments(&mut self) {
        let stated = self.task.options.comment.as_deref();
        let marked = |line: &&Line| is_marked(line, self.task);
        let is_row = |line: &Line| line.is_row(&self.layout, self.task);
        let blank = |line: &Line| line.is_blank() && !(self.layout.literal && is_row(line));
        let above = self.lines.iter().take_while(|line| marked(line) || blank(line));
        let certain = |line: &Line| {
            let prose = is_comment(line.text) || line.text.starts_with("% ");
            stated.is_some()
                || prose && !self.layout.literal
                || !is_row(line) && (prose || !is_value(line))
        };
        let proven = above.clone().filter(marked).any(certain);
        let skipped = |line: &&Line| {
            let prose = is_comment(line.text) || self.has_names(line);
            blank(line) || proven && (certain(line) || prose)
        };
        let count = above.take_while(skipped).count();
        if stated.is_none() {
            let doubtful = |line: &&Line| {
                self.task.origin == Origin::Facts || is_row(line) && !is_comment(line.text)
            };
            let told = self.lines[..count].iter().filter(marked).filter(doubtful);
            self.found.extend(told.map(|line| (Remark::Comment, line.at)));
        }
        self.lines = &self.lines[count..];
    }

    /// A line of too few fields is a title, unless it may be a row that has lost its delimiters.
    fn pass_titles(&mut self) {
        let (layout, task) = (&self.layout, self.task);
        let is_words = |line: &Line| {
            line.text.trim_start_matches(['"', '`', ' ']).starts_with(char::is_alphabetic)
        };
        let is_short = |line: &&Line| {
            line.is_blank() && !(layout.literal && line.is_row(layout, task))
                || is_words(line)
                    && !line.is_row(layout, task)
                    && (line.width() < layout.needed().max(2)
                        || layout.dialect.delimiter.is_none() && line.width() != layout.needed())
        };
        let mut count = self.lines.iter().take(MAX_TITLES).take_while(is_short).count();
        // With one column, the last such line is the header.
        if count > 0 && layout.needed() == 1 && !self.lines[count - 1].is_blank() {
            count -= 1;
        }
        let (titles, rest) = self.lines.split_at(count);
        let [next, after @ ..] = rest else { return };
        let set_off = titles.last().is_some_and(Line::is_blank)
            || task.options.headers == Some(true)
            || self.is_header(next, after)
            || self.has_names(next);
        let first = task.relation.columns.iter().zip(&layout.fields).find(|(_, at)| **at == 0);
        let starts_with_symbol = first.is_none_or(|(column, _)| column.ty == Type::Symbol);
        let is_prose = |line: &Line| {
            !starts_with_symbol || line.text.split_whitespace().count() > layout.needed()
        };
        if set_off || next.is_row(layout, task) && matches!(titles, [title] if is_prose(title)) {
            let told = titles.iter().filter(|line| !line.is_blank());
            self.found.extend(told.map(|line| (Remark::Title, line.at)));
            self.lines = rest;
        }
    }

    /// A spreadsheet pads a title with empty fields, which makes it a row if all are symbols.
    fn pass_padded_titles(&mut self) {
        let is_short = |line: &&Line| line.width() < self.layout.needed();
        let count = self.lines.iter().take(MAX_TITLES).take_while(is_short).count();
        let (titles @ [first, ..], rest @ [next, ..]) = self.lines.split_at(count) else { return };
        let set_off = self.has_names(next) || count > 1 && titles[count - 1].is_blank();
        if !set_off || first.is_blank() || !first.is_row(&self.layout, self.task) {
            return;
        }
        if self.layout.literal {
            self.found.push((Remark::TitleKept, first.at));
        } else {
            let told = titles.iter().filter(|line| !line.is_blank());
            self.found.extend(told.map(|line| (Remark::Title, line.at)));
            self.lines = rest;
        }
    }

    fn is_header(&self, line: &Line, rest: &[Line]) -> bool {
        let (layout, task) = (&self.layout, self.task);
        if line.is_row(layout, task) {
            return !layout.literal && task.origin != Origin::Facts && self.has_names(line);
        }
        // A bad row mostly has some good fields. A header has a word for each, and rows below.
        let mut columns = task.relation.columns.iter().zip(&layout.fields);
        let all_words = columns.all(|(column, &at)| {
            line.fields.get(at).is_some_and(|field| {
                let is_word =
                    field.text.trim_start_matches(['"', ' ', '_']).starts_with(char::is_alphabetic);
                column.ty == Type::Symbol || is_word && value(column, field, task).is_err()
            })
        });
        let rows_follow =
            rest.iter().find(|line| !line.is_blank()).is_some_and(|line| line.is_row(layout, task));
        self.has_names(line) || all_words && rows_follow
    }

    fn has_names(&self, line: &Line) -> bool {
        let is_usual = |field: &Field| {
            let name = plain_name(&field.text);
            USUAL_NAMES.iter().any(|usual| matches!(name.strip_prefix(usual), Some("" | "id")))
        };
        let fields = &line.fields[..line.width()];
        self.named(line).is_some()
            || fields.len() >= self.layout.needed().max(2) && fields.iter().all(is_usual)
    }

    /// The field of each column, if the line names them all.
    fn named(&self, line: &Line) -> Option<Vec<usize>> {
        let names: Vec<_> = line.fields.iter().map(|field| &field.text).collect();
        find_names(self.task.relation.columns.iter().map(|column| column.name.as_str()), &names)
    }

    fn take_header(&mut self) {
        let [line, rest @ ..] = self.lines else { return };
        self.lines = rest;
        if self.task.options.columns.is_some() {
            return;
        }
        let in_order = self.layout.literal && self.task.options.headers == Some(true);
        match self.named(line) {
            Some(fields) if in_order && fields != self.layout.fields => {
                self.found.push((Remark::HeaderOrder, line.at));
            }
            Some(fields) => self.layout.fields = fields,
            None if line.width() > self.layout.width => {
                self.found.push((Remark::ExtraFields, line.at));
            }
            None => {}
        }
        self.layout.width = self.layout.width.max(line.width());
    }

    /// Without a header, more fields than columns may mean that the delimiter is a wrong guess.
    fn settle_width(&mut self) -> Result<(), Flaw> {
        let Some(line) = self.lines.first().filter(|line| line.width() > self.layout.width) else {
            return Ok(());
        };
        let rest = guess::lines(&self.sample[line.at..], &self.layout.dialect);
        let mut rows = rest.filter(|row| !row.is_blank() && !is_comment(row.text));
        let even = rows.all(|row| row.fields.len() == line.fields.len());
        let columns = &self.task.relation.columns;
        let sure = match self.layout.dialect.delimiter.as_deref() {
            Some("\t") => true,
            Some(",") if columns.len() == 1 || columns.iter().any(|c| c.ty == Type::Float) => false,
            Some(",") if self.task.origin != Origin::Facts => true,
            _ => columns.iter().all(|column| column.ty != Type::Symbol),
        };
        if !(even && sure || self.task.options.skip_invalid) {
            let Layout { width, .. } = self.layout;
            return Err(wrong_width(line.at, line.text, &line.fields, width, &self.layout));
        } else if even {
            self.found.push((Remark::ExtraFields, line.at));
            self.layout.width = line.fields.len();
        }
        Ok(())
    }
}

/// Whether a line starts as a comment does.
fn is_marked(line: &Line, task: Task) -> bool {
    match &task.options.comment {
        Some(mark) => line.text.starts_with(mark),
        None => line.text.starts_with(['#', '%']) || line.text.starts_with("//"),
    }
}

/// Whether a line starts with a spreadsheet's error, such as `#N/A` or `#DIV/0!`.
fn is_value(line: &Line) -> bool {
    let first = line.fields.first().map_or("", |field| &field.text);
    first == "#N/A" || first.ends_with(['!', '?']) && !first.contains(char::is_lowercase)
}
