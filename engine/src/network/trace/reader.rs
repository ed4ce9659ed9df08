//! Reads a trace, and checks it against a program.

use std::borrow::Cow;
use std::path::Path;

use calmlog_frontend::ir::{Program, Relation, RelationId, Role};
use foldhash::HashMap;

use super::{Header, Step, VERSION};
use crate::files::{Json, Parser, read_text};
use crate::network::{Fact, Schedule, Topology};
use crate::{Context, Error, Result, Values};

/// The steps of a trace, in order.
pub struct Reader<'a> {
    file: String,
    text: String,
    /// Where the next line starts, and the number of the one before it.
    at: usize,
    line: usize,
    facts: Facts<'a>,
    schedule: Schedule,
    topology: Topology,
}

struct Facts<'a> {
    program: &'a Program,
    values: &'a Values,
    relations: HashMap<&'a str, RelationId>,
}

/// What a fact must be where it stands, in words and as a test.
type Kind = (&'static str, fn(&Relation) -> bool);

const INPUT: Kind = ("an input", Relation::is_input);
const MESSAGE: Kind = ("a message", |relation| relation.role == Role::Message);

impl<'a> Reader<'a> {
    pub fn open(path: &Path, program: &'a Program, context: &'a Context) -> Result<(Header, Self)> {
        let (file, text) = (path.display().to_string(), read_text(path, context)?);
        let relations = program.relation_ids().map(|id| (program[id].name.as_str(), id)).collect();
        let facts = Facts { program, values: &context.values, relations };
        let (mut at, mut line) = (0, 0);
        let first = next_line(&text, &mut at, &mut line).unwrap_or_default();
        let header = header(first, &facts).map_err(|cause| Error::Data {
            place: format!("{file}:{}", line.max(1)),
            cause,
            help: None,
        })?;
        let (schedule, topology) = (header.schedule, header.topology.clone());
        Ok((header, Reader { file, text, at, line, facts, schedule, topology }))
    }

    /// The file and the line of the last step.
    pub fn place(&self) -> String {
        format!("{}:{}", self.file, self.line)
    }
}

impl Iterator for Reader<'_> {
    type Item = Result<Step>;

    fn next(&mut self) -> Option<Result<Step>> {
        let line = next_line(&self.text, &mut self.at, &mut self.line)?;
        let step = step(line, &self.facts, &self.topology).and_then(|step| match step.read.len() {
            count @ 2.. if self.schedule == Schedule::Single => {
                Err(format!("this step reads {count} facts, and `single` reads one at most"))
            }
            _ => Ok(step),
        });
        Some(step.map_err(|cause| Error::Data { place: self.place(), cause, help: None }))
    }
}

/// The next line that is not blank.
fn next_line<'t>(text: &'t str, at: &mut usize, number: &mut usize) -> Option<&'t str> {
    text[*at..].split_inclusive('\n').find(|line| {
        *at += line.len();
        *number += 1;
        !line.trim().is_empty()
    })
}

/// The keys of the object on `line`, each with the text of its value.
fn fields(line: &str) -> Result<HashMap<String, &str>, String> {
    let (mut json, mut fields) = (Json::new(line), HashMap::default());
    json.object(&mut |key, json| match fields.insert(key.to_owned(), json.skip()?) {
        None => Ok(()),
        Some(_) => Err(format!("`{key}` is given twice")),
    })?;
    json.end().map(|()| fields)
}

fn take<'t>(fields: &mut HashMap<String, &'t str>, key: &str) -> Result<Json<'t>, String> {
    fields.remove(key).map(Json::new).ok_or_else(|| format!("this line has no `{key}`"))
}

fn list<'t, T>(
    json: &mut Json<'t>,
    item: impl Fn(&mut Json<'t>) -> Result<T, String>,
) -> Result<Vec<T>, String> {
    let mut items = Vec::new();
    json.array(&mut |json| item(json).map(|item| items.push(item)))?;
    Ok(items)
}

/// The name of a node, which may be written as a number.
fn name<'t>(json: &mut Json<'t>) -> Result<Cow<'t, str>, String> {
    let text = json.skip()?;
    if text.parse::<i64>().is_ok() { Ok(text.into()) } else { Json::new(text).string() }
}

fn unknown(name: &str) -> String {
    format!("the network has no node `{name}`")
}

fn header(line: &str, facts: &Facts) -> Result<Header, String> {
    let foreign = r#"this is not the header of a trace, which starts with `{"calmlog_trace":1`"#;
    let mut fields = fields(line).map_err(|cause| format!("{foreign}: {cause}"))?;
    let version = fields.remove("calmlog_trace").ok_or(foreign)?;
    if version.parse() != Ok(VERSION) {
        return Err(format!("the trace has version {version}, and calmlog reads {VERSION}"));
    }
    let schedule = match take(&mut fields, "schedule")?.string()?.as_ref() {
        "single" => Schedule::Single,
        "rounds" => Schedule::Rounds,
        other => return Err(format!("a trace's schedule is `single` or `rounds`, not `{other}`")),
    };
    let names = list(&mut take(&mut fields, "nodes")?, |json| name(json).map(Cow::into_owned))?;
    let numbers: HashMap<_, _> = names.iter().cloned().zip(0..).collect();
    let number = |name: &str| numbers.get(name).copied().ok_or_else(|| unknown(name));
    let links =
        list(&mut take(&mut fields, "links")?, |json| match list(json, name)?.as_slice() {
            [a, b] => Ok((number(a)?, number(b)?)),
            _ => Err("a link is a list of two nodes".to_owned()),
        })?;
    let mut input = vec![Vec::new(); names.len()];
    Json::new(fields.remove("input").unwrap_or("{}")).object(&mut |node, json| {
        input[number(node)?].extend(list(json, |json| facts.read(json, INPUT))?);
        Ok(())
    })?;
    let topology = Topology::new(names, links).map_err(|error| match error {
        Error::Data { cause, .. } => cause,
        other => other.to_string(),
    })?;
    let parse = |(key, text)| Some((key, serde_json::from_str(text).ok()?));
    Ok(Header { schedule, topology, input, extra: fields.into_iter().filter_map(parse).collect() })
}

fn step(line: &str, facts: &Facts, topology: &Topology) -> Result<Step, String> {
    let mut fields = fields(line)?;
    let node = name(&mut take(&mut fields, "node")?)?;
    Ok(Step {
        node: topology.find(&node).ok_or_else(|| unknown(&node))?,
        round: fields.get("round").and_then(|text| text.parse().ok()),
        read: list(&mut take(&mut fields, "read")?, |json| facts.read(json, MESSAGE))?,
    })
}

impl Facts<'_> {
    fn read(&self, json: &mut Json, (kind, fits): Kind) -> Result<Fact, String> {
        let parts = list(json, Json::skip)?;
        let (name, fields) = parts.split_first().ok_or("a fact starts with its relation")?;
        let name = Json::new(name).string()?;
        let relation = self.relations.get(name.as_ref()).filter(|&&id| fits(&self.program[id]));
        let &relation = relation.ok_or_else(|| format!("`{name}` is not {kind} of the program"))?;
        let columns = &self.program[relation].columns;
        if fields.len() != columns.len() {
            let (wanted, found) = (columns.len(), fields.len());
            return Err(format!("`{name}` has the arity {wanted}, and this fact has {found}"));
        }
        let parser = Parser { types: &self.program.types, values: self.values };
        let row = columns.iter().zip(fields).map(|(column, text)| parser.json(column.ty, text));
        Ok(Fact { relation, row: row.collect::<Result<_, _>>()? })
    }
}
