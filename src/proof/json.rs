//! Proofs as JSON. Steps refer to each other by place, so the nesting is shallow at any depth of proof.

use std::fmt::Display;

use super::{Cause, Condition, Failure, Pattern, Premise, Proofs, Reason, Step, Verdict};
use crate::{Fact, Span, Value};

impl Proofs {
    /// One object, with a line for each verdict and for each step. Values are as in [`Value::json`].
    pub fn json(&self) -> String {
        let verdicts: Vec<_> = self.verdicts.iter().map(|verdict| self.verdict(verdict)).collect();
        let steps: Vec<_> = self.steps.iter().map(step).collect();
        format!(
            "{{\"verdicts\": [\n{}\n], \"steps\": [\n{}\n]}}",
            verdicts.join(",\n"),
            steps.join(",\n")
        )
    }

    fn verdict(&self, verdict: &Verdict) -> String {
        match verdict {
            Verdict::Holds(step) => {
                format!(
                    r#"{{"fact": {}, "holds": true, "step": {step}}}"#,
                    fact(&self.steps[*step].fact)
                )
            }
            Verdict::Fails(asked, failures) => {
                let failures = array(failures.iter().map(failure));
                format!(r#"{{"fact": {}, "holds": false, "failures": {failures}}}"#, fact(asked))
            }
        }
    }
}

fn step(step: &Step) -> String {
    let reason = match &step.reason {
        Reason::Input => r#""input""#.to_owned(),
        Reason::Stated => r#""stated""#.to_owned(),
        Reason::Rule(rule, premises) => {
            format!(
                r#""rule", "rule": {}, "premises": {}"#,
                place(rule),
                array(premises.iter().map(premise))
            )
        }
    };
    format!(r#"{{"fact": {}, "by": {reason}}}"#, fact(&step.fact))
}

fn premise(stated: &Premise) -> String {
    match stated {
        Premise::Fact(step) => format!(r#"{{"step": {step}}}"#),
        Premise::Absent(absent) => format!(r#"{{"absent": {}}}"#, pattern(absent)),
        Premise::Condition(held) => format!(r#"{{"condition": {}}}"#, condition(held)),
        Premise::Aggregate { condition: held, support, complete } => {
            let (held, support) = (condition(held), array(support.iter().map(premise)));
            format!(r#"{{"aggregate": {held}, "support": {support}, "complete": {complete}}}"#)
        }
    }
}

fn failure(failure: &Failure) -> String {
    let cause = match &failure.cause {
        Cause::Head => r#""head""#.to_owned(),
        Cause::Missing(missing) => format!(r#""missing", "missing": {}"#, pattern(missing)),
        Cause::Present(step) => format!(r#""present", "step": {step}"#),
        Cause::Unmet(unmet) => format!(r#""unmet", "condition": {}"#, condition(unmet)),
        Cause::Dropped => r#""dropped""#.to_owned(),
    };
    format!(r#"{{"rule": {}, "cause": {cause}}}"#, place(&failure.rule))
}

fn fact(fact: &Fact) -> String {
    array([string(&fact.relation)].into_iter().chain(fact.row.iter().map(|v| v.json().to_string())))
}

/// `null` is the record `nil`, so any value is `{}`.
fn pattern(pattern: &Pattern) -> String {
    let field =
        |value: &Option<Value>| value.as_ref().map_or("{}".to_owned(), |v| v.json().to_string());
    array([string(&pattern.relation)].into_iter().chain(pattern.row.iter().map(field)))
}

fn condition(Condition { text, variables, value }: &Condition) -> String {
    let variable = |(name, value): &(String, Value)| format!("{}: {}", string(name), value.json());
    let variables = variables.iter().map(variable).collect::<Vec<_>>().join(", ");
    let value =
        value.as_ref().map_or(String::new(), |value| format!(r#", "value": {}"#, value.json()));
    format!(r#"{{"text": {}, "variables": {{{variables}}}{value}}}"#, string(text))
}

fn place(Span { file, line, column, .. }: &Span) -> String {
    format!(r#"{{"file": {}, "line": {line}, "column": {column}}}"#, string(file))
}

fn string(text: &str) -> String {
    Value::Symbol(text.to_owned()).json().to_string()
}

fn array(items: impl Iterator<Item = impl Display>) -> String {
    format!("[{}]", items.map(|item| item.to_string()).collect::<Vec<_>>().join(", "))
}
