//! Gives an atom a relation of its own where a delta query would otherwise do needless work.
//!
//! **Projections** drop the columns that nothing reads. Then a change that leaves the projection as
//! it was goes no further, and a negated atom is a set that can be subtracted.
//!
//! - Before: `busy(n) :- job(n, _), up(n).`
//! - After: `busy(n) :- has_job(n), up(n).` with `has_job(n) :- job(n, _).`
//!
//! **Computed keys** are stored beside the row that gives them, so that a change to the other side
//! of the join finds its partners without a scan.
//!
//! - Before: `gap(x) :- num(x), y = x + 1, !num(y).`
//! - After: `gap(x) :- next(x, y), !num(y).` with `next(x, y) :- num(x), y = x + 1.`

use calmlog_frontend::ir::{Atom, Expr, Literal, LiteralKind, Rule, Term, VariableId};

use super::Gate;
use super::delta::reading;
use super::lower::{Group, Lowered, runnable};

impl Lowered {
    /// Rewrites a rule of `group`. A view of one of its members becomes a member too.
    pub(super) fn add_views(&mut self, rule: &mut Rule, group: &mut Group) {
        let joins = rule.body.iter().filter_map(reading).count() > 1;
        while joins && let Some((at, computations)) = computed_key(rule) {
            let mut body = vec![rule.body.remove(at)];
            rule.body.retain(|literal| !computations.contains(literal));
            body.extend(computations);
            let mut variables = Vec::new();
            body.iter().for_each(|literal| literal.for_each_variable(&mut |v| variables.push(v)));
            variables.sort();
            variables.dedup();
            let span = body[0].span;
            let view = self.helper(rule, variables.into_iter().map(Term::Variable).collect(), body);
            rule.body.push(Literal { kind: LiteralKind::Atom(view.head.clone()), span });
            self.add_view(view, group);
        }

        // Under a fold each variable counts, whether or not anything reads it.
        let counted = matches!(group.gate, Gate::Fold(..));
        let mut mentions = vec![usize::from(counted); rule.variables.len()];
        rule.head.variables().for_each(|variable| mentions[variable.0] += 1);
        for literal in &rule.body {
            literal.for_each_variable(&mut |variable| mentions[variable.0] += 1);
        }
        for at in 0..rule.body.len() {
            let (atom, negated) = match &rule.body[at].kind {
                LiteralKind::Atom(atom) if joins || counted => (atom, false),
                LiteralKind::Negated(atom) => (atom, true),
                _ => continue,
            };
            if let Some(view) = self.project(rule, atom, &mentions, group) {
                rule.body[at].kind =
                    if negated { LiteralKind::Negated(view) } else { LiteralKind::Atom(view) };
            }
        }
    }

    /// `None` if every column of the atom matters.
    fn project(
        &mut self,
        rule: &Rule,
        atom: &Atom,
        mentions: &[usize],
        group: &mut Group,
    ) -> Option<Atom> {
        let mut kept = Vec::new();
        let renumber = |term: &Term| match term.variable() {
            Some(variable) if mentions[variable.0] == 1 => Term::Wildcard,
            Some(_) => {
                let number = kept.iter().position(|other| other == term).unwrap_or_else(|| {
                    kept.push(term.clone());
                    kept.len() - 1
                });
                Term::Variable(VariableId(number))
            }
            None => term.clone(),
        };
        let shape =
            Atom { relation: atom.relation, terms: atom.terms.iter().map(renumber).collect() };
        if !shape.terms.contains(&Term::Wildcard) {
            return None;
        }
        if let Some(&relation) = self.projections.get(&shape) {
            return Some(Atom { relation, terms: kept });
        }
        let body = vec![Literal { kind: LiteralKind::Atom(atom.clone()), span: rule.span }];
        let view = self.helper(rule, kept, body);
        let head = view.head.clone();
        self.projections.insert(shape, head.relation);
        self.add_view(view, group);
        Some(head)
    }

    fn add_view(&mut self, view: Rule, group: &mut Group) {
        if reading(&view.body[0]).is_some_and(|(atom, _)| self.open[atom.relation.0]) {
            self.open[view.head.relation.0] = true;
            group.members.push(view.head.relation);
            group.rules.push(view);
        } else {
            self.add_group(view, Gate::Distinct);
        }
    }
}

/// An atom from whose variables alone a column of another is computed, and the computations that
/// lead there.
fn computed_key(rule: &Rule) -> Option<(usize, Vec<Literal>)> {
    let is_function = |literal: &&Literal| {
        matches!(literal.kind, LiteralKind::Compare { .. } | LiteralKind::Compound { .. })
    };
    let mut is_column = vec![false; rule.variables.len()];
    for (atom, _) in rule.body.iter().filter_map(reading) {
        atom.variables().for_each(|variable| is_column[variable.0] = true);
    }
    rule.body.iter().enumerate().find_map(|(at, literal)| {
        let LiteralKind::Atom(atom) = &literal.kind else { return None };
        let literals = [literal].into_iter().chain(rule.body.iter().filter(is_function));
        let mut computations = runnable(rule, literals).0.split_off(1);

        // A variable is derived if the atom's own columns cannot be recovered from it.
        let mut bound: Vec<_> = atom.variables().collect();
        let (mut derived, mut needed) = (Vec::new(), 0);
        for (index, computation) in computations.iter().enumerate() {
            let (mut fresh, mut reads, mut reads_derived) = (Vec::new(), false, false);
            computation.for_each_variable(&mut |variable| match bound.contains(&variable) {
                true => {
                    (reads, reads_derived) = (true, reads_derived || derived.contains(&variable))
                }
                false => fresh.push(variable),
            });
            let one_way = match &computation.kind {
                LiteralKind::Compare { left, right, .. } => {
                    matches!(left, Expr::Call(..)) || matches!(right, Expr::Call(..))
                }
                LiteralKind::Compound { whole, .. } => bound.contains(whole),
                _ => false,
            };
            if reads && one_way || reads_derived {
                derived.extend(&fresh);
                if fresh.iter().any(|variable| is_column[variable.0]) {
                    needed = index + 1;
                }
            }
            bound.extend(fresh);
        }
        computations.truncate(needed);
        (needed > 0).then_some((at, computations))
    })
}
