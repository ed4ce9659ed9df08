//! Finds rules that derive values which they were not given.
//!
//! Without them a run has finitely many facts to choose from. With them it still has, unless such
//! a rule lies on a cycle: of rules, or through memory, messages or assignments.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::{Proof, Reason};
use crate::ir::{AggregateOp, Comparison, Expr, Function, Literal, LiteralKind};
use crate::ir::{Program, Role, Rule, Term};
use crate::{Dependencies, Span};

pub(super) struct Invention {
    pub invents_nothing: Proof,
    pub finite: Proof,
}

pub(super) fn find(program: &Program, graph: &Dependencies) -> Invention {
    let repeats = program.is_transducer() || program.procedure.is_some();
    let component = components(program, graph);
    let mut invention = Invention { invents_nothing: Ok(()), finite: Ok(()) };
    for rule in &program.rules {
        let Some(span) = invented_at(rule) else { continue };
        if invention.invents_nothing.is_ok() {
            invention.invents_nothing = Err(Reason::new(span, "this computes a new value"));
        }
        if let Some(span) = has_state(program, rule).filter(|_| repeats) {
            invention.finite = Err(Reason::new(span, "this can give a new value every time"));
            break;
        }
        let mut feeds_itself = false;
        rule.for_each_atom(&mut |atom, _, _| {
            feeds_itself |= component[atom.relation.0] == component[rule.head.relation.0]
        });
        if feeds_itself {
            let sentence = "this computes a new value, which can come back to the same rule";
            invention.finite = Err(Reason::new(span, sentence));
            break;
        }
    }
    invention
}

/// The literal that calls `autoinc` or a functor with state, if one does.
fn has_state(program: &Program, rule: &Rule) -> Option<Span> {
    let mut found = None;
    rule.for_each_expr(&mut |expr, span| match expr {
        Expr::Call(Function::Autoinc, _) => found = Some(span),
        Expr::Call(Function::User(id), _) if program.functors[id.0].stateful => found = Some(span),
        _ => {}
    });
    found
}

/// The strongly connected component of each relation, with the edges that cross time.
fn components(program: &Program, dependencies: &Dependencies) -> Vec<usize> {
    let mut edges: Vec<_> = dependencies.all().map(|edge| (edge.read.0, edge.reader.0)).collect();
    for id in program.relation_ids() {
        if let Role::Send(target) | Role::Insert(target) | Role::Delete(target) = program[id].role {
            edges.push((id.0, target.0));
        }
    }
    for statement in program.procedure.iter().flatten() {
        statement.for_each_assignment(&mut |target, source| edges.push((source.0, target.0)));
    }
    edges.extend(program.relation_ids().map(|id| (id.0, id.0)));
    let mut component = vec![0; program.relations.len()];
    let graph = DiGraph::<(), (), usize>::from_edges(edges);
    for (index, members) in kosaraju_scc(&graph).into_iter().enumerate() {
        members.into_iter().for_each(|member| component[member.index()] = index);
    }
    component
}

/// The literal that computes a column of the head, if one does.
fn invented_at(rule: &Rule) -> Option<Span> {
    let mut copied = vec![false; rule.variables.len()];
    mark_copies(&rule.body, &mut copied);
    let invented = rule.head.variables().find(|variable| !copied[variable.0])?;
    let binds = |literal: &&Literal| {
        let mut mentions = false;
        literal.for_each_variable(&mut |variable| mentions |= variable == invented);
        mentions && !matches!(literal.kind, LiteralKind::Negated(_))
    };
    Some(rule.body.iter().find(binds).map_or(rule.span, |literal| literal.span))
}

/// Marks the variables that can only hold a constant, a stored value or a part of one.
fn mark_copies(body: &[Literal], copied: &mut [bool]) {
    let is_copy = |expr: &Expr, copied: &[bool]| match expr {
        Expr::Variable(variable) => copied[variable.0],
        Expr::Constant(_) => true,
        Expr::Call(..) => false,
    };
    loop {
        let before = copied.to_vec();
        for literal in body {
            match &literal.kind {
                LiteralKind::Atom(atom) => atom.variables().for_each(|v| copied[v.0] = true),
                LiteralKind::Compare { op: Comparison::Equal, left, right, .. } => {
                    for (side, other) in [(left, right), (right, left)] {
                        if let Expr::Variable(variable) = side {
                            copied[variable.0] |= is_copy(other, copied);
                        }
                    }
                }
                LiteralKind::Compound { whole, fields, .. } if copied[whole.0] => {
                    fields.iter().filter_map(Term::variable).for_each(|v| copied[v.0] = true)
                }
                LiteralKind::Aggregate(aggregate) => {
                    if let (AggregateOp::Min | AggregateOp::Max, Some(value)) =
                        (aggregate.op, &aggregate.value)
                    {
                        let mut inside = copied.to_vec();
                        mark_copies(&aggregate.body, &mut inside);
                        copied[aggregate.result.0] |= is_copy(value, &inside);
                    }
                }
                _ => {}
            }
        }
        if before == copied {
            return;
        }
    }
}
