//! The ways to run a network.

use std::fmt;

use calmlog_frontend::Diagnostic;
use calmlog_frontend::classes::{Classes, Reason};

use super::Job;
use crate::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Schedule {
    /// Each transition is a heartbeat or reads one fact.
    Single,
    /// In each round, every node reads its whole buffer as one set.
    Rounds,
    /// No transitions: the network is solved as one Datalog program.
    Fixpoint,
}

/// The fastest schedule that provably gives the output of every fair `single` run.
#[derive(Clone, Debug)]
pub struct Choice {
    pub schedule: Schedule,
    /// Why the next faster one is not proved to.
    pub reason: Option<Reason>,
}

impl Schedule {
    pub fn choose(job: &Job) -> Choice {
        let (schedule, reason) = match (job.queries.first(), Classes::of(job.program)) {
            (Some(query), _) => {
                let view = &job.program[query.view];
                let sentence = format!("nothing is known of the function behind `{}`", view.name);
                (Schedule::Single, Some(Reason { span: view.span, sentence }))
            }
            (_, Classes { rounds: Err(reason), .. }) => (Schedule::Single, Some(reason)),
            (_, Classes { fixpoint: Err(reason), .. }) => (Schedule::Rounds, Some(reason)),
            _ => (Schedule::Fixpoint, None),
        };
        Choice { schedule, reason }
    }

    /// Refuses `fixpoint` where it is not provably right.
    pub(super) fn admit(self, job: &Job) -> Result<()> {
        let choice = (self == Schedule::Fixpoint).then(|| Schedule::choose(job));
        let Some(Choice { schedule, reason: Some(reason) }) = choice else { return Ok(()) };
        let refusal = Diagnostic::error("the `fixpoint` schedule is not provably right here")
            .label(reason.span, reason.sentence)
            .help(format_args!("the `{schedule}` schedule is"));
        Err(job.program.refusal(refusal).into())
    }
}

impl fmt::Display for Schedule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Schedule::Single => "single",
            Schedule::Rounds => "rounds",
            Schedule::Fixpoint => "fixpoint",
        })
    }
}
