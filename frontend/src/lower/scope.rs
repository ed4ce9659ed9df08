//! Decides which variables of an aggregate are its own, and lowers witnesses.
//!
//! Afterwards each aggregate is the right side of an equality with a variable, its group is
//! listed, and its local variables are distinct from all others. The rules are Soufflé's:
//!
//! - A variable that the rest of the body binds is in the group, unless the aggregated value
//!   names it and the aggregate binds it too.
//! - One that is used outside, but that only a `min` or `max` binds, is a *witness*.
//!   `R(w) :- m = min x : S(x, w).` becomes `R(w) :- m = min x : S(x, v), S(y, w), y = m.`
//! - Every other one is local.

use std::mem;

use foldhash::HashMap;

use super::normal::{alternatives, push_negations};
use super::{Lowering, Result};
use crate::check::grounding::{Variables, bound};
use crate::ir::{AggregateOp, Comparison};
use crate::syntax::ast::{Aggregate, Expr, ExprKind, Formula, Operator, Variable};
use crate::syntax::walk::{Node, renaming};
use crate::{Diagnostic, Span};

/// An aggregate taken out of its literal, where `result` now stands.
struct Hoisted {
    result: Variable,
    aggregate: Aggregate,
    span: Span,
    witnesses: Variables,
}

impl Lowering {
    /// Resolves the scopes in a conjunction. `results` are computed from it, and the enclosing body
    /// has bound `given`. With `counted`, each `_` in a positive atom becomes a variable.
    pub(super) fn resolve_scopes(
        &mut self,
        body: &mut Vec<Formula>,
        results: &mut [Expr],
        given: &Variables,
        counted: bool,
    ) -> Result<()> {
        let mut hoisted = self.hoist(body, results);
        self.name_wildcards(body, results, counted);
        if hoisted.is_empty() {
            return Ok(());
        }
        let mut unbound = Variables::default();
        let known = bound(body, given.iter().chain(hoisted.iter().map(|each| &each.result)));
        let mut note = |variable: &Variable, _| {
            unbound.extend((!known.contains(variable)).then(|| variable.clone()))
        };
        body.iter().for_each(|literal| literal.for_each_variable(&mut note));
        results.iter().for_each(|result| result.for_each_variable(&mut note));
        self.find_witnesses(&mut hoisted, &known, &unbound)?;

        let groups = groups(body, given, &hoisted, &unbound)?;
        for (each, group) in hoisted.into_iter().zip(groups) {
            self.restore(each, group, body)?;
        }
        Ok(())
    }

    fn hoist(&mut self, body: &mut [Formula], results: &mut [Expr]) -> Vec<Hoisted> {
        let mut hoisted = Vec::new();
        let mut take = |node: Node<'_>| {
            if let Node::Expr(expr @ Expr { kind: ExprKind::Aggregate(_), .. }) = node {
                let (result, span) = (self.fresh(None), expr.span);
                let taken = mem::replace(&mut expr.kind, ExprKind::Variable(result.clone()));
                if let ExprKind::Aggregate(aggregate) = taken {
                    let witnesses = Variables::default();
                    hoisted.push(Hoisted { result, aggregate: *aggregate, span, witnesses });
                }
            }
        };
        body.iter_mut().for_each(|literal| literal.walk_mut(&mut take));
        results.iter_mut().for_each(|result| result.walk_mut(&mut take));
        hoisted
    }

    /// Leaves `_` only as a whole argument of an atom in the body.
    fn name_wildcards(&mut self, body: &mut [Formula], results: &mut [Expr], counted: bool) {
        let mut name = |node: Node<'_>| {
            if let Node::Expr(Expr { kind: kind @ ExprKind::Wildcard, .. }) = node {
                *kind = ExprKind::Variable(self.fresh(None));
            }
        };
        results.iter_mut().for_each(|result| result.walk_mut(&mut name));
        for literal in body {
            let (literal, keeps) = match literal {
                Formula::Not(inner, _) => (&mut **inner, true),
                positive => (positive, !counted),
            };
            match literal {
                Formula::Atom(atom) if keeps => (atom.arguments.iter_mut())
                    .filter(|argument| !matches!(argument.kind, ExprKind::Wildcard))
                    .for_each(|argument| argument.walk_mut(&mut name)),
                other => other.walk_mut(&mut name),
            }
        }
    }

    /// Makes the body of an aggregate a list of literals.
    fn flatten(&mut self, aggregate: &mut Aggregate, span: Span) -> Result<()> {
        let body = push_negations(Formula::And(mem::take(&mut aggregate.body)));
        aggregate.body = only_body(alternatives(body, &mut self.budget, span)?, span)?;
        Ok(())
    }

    /// Finds the aggregates that bind the `unbound` variables. One that only a nested aggregate
    /// binds gets a copy of that aggregate here. The original then has the witness in its group,
    /// which does not change its value.
    fn find_witnesses(
        &mut self,
        hoisted: &mut Vec<Hoisted>,
        known: &Variables,
        unbound: &Variables,
    ) -> Result<()> {
        let mut nested = Vec::new();
        for each in hoisted.iter_mut() {
            self.flatten(&mut each.aggregate, each.span)?;
            if !unbound.is_empty() {
                each.witnesses = witnesses(&each.aggregate, known, unbound);
                each.aggregate.walk(&mut |expr| {
                    if let ExprKind::Aggregate(inner) = &expr.kind {
                        nested.push(((**inner).clone(), expr.span));
                    }
                });
            }
        }
        let mut left = unbound.clone();
        hoisted.iter().flat_map(|each| &each.witnesses).for_each(|found| _ = left.remove(found));
        for (mut aggregate, span) in nested {
            self.flatten(&mut aggregate, span)?;
            let witnesses = witnesses(&aggregate, known, &left);
            if !witnesses.is_empty() {
                left.retain(|variable| !witnesses.contains(variable));
                hoisted.push(Hoisted { result: self.fresh(None), aggregate, span, witnesses });
            }
        }
        Ok(())
    }

    /// Puts an aggregate back in `body`, with its scope resolved.
    fn restore(
        &mut self,
        hoisted: Hoisted,
        group: Vec<Expr>,
        body: &mut Vec<Formula>,
    ) -> Result<()> {
        let Hoisted { result, mut aggregate, span, witnesses } = hoisted;
        let given: Variables = group.iter().filter_map(Expr::as_variable).cloned().collect();
        let mut locals: HashMap<_, _> = given.iter().map(|v| (v.clone(), v.clone())).collect();
        aggregate.walk_mut(&mut self.refreshing(&mut locals));
        let counted = self.counts_wildcards(&aggregate);
        self.resolve_scopes(&mut aggregate.body, aggregate.value.as_mut_slice(), &given, counted)?;

        // `x = count : ...` needs no second variable.
        let named = body.iter().enumerate().find_map(|(index, literal)| {
            let Formula::Compare(compare) = literal else { return None };
            let at = compare.sides.iter().position(|side| side.as_variable() == Some(&result))?;
            let other = &compare.sides[1 - at];
            let fits = compare.op == Comparison::Equal && !given.contains(other.as_variable()?);
            fits.then(|| (index, other.clone()))
        });
        let result = named.map_or(Expr::variable(result, span), |(index, variable)| {
            body.remove(index);
            variable
        });
        if let Some(value) = aggregate.value.as_ref().filter(|_| !witnesses.is_empty()) {
            let kept = given.iter().chain(&witnesses).map(|v| (locals[v].clone(), v.clone()));
            let mut kept: HashMap<_, _> = kept.collect();
            let best = Expr::variable(self.fresh(None), span);
            kept.extend(best.as_variable().cloned().zip(result.as_variable().cloned()));
            let mut copy = aggregate.body.clone();
            copy.push(Formula::equal(value.clone(), best));
            copy.iter_mut().for_each(|literal| literal.walk_mut(&mut self.refreshing(&mut kept)));
            body.extend(copy);
        }
        aggregate.group = group;
        body.push(Formula::equal(
            result,
            Expr::new(ExprKind::Aggregate(Box::new(aggregate)), span),
        ));
        Ok(())
    }

    /// A visitor that renames variables by `names`, where it enters a fresh one for any other.
    pub(super) fn refreshing(
        &mut self,
        names: &mut HashMap<Variable, Variable>,
    ) -> impl FnMut(Node<'_>) {
        renaming(move |variable| {
            let name = variable.name.clone();
            *variable = names.entry(variable.clone()).or_insert_with(|| self.fresh(name)).clone();
        })
    }

    /// Whether rows that differ only under a `_` count separately. Soufflé merges them unless the
    /// body scans one atom. That is a trap, so it gets a warning.
    fn counts_wildcards(&mut self, aggregate: &Aggregate) -> bool {
        if matches!(aggregate.op, AggregateOp::Min | AggregateOp::Max) {
            return false;
        }
        let atoms: Vec<_> =
            aggregate.body.iter().filter(|part| matches!(part, Formula::Atom(_))).collect();
        let (mut is_scan, mut seen, mut wildcard) = (atoms.len() == 1, Variables::default(), None);
        aggregate.walk(&mut |expr| {
            is_scan &=
                !matches!(expr.kind, ExprKind::Aggregate(_) | ExprKind::Apply(Operator::Range, _))
        });
        for atom in atoms {
            atom.walk(&mut |expr| match &expr.kind {
                ExprKind::Variable(variable) => is_scan &= seen.insert(variable.clone()),
                ExprKind::Wildcard => wildcard = wildcard.or(Some(expr.span)),
                _ => {}
            });
        }
        if let Some(span) = wildcard.filter(|_| !is_scan) {
            let warning = Diagnostic::warning("rows that differ only in this column count as one")
                .label(span, "in an aggregate over a join, `_` does not tell rows apart")
                .help("to count each of them, give the column a variable");
            self.schema.program.warnings.push(warning);
        }
        is_scan
    }
}

/// The one alternative of an aggregate's body.
pub fn only_body(mut bodies: Vec<Vec<Formula>>, span: Span) -> Result<Vec<Formula>> {
    if bodies.len() > 1 {
        return Err(Diagnostic::error("an aggregate cannot range over a disjunction")
            .label(span, "its body has alternatives")
            .help("give the alternatives a relation of their own"));
    }
    let zero = || Expr::new(ExprKind::Integer(0), span);
    Ok(bodies
        .pop()
        .unwrap_or_else(|| vec![Formula::compare(Comparison::NotEqual, zero(), zero(), span)]))
}

fn witnesses(aggregate: &Aggregate, known: &Variables, unbound: &Variables) -> Variables {
    if !matches!(aggregate.op, AggregateOp::Min | AggregateOp::Max) {
        return Variables::default();
    }
    bound(&aggregate.body, known).intersection(unbound).cloned().collect()
}

/// The group of each aggregate.
fn groups(
    body: &[Formula],
    given: &Variables,
    all: &[Hoisted],
    unbound: &Variables,
) -> Result<Vec<Vec<Expr>>> {
    let bound_without = |skipped: Option<usize>| {
        let others = all.iter().enumerate().filter(|(index, _)| Some(*index) != skipped);
        let found = others.flat_map(|(_, other)| other.witnesses.iter().chain([&other.result]));
        bound(body, given.iter().chain(found))
    };
    let (least, most) = (bound(body, given), bound_without(None));
    let group = |(index, Hoisted { aggregate, witnesses, .. }): (usize, &Hoisted)| {
        let (mut mentioned, mut seen) = (Vec::new(), Variables::default());
        aggregate.walk(&mut |expr| {
            let first = expr.as_variable().filter(|&variable| seen.insert(variable.clone()));
            mentioned.extend(first.map(|variable| (variable, expr)));
        });
        let late = seen.iter().any(|variable| most.contains(variable) && !least.contains(variable));
        let outside = late.then(|| bound_without(Some(index)));
        let outside = outside.as_ref().unwrap_or(&least);
        let mut in_value = Variables::default();
        if let Some(value) = &aggregate.value {
            value.for_each_variable(&mut |variable, _| _ = in_value.insert(variable.clone()));
        }
        let supplied = seen.iter().filter(|&v| outside.contains(v) && !in_value.contains(v));
        let inside = bound(&aggregate.body, supplied);
        let escapes = |v: &Variable| unbound.contains(v) && !most.contains(v) && inside.contains(v);
        if let Some((variable, expr)) = mentioned.iter().find(|(variable, _)| escapes(variable)) {
            return Err(Diagnostic::error(format!(
                "`{variable}` is bound only inside an aggregate"
            ))
            .label(expr.span, "it is used outside too, and only `min` and `max` have witnesses")
            .help(format!("to get a result for each `{variable}`, bind it by an atom outside")));
        }
        let own =
            |v: &Variable| witnesses.contains(v) || in_value.contains(v) && inside.contains(v);
        let shared = mentioned.into_iter().filter(|(v, _)| outside.contains(v) && !own(v));
        Ok(shared.map(|(_, expr)| expr.clone()).collect())
    };
    all.iter().enumerate().map(group).collect()
}
