//! The report for people.

use calmlog_frontend::classes::{Proof, Reason};
use calmlog_frontend::{Diagnostic, Severity, Span};

use super::{Findings, theorems};

/// Where a row's verdict starts.
const MARGIN: usize = 18;
const WIDTH: usize = 100;

struct Page<'a> {
    findings: &'a Findings<'a>,
    text: String,
    /// Each place is quoted once.
    quoted: Vec<Span>,
}

pub(super) fn report(findings: &Findings, name: &str) -> String {
    let Findings { program, classes } = findings;
    let mut page = Page { findings, text: String::new(), quoted: Vec::new() };
    let schedule = findings.schedule();
    if program.is_transducer() {
        page.text += &format!("{name} is a transducer.\n\n");
        page.row("local language", &classes.language.to_string());
        page.verdict("uses Id", &classes.without_id, "no", "yes");
        page.verdict("uses All", &classes.without_all, "no", "yes");
        page.verdict("oblivious", &classes.oblivious, "yes", "no");
        page.verdict("inflationary", &classes.inflationary, "yes", "not proved");
        page.verdict("monotone", &classes.monotone, "yes", "not proved");
        page.verdict("confluent", &classes.confluent, "yes", "not proved");
        page.invention();
        let faster = if classes.rounds.is_ok() { &classes.fixpoint } else { &classes.rounds };
        page.verdict(
            "auto schedule",
            &classes.repeatable.clone().and(faster.clone()),
            schedule,
            schedule,
        );
    } else {
        page.text += &format!("{name} is a query.\n\n");
        page.row("language", &classes.language.to_string());
        page.invention();
        let distributed = format!("{schedule}, with `run --distribute`");
        page.verdict("auto schedule", &classes.repeatable, &distributed, schedule);
        page.text += "\nCan each output be computed without coordination?\n\n";
        for (id, proof) in &classes.outputs {
            page.verdict(&program[*id].name, proof, "yes: it is monotone", "not proved");
        }
        if classes.outputs.is_empty() {
            page.text += "  It has no `.output` or `.printsize`.\n";
        }
    }
    page.text += "\nWhat follows, by the paper of Ameloot, Neven and Van den Bussche:\n\n";
    for conclusion in theorems::conclusions(findings) {
        page.wrap("  - ", 4, conclusion);
    }
    page.text
}

impl Page<'_> {
    fn row(&mut self, name: &str, verdict: &str) {
        self.wrap(&format!("{:MARGIN$}", format!("  {name} ")), MARGIN, verdict);
    }

    fn verdict(&mut self, name: &str, proof: &Proof, proved: &str, otherwise: &str) {
        let Err(Reason { span, sentence }) = proof else { return self.row(name, proved) };
        let sources = &self.findings.program.sources;
        if self.quoted.contains(span) {
            return self.row(name, &format!("{otherwise}: {sentence} ({})", sources.locate(*span)));
        }
        self.quoted.push(*span);
        self.row(name, &format!("{otherwise}: {sentence}"));
        let quotation = Diagnostic::new(Severity::Note, "").label(*span, "").render(sources);
        for line in quotation.trim_end().lines().skip(1).filter(|line| line.trim() != "|") {
            self.text += &format!("{:MARGIN$}{line}\n", "");
        }
    }

    fn invention(&mut self) {
        let classes = &self.findings.classes;
        match classes.finite {
            Ok(()) => {
                self.verdict("invents values", &classes.invents_nothing, "no", "finitely many")
            }
            Err(_) => self.verdict("invents values", &classes.finite, "no", "perhaps without end"),
        }
    }

    /// Fills lines with `text`: the first after `lead`, the others after `indent` spaces.
    fn wrap(&mut self, lead: &str, indent: usize, text: &str) {
        let mut line = lead.to_owned();
        for (index, word) in text.split(' ').enumerate() {
            if index > 0 && line.len() + 1 + word.len() > WIDTH {
                self.text += &(std::mem::replace(&mut line, " ".repeat(indent)) + "\n");
            } else if index > 0 {
                line.push(' ');
            }
            line += word;
        }
        self.text += &(line + "\n");
    }
}
