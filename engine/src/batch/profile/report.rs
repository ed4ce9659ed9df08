//! A profile as text.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use calmlog_frontend::ir::{Program, Rule, Variable};
use calmlog_frontend::print::{Clause, Printer};

use super::{Entry, Line, Profile, Tally};
use crate::plan::Action;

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
            }
        }
        text
    }

    /// A table of each rule's time and rows, the slowest first. What a stratum spends outside its
    /// rules has a line of its own, and so has a stratum that was evaluated by sets.
    pub fn costs(&self) -> String {
        let mut lines = Vec::new();
        for entry in &self.entries().list {
            let (program, mut rest) = (&entry.program, entry.time);
            for tallies in entry.tallies().chunk_by(|a, b| a.rule == b.rule) {
                let rule = &program.rules[tallies[0].rule];
                let time: Duration = tallies.iter().map(|tally| tally.time).sum();
                let total = |count: fn(&Tally) -> u64| grouped(tallies.iter().map(count).sum());
                let what = format!(
                    "{}  {}",
                    program.sources.locate(rule.span),
                    program[rule.head.relation].name
                );
                lines.push((time, total(|tally| tally.read), total(|tally| tally.derived), what));
                rest = rest.saturating_sub(time);
            }
            let what = match &entry.by_rows {
                Some(_) => format!("storing {}", names(entry)),
                None => {
                    let place = |&rule: &usize| {
                        program.sources.locate(program.rules[rule].span).to_string()
                    };
                    let places: Vec<_> = entry.stratum.rules.iter().map(place).collect();
                    format!("{}  {}, by sets", places.join(" "), names(entry))
                }
            };
            lines.push((rest, "-".to_owned(), grouped(entry.rows), what));
        }
        lines.sort_by_key(|line| std::cmp::Reverse(line.0));
        let heading = format!("{:>10}  {:>14}  {:>14}  rule\n", "seconds", "rows read", "new rows");
        lines.into_iter().fold(heading, |text, (time, read, derived, what)| {
            text + &format!("{:>10.4}  {read:>14}  {derived:>14}  {what}\n", time.as_secs_f64())
        })
    }
}

impl Entry {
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
