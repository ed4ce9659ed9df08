//! One run, told in a few lines.

use std::collections::HashSet;
use std::fmt;

use calmlog_engine::page::{Run, Step};
use calmlog_engine::verify::Ending;

use crate::run::counted;

/// Longer lists and runs are cut short. The traces and the page have everything.
const ITEMS_SHOWN: usize = 6;
const STEPS_SHOWN: usize = 40;

pub struct Story {
    pub run: Run,
    pub ending: Option<Ending>,
}

pub fn abridged(items: &[String]) -> String {
    match items.split_at_checked(ITEMS_SHOWN) {
        Some((shown, rest)) if rest.len() > 1 => {
            format!("{} and {} more", shown.join(", "), rest.len())
        }
        _ => items.join(", "),
    }
}

impl Story {
    /// Why the run outputs no more than it has.
    pub fn ending(&self) -> Option<String> {
        let stretch = |from: usize| match self.run.steps.len() {
            last if last == from + 1 => format!("step {last}"),
            last => format!("steps {} to {last}", from + 1),
        };
        self.ending.map(|ending| match ending {
            Ending::Quiescent { from } => format!(
                "Run B is quiescent: in {}, every node has a heartbeat and reads all that waits \
                 for it, and no memory changes.",
                stretch(from)
            ),
            Ending::Cycle { from } => {
                format!("Run B can repeat {} for ever, and is then fair.", stretch(from))
            }
            Ending::Idle => "In run B, further heartbeats only repeat these.".to_owned(),
        })
    }

    fn network(&self) -> String {
        let Run { nodes, links, .. } = &self.run;
        let links =
            Vec::from_iter(links.iter().map(|&(a, b)| format!("{}-{}", nodes[a], nodes[b])));
        if links.is_empty() { format!("node {} alone", nodes[0]) } else { links.join(", ") }
    }

    /// A fact that a node sends yet again is left out, or no one could see what is new.
    fn step<'a>(&self, step: &'a Step, sent: &mut HashSet<(usize, &'a str)>) -> String {
        let is_new = |fact: &&'a String| sent.insert((step.node, fact));
        let new = Vec::from_iter(step.sent.iter().filter(is_new).cloned());
        let clauses = [
            ("reads", &step.read),
            ("inserts", &step.inserted),
            ("deletes", &step.deleted),
            ("sends", &new),
            ("outputs", &step.output),
        ];
        let clauses = clauses.into_iter().filter(|(_, facts)| !facts.is_empty());
        let clauses = clauses.map(|(verb, facts)| format!("{verb} {}", abridged(facts)));
        let beat = step.read.is_empty().then(|| "has a heartbeat".to_owned());
        let again = step.sent.len() - new.len();
        let again = (again > 0).then(|| format!("sends {} again", counted(again as u64, "fact")));
        let clauses = Vec::from_iter(beat.into_iter().chain(clauses).chain(again));
        format!("node {} {}", self.run.nodes[step.node], clauses.join("; "))
    }
}

impl fmt::Display for Story {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Run { title, nodes, input, steps, .. } = &self.run;
        writeln!(f, "  {title}\n    network: {}", self.network())?;
        for (node, part) in nodes.iter().zip(input).filter(|(_, part)| !part.is_empty()) {
            writeln!(f, "    node {node} holds {}", abridged(part))?;
        }
        if input.iter().all(Vec::is_empty) {
            writeln!(f, "    the input is empty")?;
        }
        let mut sent = HashSet::new();
        for (number, step) in (1..).zip(steps).take(STEPS_SHOWN) {
            writeln!(f, "    {number:2}. {}", self.step(step, &mut sent))?;
        }
        if steps.len() > STEPS_SHOWN {
            writeln!(f, "    and {}", counted((steps.len() - STEPS_SHOWN) as u64, "more step"))?;
        }
        self.ending().map_or(Ok(()), |ending| writeln!(f, "    {ending}"))
    }
}
