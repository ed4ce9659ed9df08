//! What recursion rules out: negation, aggregates and counters.

use crate::ir::{Expr, Function, Polarity, Program, RelationId};
use crate::{Cycle, Diagnostic, SourceMap, Stratum, stratify};

/// A longer cycle is shown with its middle left out.
const SHOWN: usize = 12;

pub fn check_strata(program: &Program, sources: &SourceMap) -> Vec<Diagnostic> {
    match stratify(program) {
        Ok(strata) => {
            strata.iter().flat_map(|stratum| endless_counters(stratum, program)).collect()
        }
        Err(cycles) => cycles.iter().map(|cycle| explain(cycle, program, sources)).collect(),
    }
}

/// Each use of `autoinc` in a rule that reads its own stratum.
fn endless_counters(stratum: &Stratum, program: &Program) -> Vec<Diagnostic> {
    let mut errors = Vec::new();
    for rule in
        stratum.rules.iter().filter(|_| stratum.recursive).map(|&index| &program.rules[index])
    {
        let mut recursive = false;
        rule.for_each_atom(&mut |atom, _, _| {
            recursive |= stratum.relations.binary_search(&atom.relation).is_ok()
        });
        rule.for_each_expr(&mut |expr, span| {
            if recursive && matches!(expr, Expr::Call(Function::Autoinc, _)) {
                let error = Diagnostic::error("a recursive rule cannot use `autoinc`")
                    .label(span, "every derivation would give a new row");
                errors.push(
                    error.help("number the rows in a second relation, outside the recursion"),
                );
            }
        });
    }
    errors
}

fn explain(Cycle(cycle): &Cycle, program: &Program, sources: &SourceMap) -> Diagnostic {
    let name = |id: RelationId| &program[id].name;
    let written = |id: RelationId| !program[id].is_generated();
    // A cycle through a subformula is told from a relation that the user wrote.
    let start = cycle.iter().position(|step| written(step.reader)).unwrap_or(0);
    let (first, reader) = (cycle[0], name(cycle[start].reader));
    let (how, here) = match first.polarity {
        Polarity::Aggregated => ("an aggregate over itself", "aggregated here"),
        _ => ("its own negation", "negated here"),
    };
    let steps = cycle[start..].iter().chain(&cycle[..start]).filter(|step| written(step.read));
    let mut steps: Vec<_> = steps
        .map(|step| format!("{} (line {})", name(step.read), sources.locate(step.span).line))
        .collect();
    if steps.len() > SHOWN {
        steps.splice(SHOWN / 2..steps.len() - SHOWN / 2, ["...".to_owned()]);
    }
    let mut error =
        Diagnostic::error(format!("`{reader}` depends on {how}")).label(first.span, here);
    if let [_, .., last] = cycle[..]
        && written(last.read)
        && last.span != first.span
    {
        error = error.label(last.span, format!("`{}` is read here", name(last.read)));
    }
    let help = match first.polarity {
        Polarity::Aggregated => {
            "aggregate outside the recursion; to keep only the best rows inside it, use subsumption"
                .to_owned()
        }
        _ if written(first.read) && first.read != first.reader => {
            format!("derive `{}` without `{reader}`", name(first.read))
        }
        _ => "what is negated must be complete first: move it out of the recursion".to_owned(),
    };
    error.note(format!("cycle: {reader} -> {}", steps.join(" -> "))).help(help)
}
