//! Stores computed values beside the rows that they come from, so that joins can search by them.
//!
//! - Before: `same(a, b) :- file(a), file(b), substr(a, 0, 3) = substr(b, 0, 3).`
//! - After: `same(a, b) :- @key(a, k), file(b), k = substr(b, 0, 3).` with
//!   `@key(a, k) :- file(a), k = substr(a, 0, 3).`
//!
//! The fields of a record count as computed too. It is done where neither of two atoms could search
//! the other, and where the new rows of a recursive atom could not search another one.

use std::collections::BTreeSet;

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{
    Atom, Column, Comparison, Expr, Literal, LiteralKind, Program, Rule, Term, VariableId,
};

use super::{add_atom, add_relation, is_plain, mentions, pick};
use crate::plan::{effects, positive};
use crate::scalar::Computation;

/// Longer bodies are left alone, since every pair of atoms is looked at.
const MOST_LITERALS: usize = 64;

type Variables = BTreeSet<VariableId>;

/// What follows from the row of one atom, without reading a relation.
struct Reach {
    /// The place of the atom.
    at: usize,
    recursive: bool,
    own: Variables,
    known: Variables,
    /// The places of the literals that run, in order, each with the variables that it binds.
    steps: Vec<(usize, Variables)>,
}

pub(super) fn store_keys(program: &mut Program, strata: &[Stratum]) {
    for stratum in strata {
        let is_own = |atom: &Atom| stratum.relations.binary_search(&atom.relation).is_ok();
        let may_add_rounds = is_plain(program, stratum);
        for &index in &stratum.rules {
            let body = &program.rules[index].body;
            if body.len() > MOST_LITERALS
                || !body.iter().any(computes)
                || body.iter().any(effects::has_state)
            {
                continue;
            }
            let mut rule = name_keys(program.rules[index].clone());
            // A relation made here is recursive if the atom that it replaces was.
            let mut made = Vec::new();
            loop {
                let is_recursive = |atom: &Atom| is_own(atom) || made.contains(&atom.relation);
                let reaches: Vec<_> = (0..rule.body.len())
                    .filter_map(|at| Reach::of(&rule, at, &is_recursive))
                    .collect();
                let mut candidates: Vec<_> =
                    reaches.iter().filter(|reach| may_add_rounds || !reach.recursive).collect();
                candidates.sort_by_key(|reach| reach.recursive);
                let with_keys = |&reach| {
                    Some((reach, reaches.iter().find_map(|other| Reach::keys(reach, other))?))
                };
                let Some((reach, keys)) = candidates.iter().find_map(with_keys) else { break };
                let stored = reach.store(keys, &mut rule, program);
                made.extend(reach.recursive.then_some(stored.head.relation));
                program.rules.push(stored);
                program.rules[index] = rule.clone();
            }
        }
    }
}

fn computes(literal: &Literal) -> bool {
    match &literal.kind {
        LiteralKind::Compare { op: Comparison::Equal, left, right, .. } => {
            matches!(left, Expr::Call(..)) || matches!(right, Expr::Call(..))
        }
        kind => matches!(kind, LiteralKind::Compound { .. }),
    }
}

/// Turns each `f(x) = g(y)` into `k = f(x), k = g(y)`.
fn name_keys(mut rule: Rule) -> Rule {
    for at in 0..rule.body.len() {
        if let LiteralKind::Compare {
            op: op @ Comparison::Equal,
            ty,
            left: left @ Expr::Call(..),
            right: right @ Expr::Call(..),
        } = rule.body[at].kind.clone()
        {
            let key = Expr::Variable(rule.add_variable(None, ty));
            let span = rule.body[at].span;
            let equal = |right| Literal {
                kind: LiteralKind::Compare { op, ty, left: key.clone(), right },
                span,
            };
            rule.body[at] = equal(left);
            rule.body.push(equal(right));
        }
    }
    rule
}

impl Reach {
    fn of(rule: &Rule, at: usize, is_recursive: &dyn Fn(&Atom) -> bool) -> Option<Reach> {
        let atom = positive(&rule.body[at])?;
        let own: Variables = atom.variables().collect();
        let (mut known, mut steps) = (own.clone(), Vec::<(usize, Variables)>::new());
        while let Some(next) = (0..rule.body.len()).find(|&next| {
            let literal = &rule.body[next];
            !matches!(literal.kind, LiteralKind::Range { .. })
                && steps.iter().all(|step| step.0 != next)
                && known.iter().any(|&variable| mentions(literal, variable))
                && Computation::is_ready(literal, &|variable| known.contains(&variable))
        }) {
            let mut binds = Variables::new();
            rule.body[next].for_each_variable(&mut |v| binds.extend(known.insert(v).then_some(v)));
            steps.push((next, binds));
        }
        Some(Reach { at, recursive: is_recursive(atom), own, known, steps })
    }

    /// The computed variables by which `other` could search this atom, if it needs them to.
    fn keys(&self, other: &Reach) -> Option<Variables> {
        let searches = |from: &Reach, to: &Reach| !from.known.is_disjoint(&to.own);
        let needs = !searches(other, self) && (other.recursive || !searches(self, other));
        Some(&self.known & &other.known).filter(|keys| needs && !keys.is_empty())
    }

    /// Moves the atom, the steps to `keys` and their guards to a new rule, and returns that.
    fn store(&self, mut wanted: Variables, rule: &mut Rule, program: &mut Program) -> Rule {
        wanted.extend(&self.own);
        let mut moved = vec![self.at];
        for (at, binds) in self.steps.iter().rev() {
            if !binds.is_disjoint(&wanted) {
                rule.body[*at].for_each_variable(&mut |variable| _ = wanted.insert(variable));
                moved.push(*at);
            }
        }
        for (at, _) in self.steps.iter().filter(|(_, binds)| binds.is_empty()) {
            let mut guards = effects::is_pure(&rule.body[*at]);
            rule.body[*at].for_each_variable(&mut |variable| guards &= wanted.contains(&variable));
            moved.extend(guards.then_some(*at));
        }
        let body = pick(&rule.body, &moved);
        let mut places = 0..;
        rule.body.retain(|_| places.next().is_some_and(|at| !moved.contains(&at)));
        wanted.retain(|&variable| {
            rule.head.variables().any(|v| v == variable)
                || rule.body.iter().any(|l| mentions(l, variable))
        });

        let like = positive(&body[0]).map_or(rule.head.relation, |atom| atom.relation);
        let columns = wanted.iter().map(|v| Column::new("", rule.variables[v.0].ty)).collect();
        let relation =
            add_relation(program, format!("@keyed.{}", program[like].name), columns, like);
        let terms: Vec<_> = wanted.into_iter().map(Term::Variable).collect();
        add_atom(rule, relation, terms.clone());
        Rule {
            head: Atom { relation, terms },
            body,
            variables: rule.variables.clone(),
            span: rule.span,
        }
    }
}
