//! The warnings about a file: one of each kind, at its first line, with a count.

use std::collections::BTreeMap;

use calmlog_frontend::Diagnostic;

use super::{Found, Task};
use crate::Result;
use crate::files::fault;
use crate::files::source::count_lines;
use crate::files::{counted, excerpt};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Remark {
    /// A file that should have tabs has another delimiter.
    Delimiter,
    Title,
    TitleKept,
    Header,
    HeaderKept,
    HeaderBelow,
    HeaderOrder,
    CommentKept,
    Comment,
    Separators,
    EmptySymbol,
    Quotes,
    Spaces,
    ExtraFields,
    NotUnit,
    Invalid,
}

/// For each kind: its first line, the text of that line, and how often it occurs.
#[derive(Default)]
pub struct Remarks(BTreeMap<Remark, (usize, String, usize)>);

impl Remarks {
    /// Takes what was found in `text`, which starts on `line`.
    pub fn absorb(&mut self, found: Vec<Found>, text: &[u8], line: usize) {
        for (remark, at) in found {
            let first = || {
                let shown = text[at..].split(|&byte| byte == b'\n').next().unwrap_or_default();
                let shown = String::from_utf8_lossy(&shown[..shown.len().min(1024)]);
                (line + count_lines(&text[..at]), excerpt(shown.trim_end_matches('\r')), 0)
            };
            self.0.entry(remark).or_insert_with(first).2 += 1;
        }
    }

    pub fn report(self, file: &str, task: Task) -> Result<()> {
        if let Some((line, text, _)) =
            self.0.get(&Remark::ExtraFields).filter(|_| task.options.refuse_extra)
        {
            let cause = format!("{text} has more fields than `{}` has columns", task.relation.name);
            return Err(fault(format_args!("{file}:{line}"), cause, None));
        }
        for (remark, (line, text, count)) in self.0 {
            let (cause, help) = remark.explain(&text, &task.relation.name);
            let more = match count {
                1 => String::new(),
                _ => format!(" ({} in all)", counted(count, "line")),
            };
            let warning = Diagnostic::warning(format!("{file}:{line}: {cause}{more}"));
            task.context.warn(warning.help(help));
        }
        Ok(())
    }
}

impl Remark {
    /// The cause, given the text of the line, and the option that settles it.
    fn explain(self, line: &str, relation: &str) -> (String, &'static str) {
        match self {
            Remark::Delimiter => (
                format!("there are no tabs, so the delimiter is guessed from {line}"),
                "`delimiter` states it",
            ),
            Remark::Title => {
                (format!("{line} is skipped as a title"), "`skip=N` skips the first N lines")
            }
            Remark::TitleKept => (
                format!("{line} looks like a title, but is read as a row"),
                "`skip=N` skips the first N lines, and `headers=false` keeps them",
            ),
            Remark::Header => (
                format!("{line} is skipped as a header"),
                "`headers=true` or `headers=false` settles it",
            ),
            Remark::HeaderKept => (
                format!("{line} looks like a header, but is read as a row"),
                "`headers=true` or `headers=false` settles it",
            ),
            Remark::HeaderBelow => (
                format!(
                    "{line} looks like the header, but is read as a row: it is not the first line"
                ),
                "`skip=N` skips the N lines above it",
            ),
            Remark::HeaderOrder => (
                format!(
                    "the header {line} has `{relation}`'s columns elsewhere; they are read in order"
                ),
                "`columns=\"1:0\"` says which fields to take",
            ),
            Remark::CommentKept => (
                format!("{line} looks like a comment, but is read as a row"),
                "`comment=\"#\"` skips such lines, and `headers=false` keeps the first",
            ),
            Remark::Comment => {
                (format!("{line} is skipped as a comment"), "`comment=\"#\"` says that it is one")
            }
            Remark::Separators => (
                format!("{line} is skipped, since all its fields are empty"),
                "write an empty symbol as `\"\"`",
            ),
            Remark::EmptySymbol => (
                "a blank line is read as a row of empty symbols".to_owned(),
                "remove it, or say with `rfc4180=false` that it is meant",
            ),
            Remark::Quotes => (
                format!("the quotes in {line} are read as part of a symbol"),
                "`rfc4180=true` with the `delimiter` removes them, and `rfc4180=false` keeps them",
            ),
            Remark::Spaces => (
                format!("the spaces around a field of {line} are read as part of a symbol"),
                "remove them, or say with `rfc4180=false` that they are meant",
            ),
            Remark::ExtraFields => (
                format!(
                    "{line} has more fields than `{relation}` has columns; the rest are ignored"
                ),
                "`columns=\"0:1\"` says which fields to take",
            ),
            Remark::NotUnit => (
                format!("`{relation}` has no columns, and {line} makes it true"),
                "write `()` for true, and an empty file for false",
            ),
            Remark::Invalid => (
                format!("{line} is invalid, and skipped"),
                "without `invalid=skip`, it is an error",
            ),
        }
    }
}
