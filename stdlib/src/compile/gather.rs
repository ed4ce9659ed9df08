//! Brings the whole input to every node, as in Lemma 5 of the paper.
//!
//! Each input becomes two relations: the node's own *part*, which the files fill, and the *whole*,
//! which the query reads. The part keeps the user's name, unless the whole needs it as an output.

use calmlog_frontend::Dependencies;
use calmlog_frontend::ir::RelationId;
use calmlog_frontend::print::{Clause, Names};

use super::Collection;
use super::draft::{Draft, declare, flag};

/// The names that the protocol for one input is written in.
struct Input {
    id: RelationId,
    part: String,
    /// Only files and the source's facts fill it, so the query can read its copy in memory.
    plain: bool,
    variables: Vec<String>,
    columns: Vec<String>,
    /// Two variables that are none of `variables`.
    node: String,
    size: String,
}

impl Input {
    /// `name` applied to `first` and the input's own variables.
    fn atom(&self, name: &str, first: &[&str]) -> String {
        let terms = first.iter().copied().chain(self.variables.iter().map(String::as_str));
        format!("{name}({})", terms.collect::<Vec<_>>().join(", "))
    }

    /// Declares `name` with a column for a node before the input's own.
    fn declare_tagged(&self, name: &str, role: &str) -> String {
        let columns = [&[format!("{}: node", self.node)], &self.columns[..]].concat();
        declare(name, &columns, Some(role))
    }
}

/// Declares the part of each input. Gives those inputs that the query needs whole.
fn split_inputs(draft: &mut Draft) -> Vec<Input> {
    let program = draft.program;
    let graph = Dependencies::of(program);
    let (mut inputs, mut lines) = (Vec::new(), Vec::new());
    for id in program.inputs() {
        let relation = &program[id];
        let mut writers = program.rules.iter().chain(&program.subsumptions);
        let plain = relation.choice.is_empty() && !writers.any(|rule| rule.head.relation == id);
        let part = match plain || !relation.is_output() {
            true => draft.rename(id, "all"),
            false => draft.name_after(id, "part"),
        };
        let mut line = vec![draft.declare_like(id, &part, None)];
        line.extend(draft.printer.inputs(id, &part));
        draft.relations[id.0].inputs = false;
        if plain {
            // The parts make up the whole, so outputting each of them outputs it.
            line.extend(draft.printer.outputs(id, &part));
            draft.relations[id.0].outputs = false;
            draft.relations[id.0].facts = false;
        }
        lines.push(line.join("  "));
        for fact in draft.printer.clauses(id).into_iter().filter(|_| plain) {
            lines.push(Clause { relation: part.clone(), ..fact }.to_string());
        }
        if plain && graph.readers(id).is_empty() {
            draft.relations[id.0].declaration = false;
            continue;
        }
        let (variables, columns) = (draft.printer.variables(id), draft.printer.columns(id));
        let mut names = Names::default();
        variables.iter().for_each(|variable| drop(names.keep(variable)));
        let (node, size) = (names.fresh("v"), names.fresh("n"));
        inputs.push(Input { id, part, plain, variables, columns, node, size });
    }
    if !lines.is_empty() {
        draft.section("This node's part of the input.");
        draft.paragraph(lines);
    }
    inputs
}

/// Floods the input. Gives the bodies that hold when the message read is a new fact.
pub(super) fn flood(draft: &mut Draft) -> Vec<String> {
    let inputs = split_inputs(draft);
    let news = inputs.iter().map(|input| {
        let (copy, known) = flood_one(draft, input);
        format!("{copy}, !{known}")
    });
    news.collect()
}

/// Gives the atoms of the message and of the memory.
fn flood_one(draft: &mut Draft, input: &Input) -> (String, String) {
    let Input { id, part, columns, .. } = input;
    draft.section(&format!("Flood {}, and keep each fact.", draft.program[*id].name));
    let copy = draft.name_after(*id, "copy");
    let known = match input.plain {
        true => draft.printer.name(*id).to_owned(),
        false => draft.name_after(*id, "known"),
    };
    let declarations =
        [declare(&copy, columns, Some("message")), declare(&known, columns, Some("memory"))];
    let [part, copy, known] = [part, &copy, &known].map(|name| input.atom(name, &[]));
    draft.paragraph(declarations.into_iter().chain([
        format!("send {copy} :- {part} ; {copy}."),
        format!("insert {known} :- {part} ; {copy}."),
    ]));
    match input.plain {
        true => draft.relations[id.0].declaration = false,
        false => draft.relations[id.0].feed = Some(known.clone()),
    }
    (copy, known)
}

/// Floods the input. Gives an atom that turns true once this node holds all of it, and not before.
pub(super) fn until_ready(draft: &mut Draft, collection: Collection) -> String {
    for own in ["Id", "All"].into_iter().filter_map(|name| draft.program.find(name)) {
        draft.rename(own, "own");
    }
    let inputs = split_inputs(draft);
    let ready = draft.printer.fresh("Ready");
    match collection {
        Collection::Counted => count(draft, &inputs, &ready),
        Collection::Acknowledged => acknowledge(draft, &inputs, &ready),
    }
    format!("{ready}()")
}

/// A part never changes, and what has arrived from a node is a subset of its part. So the two are
/// equal as soon as their sizes are.
fn count(draft: &mut Draft, inputs: &[Input], ready: &str) {
    let waiting = draft.printer.fresh("Waiting");
    let mut waits = Vec::new();
    for input in inputs {
        let Input { id, part, node: v, size: n, .. } = input;
        let [copy, from, size, due, complete] =
            ["copy", "from", "size", "due", "complete"].map(|word| draft.name_after(*id, word));
        let sized = [format!("{v}: node"), format!("{n}: number")];
        let any = vec!["_"; input.variables.len()];
        let own = format!("Id({v}), {}", input.atom(part, &[]));
        let own_size = format!("Id({v}), {n} = count : {{ {part}({}) }}", any.join(", "));
        let arrived =
            format!("count : {{ {from}({}) }}", [&[v.as_str()], &any[..]].concat().join(", "));
        let (copied, kept) = (input.atom(&copy, &[v]), input.atom(&from, &[v]));
        draft.section(&format!(
            "Flood each fact of {} under the name of its node, and how many that node has.",
            draft.program[*id].name
        ));
        draft.paragraph([
            input.declare_tagged(&copy, "message"),
            input.declare_tagged(&from, "memory"),
            declare(&size, &sized, Some("message")),
            declare(&due, &sized, Some("memory")),
            declare(&complete, &sized[..1], None),
            format!("send {copied} :- {own} ; {copied}."),
            format!("insert {kept} :- {own} ; {copied}."),
            format!("send {size}({v}, {n}) :- {own_size} ; {size}({v}, {n})."),
            format!("insert {due}({v}, {n}) :- {own_size} ; {size}({v}, {n})."),
            format!("{complete}({v}) :- {due}({v}, {n}), {n} = {arrived}."),
        ]);
        draft.relations[id.0].feed = Some(input.atom(&from, &["_"]));
        waits.push(format!("{waiting}() :- All(v), !{complete}(v)."));
    }
    draft.section("A node is ready when it has as many facts of each node as that node announced.");
    if waits.is_empty() {
        return draft.paragraph([flag(ready), format!("insert {ready}().")]);
    }
    let rule = format!("insert {ready}() :- !{waiting}().");
    draft.paragraph(
        [declare(&waiting, &[], None), flag(ready)].into_iter().chain(waits).chain([rule]),
    );
}

/// With no views, each "for all" is kept in memory and lags by a transition. That is safe: a stale
/// list of what is missing is too long, never too short, except before the first transition.
fn acknowledge(draft: &mut Draft, inputs: &[Input], ready: &str) {
    let [started, lacking, done, finished, waiting] =
        ["Started", "Lacking", "Done", "Finished", "Waiting"].map(|wish| draft.printer.fresh(wish));
    for input in inputs {
        let (copy, _) = flood_one(draft, input);
        let [ack, acked] = ["ack", "acked"].map(|word| draft.name_after(input.id, word));
        let declarations =
            [input.declare_tagged(&ack, "message"), input.declare_tagged(&acked, "memory")];
        let (v, part) = (&input.node, input.atom(&input.part, &[]));
        let (ack, acked) = (input.atom(&ack, &[v]), input.atom(&acked, &[v]));
        draft.section("Whoever keeps a fact says so, and those who started with it take note.");
        draft.paragraph(declarations.into_iter().chain([
            format!("send {ack} :- Id({v}), {copy} ; {ack}."),
            format!("insert {acked} :- {ack}, {part}."),
            format!("insert {lacking}({v}) :- {part}, All({v}), !{acked}."),
        ]));
    }
    let node = |name: &str| format!("{name}: node");
    draft.section(&format!(
        "A node tells each other node when that one has acknowledged all its facts. A node that \
         has been told so by all is ready. {lacking} and {waiting} lag by a transition, so they \
         mean nothing before {started}."
    ));
    draft.paragraph([
        declare(&done, &[node("origin"), node("holder")], Some("message")),
        declare(&lacking, &[node("holder")], Some("memory")),
        declare(&finished, &[node("origin")], Some("memory")),
        flag(&started),
        flag(&waiting),
        flag(ready),
        format!("insert {started}()."),
        format!("delete {lacking}(w) :- {lacking}(w)."),
        format!(
            "send {done}(v, w) :- {started}(), Id(v), All(w), !Id(w), !{lacking}(w) ; {done}(v, w)."
        ),
        format!("insert {finished}(v) :- Id(v) ; Id(w), {done}(v, w)."),
        format!("assign {waiting}() :- All(v), !{finished}(v)."),
        format!("insert {ready}() :- {started}(), !{waiting}()."),
    ]);
}

/// Narrows `ready` to one node, and to one transition unless a procedure needs many. Two
/// evaluations of a query that depends on order may differ, and their union would be neither.
pub(super) fn elect(draft: &mut Draft, ready: &str) -> String {
    let [outranked, turn, answered] =
        ["Outranked", "Turn", "Answered"].map(|wish| draft.printer.fresh(wish));
    draft.section("The result depends on the order of evaluation, so only the least node answers.");
    let mut lines = vec![
        declare(&outranked, &[], None),
        declare(&turn, &[], None),
        format!("{outranked}() :- Id(v), All(w), w < v."),
    ];
    if draft.program.procedure.is_some() {
        lines.push(format!("{turn}() :- {ready}, !{outranked}()."));
    } else {
        lines.insert(2, flag(&answered));
        lines.push(format!("{turn}() :- {ready}, !{outranked}(), !{answered}()."));
        lines.push(format!("insert {answered}() :- {turn}()."));
    }
    draft.paragraph(lines);
    format!("{turn}()")
}
