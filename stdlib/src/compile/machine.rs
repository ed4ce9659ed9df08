//! Runs a query at one node, a step a transition, as in Lemma 5(3) of the paper.
//!
//! Each step has a flag in memory, which is up for one transition. A step replaces a relation by
//! deleting all of it and inserting the new rows: a row that is in both stays, as it should. A step
//! does the same whether or not a message is read, so any fair run takes the steps in order.
//!
//! To start afresh, a new fact raises `Restart` in the very transition that stores it. While that
//! is up no step has a successor and nothing is output. So a run of steps that reaches the output
//! saw one unchanging input from its first step, which empties the procedure's relations.

use std::collections::BTreeSet;

use calmlog_frontend::ir::{Condition, RelationId, Role, Statement};
use calmlog_frontend::print::Clause;
use calmlog_frontend::{Dependencies, Stratum, stratify};

use super::draft::{Draft, flag};

#[derive(Clone, Copy)]
pub(super) enum Start<'a> {
    /// Once, when this atom holds.
    When(&'a str),
    /// In the first transition, and again whenever one of these bodies holds.
    Afresh(&'a [String]),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Views {
    Kept,
    /// Each is computed into memory by steps of its own.
    Stored,
}

struct Step {
    comment: String,
    declarations: Vec<String>,
    /// Each holds only while the step's flag is up.
    clauses: Vec<Clause>,
    /// The steps that may follow, each under a literal or always.
    next: Vec<(Option<String>, usize)>,
}

struct Machine<'d, 'a> {
    draft: &'d mut Draft<'a>,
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

    let mut machine = Machine::new(draft, statements);
    machine.declare_relations(start, views);
    if let Start::Afresh(_) = start {
        let clauses = program.with_role(Role::Assigned).map(|id| machine.empty(id)).collect();
        machine.push("forget the last attempt".to_owned(), clauses);
    }
    machine.compute(&program.relation_ids().collect::<Vec<_>>(), false);
    machine.run(statements);
    machine.compute(&results, true);

    let copies = results.iter().zip(&outputs).map(|(&id, (name, _))| machine.copy(id, name));
    let mut copies: Vec<_> = copies.collect();
    let (first, guard) = machine.start(start);
    copies.iter_mut().for_each(|copy| copy.body.extend(guard.clone()));
    let last = machine.push("output the result".to_owned(), copies);
    last.declarations.extend(outputs.into_iter().map(|(_, declaration)| declaration));
    last.next.clear();
    machine.write_steps(&first, guard);
}

impl<'d, 'a> Machine<'d, 'a> {
    fn new(draft: &'d mut Draft<'a>, statements: &[Statement]) -> Self {
        let program = draft.program;
        let graph = Dependencies::of(program);
        let mut inlined = vec![false; program.relations.len()];
        for statement in statements {
            statement.for_each_assignment(&mut |_, source| {
                if program[source].is_generated() && graph.readers(source).is_empty() {
                    inlined[source.0] = true;
                    draft.relations[source.0].declaration = false;
                }
            });
        }
        Machine { draft, graph, strata: Vec::new(), inlined, steps: Vec::new() }
    }

    fn declare_relations(&mut self, start: Start, views: Views) {
        let draft = &mut *self.draft;
        let program = draft.program;
        let mut computed = vec![false; program.relations.len()];
        if !draft.unwritten().is_empty() {
            draft.section("The relations of the query.");
        }
        let mut lines = Vec::new();
        for id in draft.unwritten() {
            if program[id].role == Role::Assigned || views == Views::Stored {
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
            let line = self.draft.program.sources.locate(statement.span()).line;
            match statement {
                Statement::Assign { target, source, .. } => {
                    self.compute(&[*source], true);
                    let name = self.draft.printer.name(*target).to_owned();
                    let mut clauses = vec![self.empty(*target)];
                    match self.inlined[source.0] {
                        true => clauses.extend(self.insertions(*source, &name)),
                        false => clauses.push(self.copy(*source, &name)),
                    }
                    self.push(format!("assign to {name}"), clauses);
                }
                Statement::While { condition: Condition::Change, body, .. } => {
                    let mut assigned = BTreeSet::new();
                    statement.for_each_assignment(&mut |target, _| _ = assigned.insert(target));
                    self.while_change(&Vec::from_iter(assigned), |machine| machine.run(body));
                }
                Statement::While { condition: Condition::Holds(view), body, .. } => {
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
        let changed = self.draft.printer.fresh("Changed");
        let raise = |body| clause("insert", &changed, Vec::new(), body);
        let mut declarations = vec![flag(&changed)];
        let mut remember = vec![clause("delete", &changed, Vec::new(), Vec::new())];
        let mut compare = Vec::new();
        for &id in watched {
            let before = self.draft.name_after(id, "before");
            let (now, then) = (self.draft.printer.atom(id), self.draft.atom_like(id, &before));
            declarations.push(self.draft.declare_like(id, &before, Some("memory")));
            let terms = self.draft.printer.variables(id);
            remember.push(clause("delete", &before, terms, vec![then.clone()]));
            remember.push(self.copy(id, &before));
            compare.push(raise(vec![now.clone(), format!("!{then}")]));
            compare.push(raise(vec![then, format!("!{now}")]));
        }
        self.push("note the state at the top of a loop".to_owned(), remember).declarations =
            declarations;
        body(self);
        self.push(format!("compare with the state at step {}", top + 1), compare);
        let end = self.steps.len() + 1;
        self.push("go round again if it has changed".to_owned(), Vec::new()).next =
            vec![(Some(format!("{changed}()")), top), (Some(format!("!{changed}()")), end)];
    }

    fn push(&mut self, comment: String, clauses: Vec<Clause>) -> &mut Step {
        let index = self.steps.len();
        let next = vec![(None, index + 1)];
        self.steps.push(Step { comment, declarations: Vec::new(), clauses, next });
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

    /// Writes what sets the machine off. Gives the body under which the first step follows, and a
    /// literal without which no other does.
    fn start(&mut self, start: Start) -> (String, Option<String>) {
        let draft = &mut *self.draft;
        let begun = draft.printer.fresh("Begun");
        match start {
            Start::When(gate) => {
                draft.section("The steps below are taken once, one in each transition.");
                draft.paragraph([flag(&begun), format!("insert {begun}() :- {gate}.")]);
                (format!("{gate}, !{begun}()"), None)
            }
            Start::Afresh(news) => {
                let restart = draft.printer.fresh("Restart");
                draft.section(
                    "The steps below take a transition each. A new fact starts them afresh.",
                );
                let lines = [
                    flag(&begun),
                    flag(&restart),
                    format!("insert {begun}()."),
                    format!("assign {restart}() :- !{begun}()."),
                ];
                let restarts = news.iter().map(|body| format!("insert {restart}() :- {body}."));
                draft.paragraph(lines.into_iter().chain(restarts));
                (format!("{restart}()"), Some(format!("!{restart}()")))
            }
        }
    }

    fn write_steps(self, first: &str, guard: Option<String>) {
        let Machine { draft, steps, .. } = self;
        let flags: Vec<_> =
            (1..=steps.len()).map(|number| draft.printer.fresh(&format!("Step{number}"))).collect();
        draft.paragraph([format!("insert {}() :- {first}.", flags[0])]);
        for (index, Step { comment, declarations, mut clauses, next }) in
            steps.into_iter().enumerate()
        {
            clauses.push(clause("delete", &flags[index], Vec::new(), Vec::new()));
            for (condition, to) in next {
                let body = condition.into_iter().chain(guard.clone()).collect();
                clauses.push(clause("insert", &flags[to], Vec::new(), body));
            }
            clauses
                .iter_mut()
                .for_each(|clause| clause.body.insert(0, format!("{}()", flags[index])));
            draft.section(&format!("Step {}: {comment}.", index + 1));
            let declarations = [flag(&flags[index])].into_iter().chain(declarations);
            draft.paragraph(declarations.chain(clauses.iter().map(Clause::to_string)));
        }
    }
}

fn clause(keyword: &'static str, relation: &str, terms: Vec<String>, body: Vec<String>) -> Clause {
    Clause { keyword: Some(keyword), relation: relation.to_owned(), terms, body, needs: Vec::new() }
}
