//! What must hold of each parser on any bytes. Each function says whether they were accepted.

use std::fmt::Display;
use std::path::Path;
use std::sync::LazyLock;

use calmlog_engine::network::{Topology, trace};
use calmlog_engine::{Context, batch, files};
use calmlog_frontend::dedalus::Source;
use calmlog_frontend::ir::Program;
use calmlog_frontend::machine::Machine;
use calmlog_frontend::{Report, decode, parse_fact, print};

/// The name of the file in every message.
const NAME: &str = "fuzzed";

/// Has a column of every kind, and a relation for every way to read a file.
static SCHEMA: LazyLock<Program> = LazyLock::new(|| {
    let text = r#"
        .type T = A {x: float} | B {}
        .type P = [t: T, p: P]
        .decl plain, csv, json, M(n: number, u: unsigned, s: symbol, p: P)
        .input plain(filename="fuzzed")
        .input csv(filename="fuzzed", rfc4180=true, headers=true)
        .input json(filename="fuzzed", IO=jsonfile)
        .message M"#;
    compile(text).unwrap()
});

fn compile(text: &str) -> Result<Program, Report> {
    calmlog_frontend::compile(NAME, text, &Default::default())
}

/// The value, or nothing after an error that names its place.
#[track_caller]
fn placed<T>(result: Result<T, impl Display>, place: &str) -> Option<T> {
    result.map_err(|error| assert!(error.to_string().contains(place), "no place: {error}")).ok()
}

fn in_file(bytes: &[u8], read: impl FnOnce(&Path, &Context) -> bool) -> bool {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(NAME);
    std::fs::write(&path, bytes).unwrap();
    read(&path, &Context::new(1))
}

/// Decodes a source text, unless it would read other files.
fn source(bytes: &[u8]) -> Option<String> {
    decode(bytes).ok().filter(|text| !text.contains("include")).map(String::from)
}

pub fn program(bytes: &[u8]) -> bool {
    let Some(program) = source(bytes).and_then(|text| placed(compile(&text), NAME)) else {
        return false;
    };
    let printed = print::source(&program);
    compile(&printed).unwrap_or_else(|report| panic!("{report}\n{printed}"));
    let wanted: Vec<_> = program.relation_ids().collect();
    let planned = batch::Prepared::new(&program, &wanted, &Context::new(1));
    assert!(planned.is_ok() || !program.functors.is_empty());
    true
}

pub fn fact(bytes: &[u8]) -> bool {
    let read =
        |text: String| placed(parse_fact(&SCHEMA, &text, &|name| SCHEMA.find(name)), "<fact>");
    source(bytes).and_then(read).is_some()
}

pub fn dedalus(bytes: &[u8]) -> bool {
    let check = |text| Source::load(vec![(NAME.to_owned(), text)], &[])?.findings();
    source(bytes).and_then(|text| placed(check(text), NAME)).is_some()
}

pub fn machine(bytes: &[u8]) -> bool {
    source(bytes).and_then(|text| placed(Machine::parse(NAME, &text), NAME)).is_some()
}

pub fn table(bytes: &[u8]) -> bool {
    in_file(bytes, |path, context| {
        let reader = files::Reader::new(path.parent().unwrap(), context);
        SCHEMA.inputs().filter_map(|id| placed(reader.relation(&SCHEMA, &SCHEMA[id]), NAME)).count()
            > 0
    })
}

pub fn topology(bytes: &[u8]) -> bool {
    in_file(bytes, |path, context| {
        let Some(network) = placed(Topology::read(path, None, context), NAME) else { return false };
        assert!(network.links().all(|(a, b)| a.max(b) < network.size()));
        true
    })
}

pub fn trace(bytes: &[u8]) -> bool {
    in_file(bytes, |path, context| {
        let opened = placed(trace::Reader::open(path, &SCHEMA, context), NAME);
        opened.is_some_and(|(_, mut steps)| steps.all(|step| placed(step, NAME).is_some()))
    })
}
