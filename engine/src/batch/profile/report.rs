//! A profile as text.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use calmlog_frontend::ir::{Program, Rule, Variable, VariableId};
use calmlog_frontend::print::{Clause, Printer};

use super::{Entry, Line, Profile, Tally};
use crate::plan::Action;
use crate::sets::{Method, Work};

impl Profile {
    /// Each stratum in turn, with the steps of each rule and the bindings expected after each step.
    pub fn plans(&self) -> String {
        let entries = self.entries();
        let (mut printers, mut text) = (HashMap::new(), String::new());
        for entry in &entries.list {
            let program = &*entry.program;
            let printer =
                printers.entry(Arc::as_ptr(&entry.program)).or_insert_with(|| printer(program));
            let method = match &entry.by_rows {
                Some((rounds, _)) if entry.stratum.recursive => {
                    format!("by rows, {}", amount(*rounds, "round"))
                }
                Some(_) => "by rows".to_owned(),
                None => "by sets".to_owned(),
            };
            text += &format!("{}: {method}, {}\n", names(entry), amount(entry.rows, "row"));
            let mut tallies = entry.tallies().iter().peekable();
            for &index in &entry.stratum.rules {
                let rule = named(&program.rules[index]);
                let clause = printer.clause(&rule);
                let stated = clause.to_string().replace("\n    ", " ");
                text += &format!("  {}  {stated}\n", program.sources.locate(rule.span));
                while let Some(tally) = tallies.next_if(|tally| tally.rule == index) {
                    text += &tally.describe(&rule, &clause);
                }
                text.extend(entry.by_sets.of(index).iter().map(|work| describe(work, &rule)));
            }
        }
        text
    }

    /// A table of each rule's time and rows, the slowest first. What a stratum spends outside its
    /// rules has a line of its own.
    pub fn costs(&self) -> String {
        let mut lines = Vec::new();
        for entry in &self.entries().list {
            let (program, mut rest) = (&entry.program, entry.time);
            for (index, time, read, derived) in entry.costs() {
                let rule = &program.rules[index];
                let (place, head) =
                    (program.sources.locate(rule.span), &program[rule.head.relation].name);
                lines.push((time, grouped(read), grouped(derived), format!("{place}  {head}")));
                rest = rest.saturating_sub(time);
            }
            let how = if entry.by_rows.is_some() { "" } else { ", by sets" };
            lines.push((
                rest,
                "-".to_owned(),
                grouped(entry.rows),
                format!("storing {}{how}", names(entry)),
            ));
        }
        lines.sort_by_key(|line| std::cmp::Reverse(line.0));
        let heading = format!("{:>10}  {:>14}  {:>14}  rule\n", "seconds", "rows read", "new rows");
        lines.into_iter().fold(heading, |text, (time, read, derived, what)| {
            text + &format!("{:>10.4}  {read:>14}  {derived:>14}  {what}\n", time.as_secs_f64())
        })
    }
}

impl Entry {
    /// Each rule that has run, with its time, the rows that it read and the rows that it derived.
    fn costs(&self) -> Vec<(usize, Duration, u64, u64)> {
        let by_rows = self.tallies().iter().map(|run| (run.rule, run.time, run.read, run.derived));
        let by_sets = self.stratum.rules.iter().flat_map(|&rule| self.by_sets.of(rule));
        let mut costs: Vec<_> =
            by_rows.chain(by_sets.map(|run| (run.rule, run.time, run.read, run.derived))).collect();
        costs.dedup_by(|next, total| {
            let is_same = next.0 == total.0;
            if is_same {
                *total = (total.0, total.1 + next.1, total.2 + next.2, total.3 + next.3);
            }
            is_same
        });
        costs
    }

    fn tallies(&self) -> &[Tally] {
        self.by_rows.as_ref().map_or(&[], |(_, tallies)| tallies)
    }
}

impl Tally {
    fn describe(&self, rule: &Rule, clause: &Clause) -> String {
        let start =
            self.new.map_or(String::new(), |at| format!("    for new {}\n", clause.body[at]));
        let Some((lines, _)) = &self.plan else {
            return start + "      not run: an atom has no rows\n";
        };
        lines.iter().fold(start, |text, line| {
            let rows = format!("~{}", grouped(line.step.rows.round() as u64));
            text + &format!("      {:<10}{:<48} {rows:>14}\n", line.verb, line.object(rule, clause))
        })
    }
}

impl Line {
    fn object(&self, rule: &Rule, clause: &Clause) -> String {
        let names = |slots: &mut dyn Iterator<Item = usize>| {
            let name = |slot: usize| {
                rule.variables
                    .get(slot)
                    .map_or(Some("a constant"), |v: &Variable| v.name.as_deref())
            };
            slots.filter_map(name).collect::<Vec<_>>().join(", ")
        };
        match &self.step.action {
            Action::Literal(at) if self.key.is_empty() => clause.body[*at].clone(),
            Action::Literal(at) => {
                format!("{} by {}", clause.body[*at], names(&mut self.key.iter().copied()))
            }
            Action::Intersect { variable, atoms } => {
                let atoms: Vec<_> = atoms.iter().map(|&at| &*clause.body[at]).collect();
                format!("{} on {}", atoms.join(", "), names(&mut [variable.0].into_iter()))
            }
            Action::Distinct(variables) => names(&mut variables.iter().map(|variable| variable.0)),
            Action::Once => "the rest stops at its first match".to_owned(),
        }
    }
}

/// One way in which sets ran a rule or a part of it.
fn describe(work: &Work, rule: &Rule) -> String {
    let name = |variable: &Option<VariableId>| {
        variable.and_then(|id| rule.variables[id.0].name.as_deref()).unwrap_or("_")
    };
    let (verb, object, extent) = match &work.method {
        Method::Copy => ("copy", String::new(), amount(work.derived, "row")),
        Method::Graph { passing } => {
            let passing: Vec<_> = passing.iter().map(name).collect();
            ("condense", format!("sets of {}", passing.join(", ")), amount(work.read, "edge"))
        }
        Method::Join { order, set } => {
            let mut order: Vec<_> = order.iter().map(|one| name(one).to_owned()).collect();
            order[*set].insert_str(0, "sets of ");
            ("bind", order.join(", "), amount(work.runs, "run"))
        }
    };
    format!("      {verb:<10}{object:<48} {extent:>14}\n")
}

/// Shows the relations that rewrites made under their own names, which no program could use.
fn printer(program: &Program) -> Printer<'_> {
    let mut printer = Printer::new(program);
    program.relation_ids().for_each(|id| printer.rename(id, program[id].name.clone()));
    printer
}

/// With a name for every variable, each literal is printed by itself.
fn named(rule: &Rule) -> Rule {
    let mut rule = rule.clone();
    for (index, variable) in rule.variables.iter_mut().enumerate() {
        variable.name.get_or_insert_with(|| format!("v{index}"));
    }
    rule
}

fn names(entry: &Entry) -> String {
    let names: Vec<_> =
        entry.stratum.relations.iter().map(|&id| &*entry.program[id].name).collect();
    names.join(", ")
}

fn amount(count: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(count), if count == 1 { "" } else { "s" })
}

fn grouped(count: u64) -> String {
    match count / 1000 {
        0 => count.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), count % 1000),
    }
}
