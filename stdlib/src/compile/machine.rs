//! Turns a query into [`steps`] that one node takes, as in Lemma 5(3) of the paper.
//!
//! A step replaces a relation by deleting all of it and inserting the new rows: a row that is in
//! both stays, as it should. That costs the whole relation. So inside a loop, where views are
//! allowed, two views hold the rows to gain and to lose, and a pass costs only what it changes.

use std::collections::BTreeSet;

use calmlog_frontend::ir::{Condition, RelationId, Role, Statement};
use calmlog_frontend::print::Clause;
use calmlog_frontend::{Dependencies, Stratum, stratify};

use super::draft::{Draft, declare, flag};
use super::steps::{self, Start, Step, clause, set};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Views {
    Kept,
    /// Each is computed into memory by steps of its own.
    Stored,
}

struct Machine<'d, 'a> {
    draft: &'d mut Draft<'a>,
    views: Views,
    graph: Dependencies,
    /// The strata that steps compute, and whether each reads what the procedure assigns.
    strata: Vec<(Stratum, bool)>,
    /// By relation: it is the formula of one assignment, whose step takes its rules.
    inlined: Vec<bool>,
    steps: Vec<Step>,
}

/// Writes all that remains of the source.
pub(super) fn write(draft: &mut Draft, start: Start, views: Views) {
    let program = draft.program;
    let statements = program.procedure.as_deref().unwrap_or_default();
    let results: Vec<_> = program.outputs().filter(|id| draft.relations[id.0].outputs).collect();
    let outputs: Vec<_> =
        results.iter().map(|&id| draft.divert_outputs(id, Some("memory"))).collect();

    let mut machine = Machine::new(draft, statements, views);
    machine.declare_relations(start);
    if let Start::Afresh(_) = start {
        let clauses = program.with_role(Role::Assigned).map(|id| machine.empty(id)).collect();
        machine.push("forget the last attempt".to_owned(), clauses);
    }
    machine.compute(&program.relation_ids().collect::<Vec<_>>(), false);
    machine.run(statements);
    machine.compute(&results, true);
    let copies = results.iter().zip(&outputs).map(|(&id, (name, _))| machine.copy(id, name));
    let last = machine.push("output the result".to_owned(), copies.collect());
    last.lines.extend(outputs.into_iter().map(|(_, declaration)| declaration));

    let Machine { draft, mut steps, .. } = machine;
    if let (Some(_), [first, .., last]) = (&program.procedure, &mut steps[..]) {
        let running = draft.printer.fresh("Running");
        first.lines.push(flag(&running));
        first.clauses.push(set("insert", &running));
        last.clauses.push(set("delete", &running));
        draft.running = Some(running);
    }
    steps::write(draft, start, steps);
}

impl<'d, 'a> Machine<'d, 'a> {
    fn new(draft: &'d mut Draft<'a>, statements: &[Statement], views: Views) -> Self {
        let program = draft.program;
        let graph = Dependencies::of(program);
        let mut inlined = vec![false; program.relations.len()];
        let whole =
            |s: &&Statement| views == Views::Stored || matches!(s, Statement::Assign { .. });
        for statement in statements.iter().filter(whole) {
            statement.for_each_assignment(&mut |_, source| {
                if program[source].is_generated() && graph.readers(source).is_empty() {
                    inlined[source.0] = true;
                    draft.relations[source.0].declaration = false;
                }
            });
        }
        Machine { draft, views, graph, strata: Vec::new(), inlined, steps: Vec::new() }
    }

    fn declare_relations(&mut self, start: Start) {
        let draft = &mut *self.draft;
        let program = draft.program;
        let mut computed = vec![false; program.relations.len()];
        if !draft.unwritten().is_empty() {
            draft.section("The relations of the query.");
        }
        let mut lines = Vec::new();
        for id in draft.unwritten() {
            if program[id].role == Role::Assigned || self.views == Views::Stored {
                let constant = draft.is_constant(id);
                computed[id.0] = program[id].role == Role::Plain && !constant;
                lines.extend(draft.stored(id, constant));
            }
        }
        draft.paragraph(lines);
        draft.views(if let Start::When(gate) = start { Some(gate) } else { None });

        let changing = self.graph.affected_by(program.with_role(Role::Assigned));
        for stratum in stratify(program).expect("a checked program is stratified") {
            let first = stratum.relations[0].0;
            if computed[first] {
                self.strata.push((stratum, changing[first]));
            }
        }
    }

    fn run(&mut self, statements: &[Statement]) {
        for statement in statements {
            match statement {
                Statement::Assign { target, source, .. } => self.assign(*target, *source),
                Statement::While { condition: Condition::Change, body, .. } => {
                    let mut assigned = BTreeSet::new();
                    statement.for_each_assignment(&mut |target, _| _ = assigned.insert(target));
                    self.while_change(&Vec::from_iter(assigned), |machine| machine.run(body));
                }
                Statement::While { condition: Condition::Holds(view), body, span } => {
                    let line = self.draft.program.sources.locate(*span).line;
                    let top = self.steps.len();
                    self.compute(&[*view], true);
                    let (test, holds) = (self.steps.len(), self.draft.printer.atom(*view));
                    self.push(format!("test the condition of the loop on line {line}"), Vec::new());
                    self.steps[test].next[0].0 = Some(holds.clone());
                    self.run(body);
                    let end = self.steps.len();
                    let jumps = self.steps[test..].iter_mut().flat_map(|step| &mut step.next);
                    jumps.filter(|(_, to)| *to == end).for_each(|(_, to)| *to = top);
                    self.steps[test].next.push((Some(format!("!{holds}")), end));
                }
            }
        }
    }

    fn assign(&mut self, target: RelationId, source: RelationId) {
        self.compute(&[source], true);
        let name = self.draft.printer.name(target).to_owned();
        let index = self.steps.len();
        self.push(format!("assign to {name}"), Vec::new());
        if self.inlined[source.0] {
            self.steps[index].clauses =
                [vec![self.empty(target)], self.insertions(source, &name)].concat();
        } else {
            self.replace(index, target, &name, source);
        }
    }

    /// Has the step `index` make the memory `name`, whose columns are those of `like`, equal to
    /// `source`. Gives bodies of which one holds exactly when the two differ.
    fn replace(
        &mut self,
        index: usize,
        like: RelationId,
        name: &str,
        source: RelationId,
    ) -> [Vec<String>; 2] {
        let (draft, step) = (&mut *self.draft, &mut self.steps[index]);
        let terms = draft.printer.variables(like);
        let [old, new] = [name, draft.printer.name(source)].map(|name| draft.atom_like(like, name));
        let sides = [("insert", "gained", &new, &old), ("delete", "lost", &old, &new)];
        sides.map(|(keyword, word, present, absent)| {
            if self.views == Views::Stored {
                step.clauses.push(clause(keyword, name, terms.clone(), vec![present.clone()]));
                return vec![present.clone(), format!("!{absent}")];
            }
            let view = draft.printer.fresh(&format!("{name}_{word}"));
            let atom = draft.atom_like(like, &view);
            step.lines.push(draft.declare_like(like, &view, None));
            step.lines.push(format!("{atom} :- {present}, !{absent}."));
            step.clauses.push(clause(keyword, name, terms.clone(), vec![atom]));
            vec![format!("{view}({})", vec!["_"; terms.len()].join(", "))]
        })
    }

    /// Brings up to date the stored views that `roots` need: those that change, or the others.
    fn compute(&mut self, roots: &[RelationId], changing: bool) {
        let needed = self.graph.needed_by(roots.iter().copied());
        for (Stratum { relations, recursive, .. }, changes) in self.strata.clone() {
            if changes != changing || !needed[relations[0].0] {
                continue;
            }
            let names: Vec<_> = relations.iter().map(|&id| self.draft.printer.name(id)).collect();
            let each = relations.iter().zip(&names);
            let rules: Vec<_> = each.flat_map(|(&id, name)| self.insertions(id, name)).collect();
            let emptied: Vec<_> = relations.iter().map(|&id| self.empty(id)).collect();
            let names = names.join(", ");
            if recursive {
                self.push(format!("empty {names}"), emptied);
                self.while_change(&relations, |machine| {
                    machine.push(format!("apply the rules of {names} once"), rules);
                });
            } else {
                self.push(format!("compute {names}"), [emptied, rules].concat());
            }
        }
    }

    /// Repeats the steps that `body` adds until they leave `watched` as it was.
    fn while_change(&mut self, watched: &[RelationId], body: impl FnOnce(&mut Self)) {
        let top = self.steps.len();
        self.push("note the state at the top of a loop".to_owned(), Vec::new());
        let mut differences = Vec::new();
        for &id in watched {
            let before = self.draft.name_after(id, "before");
            self.steps[top].lines.push(self.draft.declare_like(id, &before, Some("memory")));
            differences.extend(self.replace(top, id, &before, id));
        }
        body(self);

        let changed = self.draft.printer.fresh("Changed");
        let raise = differences.into_iter().map(|body| Clause { body, ..set("insert", &changed) });
        let mut lines = Vec::new();
        if self.views == Views::Kept {
            lines.push(declare(&changed, &[], None));
            lines.extend(raise.map(|clause| Clause { keyword: None, ..clause }.to_string()));
        } else {
            let clauses = raise.collect();
            self.steps[top].clauses.push(set("delete", &changed));
            self.push(format!("compare with the state at step {}", top + 1), clauses).lines =
                vec![flag(&changed)];
        }
        let end = self.steps.len() + 1;
        let last = self.push("go round again if the state has changed".to_owned(), Vec::new());
        last.lines = lines;
        last.next = vec![(Some(format!("{changed}()")), top), (Some(format!("!{changed}()")), end)];
    }

    fn push(&mut self, comment: String, clauses: Vec<Clause>) -> &mut Step {
        let index = self.steps.len();
        let next = vec![(None, index + 1)];
        self.steps.push(Step { comment, lines: Vec::new(), clauses, next });
        &mut self.steps[index]
    }

    fn empty(&self, id: RelationId) -> Clause {
        let printer = &self.draft.printer;
        clause("delete", printer.name(id), printer.variables(id), vec![printer.atom(id)])
    }

    fn copy(&self, from: RelationId, to: &str) -> Clause {
        let printer = &self.draft.printer;
        clause("insert", to, printer.variables(from), vec![printer.atom(from)])
    }

    /// The clauses of `id`, inserting into `to`.
    fn insertions(&self, id: RelationId, to: &str) -> Vec<Clause> {
        let clauses = self.draft.clauses(id).into_iter();
        clauses.map(|Clause { terms, body, .. }| clause("insert", to, terms, body)).collect()
    }
}
