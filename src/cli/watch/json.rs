//! The protocol for programs: a JSON object a line, and one in reply to each.

use std::io::Write;

use anyhow::Result;
use calmlog::{Fact, LiveDatabase, Program, Value};
use calmlog_engine::files::Json;
use serde_json::json;

use super::{Console, Edit, Reply, Request, changed};

/// Finds `id` even in a request that is wrong, so that the reply can carry it.
pub fn parse(
    program: &Program,
    text: &str,
    line: usize,
    id: &mut Option<String>,
) -> Result<Request, String> {
    let mut members = members(text)?;
    let mut take = |key| {
        let at = members.iter().position(|(name, _)| name == key)?;
        Some(members.remove(at).1)
    };
    *id = take("id").map(str::to_owned);
    let request = match take("lookup") {
        Some(relation) => lookup(program, relation, take("where").unwrap_or("{}"))?,
        None => {
            let mut edits = Vec::new();
            for (key, insert) in [("remove", false), ("insert", true)] {
                let facts = facts(program, take(key).unwrap_or("{}"))?;
                edits.extend(facts.into_iter().map(|fact| Edit { fact, insert, line }));
            }
            Request::Commit(edits)
        }
    };
    let known = "a request has `insert` and `remove`, or `lookup` and `where`, each once";
    members.first().map_or(Ok(request), |(key, _)| Err(format!("unexpected {key:?}: {known}")))
}

/// Each key of an object, and the text of its value.
fn members(text: &str) -> Result<Vec<(String, &str)>, String> {
    let (mut json, mut members) = (Json::new(text), Vec::new());
    json.object(&mut |key, json| json.skip().map(|value| members.push((key.to_owned(), value))))?;
    json.end().map(|()| members)
}

fn facts(program: &Program, text: &str) -> Result<Vec<Fact>, String> {
    let mut facts = Vec::new();
    for (name, rows) in members(text)? {
        let relation = program.relation(&name).map_err(|error| error.to_string())?;
        relation.require_input().map_err(|error| error.to_string())?;
        Json::new(rows).array(&mut |json| {
            let row = relation.row_from_json(json.skip()?).map_err(|error| error.to_string())?;
            facts.push(Fact { relation: name.clone(), row });
            Ok(())
        })?;
    }
    Ok(facts)
}

fn lookup(program: &Program, relation: &str, bound: &str) -> Result<Request, String> {
    let name = Json::new(relation).string()?;
    let relation = program.relation(&name).map_err(|error| error.to_string())?;
    let mut pattern = vec![None; relation.columns().len()];
    for (key, value) in members(bound)? {
        let column = relation.columns().position(|(column, _)| column == key);
        let column = column.ok_or_else(|| format!("`{name}` has no column {key:?}"))?;
        let value = relation.value_from_json(column, value).map_err(|error| error.to_string())?;
        if pattern[column].replace(value).is_some() {
            return Err(format!("the column {key:?} is given twice"));
        }
    }
    Ok(Request::Lookup(name.into_owned(), pattern))
}

pub fn write(console: &mut Console, database: &LiveDatabase, reply: Reply) -> Result<()> {
    write!(console.out, "{{")?;
    if let Some(id) = &console.id {
        write!(console.out, "\"id\": {id}, ")?;
    }
    let line = console.line;
    let error = |message: String| json!({ "line": line, "message": message });
    match reply {
        Reply::Error(cause) => write!(console.out, "\"error\": {}", error(cause))?,
        Reply::Rejected(bad) => {
            let cause = format!("nothing changes, as line {bad} is bad");
            write!(console.out, "\"error\": {}", error(cause))?;
        }
        Reply::Rows(rows) => {
            write!(console.out, "\"rows\": ")?;
            write_rows(&mut console.out, rows)?;
        }
        Reply::Committed(changes, ignored) => {
            let sizes = console.sizes(database, changes)?;
            let out = &mut console.out;
            for (key, inserted) in [("inserted", true), ("removed", false)] {
                write!(out, "\"{key}\": {{")?;
                let mut separator = "";
                for name in changed(database, changes) {
                    let rows =
                        if inserted { changes.inserted(name) } else { changes.removed(name) };
                    let mut rows = rows?.peekable();
                    if rows.peek().is_some() {
                        write!(
                            out,
                            "{}{}: ",
                            std::mem::replace(&mut separator, ", "),
                            json!(name)
                        )?;
                        write_rows(out, rows)?;
                    }
                }
                write!(out, "}}, ")?;
            }
            if !sizes.is_empty() {
                write!(out, "\"sizes\": {}, ", serde_json::Value::from_iter(sizes))?;
            }
            write!(out, "\"ignored\": {}", ignored.len())?;
        }
    }
    Ok(writeln!(console.out, "}}")?)
}

fn write_rows(out: &mut impl Write, rows: impl Iterator<Item = Vec<Value>>) -> Result<()> {
    write!(out, "[")?;
    for (index, row) in rows.enumerate() {
        let row = Value::Record(row.into_iter().collect());
        write!(out, "{}{}", if index > 0 { ", " } else { "" }, row.json())?;
    }
    Ok(write!(out, "]")?)
}
