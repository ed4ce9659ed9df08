//! Finds the comparisons that confine a column of an atom, so that a search can skip to the rows
//! that pass: in `at(t), event(u), t <= u, u < t + 10`, the second atom is read from `t` to `t + 10`.

use calmlog_frontend::ir::{Atom, Comparison, Expr, Literal, LiteralKind, Type, VariableId};

use super::effects::{counts, interns};
use crate::scalar::is_known;

/// Every search looks through the inequalities, so a long body gets only so many more.
const MOST_IMPLIED: usize = 32;

/// The values of one column that a search reads.
#[derive(Clone, Copy)]
pub struct Interval<'a> {
    pub column: usize,
    /// A numeric type.
    pub ty: Type,
    pub lower: Option<End<'a>>,
    pub upper: Option<End<'a>>,
}

#[derive(Clone, Copy)]
pub struct End<'a> {
    pub value: &'a Expr,
    pub excluded: bool,
}

/// A comparison of numbers by order.
#[derive(Clone, Copy)]
pub struct Inequality<'a> {
    lesser: &'a Expr,
    greater: &'a Expr,
    strict: bool,
    ty: Type,
}

impl<'a> Inequality<'a> {
    /// Those of a body whose sides can be evaluated early without harm. A side may have no value.
    pub fn all(literals: &'a [Literal]) -> Vec<Self> {
        let inequality = |literal: &'a Literal| {
            let LiteralKind::Compare { op, ty, left, right } = &literal.kind else { return None };
            let (lesser, greater) = match op {
                Comparison::Less | Comparison::LessOrEqual => (left, right),
                Comparison::Greater | Comparison::GreaterOrEqual => (right, left),
                _ => return None,
            };
            let strict = matches!(op, Comparison::Less | Comparison::Greater);
            (is_numeric(*ty) && !counts(literal) && !interns(literal)).then_some(Inequality {
                lesser,
                greater,
                strict,
                ty: *ty,
            })
        };
        literals.iter().filter_map(inequality).collect()
    }

    /// [`Inequality::all`], followed by those that two of them imply: `y < z, z < x + 10` confines
    /// `y` before `z` is bound.
    pub fn with_implied(literals: &'a [Literal]) -> Vec<Self> {
        let written = Self::all(literals);
        let imply = |(a, b): (&Self, &Self)| {
            let meet =
                matches!(a.greater, Expr::Variable(_)) && a.greater == b.lesser && a.ty == b.ty;
            meet.then_some(Inequality { greater: b.greater, strict: a.strict || b.strict, ..*a })
        };
        let pairs = written.iter().flat_map(|a| written.iter().map(move |b| (a, b)));
        written.iter().copied().chain(pairs.filter_map(imply).take(MOST_IMPLIED)).collect()
    }
}

/// Whether the order of the values follows from their words.
pub fn is_numeric(ty: Type) -> bool {
    matches!(ty, Type::Number | Type::Unsigned | Type::Float)
}

impl<'a> Interval<'a> {
    /// The unbound column of `atom` that has the most ends among `inequalities`.
    pub fn of(
        atom: &Atom,
        inequalities: &[Inequality<'a>],
        bound: &dyn Fn(VariableId) -> bool,
    ) -> Option<Self> {
        let interval = |column: usize| {
            let variable = atom.terms[column].variable().filter(|&variable| !bound(variable))?;
            let mut interval = Interval { column, ty: Type::Number, lower: None, upper: None };
            for &Inequality { lesser, greater, strict, ty } in inequalities {
                let sides = [
                    (greater, lesser, &mut interval.lower),
                    (lesser, greater, &mut interval.upper),
                ];
                for (ours, value, end) in sides {
                    if *ours == Expr::Variable(variable) && is_known(value, bound) {
                        end.get_or_insert(End { value, excluded: strict });
                        interval.ty = ty;
                    }
                }
            }
            (interval.ends() > 0).then_some(interval)
        };
        (0..atom.terms.len()).rev().filter_map(interval).max_by_key(Interval::ends)
    }

    pub fn ends(&self) -> usize {
        usize::from(self.lower.is_some()) + usize::from(self.upper.is_some())
    }
}
