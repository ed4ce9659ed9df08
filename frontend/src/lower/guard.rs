//! Which literals of its context a subformula takes its free variables from.
//!
//! Any that bind them would be right. More of them make the guard smaller. But a guard may end up
//! under a negation, so where it can it does without what changes: relations that are recursive
//! with the head, which would leave no strata, and state, which would hide confluence.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::Lowering;
use super::quantifiers::{free, variable};
use crate::check::Schema;
use crate::check::grounding::{Variables, bound, for_each_matched};
use crate::ir::Role;
use crate::syntax::ast::{Atom, Expr, Formula, Name, Rule};

/// For each declared relation, a number that it shares with those that it is recursive with.
pub fn recursions(rules: &[Rule], schema: &Schema) -> Vec<usize> {
    let mut graph = DiGraph::<(), (), usize>::default();
    let relations: Vec<_> = schema.program.relations.iter().map(|_| graph.add_node(())).collect();
    for rule in rules {
        let body = graph.add_node(());
        for head in rule.heads.iter().filter(|head| head.action.is_none()) {
            graph.add_edge(relations[schema.id(&head.atom.relation).0], body, ());
        }
        rule.body.for_each_atom(&mut |atom| {
            _ = graph.add_edge(body, relations[schema.id(&atom.relation).0], ())
        });
    }
    let mut numbers = vec![0; graph.node_count()];
    for (number, members) in kosaraju_scc(&graph).into_iter().enumerate() {
        members.iter().for_each(|member| numbers[member.index()] = number);
    }
    numbers.truncate(relations.len());
    numbers
}

impl Lowering {
    /// Positive literals of `context` that bind `shared`, in a rule for `head`.
    pub(super) fn guarding_literals(
        &self,
        context: &[Formula],
        shared: &[Expr],
        head: &Name,
    ) -> Vec<Formula> {
        let steady = self.has_steady_cover(context, shared, head);
        let helps = |literal: &&Formula| match literal {
            Formula::Atom(atom) => !steady || !self.changes(atom, head),
            other => matches!(other, Formula::Compare(_)),
        };
        connected(context.iter().filter(helps).cloned().collect(), shared)
    }

    /// Whether one atom of `context` binds all of `shared`, and is complete before `head` starts.
    pub(super) fn has_steady_cover(
        &self,
        context: &[Formula],
        shared: &[Expr],
        head: &Name,
    ) -> bool {
        let covers = |atom: &Atom| {
            let mut matched = Vec::new();
            atom.arguments.iter().for_each(|expr| for_each_matched(expr, &mut |v| matched.push(v)));
            shared.iter().all(|expr| matched.contains(&variable(expr)))
        };
        context.iter().any(
            |it| matches!(it, Formula::Atom(atom) if !self.changes(atom, head) && covers(atom)),
        )
    }

    fn changes(&self, atom: &Atom, head: &Name) -> bool {
        let recursion = |name: &Name| self.recursions.get(self.schema.id(name).0);
        let relation = self.schema.relation(&atom.relation);
        let is_state = matches!(relation.role, Role::Message | Role::Memory);
        is_state || relation.is_generated() || recursion(&atom.relation) == recursion(head)
    }
}

/// Those of `literals` that can be evaluated, and that a chain of variables links to `start`.
pub(super) fn connected(literals: Vec<Formula>, start: &[Expr]) -> Vec<Formula> {
    let known = bound(&literals, []);
    let mut rest: Vec<_> = literals.into_iter().map(|literal| (free(&literal), literal)).collect();
    rest.retain(|(used, _)| used.iter().all(|expr| known.contains(variable(expr))));
    let (mut reached, mut kept): (Variables, _) =
        (start.iter().map(variable).cloned().collect(), Vec::new());
    loop {
        let touches = |(used, _): &mut (Vec<Expr>, _)| {
            used.iter().any(|expr| reached.contains(variable(expr)))
        };
        let found: Vec<_> = rest.extract_if(.., touches).collect();
        if found.is_empty() {
            return kept;
        }
        for (used, literal) in found {
            reached.extend(used.iter().map(variable).cloned());
            kept.push(literal);
        }
    }
}
