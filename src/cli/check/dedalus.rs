//! The report on a Dedalus program.

use calmlog_frontend::classes::Reason;
use calmlog_frontend::dedalus::{Findings, Hazard};
use calmlog_frontend::{Diagnostic, Severity, SourceMap, Span};
use serde_json::{Value, json};

use super::json::remark;
use super::{Args, Property};
use crate::shell::{Outcome, Shell, Usage};

const ENTANGLED: &str = "the tick becomes data here";

pub(super) fn run(args: &Args, shell: &Shell) -> Outcome {
    if args.dot || args.require.iter().any(|&property| property != Property::Oblivious) {
        let usage = "for Dedalus, `check` has no `--dot`, and `--require` takes only `oblivious`";
        return Err(Usage(usage.to_owned()).into());
    }
    let source = crate::dedalus::load(std::slice::from_ref(&args.program), false, shell);
    let findings = args.or_refusal(source.and_then(|source| Ok(source.findings()?)), shell)?;
    shell.adopt(&findings.program);
    if args.json {
        shell.print(format_args!("{:#}\n", json(&findings)))?;
    } else if !shell.flags.quiet || args.require.is_empty() {
        shell.print(text(&findings, &args.program))?;
    }
    Ok(args.enforce(|_| findings.oblivious.clone(), &findings.program.sources, shell))
}

fn sentence(Hazard { is_aggregate, relation, .. }: &Hazard) -> String {
    let what = if *is_aggregate { "aggregated" } else { "negated" };
    format!("`{relation}` is {what}, and depends on when a message arrives")
}

fn json(findings: &Findings) -> Value {
    let Findings { program, located, entanglement, oblivious, hazards } = findings;
    let place = |span, sentence: &str| remark(&program.sources, Some(span), sentence);
    let warning = |it: &Diagnostic| {
        remark(&program.sources, it.labels.first().map(|it| it.span), &it.message)
    };
    let mut report = json!({
        "kind": "dedalus",
        "stratified": true,
        "located": located,
        "entanglement": !entanglement.is_empty(),
        "entangled_at": Value::from_iter(entanglement.iter().map(|&span| place(span, ENTANGLED))),
        "oblivious": oblivious.is_ok(),
        "coordination": Value::from_iter(hazards.iter().map(|it| place(it.span, &sentence(it)))),
        "not_proved": {},
        "warnings": Value::from_iter(program.warnings.iter().map(warning)),
        "errors": [],
    });
    if let Err(Reason { span, sentence }) = oblivious {
        report["not_proved"]["oblivious"] = place(*span, sentence);
    }
    report
}

fn text(findings: &Findings, name: &str) -> String {
    let Findings { program, located, entanglement, oblivious, hazards } = findings;
    let sources = &*program.sources;
    let mut text =
        format!("{name} is Dedalus, {} locations.\n\n", if *located { "with" } else { "without" });
    text += "  stratified    yes\n";
    text += if entanglement.is_empty() { "  entanglement  no\n" } else { "  entanglement  yes\n" };
    text.extend(entanglement.iter().map(|&span| quote(sources, &[(span, ENTANGLED)])));
    text += &match oblivious {
        Ok(()) => "  oblivious     yes\n".to_owned(),
        Err(Reason { span, sentence }) => {
            format!("  oblivious     no\n{}", quote(sources, &[(*span, sentence)]))
        }
    };
    if hazards.is_empty() {
        return text + "\nNothing that arrives asynchronously meets negation or an aggregate.\n";
    }
    text += "\nWhat arrives asynchronously meets negation or an aggregate here, so the result may \
             depend on delays:\n\n";
    let hazard =
        |it: &Hazard| quote(sources, &[(it.span, &sentence(it)), (it.message, "the message")]);
    text + &hazards.iter().map(hazard).collect::<String>()
}

/// Source lines with remarks, indented.
fn quote(sources: &SourceMap, remarks: &[(Span, &str)]) -> String {
    let note = Diagnostic::new(Severity::Note, "");
    let note = remarks.iter().fold(note, |note, &(span, remark)| note.label(span, remark));
    note.render(sources)
        .lines()
        .skip(1)
        .map(|line| format!("  {line}").trim_end().to_owned() + "\n")
        .collect()
}
