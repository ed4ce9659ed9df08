//! The paper's constructive proofs, as translations from a checked program to source text.
//!
//! From a query to a transducer there are two halves. [`gather`] brings the whole input to every
//! node. Then the query runs there: as views, or a step at a time on the [`machine`]. The way back
//! is [`alone`]: a topology-independent transducer computes its query on a network of one node.

mod alone;
mod draft;
mod gather;
mod job;
mod machine;
mod steps;

use std::borrow::Cow;

use calmlog_frontend::classes::Classes;
use calmlog_frontend::ir::{Branch, Guarantee, Program, TypeDef};
use calmlog_frontend::{Diagnostic, FileId, Options, Report};

use job::Job;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Transducer(Collection),
    Oblivious,
    Nonrecursive,
    Ucq,
    Datalog,
    Procedure,
}

/// How a node learns that it holds the whole input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Collection {
    /// Each node floods how many facts it has.
    #[default]
    Counted,
    /// Each node acknowledges each fact, as in the paper. It needs no aggregate.
    Acknowledged,
}

const TRUSTS_TOPOLOGY: &str = "It is taken on trust that the source is topology independent. \
    `calmlog verify` searches for a counterexample.";

/// The source text of a program of the kind `target` that computes what `program` does.
pub fn compile(program: &Program, target: Target) -> Result<String, Report> {
    let program = match target {
        Target::Datalog | Target::Procedure => Cow::Borrowed(program),
        _ => for_any_network(program),
    };
    let job = Job::new(&program);
    match target {
        Target::Transducer(collection) => Ok(job.transducer(collection)?.finish()),
        Target::Oblivious => job.oblivious(),
        Target::Nonrecursive => job.nonrecursive(),
        Target::Ucq => job.ucq(),
        Target::Datalog => job.datalog(),
        Target::Procedure => job.procedure(),
    }
}

/// The transducer that computes `query`, marked with its [`guarantee`].
pub fn distribute(query: &Program) -> Result<Program, Report> {
    let query = &*for_any_network(query);
    let mut draft = Job::new(query).transducer(Collection::Counted)?;
    let running = draft.running.take();
    let name = format!("{} (distributed)", query.sources.name(FileId(0)));
    let transducer = reparse(&name, &draft.finish())?;
    let running = running.and_then(|name| transducer.find(&name));
    // Whatever there is to warn of has been said of the query.
    Ok(Program { guarantee: guarantee(query), running, warnings: Vec::new(), ..transducer })
}

/// The fastest schedule that is right for the result of [`distribute`].
///
/// Every node comes to hold the same input however messages are batched, so rounds are safe.
/// Without a procedure or an elected node, the rules that test for absence wait until what they
/// test is complete. The network is then one stratified program.
pub fn guarantee(query: &Program) -> Guarantee {
    let stratified = query.procedure.is_none() && Classes::of(query).order_free.is_ok();
    if stratified { Guarantee::Fixpoint } else { Guarantee::Rounds }
}

/// Whether the transducer for a query answers from whatever has arrived, without waiting.
pub fn floods(query: &Classes) -> bool {
    [&query.monotone, &query.order_free, &query.ends_on_parts].iter().all(|proof| proof.is_ok())
}

/// Many a query calls the vertices of its own graph `node`. That they are numbers must not tie it
/// to networks whose nodes are.
fn for_any_network(program: &Program) -> Cow<'_, Program> {
    if !program.numeric_nodes || program.is_transducer() {
        return Cow::Borrowed(program);
    }
    let mut query = Program { numeric_nodes: false, ..program.clone() };
    let mut lists: Vec<_> = query.relations.iter_mut().map(|r| &mut r.columns).collect();
    for definition in &mut query.types {
        match definition {
            TypeDef::Record { fields, .. } => lists.push(fields),
            TypeDef::Adt { branches, .. } => {
                lists.extend(branches.iter_mut().map(|Branch { fields, .. }| fields))
            }
        }
    }
    lists.into_iter().flatten().for_each(|column| column.is_node = false);
    Cow::Owned(query)
}

fn reparse(name: &str, text: &str) -> Result<Program, Report> {
    calmlog_frontend::compile(name, text, &Options::default()).map_err(|mut report| {
        let bug = "this is a bug in calmlog: it refuses a program that it wrote";
        report.diagnostics.insert(0, Diagnostic::error(bug));
        report
    })
}
