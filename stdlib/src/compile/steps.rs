//! A sequence of steps, with jumps, that a node takes one a transition.
//!
//! Each step has a flag in memory, which is up for one transition. A step does the same whether or
//! not a message is read, so any fair run takes the steps in order.
//!
//! To start afresh, a new fact raises `Restart` in the very transition that stores it. While that
//! is up no step has a successor and the last has no effect. So a run of steps that reaches the end
//! saw one unchanging input from its first step on.

use calmlog_frontend::print::Clause;

use super::draft::{Draft, flag};

#[derive(Clone, Copy)]
pub(super) enum Start<'a> {
    /// Once, when this atom holds.
    When(&'a str),
    /// In the first transition, and again whenever one of these bodies holds.
    Afresh(&'a [String]),
}

pub(super) struct Step {
    pub comment: String,
    /// Declarations and views, as they stand.
    pub lines: Vec<String>,
    /// Each holds only while the step's flag is up.
    pub clauses: Vec<Clause>,
    /// The steps that may follow, each under a literal or always.
    pub next: Vec<(Option<String>, usize)>,
}

pub(super) fn clause(
    keyword: &'static str,
    to: &str,
    terms: Vec<String>,
    body: Vec<String>,
) -> Clause {
    Clause { keyword: Some(keyword), relation: to.to_owned(), terms, body, needs: Vec::new() }
}

/// Inserts or deletes a relation with no columns.
pub(super) fn set(keyword: &'static str, flag: &str) -> Clause {
    clause(keyword, flag, Vec::new(), Vec::new())
}

/// Writes `steps`, of which there is at least one.
pub(super) fn write(draft: &mut Draft, start: Start, mut steps: Vec<Step>) {
    let flags: Vec<_> =
        (1..=steps.len()).map(|number| draft.printer.fresh(&format!("Step{number}"))).collect();
    let guard = set_off(draft, start, &flags[0]);
    if let Some(last) = steps.last_mut() {
        last.clauses.iter_mut().for_each(|clause| clause.body.extend(guard.clone()));
        last.next.clear();
    }
    for (index, Step { comment, lines, mut clauses, next }) in steps.into_iter().enumerate() {
        let own = &flags[index];
        clauses.push(set("delete", own));
        for (condition, to) in next {
            let body = condition.into_iter().chain(guard.clone()).collect();
            clauses.push(Clause { body, ..set("insert", &flags[to]) });
        }
        clauses.iter_mut().for_each(|clause| clause.body.insert(0, format!("{own}()")));
        draft.section(&format!("Step {}: {comment}.", index + 1));
        let lines = [flag(own)].into_iter().chain(lines);
        draft.paragraph(lines.chain(clauses.iter().map(Clause::to_string)));
    }
}

/// Writes what raises the flag `first`. Gives a literal without which no step may follow another.
fn set_off(draft: &mut Draft, start: Start, first: &str) -> Option<String> {
    let begun = draft.printer.fresh("Begun");
    match start {
        Start::When(gate) => {
            draft.section("The steps below are taken once, one in each transition.");
            draft.paragraph([
                flag(&begun),
                format!("insert {begun}() :- {gate}."),
                format!("insert {first}() :- {gate}, !{begun}()."),
            ]);
            None
        }
        Start::Afresh(news) => {
            let restart = draft.printer.fresh("Restart");
            draft.section("The steps below take a transition each. A new fact starts them afresh.");
            let lines = [
                flag(&begun),
                flag(&restart),
                format!("insert {begun}()."),
                format!("insert {first}() :- {restart}()."),
                format!("assign {restart}() :- !{begun}()."),
            ];
            let restarts = news.iter().map(|body| format!("insert {restart}() :- {body}."));
            draft.paragraph(lines.into_iter().chain(restarts));
            Some(format!("!{restart}()"))
        }
    }
}
