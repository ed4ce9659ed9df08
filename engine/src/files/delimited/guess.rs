//! Chooses the delimiter and the quoting from a file's first lines.
//!
//! The dialect that the options state wins wherever Soufflé could have read the file with it, and
//! wherever the file could be a result of ours. Only then are others tried.

use calmlog_frontend::ir::Type;

use super::chunk::is_comment;
use super::dialect::{Dialect, Field, line_end};
use super::flaw::value;
use super::{Flaw, Layout, Origin, Task};
use crate::files::Parser;

/// How many rows a guess rests on.
const ROWS: usize = 100;

/// One row, or one line that does not split.
pub struct Line<'a> {
    pub at: usize,
    pub next: usize,
    pub text: &'a str,
    pub fields: Vec<Field<'a>>,
}

/// How many rows have enough fields, the right number of fields, and fields of the right types.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Score(usize, usize, usize);

pub fn lines<'a>(sample: &'a str, dialect: &Dialect) -> impl Iterator<Item = Line<'a>> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let (start, (end, next)) = (at, line_end(sample, at));
        let (text, mut fields) = (&sample[start..end], Vec::new());
        at = dialect.split(sample, start, &mut fields).unwrap_or(next);
        (start < sample.len()).then_some(Line { at: start, next: at, text, fields })
    })
}

impl Line<'_> {
    pub fn is_blank(&self) -> bool {
        self.text.trim().is_empty() || self.width() == 0 && !self.fields.is_empty()
    }

    /// The number of fields, without empty ones at the end.
    pub fn width(&self) -> usize {
        self.fields.iter().rposition(|field| !field.is_blank()).map_or(0, |last| last + 1)
    }

    pub fn is_row(&self, layout: &Layout, task: Task) -> bool {
        let mut columns = task.relation.columns.iter().zip(&layout.fields);
        columns.all(|(column, &at)| {
            self.fields.get(at).is_some_and(|field| value(column, field, task).is_ok())
        })
    }
}

/// `task` has values of its own, so that trying a line leaves nothing behind. `pristine` says that
/// the file has the encoding and the line ends of a result.
pub fn choose(sample: &str, pristine: bool, task: Task) -> Result<Layout, Flaw> {
    let Task { relation, options, origin, .. } = task;
    let stated = Layout::new(Dialect::stated(options, relation), true, task);
    let souffle_reads = matches!(origin, Origin::Facts | Origin::Named);
    if relation.arity() == 0
        || origin == Origin::Csv && pristine && is_result(sample, &stated, task)
    {
        return Ok(stated);
    }
    let stated_score = score(sample, &stated, task);
    if souffle_reads && (options.delimiter.is_some() || stated.needed() == 1) {
        return Ok(stated);
    }
    let loose = |delimiter: Option<&str>| loosen(sample, delimiter, task);
    if let Some(delimiter) = &options.delimiter {
        return Ok(loose(Some(delimiter)));
    }
    if stated.needed() == 1 {
        let tabs = origin == Origin::Tsv || sample.contains('\t') && !sample.contains('"');
        let semicolons = sample.lines().all(|line| line.contains(';') && !line.contains(','));
        return Ok(loose(Some(if tabs {
            "\t"
        } else if semicolons {
            ";"
        } else {
            ","
        })));
    }

    let scored = |layout: Layout| (score(sample, &layout, task), layout);
    let mut marks = ["\t", ",", ";", "|"].map(|mark| scored(loose(Some(mark))));
    // The sort is stable, so tabs win a tie.
    marks.sort_by_key(|&(score, _)| std::cmp::Reverse(score));
    let [(best_score, best), (second_score, second), ..] = marks;
    let spaces = scored(loose(None));
    let is_tabs = |layout: &Layout| layout.dialect.delimiter.as_deref() == Some("\t");
    // In a file with some tabs, a line without them is a mistake to be shown.
    let enough = if origin == Origin::Facts { 1 } else { best_score.0.max(1) };
    if souffle_reads && stated_score.0 >= enough {
        Ok(stated)
    } else if spaces.0.0 > 2 * best_score.0 && !(is_tabs(&best) && best_score.0 > 0)
        || best_score.2 == 0 && spaces.0.2 > 0 && spaces.0.1 > best_score.1
    {
        Ok(spaces.1)
    } else if best_score.0 == 0 {
        Ok(if souffle_reads {
            stated
        } else {
            loose(Some(if origin == Origin::Csv { "," } else { "\t" }))
        })
    } else if best_score == second_score && !is_tabs(&best) && origin != Origin::Csv {
        let (one, other) = (best.dialect.describe(), second.dialect.describe());
        let cause = format!("the fields could be separated by {one} or by {other}");
        let help = "state which with `delimiter`, as in `.input R(delimiter=\";\")`".to_owned();
        Err(Flaw { at: 0, cause, help: Some(help) })
    } else {
        Ok(best)
    }
}

/// The layout of a file that a person or another program saved with this delimiter.
pub fn loosen(sample: &str, delimiter: Option<&str>, task: Task) -> Layout {
    let dialect = Dialect::new(delimiter, task.options.rfc4180.unwrap_or(true), task.relation);
    let mut layout = Layout::new(Dialect { trims: true, ..dialect }, false, task);
    let rows: Vec<_> =
        rows(sample, &layout.dialect).filter(|row| row.fields.len() >= layout.needed()).collect();
    if delimiter == Some("\t") && task.options.rfc4180.is_none() {
        // Between tabs, quotes are mostly text. They are not where every symbol has them.
        let columns = || task.relation.columns.iter().zip(&layout.fields);
        let quoted =
            |row: &Line| columns().all(|(c, &at)| c.ty != Type::Symbol || row.fields[at].quoted);
        let quotes = rows.iter().any(|row| row.fields.iter().any(|field| field.quoted));
        layout.dialect.quoted = quotes && rows.iter().skip(1).all(quoted);
    }
    // Spaces are padding only where every row has them.
    let padded = |row: &Line| {
        let after = |field: &Field| sample[..field.at].ends_with(' ');
        row.text.ends_with(' ') || row.fields.len() > 1 && row.fields[1..].iter().any(after)
    };
    let data = &rows[usize::from(rows.len() > 1)..];
    layout.dialect.trims = delimiter != Some(" ") && !data.is_empty() && data.iter().all(padded);
    layout
}

fn rows<'a>(sample: &'a str, dialect: &Dialect) -> impl Iterator<Item = Line<'a>> {
    lines(sample, dialect).filter(|line| !line.is_blank() && !is_comment(line.text)).take(ROWS)
}

fn score(sample: &str, layout: &Layout, task: Task) -> Score {
    let needed = layout.needed();
    let full = rows(sample, &layout.dialect).filter(|row| row.fields.len() >= needed);
    full.fold(Score::default(), |Score(enough, exact, typed), row| {
        let is_row = row.is_row(layout, task);
        Score(enough + 1, exact + usize::from(row.width() <= needed), typed + usize::from(is_row))
    })
}

/// Whether the sample is just what we would write: nothing but rows, in ascending order.
fn is_result(sample: &str, layout: &Layout, task: Task) -> bool {
    let Parser { types, values } = task.parser;
    let (columns, header) = (task.relation.types(), task.options.headers == Some(true));
    let row = |line: Line| {
        let words = columns.iter().zip(&line.fields).map(|(&ty, field)| {
            let plain = ty == Type::Symbol || !field.text.starts_with(['"', ' ']);
            task.parser.field(ty, &field.text).ok().filter(|_| plain)
        });
        let whole = line.fields.len() == columns.len() && !sample[..line.next].ends_with("\r\n");
        words.collect::<Option<Vec<_>>>().filter(|_| whole)
    };
    let rows = lines(sample, &layout.dialect).skip(header.into()).take(ROWS).map(row);
    let ascending = |a: &Vec<_>, b: &Vec<_>| values.compare_rows(types, &columns, a, b).is_lt();
    sample.ends_with('\n')
        && rows.collect::<Option<Vec<_>>>().is_some_and(|rows| rows.is_sorted_by(ascending))
}
