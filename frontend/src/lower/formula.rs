//! First-order formulas, as stratified rules.
//!
//! With negations pushed in and variables made distinct, a formula is a conjunction of literals,
//! disjunctions and negated quantifiers. Each of the last two becomes a relation over its free
//! variables, which is defined in the same way.
//!
//! - Before: `Safe(x) := Node(x), forall y (Edge(x, y) -> Good(y)).`
//! - After: `Safe(x) :- Node(x), !@part(x).` and `@part(x) :- Edge(x, y), !Good(y).`
//!
//! A part need only be right on the bindings that its context allows. So a variable that the part
//! does not bound, but the context does, is taken from a *guard*: some of the context's positive
//! literals, projected on the variables that they share with the part. Only a variable that
//! nothing bounds is taken from the active domain.

use super::domain::Domain;
use super::guard::connected;
use super::normal::{measure, push_negations};
use super::quantifiers::{Scope, bounded_by, free, variable};
use super::{Clause, Lowering, Result};
use crate::check::grounding::{Variables, bound};
use crate::check::infer_types;
use crate::ir::{Column, Role, Type};
use crate::syntax::ast::{Atom, Expr, ExprKind, Formula, Name};
use crate::{Span, limits};

/// A conjunction with up to this many alternatives is multiplied out, and so needs no parts.
const ALTERNATIVES: usize = 16;

/// The lowering of one formula.
struct Translation<'a> {
    lowering: &'a mut Lowering,
    domain: Domain,
    /// The relation in the head, as written.
    head: Name,
    span: Span,
}

impl Lowering {
    /// Adds the rules that derive the rows of `head := body` into `target`.
    pub(super) fn formula(
        &mut self,
        mut head: Atom,
        body: Formula,
        target: Name,
        span: Span,
    ) -> Result<()> {
        let given: Variables =
            free(&Formula::Atom(head.clone())).iter().map(variable).cloned().collect();
        let mut scope: Scope = given.iter().map(|v| (v.clone(), v.clone())).collect();
        let mut parts = vec![push_negations(body)];
        self.resolve_quantifiers(&mut parts[0], &mut scope)?;
        let mut computed = Vec::new();
        self.resolve_scopes(&mut computed, &mut head.arguments, &given, false)?;
        parts.append(&mut computed);
        infer_types(&mut head, &mut parts, &mut self.schema)?;

        let body = Formula::And(parts);
        let domain = Domain::of(&body, &self.schema, span);
        let written = std::mem::replace(&mut head.relation, target);
        Translation { lowering: self, domain, head: written, span }.define(
            &head,
            None,
            vec![body],
            &[],
        )
    }
}

impl Translation<'_> {
    /// Adds rules for `head :- guard, conjuncts`. The enclosing quantifiers range over
    /// `quantified`.
    fn define(
        &mut self,
        head: &Atom,
        guard: Option<&Formula>,
        conjuncts: Vec<Formula>,
        quantified: &[Type],
    ) -> Result<()> {
        let (mut parts, mut quantified) = (Vec::new(), quantified.to_vec());
        conjuncts.into_iter().for_each(|part| flatten(part, &mut parts, &mut quantified));
        if parts.len() > limits::WIDTH {
            return Err(limits::too_wide("literals", self.span));
        }
        let split = parts.iter().position(|part| matches!(part, Formula::Or(_)));
        if let Some(at) = split.filter(|_| multiplies_out(&parts))
            && let Formula::Or(branches) = parts.remove(at)
        {
            return branches.into_iter().try_for_each(|branch| {
                let conjuncts = [&parts[..at], &[branch], &parts[at..]].concat();
                self.define(head, guard, conjuncts, &quantified)
            });
        }

        let mut variables =
            free(&Formula::And([&[Formula::Atom(head.clone())], &parts[..]].concat()));
        let disjunctions = parts.extract_if(.., |part| matches!(part, Formula::Or(_))).collect();
        let negations: Vec<_> = parts.extract_if(.., |part| is_negated_quantifier(part)).collect();
        let mut body: Vec<_> = guard.cloned().into_iter().chain(parts).collect();
        self.add_disjunctions(disjunctions, &mut body)?;
        // A quantifier over an unused variable still needs a value to exist.
        quantified.retain(|&ty| !self.implies_a_value(&body, &variables, ty));
        for ty in quantified {
            variables.push(Expr { ty, ..Expr::variable(self.lowering.fresh(None), self.span) });
        }
        self.add_domains(variables, &mut body);
        let context = body.len();
        for negation in negations {
            if let Formula::Not(inner, span) = negation {
                let atom = match projection(&inner) {
                    Some(atom) => atom,
                    None => self.part(*inner, &body[..context], span)?,
                };
                body.push(Formula::Atom(atom).negated(span));
            }
        }
        self.add(head.clone(), body)
    }

    fn add(&mut self, head: Atom, body: Vec<Formula>) -> Result<()> {
        let size = head.size() + body.iter().map(Formula::size).sum::<usize>();
        self.lowering.budget.spend(
            size,
            self.span,
            "give a part of the formula a relation of its own",
        )?;
        self.lowering.clauses.push(Clause { head, body, span: self.span });
        Ok(())
    }

    /// Takes first those that need no more than is already bound.
    fn add_disjunctions(
        &mut self,
        disjunctions: Vec<Formula>,
        body: &mut Vec<Formula>,
    ) -> Result<()> {
        let with_needs = |disjunction| (needs(&disjunction), disjunction);
        let mut pending: Vec<_> = disjunctions.into_iter().map(with_needs).collect();
        while !pending.is_empty() {
            let known = bound(body, []);
            let mut ready: Vec<_> =
                pending.extract_if(.., |(needs, _)| needs.is_subset(&known)).collect();
            if ready.is_empty() {
                ready.push(pending.remove(0));
            }
            let context = body.len();
            for (_, disjunction) in ready {
                let atom = self.part(disjunction, &body[..context], self.span)?;
                body.push(Formula::Atom(atom));
            }
        }
        Ok(())
    }

    /// Whether the active domain has a value of `ty` wherever the conjunction holds.
    fn implies_a_value(&self, body: &[Formula], variables: &[Expr], ty: Type) -> bool {
        let atoms = body
            .iter()
            .filter_map(|part| if let Formula::Atom(atom) = part { Some(atom) } else { None });
        atoms.flat_map(|atom| &atom.arguments).chain(variables).any(|expr| expr.ty == ty)
    }

    /// Draws from the active domain the variables that nothing bounds, last those that an equality
    /// could compute from others.
    fn add_domains(&mut self, mut variables: Vec<Expr>, body: &mut Vec<Formula>) {
        let mut known = bound(body, []);
        variables.retain(|expr| !known.contains(variable(expr)));
        let unbound = variables.clone();
        variables.sort_by_cached_key(|expr| {
            let others = unbound.iter().map(variable).filter(|&other| other != variable(expr));
            bound(body, others).contains(variable(expr))
        });
        for expr in variables {
            if !known.contains(variable(&expr)) {
                let (relation, span) = (self.domain.relation(expr.ty, self.lowering), expr.span);
                body.push(Formula::Atom(Atom { relation, arguments: vec![expr], span }));
                known = bound(body, []);
            }
        }
    }

    /// An atom that holds where `formula` does, on the bindings that `context` allows.
    fn part(&mut self, formula: Formula, context: &[Formula], span: Span) -> Result<Atom> {
        let (known, free) = (bound(context, []), free(&formula));
        let shared: Vec<_> =
            free.iter().filter(|expr| known.contains(variable(expr))).cloned().collect();
        // A branch may pair up values freely where the context does not.
        let may_multiply = shared.len() > 1
            && matches!(&formula, Formula::Or(branches) if branches.iter().any(|b| !matches!(b, Formula::Atom(_))));
        let pairs_up = keeps_apart(&formula, &shared)
            && self.lowering.has_steady_cover(context, &shared, &self.head);
        let guarded = may_multiply || pairs_up || !needs(&formula).is_disjoint(&known);
        let guard = guarded.then(|| self.guard(context, shared, span)).transpose()?;
        let head = self.generate("part", free, span);
        self.define(&head, guard.as_ref(), vec![formula], &[])?;
        Ok(head)
    }

    /// An atom over `shared` that holds at least wherever `context` does.
    fn guard(&mut self, context: &[Formula], shared: Vec<Expr>, span: Span) -> Result<Formula> {
        let mut literals = self.lowering.guarding_literals(context, &shared, &self.head);
        if matches!(&literals[..], [only @ Formula::Atom(_)] if free(only).len() == shared.len()) {
            return Ok(literals.remove(0));
        }
        let head = self.generate("guard", shared, span);
        self.add(head.clone(), literals)?;
        Ok(Formula::Atom(head))
    }

    fn generate(&mut self, stem: &str, arguments: Vec<Expr>, span: Span) -> Atom {
        let column = |expr: &Expr| Column::new(variable(expr).to_string(), expr.ty);
        let (stem, columns) =
            (format!("{stem}.{}", self.head), arguments.iter().map(column).collect());
        Atom {
            relation: self.lowering.schema.generate(&stem, columns, Role::Plain, span),
            arguments,
            span,
        }
    }
}

/// Lists the conjuncts of a formula, and the types that its outer quantifiers range over.
fn flatten(formula: Formula, parts: &mut Vec<Formula>, quantified: &mut Vec<Type>) {
    match formula {
        Formula::And(inner) => inner.into_iter().for_each(|part| flatten(part, parts, quantified)),
        Formula::Exists(binders, inner) => {
            quantified.extend(binders.iter().map(|binder| binder.variable.ty));
            quantified.sort();
            quantified.dedup();
            flatten(*inner, parts, quantified);
        }
        other => parts.push(other),
    }
}

/// Whether the formula's atoms leave some of `shared` unlinked, so that alone it is a product.
fn keeps_apart(formula: &Formula, shared: &[Expr]) -> bool {
    let [first, _, ..] = shared else { return false };
    let mut atoms = Vec::new();
    flatten(formula.clone(), &mut atoms, &mut Vec::new());
    atoms.retain(|part| matches!(part, Formula::Atom(_)));
    let linked = bound(&connected(atoms, std::slice::from_ref(first)), []);
    shared.iter().any(|expr| !linked.contains(variable(expr)))
}

fn is_negated_quantifier(formula: &Formula) -> bool {
    matches!(formula, Formula::Not(inner, _) if !matches!(**inner, Formula::Atom(_)))
}

/// Whether to make a rule for each branch. That must not copy parts, or nesting would compound it.
fn multiplies_out(parts: &[Formula]) -> bool {
    let mut plain = true;
    parts
        .iter()
        .for_each(|part| part.for_each_part(&mut |part| plain &= !is_negated_quantifier(part)));
    let alternatives =
        || parts.iter().fold(1, |count, part| measure(part).0.max(1).saturating_mul(count));
    parts.len() == 1 || plain && alternatives() <= ALTERNATIVES
}

/// The free variables that a formula does not bound.
fn needs(formula: &Formula) -> Variables {
    let bounded = bounded_by(formula);
    free(formula).iter().map(variable).filter(|&v| !bounded.contains(v)).cloned().collect()
}

/// `exists y (R(x, y))` as `R(x, _)`.
fn projection(formula: &Formula) -> Option<Atom> {
    let Formula::Exists(binders, inner) = formula else { return None };
    let Formula::Atom(atom) = &**inner else { return None };
    let mut atom = atom.clone();
    for binder in binders {
        let is_it = |expr: &&mut Expr| expr.as_variable() == binder.variable.as_variable();
        atom.arguments.iter_mut().find(is_it)?.kind = ExprKind::Wildcard;
    }
    (free(&Formula::Atom(atom.clone())).len() == free(formula).len()).then_some(atom)
}
