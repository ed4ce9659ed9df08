//! The protocol for people and shell scripts: `+edge(1, 2).`, `-edge(1, 2).` and `commit.`

use std::io::Write;

use anyhow::Result;
use calmlog::{Fact, LiveDatabase, Program, Value};

use super::{Console, Edit, Reply, Request, changed};

pub fn is_comment(line: &str) -> bool {
    line.is_empty() || line.starts_with('#') || line.starts_with("//")
}

fn keyword(line: &str) -> Option<Request> {
    let word = line.split("//").next().unwrap_or(line).trim_end();
    match word.strip_suffix('.').unwrap_or(word).trim_end() {
        "commit" => Some(Request::Commit(Vec::new())),
        "rollback" => Some(Request::Rollback),
        _ => None,
    }
}

pub fn parse(program: &Program, text: &str, line: usize) -> Result<Request, String> {
    let Some(fact) = text.strip_prefix(['+', '-']) else {
        let expected = "expected `+fact.`, `-fact.`, `commit.` or `rollback.`";
        return keyword(text).ok_or_else(|| expected.to_owned());
    };
    let checked = program.fact(fact).and_then(|fact| {
        program.relation(&fact.relation)?.require_input()?;
        Ok(Request::Edit(Edit { fact, insert: text.starts_with('+'), line }))
    });
    checked.map_err(|error| briefly(&error))
}

fn briefly(error: &calmlog::Error) -> String {
    let diagnostics = error.diagnostics();
    let Some(diagnostic) = diagnostics.first() else { return error.to_string() };
    let labels = diagnostic.labels().map(|(span, remark)| match remark {
        "" => format!(" (column {})", span.column + 1),
        _ => format!(" (column {}: {remark})", span.column + 1),
    });
    let notes = diagnostic.notes().map(|note| format!("\n  {note}"));
    diagnostic.message().to_owned() + &labels.take(1).chain(notes).collect::<String>()
}

pub fn write(console: &mut Console, database: &LiveDatabase, reply: Reply) -> Result<()> {
    let (shell, line) = (console.shell, console.line);
    match reply {
        Reply::Error(cause) => shell.alert(format_args!("error: line {line}: {cause}")),
        Reply::Rejected(bad) => {
            shell.alert(format_args!("error: line {line}: nothing changes, as line {bad} is bad"));
            writeln!(console.out, "commit.")?;
        }
        Reply::Rows(_) => unreachable!("only JSON has look-ups"),
        Reply::Committed(changes, ignored) => {
            if let Some(Edit { fact, insert, line }) = ignored.first() {
                let state = if *insert { "is there already" } else { "is not there" };
                let more = match ignored.len() {
                    1 => String::new(),
                    count => format!(" ({count} lines in all do nothing)"),
                };
                shell.note(format_args!("note: line {line}: {fact} {state}{more}"));
            }
            for relation in changed(database, changes) {
                let mut fact = Fact { relation: relation.to_owned(), row: Vec::new() };
                let removed = changes.removed::<Vec<Value>>(relation)?;
                for (sign, rows) in [('-', removed), ('+', changes.inserted(relation)?)] {
                    for row in rows {
                        fact.row = row;
                        writeln!(console.out, "{sign}{fact}.")?;
                    }
                }
            }
            for (relation, size) in console.sizes(database, changes)? {
                writeln!(console.out, "{relation}\t{size}")?;
            }
            writeln!(console.out, "commit.")?;
        }
    }
    Ok(())
}
