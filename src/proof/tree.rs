//! Proofs as indented trees. A step is spelled out once, and a deep tree goes on at the margin, so
//! the text is as long as the proof.

use std::collections::VecDeque;
use std::fmt::{self, Display, Formatter};

use super::{Cause, Failure, Premise, Proofs, Reason, Verdict};

/// The depth at which a tree is cut, to be continued below.
const DEEPEST: usize = 16;

struct Tree<'a, 'f> {
    proofs: &'a Proofs,
    out: &'a mut Formatter<'f>,
    /// By step.
    states: Vec<State>,
    continued: VecDeque<usize>,
    /// For each level of the current line, whether it is in the last branch.
    path: Vec<bool>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unseen,
    Below,
    Above,
}

impl Display for Proofs {
    fn fmt(&self, out: &mut Formatter<'_>) -> fmt::Result {
        let states = vec![State::Unseen; self.steps.len()];
        let mut tree =
            Tree { proofs: self, out, states, continued: VecDeque::new(), path: Vec::new() };
        for (index, verdict) in self.verdicts.iter().enumerate() {
            tree.out.write_str(if index > 0 { "\n" } else { "" })?;
            tree.verdict(verdict)?;
            while let Some(step) = tree.continued.pop_front() {
                tree.out.write_str("\n")?;
                tree.states[step] = State::Unseen;
                tree.step(step)?;
            }
        }
        Ok(())
    }
}

impl Tree<'_, '_> {
    fn verdict(&mut self, verdict: &Verdict) -> fmt::Result {
        match verdict {
            Verdict::Holds(step) => self.step(*step),
            Verdict::Fails(fact, failures) if failures.is_empty() => self.line(format_args!(
                "{fact} does not hold: it is not given, and no rule derives `{}`",
                fact.relation
            )),
            Verdict::Fails(fact, failures) => {
                self.line(format_args!("{fact} does not hold"))?;
                self.branches(failures, true, Self::failure)
            }
        }
    }

    fn step(&mut self, index: usize) -> fmt::Result {
        let step = &self.proofs.steps[index];
        let fact = &step.fact;
        match (&step.reason, self.states[index]) {
            (Reason::Input, _) => self.line(format_args!("{fact}  input")),
            (Reason::Stated, _) => self.line(format_args!("{fact}  stated in the program")),
            (_, State::Above) => self.line(format_args!("{fact}  shown above")),
            (_, State::Below) => self.line(format_args!("{fact}  shown below")),
            _ if self.path.len() >= DEEPEST => {
                self.states[index] = State::Below;
                self.continued.push_back(index);
                self.step(index)
            }
            (Reason::Rule(rule, premises), State::Unseen) => {
                self.states[index] = State::Above;
                self.line(format_args!("{fact}  by {rule}"))?;
                self.branches(premises, true, Self::premise)
            }
        }
    }

    fn premise(&mut self, premise: &Premise) -> fmt::Result {
        match premise {
            Premise::Fact(step) => self.step(*step),
            Premise::Absent(pattern) => self.line(format_args!("no {pattern}")),
            Premise::Condition(condition) => self.line(condition),
            Premise::Aggregate { condition, support, complete } => {
                self.line(condition)?;
                self.branches(support, *complete, Self::premise)?;
                self.branches(if *complete { &[] } else { &["and more"] }, true, |tree, text| {
                    tree.line(text)
                })
            }
        }
    }

    fn failure(&mut self, Failure { rule, cause }: &Failure) -> fmt::Result {
        match cause {
            Cause::Head => self.line(format_args!("{rule} has another head")),
            Cause::Missing(pattern) => self.line(format_args!("{rule} finds no {pattern}")),
            Cause::Unmet(condition) => self.line(format_args!("{rule} fails at {condition}")),
            Cause::Dropped => self.line(format_args!(
                "{rule} derives it, but subsumption, a choice or a limit keeps it out"
            )),
            Cause::Present(step) => {
                self.line(format_args!("{rule} is stopped by the fact that it negates"))?;
                self.branches(&[*step], true, |tree, step| tree.step(*step))
            }
        }
    }

    /// `ends` says that no other branches follow these.
    fn branches<T>(
        &mut self,
        items: &[T],
        ends: bool,
        show: fn(&mut Self, &T) -> fmt::Result,
    ) -> fmt::Result {
        for (index, item) in items.iter().enumerate() {
            self.path.push(ends && index + 1 == items.len());
            show(self, item)?;
            self.path.pop();
        }
        Ok(())
    }

    fn line(&mut self, text: impl Display) -> fmt::Result {
        if let Some((last, above)) = self.path.split_last() {
            above
                .iter()
                .try_for_each(|&last| self.out.write_str(if last { "   " } else { "│  " }))?;
            self.out.write_str(if *last { "└─ " } else { "├─ " })?;
        }
        writeln!(self.out, "{text}")
    }
}
