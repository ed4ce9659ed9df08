//! Runs that show a verdict, shortened and fit to be saved.

use serde_json::{Map, json};

use super::Property;
use super::runs::{Attempt, Examiner, FactId, Machine, Run};
use super::space::Setup;
use crate::network::trace::{Header, Step};
use crate::network::{Fact, Schedule};
use crate::{Error, Result};

/// Why a run that has not output a fact never will. Steps count from zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// From this step on, each node has a heartbeat and reads all that waits for it, and no memory
    /// changes. However the run goes on, nothing new happens.
    Quiescent { from: usize },
    /// The steps from this one on are fair, and can be repeated for ever.
    Cycle { from: usize },
    /// Each node has had heartbeats until they repeat. Only reading a message can bring more.
    Idle,
}

/// A run in which each step reads at most one fact.
#[derive(Clone, Debug)]
pub struct Trace {
    pub header: Header,
    pub steps: Vec<Step>,
    pub ending: Option<Ending>,
}

#[derive(Clone, Debug)]
pub struct Counterexample {
    /// An inconsistency also refutes `TopologyIndependent`, and is `Consistent` here even so.
    pub against: Property,
    pub fact: Fact,
    /// A run that outputs the fact.
    pub with: Trace,
    /// A run that does not, with its ending.
    pub without: Trace,
}

/// A counterexample as it is found.
pub struct Dispute {
    against: Property,
    fact: FactId,
    with: Run,
    without: Run,
}

impl Ending {
    /// The field `ending` of a trace's header. Its steps count from one.
    pub fn to_json(self) -> serde_json::Value {
        match self {
            Ending::Quiescent { from } => json!({"kind": "quiescent", "from": from + 1}),
            Ending::Cycle { from } => json!({"kind": "cycle", "from": from + 1}),
            Ending::Idle => json!({"kind": "heartbeats-repeat"}),
        }
    }
}

impl Trace {
    pub(super) fn of(machine: &Machine, run: &Run, ending: Option<Ending>) -> Result<Trace> {
        let header = Header {
            schedule: Schedule::Single,
            topology: super::topology(&run.setup.network)?,
            input: run.setup.parts(),
            extra: Map::from_iter(ending.map(|ending| ("ending".to_owned(), ending.to_json()))),
        };
        let steps = run.steps.iter().map(|step| Step {
            node: step.node,
            round: None,
            read: Vec::from_iter(machine.fact(step.read).cloned()),
        });
        Ok(Trace { header, steps: steps.collect(), ending })
    }
}

impl Dispute {
    /// Over the first fact that only `with` outputs.
    pub fn new(against: Property, machine: &Machine, with: Run, without: Run) -> Result<Dispute> {
        let Some(&fact) = machine.sorted(with.output.without(&without.output)).first() else {
            return Err(Error::Bug("real runs do not show a difference that was found".to_owned()));
        };
        Ok(Dispute { against, fact, with, without })
    }

    /// Between `run` and the plainest fair run of `reference`. If `run` outputs nothing that the
    /// other does not, it must have an ending.
    pub fn between(
        against: Property,
        examiner: &mut Examiner,
        reference: &Setup,
        run: Run,
    ) -> Attempt<Dispute> {
        let fair = Run::fair(&mut examiner.machine, reference)?;
        let (with, without) =
            if run.output.is_subset(&fair.output) { (fair, run) } else { (run, fair) };
        Ok(Dispute::new(against, &examiner.machine, with, without)?)
    }

    /// Drops every step that the argument can do without.
    pub fn conclude(self, machine: &mut Machine) -> Result<Counterexample> {
        let Dispute { against, fact, with, mut without } = self;
        let with = with.shortened(machine, |_, run| run.output.contains(fact));
        let mut ending = Some(Ending::Idle);
        if against != Property::CoordinationFree {
            without = without.shortened(machine, |machine, run| {
                !run.output.contains(fact) && run.ending(machine).is_some()
            });
            ending = without.ending(machine);
        }
        Ok(Counterexample {
            against,
            fact: machine.fact(fact).expect("a heartbeat is never output").clone(),
            with: Trace::of(machine, &with, None)?,
            without: Trace::of(machine, &without, ending)?,
        })
    }
}
