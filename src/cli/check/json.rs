//! The report for programs.

use calmlog::Severity;
use calmlog_frontend::classes::Reason;
use calmlog_frontend::{SourceMap, Span};
use clap::ValueEnum;
use serde_json::{Map, Value, json};

use super::{Findings, Property, theorems};

pub(super) fn report(findings: &Findings) -> Value {
    let Findings { program, classes } = findings;
    let sources = &program.sources;
    let reason = |Reason { span, sentence }: &Reason| remark(sources, Some(*span), sentence);
    let outputs = classes.outputs.iter().map(|(id, proof)| {
        let verdict =
            json!({ "monotone": proof.is_ok(), "reason": proof.as_ref().err().map(reason) });
        (program[*id].name.clone(), verdict)
    });
    let warnings = program.warnings.iter().map(|warning| {
        remark(sources, warning.labels.first().map(|label| label.span), &warning.message)
    });
    let mut report = json!({
        "kind": if program.is_transducer() { "transducer" } else { "query" },
        "language": classes.language.to_string(),
        "uses_id": classes.uses_id,
        "uses_all": classes.uses_all,
        "invents_values": classes.invents_nothing.is_err(),
        "schedule": findings.schedule(),
        "outputs": Map::from_iter(outputs),
        "conclusions": theorems::conclusions(findings),
        "not_proved": {},
        "warnings": Value::from_iter(warnings),
        "errors": [],
    });
    for &property in Property::value_variants() {
        let (key, proof) = (property.name().replace('-', "_"), findings.proof(property));
        report[&key] = proof.is_ok().into();
        if let Err(why) = proof {
            report["not_proved"][&key] = reason(&why);
        }
    }
    report
}

/// The report on a program that does not load.
pub(super) fn refusal(error: &anyhow::Error) -> Value {
    let report = error.downcast_ref().cloned().map(|it| calmlog_engine::Error::Program(it).into());
    let public = report.as_ref().or(error.downcast_ref());
    let diagnostics = public.map_or(Vec::new(), calmlog::Error::diagnostics);
    let remarks = |severity| {
        let remark = |diagnostic: &calmlog::Diagnostic| match diagnostic.labels().next() {
            Some((calmlog::Span { file, line, column, .. }, _)) => {
                json!({ "message": diagnostic.message(), "file": file, "line": line, "column": column })
            }
            None => json!({ "message": diagnostic.message() }),
        };
        Value::from_iter(diagnostics.iter().filter(|d| d.severity() == severity).map(remark))
    };
    match diagnostics.is_empty() {
        true => json!({ "errors": [{ "message": format!("{error:#}") }], "warnings": [] }),
        false => {
            json!({ "errors": remarks(Severity::Error), "warnings": remarks(Severity::Warning) })
        }
    }
}

pub(super) fn remark(sources: &SourceMap, span: Option<Span>, message: &str) -> Value {
    let Some(span) = span else { return json!({ "message": message }) };
    let place = sources.locate(span);
    json!({
        "message": message,
        "file": place.file,
        "line": place.line,
        "column": place.column,
        "text": sources.snippet(span),
    })
}
