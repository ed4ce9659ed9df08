//! Which variables a conjunction gives values to.
//!
//! A positive atom binds the variables of its patterns. An equality binds those of one side once
//! the other side can be computed. These are Horn clauses, solved by counting in linear time.

use foldhash::{HashMap, HashSet};

use crate::Diagnostic;
use crate::ir::Comparison;
use crate::syntax::ast::{Expr, ExprKind, Formula, Operator, Variable};

pub type Variables = HashSet<Variable>;

/// Visits the variables that get values when the value of `expr` is known.
pub fn for_each_matched<'a>(expr: &'a Expr, visit: &mut dyn FnMut(&'a Variable)) {
    match &expr.kind {
        ExprKind::Variable(variable) => visit(variable),
        ExprKind::Apply(Operator::Record | Operator::Branch(_) | Operator::As(_), parts) => {
            parts.iter().for_each(|part| for_each_matched(part, visit))
        }
        _ => {}
    }
}

/// The variables that `literals` bind, starting from those `given`, which it includes.
pub fn bound<'a>(
    literals: &'a [Formula],
    given: impl IntoIterator<Item = &'a Variable>,
) -> Variables {
    let mut pending: Vec<_> = given.into_iter().collect();
    // For each side of an equality: how many of its variables are missing, and the other side.
    let mut sides = Vec::new();
    let mut waiting: HashMap<&Variable, Vec<usize>> = HashMap::default();
    for literal in literals {
        match literal {
            Formula::Atom(atom) => atom
                .arguments
                .iter()
                .for_each(|expr| for_each_matched(expr, &mut |v| pending.push(v))),
            Formula::Compare(compare) if compare.op == Comparison::Equal => {
                let [left, right] = &compare.sides;
                for (side, other) in [(left, right), (right, left)] {
                    let mut missing = 0;
                    side.for_each_variable(&mut |variable, _| {
                        missing += 1;
                        waiting.entry(variable).or_default().push(sides.len());
                    });
                    if missing == 0 {
                        for_each_matched(other, &mut |variable| pending.push(variable));
                    }
                    sides.push((missing, other));
                }
            }
            _ => {}
        }
    }
    let mut bound = Variables::default();
    while let Some(variable) = pending.pop() {
        bound.insert(variable.clone());
        for side in waiting.remove(variable).unwrap_or_default() {
            let (missing, other) = &mut sides[side];
            *missing -= 1;
            if *missing == 0 {
                for_each_matched(other, &mut |variable| pending.push(variable));
            }
        }
    }
    bound
}

/// Checks that `body` binds each of its variables and those of `results`, and so do its aggregates.
pub fn check_safety(body: &[Formula], results: &[Expr], given: &[Expr]) -> Result<(), Diagnostic> {
    let bound = bound(body, given.iter().filter_map(Expr::as_variable));
    let mut unbound = Vec::new();
    let mut note =
        |variable, expr| unbound.extend((!bound.contains(variable)).then_some((variable, expr)));
    body.iter().for_each(|literal| literal.for_each_variable(&mut note));
    results.iter().for_each(|result| result.for_each_variable(&mut note));
    // The likeliest culprit has a name, and stands nowhere that could bind it.
    let mut bindable = HashSet::default();
    for literal in body.iter().filter(|_| !unbound.is_empty()) {
        if let Formula::Compare(compare) = literal
            && compare.op == Comparison::Equal
        {
            compare
                .sides
                .iter()
                .for_each(|side| for_each_matched(side, &mut |v| _ = bindable.insert(v)));
        }
    }
    let rank = |variable: &Variable| (bindable.contains(variable), variable.name.is_none());
    if let Some(&(variable, expr)) = unbound.iter().min_by_key(|(variable, _)| rank(variable)) {
        return Err(unbound_error(variable, expr, body, &bound));
    }
    for literal in body {
        if let Formula::Compare(compare) = literal
            && let ExprKind::Aggregate(inner) = &compare.sides[1].kind
        {
            check_safety(&inner.body, inner.value.as_slice(), &inner.group)?;
        }
    }
    Ok(())
}

fn unbound_error(
    variable: &Variable,
    expr: &Expr,
    body: &[Formula],
    bound: &Variables,
) -> Diagnostic {
    let Some(name) = &variable.name else {
        return Diagnostic::error("`_` stands where a value is needed")
            .label(expr.span, "nothing gives it one")
            .help("`_` can be an argument in a body, or a field in a pattern that is not negated");
    };
    let mut negated = 0;
    for literal in body.iter().filter(|literal| matches!(literal, Formula::Not(..))) {
        literal.for_each_variable(&mut |other, _| negated += usize::from(other == variable));
    }
    let names = bound.iter().filter_map(|variable| variable.name.as_deref());
    let help = match crate::wording::closest(name, names) {
        _ if body.is_empty() => format!("a fact holds constants; a symbol is written \"{name}\""),
        Some(close) if close != &**name => format!("did you mean `{close}`?"),
        _ if negated > 0 => {
            "a negation binds nothing: put it in a positive atom too, or write `_`".to_owned()
        }
        _ => format!("make it an argument of a positive atom, or write `{name} = ...`"),
    };
    Diagnostic::error(format!("the variable `{name}` is not bound"))
        .label(expr.span, "nothing gives it a value")
        .help(help)
}
