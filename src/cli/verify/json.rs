//! A report as JSON.

use calmlog_engine::verify::{Bounds, Inputs, Property, Verdict};
use serde_json::{Map, Value, json};

use super::findings::{Findings, reason};
use super::story::Story;

pub fn report(findings: &Findings, seconds: f64) -> Value {
    let Findings { settings, report, .. } = findings;
    let properties = report.verdicts.iter().map(|(property, verdict)| {
        (property.name().to_owned(), self::property(findings, *property, verdict))
    });
    let values = match settings.inputs {
        Inputs::Over(values) => Some(values),
        Inputs::Given(_) => None,
    };
    json!({
        "properties": Map::from_iter(properties),
        "bounds": bounds(&Bounds { nodes: settings.nodes, values, facts: None }),
        "finished": Vec::from_iter(report.finished.iter().map(bounds)),
        "buffer_copies": report.copies,
        "values": report.values,
        "states": report.states,
        "partitions": report.setups,
        "random_partitions": report.samples,
        "seconds": seconds,
    })
}

fn bounds(bounds: &Bounds) -> Value {
    json!({"nodes": bounds.nodes, "domain": bounds.values, "facts": bounds.facts})
}

fn property(findings: &Findings, property: Property, verdict: &Verdict) -> Value {
    let mut entry = json!({"verdict": verdict.name()});
    if let Some(reason) = reason(verdict) {
        entry["reason"] = reason.into();
    }
    if let Verdict::Refuted(found) = verdict
        && let Some(told) =
            findings.refutations.iter().find(|told| told.counterexample.against == found.against)
    {
        let [with, without] = told.runs.each_ref().map(run);
        entry["reason"] = told.claim.as_str().into();
        entry["counterexample"] = json!({"fact": told.fact, "with": with, "without": without});
    }
    if let (Property::CoordinationFree, Some((_, story))) = (property, &findings.witness) {
        entry["witness"] = run(story);
    }
    entry
}

fn run(Story { run, ending }: &Story) -> Value {
    let name = |node: usize| run.nodes[node].as_str();
    let input = run.nodes.iter().zip(&run.input).map(|(node, part)| (node.clone(), json!(part)));
    let steps = run.steps.iter().map(|step| json!({"node": name(step.node), "read": step.read}));
    json!({
        "nodes": run.nodes,
        "links": Vec::from_iter(run.links.iter().map(|&(a, b)| [name(a), name(b)])),
        "input": Map::from_iter(input),
        "steps": Vec::from_iter(steps),
        "ending": ending.map(|ending| ending.to_json()),
    })
}
