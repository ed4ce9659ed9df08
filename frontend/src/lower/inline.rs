//! Puts the rules of `inline` relations in place of their atoms.
//!
//! The hint changes no result, but programs rely on it in two ways. A rule such as
//! `less(x, y) :- x < y.` is safe only once its caller binds the head, so it is always put in
//! place. And a view may be too large to store, so a short one with one rule is put in place of
//! its positive atoms. Any other is stored like a relation without the hint.

use foldhash::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use super::normal::{alternatives, push_negations};
use super::{Clause, Lowering, Result};
use crate::check::grounding::check_safety;
use crate::ir::RelationId;
use crate::syntax::ast::{Atom, Expr, ExprKind, Formula, Operator};
use crate::{Diagnostic, Span, limits};

/// The size in terms up to which a rule is short.
const SHORT: usize = 100;

/// The clauses of a relation that is put in place, in which others already have been.
pub struct Definition {
    clauses: Vec<Clause>,
    /// It is safe, and is stored for the atoms that are not positive.
    stored: bool,
}

impl Lowering {
    /// Finds the definitions, callees first, and drops the clauses that cannot be stored.
    pub(super) fn define_inlined(&mut self, errors: &mut Vec<Diagnostic>) {
        let mut graph = DiGraph::<(RelationId, Vec<Clause>), (), usize>::default();
        let mut nodes = HashMap::default();
        for id in self.schema.program.relation_ids().filter(|id| self.inline.contains(id)) {
            nodes.insert(id, graph.add_node((id, Vec::new())));
        }
        for clause in &self.clauses {
            let Some(&caller) = nodes.get(&self.schema.id(&clause.head.relation)) else { continue };
            graph[caller].1.push(clause.clone());
            for literal in &clause.body {
                literal.for_each_atom(&mut |atom| {
                    if let Some(&callee) = nodes.get(&self.schema.id(&atom.relation)) {
                        graph.add_edge(caller, callee, ());
                    }
                });
            }
        }
        limits::try_each(kosaraju_scc(&graph), errors, |group| match group[..] {
            [only] if !graph.contains_edge(only, only) => {
                let (id, clauses) = &mut graph[only];
                self.define(*id, std::mem::take(clauses))
            }
            _ => Ok(()),
        });
        self.clauses.retain(|clause| {
            self.definitions.get(&self.schema.id(&clause.head.relation)).is_none_or(|it| it.stored)
        });
    }

    fn define(&mut self, id: RelationId, written: Vec<Clause>) -> Result<()> {
        let mut clauses = Vec::new();
        for clause in written {
            clauses.extend(self.expand(clause)?);
        }
        let stored =
            clauses.iter().all(|it| check_safety(&it.body, &it.head.arguments, &[]).is_ok());
        let short = |clause: &Clause| {
            let whole =
                Formula::And([&[Formula::Atom(clause.head.clone())], &clause.body[..]].concat());
            let mut counts = false;
            whole.walk(&mut |expr| {
                counts |= matches!(expr.kind, ExprKind::Apply(Operator::Autoinc, _))
            });
            whole.size() <= SHORT && !counts
        };
        if !stored || matches!(&clauses[..], [only] if short(only)) {
            self.definitions.insert(id, Definition { clauses, stored });
        }
        Ok(())
    }

    /// The clauses that say the same without the relations that are put in place.
    pub(super) fn expand(&mut self, clause: Clause) -> Result<Vec<Clause>> {
        if self.definitions.is_empty() {
            return Ok(vec![clause]);
        }
        let Clause { head, body, span } = clause;
        let bodies = self.expand_body(body, false, span)?;
        Ok(bodies.into_iter().map(|body| Clause { head: head.clone(), body, span }).collect())
    }

    fn expand_body(
        &mut self,
        body: Vec<Formula>,
        aggregated: bool,
        span: Span,
    ) -> Result<Vec<Vec<Formula>>> {
        let mut parts = Vec::new();
        for mut literal in body {
            let replaced = match &mut literal {
                Formula::Atom(atom) => self.call(atom, !aggregated, &mut parts)?,
                Formula::Not(inner, span) => match &mut **inner {
                    Formula::Atom(atom) => {
                        self.call(atom, false, &mut parts)?.map(|it| it.negated(*span))
                    }
                    _ => None,
                },
                Formula::Compare(compare) => {
                    if let ExprKind::Aggregate(aggregate) = &mut compare.sides[1].kind {
                        let bodies =
                            self.expand_body(std::mem::take(&mut aggregate.body), true, span)?;
                        aggregate.body = super::scope::only_body(bodies, compare.span)?;
                    }
                    None
                }
                _ => None,
            };
            parts.push(replaced.unwrap_or(literal));
        }
        let body = push_negations(Formula::And(parts));
        self.allow_for(body.size().min(SHORT));
        alternatives(body, &mut self.budget, span)
    }

    /// What stands for `atom`, if anything does. Its arguments get variables, defined in `parts`.
    fn call(
        &mut self,
        atom: &mut Atom,
        positive: bool,
        parts: &mut Vec<Formula>,
    ) -> Result<Option<Formula>> {
        let definition = self.definitions.get(&self.schema.id(&atom.relation));
        let Some(definition) = definition.filter(|it| positive || !it.stored) else {
            return Ok(None);
        };
        let clauses = definition.clauses.clone();
        for argument in atom.arguments.iter_mut().filter(|it| it.as_variable().is_none()) {
            let variable =
                Expr { ty: argument.ty, ..Expr::variable(self.fresh(None), argument.span) };
            let value = std::mem::replace(argument, variable.clone());
            if !matches!(value.kind, ExprKind::Wildcard) {
                parts.push(Formula::equal(variable, value));
            }
        }
        let instances =
            Formula::Or(clauses.into_iter().map(|clause| self.instance(clause, atom)).collect());
        self.budget.spend(instances.size(), atom.span, "take `inline` off some relations")?;
        Ok(Some(instances))
    }

    fn instance(&mut self, Clause { head, mut body, .. }: Clause, call: &Atom) -> Formula {
        let (mut names, mut unmatched) = (HashMap::default(), Vec::new());
        for (parameter, argument) in head.arguments.into_iter().zip(&call.arguments) {
            match (parameter.as_variable(), argument.as_variable()) {
                (Some(own), Some(given)) if !names.contains_key(own) => {
                    _ = names.insert(own.clone(), given.clone())
                }
                _ => unmatched.push((argument.clone(), parameter)),
            }
        }
        let mut rename = self.refreshing(&mut names);
        body.iter_mut().for_each(|literal| literal.walk_mut(&mut rename));
        for (argument, mut parameter) in unmatched {
            parameter.walk_mut(&mut rename);
            body.push(Formula::equal(argument, parameter));
        }
        Formula::And(body)
    }
}
