//! Searches small networks, inputs, partitions and runs for a failure of the paper's properties.
//!
//! [`space`] lists what there is to examine, [`runs`] decides what all fair runs from one start
//! output, [`checks`] compares those outputs as each property demands, and [`search`] spends the
//! time. Whatever is claimed against a program is a pair of real runs, on the same [`Transducer`]
//! that runs networks.

mod checks;
mod evidence;
mod report;
mod runs;
mod search;
mod space;

use std::cmp::Ordering;
use std::time::Duration;

use calmlog_frontend::Diagnostic;
use calmlog_frontend::classes::Classes;
use calmlog_frontend::ir::Program;

pub use evidence::{Counterexample, Ending, Trace};
pub use report::{Bounds, Obstacle, Property, Report, Verdict, Witness};

use crate::network::{Fact, Topology, Transducer};
use crate::plan::shows_words;
use crate::{Context, Result, Word};

/// The time that a search has, unless its context has a timeout.
pub const BUDGET: Duration = Duration::from_secs(30);

/// The largest bounds that [`Settings`] may have.
pub const MOST_NODES: usize = space::Nodes::BITS as usize;
pub const MOST_VALUES: usize = 64;

#[derive(Clone, Debug)]
pub struct Settings {
    pub properties: Vec<Property>,
    /// The most nodes of a network: at least one.
    pub nodes: usize,
    pub inputs: Inputs,
}

#[derive(Clone, Debug)]
pub enum Inputs {
    /// Every input over at most this many values.
    Over(usize),
    Given(Vec<Fact>),
}

/// The program under examination.
struct Subject<'a> {
    program: &'a Program,
    classes: Classes,
    transducer: Transducer,
    /// The value that stands for each node.
    names: Vec<Word>,
    context: &'a Context,
}

/// Running out of time or memory is no error: it leaves verdicts unknown.
pub fn verify(program: &Program, settings: &Settings, context: &Context) -> Result<Report> {
    assert!((1..=MOST_NODES).contains(&settings.nodes), "the number of nodes is out of range");
    if let Some(span) = shows_words(program) {
        let error = Diagnostic::error("`ord` and `autoinc` cannot be verified")
            .label(span, "its result differs from run to run, and a search shares it among all")
            .help("compare the values themselves");
        return Err(program.refusal(error).into());
    }
    let mut context = context.clone();
    let budget = *context.timeout.get_or_insert(BUDGET);
    let subject = Subject {
        program,
        classes: Classes::of(program),
        transducer: Transducer::new(program, &context)?,
        names: topology(&space::Network::line(settings.nodes))?
            .node_words(program, &context.values)?,
        context: &context,
    };
    search::run(&subject, settings, budget)
}

fn topology(network: &space::Network) -> Result<Topology> {
    Topology::new((0..network.nodes()).map(|node| node.to_string()).collect(), network.links())
}

impl Subject<'_> {
    fn compare(&self, a: &Fact, b: &Fact) -> Ordering {
        a.compare(b, self.program, &self.context.values)
    }

    /// `facts` in the order in which users see them, each once.
    fn sorted(&self, mut facts: Vec<Fact>) -> Vec<Fact> {
        facts.sort_by(|a, b| self.compare(a, b));
        facts.dedup();
        facts
    }
}
