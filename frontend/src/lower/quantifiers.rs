//! The variables of a formula: which quantifier each belongs to, and which are free.

use std::mem;

use foldhash::HashMap;

use super::{Lowering, Result};
use crate::check::grounding::{Variables, bound};
use crate::syntax::ast::{Binder, Expr, Formula, Variable};
use crate::syntax::walk::renaming;
use crate::{Diagnostic, wording};

/// What each written variable stands for at some point of a formula.
pub type Scope = HashMap<Variable, Variable>;

impl Lowering {
    /// Makes the variables of each quantifier distinct from all others.
    pub(super) fn resolve_quantifiers(
        &mut self,
        formula: &mut Formula,
        scope: &mut Scope,
    ) -> Result<()> {
        match formula {
            Formula::Not(inner, _) => self.resolve_quantifiers(inner, scope),
            Formula::And(parts) | Formula::Or(parts) => {
                parts.iter_mut().try_for_each(|part| self.resolve_quantifiers(part, scope))
            }
            Formula::Exists(binders, inner) => {
                let mut hidden = Vec::new();
                for binder in binders {
                    binder.variable.walk_mut(&mut renaming(|variable| {
                        let written = mem::replace(variable, self.fresh(variable.name.clone()));
                        hidden.push((scope.insert(written.clone(), variable.clone()), written));
                    }));
                }
                self.resolve_quantifiers(inner, scope)?;
                for (meaning, written) in hidden.into_iter().rev() {
                    scope.remove(&written);
                    scope.extend(meaning.map(|meaning| (written, meaning)));
                }
                Ok(())
            }
            Formula::Atom(_) | Formula::Compare(_) => self.resolve_literal(formula, scope),
        }
    }

    /// The variables that a literal's aggregates and patterns need get a quantifier around it.
    fn resolve_literal(&mut self, literal: &mut Formula, scope: &Scope) -> Result<()> {
        if let Some(stray) = free(literal).iter().find(|expr| !scope.contains_key(variable(expr))) {
            return Err(not_in_scope(stray, scope));
        }
        let mut given = Variables::default();
        literal.walk_mut(&mut renaming(|variable| {
            if let Some(meaning) = scope.get(variable) {
                *variable = meaning.clone();
                given.insert(meaning.clone());
            }
        }));
        let mut literals = vec![mem::replace(literal, Formula::truth(true))];
        self.resolve_scopes(&mut literals, &mut [], &given, false)?;
        *literal = if literals.len() == 1 { literals.remove(0) } else { Formula::And(literals) };
        quantify_rest(literal, &given);
        Ok(())
    }
}

/// Quantifies the free variables that are not `given`.
fn quantify_rest(formula: &mut Formula, given: &Variables) {
    let rest = free(formula).into_iter().filter(|expr| !given.contains(variable(expr)));
    let binders: Vec<_> = rest.map(|variable| Binder { variable, ty: None }).collect();
    if !binders.is_empty() {
        *formula = Formula::Exists(binders, Box::new(mem::replace(formula, Formula::truth(true))));
    }
}

fn not_in_scope(expr: &Expr, scope: &Scope) -> Diagnostic {
    let name = variable(expr).to_string();
    let help = match wording::closest(&name, scope.keys().filter_map(|key| key.name.as_deref())) {
        Some(close) => format!("did you mean `{close}`?"),
        None => format!("put it in the head, or write `exists {name} (...)` around its uses"),
    };
    Diagnostic::error(format!("the variable `{name}` is neither in the head nor quantified"))
        .label(expr.span, "free here")
        .help(help)
}

/// The variable that an expression from [`free`] is.
pub fn variable(expr: &Expr) -> &Variable {
    expr.as_variable().expect("it was found as a variable")
}

/// The first use of each free variable of a formula whose quantifiers are resolved.
pub fn free(formula: &Formula) -> Vec<Expr> {
    let (mut free, mut seen) = (Vec::new(), Variables::default());
    formula.for_each_part(&mut |part| {
        if let Formula::Exists(binders, _) = part {
            seen.extend(binders.iter().map(|binder| variable(&binder.variable).clone()));
        }
    });
    formula.for_each_variable(&mut |variable, expr| {
        if seen.insert(variable.clone()) {
            free.push(expr.clone());
        }
    });
    free
}

/// Variables that a formula bounds with no help from its context or the active domain.
pub fn bounded_by(formula: &Formula) -> Variables {
    match formula {
        Formula::Exists(_, inner) => bounded_by(inner),
        Formula::Or(parts) => {
            let both = |a: Variables, b: Variables| a.intersection(&b).cloned().collect();
            parts.iter().map(bounded_by).reduce(both).unwrap_or_default()
        }
        Formula::And(parts) => {
            let nested = |part: &&Formula| {
                matches!(part, Formula::And(_) | Formula::Or(_) | Formula::Exists(..))
            };
            let given: Variables = parts.iter().filter(nested).flat_map(bounded_by).collect();
            bound(parts, &given)
        }
        literal => bound(std::slice::from_ref(literal), []),
    }
}
