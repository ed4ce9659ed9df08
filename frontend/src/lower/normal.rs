//! Normal forms of bodies.

use crate::ir::Comparison;
use crate::limits::{self, Budget};
use crate::syntax::ast::{Compare, ExprKind, Formula, Operator};
use crate::{Diagnostic, Span};

/// Moves each negation inwards, until it stands before an atom or a quantifier.
pub fn push_negations(formula: Formula) -> Formula {
    signed(formula, None)
}

/// `negation` is the place of the `!` that applies to `formula`, if one does.
fn signed(formula: Formula, negation: Option<Span>) -> Formula {
    let all = |parts: Vec<Formula>| parts.into_iter().map(|part| signed(part, negation)).collect();
    match (formula, negation) {
        (Formula::Not(inner, span), None) => signed(*inner, Some(span)),
        (Formula::Not(inner, _), Some(_)) => signed(*inner, None),
        (Formula::And(parts), None) | (Formula::Or(parts), Some(_)) => Formula::And(all(parts)),
        (Formula::Or(parts), None) | (Formula::And(parts), Some(_)) => Formula::Or(all(parts)),
        (Formula::Compare(mut compare), _) => {
            compare.op = negation.map_or(compare.op, |_| compare.op.negated());
            split_records(compare)
        }
        (Formula::Exists(binders, inner), _) => {
            let exists = Formula::Exists(binders, Box::new(push_negations(*inner)));
            negation.into_iter().fold(exists, Formula::negated)
        }
        (atom @ Formula::Atom(_), _) => negation.into_iter().fold(atom, Formula::negated),
    }
}

/// `[a, 1] = [2, b]` is `a = 2, 1 = b`, which binds variables on both sides.
fn split_records(mut compare: Box<Compare>) -> Formula {
    if compare.op == Comparison::Equal
        && let [ExprKind::Apply(Operator::Record, left), ExprKind::Apply(Operator::Record, right)] =
            compare.sides.each_mut().map(|side| &mut side.kind)
        && left.len() == right.len()
    {
        let pairs = left.drain(..).zip(right.drain(..));
        return Formula::And(pairs.map(|(a, b)| push_negations(Formula::equal(a, b))).collect());
    }
    Formula::Compare(compare)
}

/// How many conjunctions [`alternatives`] gives, and their size in all.
pub fn measure(formula: &Formula) -> (usize, usize) {
    match formula {
        Formula::And(parts) => parts.iter().map(measure).fold((1, 0), |(n, size), (m, more)| {
            (n.saturating_mul(m), size.saturating_mul(m).saturating_add(more.saturating_mul(n)))
        }),
        Formula::Or(parts) => (parts.iter().map(measure))
            .fold((0, 0), |(n, size), (m, more)| (n.saturating_add(m), size.saturating_add(more))),
        Formula::Exists(_, inner) => measure(inner),
        literal => (1, literal.size()),
    }
}

/// Multiplies out a body whose negations are pushed in. Literals keep their order.
pub fn alternatives(
    formula: Formula,
    budget: &mut Budget,
    span: Span,
) -> Result<Vec<Vec<Formula>>, Diagnostic> {
    let (count, size) = measure(&formula);
    let help = "each `;` multiplies the rule: give some alternatives a relation of their own";
    budget.spend(size.saturating_add(count), span, help)?;
    let alternatives = multiply(formula);
    if alternatives.iter().any(|literals| literals.len() > limits::WIDTH) {
        return Err(limits::too_wide("literals", span));
    }
    Ok(alternatives)
}

fn multiply(formula: Formula) -> Vec<Vec<Formula>> {
    match formula {
        Formula::Or(parts) => parts.into_iter().flat_map(multiply).collect(),
        Formula::And(_) if measure(&formula).0 == 0 => Vec::new(),
        Formula::And(parts) => {
            let mut product = vec![Vec::new()];
            for mut endings in parts.into_iter().map(multiply) {
                if let ([only], [ending]) = (&mut product[..], &mut endings[..]) {
                    only.append(ending);
                } else if let [ending] = &endings[..] {
                    product.iter_mut().for_each(|start| start.extend_from_slice(ending));
                } else {
                    let join = |start: &[_]| {
                        endings.iter().map(|end| [start, end].concat()).collect::<Vec<_>>()
                    };
                    product = product.iter().flat_map(|start| join(start)).collect();
                }
            }
            product
        }
        literal => vec![vec![literal]],
    }
}
