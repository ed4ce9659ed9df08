//! A report in words, for the terminal and for the page.

use std::fmt;
use std::sync::Arc;

use anyhow::Result;
use calmlog_engine::Context;
use calmlog_engine::network::{Picture, Simulation, Transducer};
use calmlog_engine::page::{self, Page, Section};
use calmlog_engine::verify::{Bounds, Counterexample, Property, Report, Settings, Trace, Verdict};
use calmlog_frontend::ir::Program;

use super::story::{Story, abridged};
use crate::run::counted;

pub struct Findings<'a> {
    pub settings: &'a Settings,
    pub report: &'a Report,
    /// An inconsistency is here once, though it refutes two properties.
    pub refutations: Vec<Refutation<'a>>,
    /// A sentence on the partition that needs no messages, and its run.
    pub witness: Option<(&'static str, Story)>,
}

pub struct Refutation<'a> {
    pub property: Property,
    pub counterexample: &'a Counterexample,
    pub fact: String,
    pub claim: String,
    /// With the fact, and without it.
    pub runs: [Story; 2],
}

impl<'a> Findings<'a> {
    pub fn new(
        program: &Program,
        settings: &'a Settings,
        report: &'a Report,
        context: &Context,
    ) -> Result<Self> {
        // The search may have used up the limits, and these steps are known to end.
        let mut context = context.clone();
        (context.timeout, context.max_memory) = (None, None);
        let transducer = Arc::new(Transducer::new(program, &context)?);
        let story = |title: String, trace| tell(title, trace, &transducer, &context);

        let mut refutations = Vec::<Refutation>::new();
        for (property, verdict) in &report.verdicts {
            let Verdict::Refuted(counterexample) = verdict else { continue };
            let Counterexample { against, fact, with, without } = &**counterexample;
            if refutations.iter().any(|told| told.counterexample.against == *against) {
                continue;
            }
            let fact = fact.text(program, &context.values);
            let lack = match against {
                Property::CoordinationFree => "has only heartbeats, and does not",
                _ => "never does",
            };
            refutations.push(Refutation {
                property: *property,
                counterexample,
                claim: claim(*against, &fact),
                runs: [
                    story(format!("Run A outputs {fact}"), with)?,
                    story(format!("Run B {lack}"), without)?,
                ],
                fact,
            });
        }
        let mut witness = None;
        if let Some(found) = &report.witness {
            let sentence = match found.replication_fails {
                true => {
                    "Giving every node everything does not always do without messages. Here another partition does."
                }
                false => {
                    "On each input examined, giving every node everything does without messages."
                }
            };
            let title = "Heartbeats reach the whole output".to_owned();
            witness = Some((sentence, story(title, &found.run)?));
        }
        Ok(Findings { settings, report, refutations, witness })
    }

    /// Sentences on how far the search looked.
    fn extent(&self) -> Vec<String> {
        let Report { verdicts, finished, copies, values, samples, .. } = self.report;
        let mut lines = Vec::new();
        if verdicts.iter().all(|(_, v)| matches!(v, Verdict::Refuted(_) | Verdict::NotApplicable)) {
            return lines;
        }
        let searched = |bounds: &Bounds| format!("Searched to the end: {}.", describe(bounds));
        lines.extend(finished.iter().map(searched));
        if finished.is_empty() {
            lines.push("No bounds were searched to the end.".to_owned());
        }
        if !values.is_empty() {
            lines.push(format!("The values were {}.", abridged(values)));
        }
        lines.push(match copies {
            None => "Runs are fair and lose no message, and buffers have no bound.".to_owned(),
            Some(copies) => format!(
                "Runs are fair. Some were examined only with buffers that keep at most {copies} \
                 copies of a fact."
            ),
        });
        if *samples > 0 {
            lines.push(format!("Also tried at random: {}.", counted(*samples, "partition")));
        }
        lines
    }

    pub fn page(&self, program: &str) -> Page {
        let verdicts = self.report.verdicts.iter();
        let verdicts =
            verdicts.map(|(property, v)| format!("{}: {}", property.name(), explained(v)));
        let mut sections = vec![Section {
            heading: "Verdicts".to_owned(),
            notes: verdicts.chain(self.extent()).collect(),
            ..Section::default()
        }];
        sections.extend(self.refutations.iter().map(|told| Section {
            heading: told.heading(),
            notes: [told.claim.clone()].into_iter().chain(told.runs[1].ending()).collect(),
            disputed: Some(told.fact.clone()),
            runs: told.runs.iter().map(|story| story.run.clone()).collect(),
        }));
        sections.extend(self.witness.iter().map(|(sentence, story)| Section {
            heading: "Without messages".to_owned(),
            notes: vec![(*sentence).to_owned()],
            disputed: None,
            runs: vec![story.run.clone()],
        }));
        Page { title: format!("calmlog verify {program}"), sections }
    }
}

impl Refutation<'_> {
    fn heading(&self) -> String {
        format!("Not {}", self.property.name())
    }
}

impl fmt::Display for Findings<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (property, verdict) in &self.report.verdicts {
            writeln!(f, "{}: {}", property.name(), explained(verdict))?;
        }
        for told in &self.refutations {
            let [with, without] = &told.runs;
            write!(f, "\n{}. {}\n\n{with}\n{without}", told.heading(), told.claim)?;
        }
        if let Some((sentence, story)) = &self.witness {
            write!(f, "\n{sentence}\n\n{story}")?;
        }
        let extent = self.extent();
        if extent.is_empty() { Ok(()) } else { writeln!(f, "\n{}", extent.join("\n")) }
    }
}

/// Repeats a trace on the simulator, to see what each step does.
fn tell(
    title: String,
    trace: &Trace,
    transducer: &Arc<Transducer>,
    context: &Context,
) -> Result<Story> {
    let Trace { header, steps, ending } = trace;
    let mut picture = Picture::new(transducer.program(), &context.values, header);
    let mut simulation =
        Simulation::new(transducer.clone(), &header.topology, header.input.clone(), context)?;
    for step in steps {
        picture.record(step, &simulation.transition(step.node, &step.read)?);
    }
    Ok(Story { run: page::Run { title, ..picture.finish() }, ending: *ending })
}

fn describe(bounds: &Bounds) -> String {
    let count = |number: usize, noun| counted(number as u64, noun);
    let inputs = match (bounds.values, bounds.facts) {
        (None, _) => "the given input".to_owned(),
        (Some(values), None) => format!("all inputs over {}", count(values, "value")),
        (Some(values), Some(facts)) => {
            format!("inputs of up to {} over {}", count(facts, "fact"), count(values, "value"))
        }
    };
    format!("networks of up to {}, {inputs}", count(bounds.nodes, "node"))
}

fn claim(against: Property, fact: &str) -> String {
    match against {
        Property::Consistent => {
            format!("On one network and input, only some fair runs output {fact}.")
        }
        Property::TopologyIndependent => {
            format!("On one input, it depends on the network whether {fact} is output.")
        }
        Property::CoordinationFree => format!(
            "No partition of this input reaches the whole output by heartbeats alone. \
             The best misses {fact}."
        ),
        Property::Monotone => format!("One more fact in the input removes {fact} from the output."),
    }
}

/// Why there is no verdict for or against.
pub fn reason(verdict: &Verdict) -> Option<String> {
    match verdict {
        Verdict::Unknown(obstacle) => Some(obstacle.to_string()),
        Verdict::NotApplicable => Some("the program is not topology independent".to_owned()),
        Verdict::HoldsWithinBounds | Verdict::Refuted(_) => None,
    }
}

fn explained(verdict: &Verdict) -> String {
    let name = verdict.name();
    reason(verdict).map_or(name.to_owned(), |reason| format!("{name} ({reason})"))
}
