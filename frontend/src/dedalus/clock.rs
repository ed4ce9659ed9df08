//! Rules that foresee when the passing of time alone can change a rule's result.
//!
//! Hold every relation fixed, and let only the timestamp `T` grow.
//!
//! - If a positive atom has `T`, the rule fires only at stored numbers. Those are its alarms.
//! - Otherwise each binding of the other variables meets `T` in comparisons and negated atoms. Where
//!   these are linear in `T`, their truth changes only where the two sides cross: at the floor of
//!   the root, or one tick later. The roots are the alarms.
//! - Where one is not linear, or the rule fires and stores `T`, any tick may differ from the last.
//!   The rule is restless.
//!
//! For `late(X) :- due(X, D)@T, T > D + 5;` the alarms are `D + 5` for each `due(X, D)`.

use super::Clock;
use super::rule::bind;
use crate::ir::{
    Atom, BinaryOp, Comparison, Constant, Expr, Function, Literal, LiteralKind, Numeric,
    RelationId, Rule, Term, Type, VariableId,
};

/// By how much a value grows in a tick; `None` if that varies.
type Slope = Option<i64>;

/// The rules for the clock's `alarms` and `restless`. `rule` has at most one atom of its `now`.
pub fn foresee(rule: &Rule, clock: Clock) -> Vec<Rule> {
    let now = rule.body.iter().enumerate().find_map(|(at, literal)| match &literal.kind {
        LiteralKind::Atom(atom) if atom.relation == clock.now => {
            Some((at, atom.variables().next()?))
        }
        _ => None,
    });
    let Some((now, tick)) = now else { return Vec::new() };

    let mut timeless = rule.clone();
    let span = timeless.body.remove(now).span;
    if bind(&timeless, &mut |_, _| {})[tick.0] {
        return vec![with_head(timeless, clock.alarms, Some(tick))];
    }

    // `base` holds the literals that time leaves alone, and computes every value as at tick 0.
    let mut slopes = vec![Some(0); rule.variables.len()];
    slopes[tick.0] = Some(1);
    let mut definitions = vec![now];
    bind(rule, &mut |variable, at| {
        if let LiteralKind::Compare { left, right, .. } = &rule.body[at].kind {
            let value = if *left == Expr::Variable(variable) { right } else { left };
            slopes[variable.0] = slope(value, &slopes);
            definitions.push(at);
        }
    });
    let mut base = Rule { body: Vec::new(), ..rule.clone() };
    base.body.push(Literal { kind: equal(tick, number(0)), span });
    let (mut moving, mut linear) = (Vec::new(), true);
    for (at, literal) in rule.body.iter().enumerate().filter(|&(at, _)| at != now) {
        let (mut still, mut known) = (true, true);
        literal.for_each_variable(&mut |it| {
            (still, known) = (still && slopes[it.0] == Some(0), known && slopes[it.0].is_some());
        });
        if let LiteralKind::Compare { left, right, .. } = &literal.kind {
            known &= slope(&subtract(left.clone(), right.clone()), &slopes).is_some();
        }
        match definitions.contains(&at) {
            // A value that is not linear may have none at tick 0, and no root needs it.
            true if !known => {}
            true => base.body.push(literal.clone()),
            false if still => base.body.push(literal.clone()),
            false if known => moving.push(literal),
            false => linear = false,
        }
    }

    let divides = definitions.iter().any(|&at| may_fail(&rule.body[at], &slopes));
    if !linear || divides {
        return vec![with_head(base, clock.restless, None)];
    }
    let alarms = moving.into_iter().filter_map(|literal| crossing(&base, literal, &slopes));
    let mut rules: Vec<_> =
        alarms.map(|(rule, root)| with_head(rule, clock.alarms, Some(root))).collect();
    if rule.head.variables().any(|variable| slopes[variable.0] != Some(0)) {
        rules.push(with_head(rule.clone(), clock.restless, None));
    }
    rules
}

/// Whether the literal divides by something that time changes, and so fails at some ticks.
fn may_fail(literal: &Literal, slopes: &[Slope]) -> bool {
    let LiteralKind::Compare { left, right, .. } = &literal.kind else { return false };
    let mut found = false;
    for side in [left, right] {
        side.walk(&mut |expr| {
            if let Expr::Call(Function::Binary(op, _), operands) = expr {
                found |= matches!(op, BinaryOp::Divide | BinaryOp::Remainder)
                    && slope(&operands[1], slopes) != Some(0);
            }
        });
    }
    found
}

/// A body that binds the tick at which `literal` may turn.
fn crossing(base: &Rule, literal: &Literal, slopes: &[Slope]) -> Option<(Rule, VariableId)> {
    let mut rule = base.clone();
    let gap = match &literal.kind {
        LiteralKind::Compare { left, right, .. } => subtract(left.clone(), right.clone()),
        LiteralKind::Negated(atom) => {
            // It turns only where some row matches, and so where its first moving column does.
            let (mut stored, mut gap) = (atom.clone(), None);
            for term in &mut stored.terms {
                let Some(moving) = term.variable().filter(|it| slopes[it.0] != Some(0)) else {
                    continue;
                };
                let value = rule.add_variable(None, Type::Number);
                gap.get_or_insert(subtract(Expr::Variable(moving), Expr::Variable(value)));
                *term = Term::Variable(value);
            }
            rule.body.push(Literal { kind: LiteralKind::Atom(stored), span: literal.span });
            gap?
        }
        _ => return None,
    };
    let mut slopes = slopes.to_vec();
    slopes.resize(rule.variables.len(), Some(0));
    let closing = slope(&gap, &slopes).filter(|&slope| slope != 0)?.wrapping_neg();
    let root = rule.add_variable(None, Type::Number);
    let kind = equal(root, call(BinaryOp::Divide, gap, number(closing)));
    rule.body.push(Literal { kind, span: literal.span });
    Some((rule, root))
}

fn slope(expr: &Expr, slopes: &[Slope]) -> Slope {
    let (op, left, right) = match expr {
        Expr::Variable(variable) => return slopes[variable.0],
        Expr::Constant(_) => return Some(0),
        Expr::Call(Function::Binary(op, _), operands) => (op, &operands[0], &operands[1]),
        Expr::Call(..) => return None,
    };
    match (op, (left, slope(left, slopes)?), (right, slope(right, slopes)?)) {
        (_, (_, 0), (_, 0)) => Some(0),
        (BinaryOp::Add, (_, a), (_, b)) => a.checked_add(b),
        (BinaryOp::Subtract, (_, a), (_, b)) => a.checked_sub(b),
        (BinaryOp::Multiply, (Expr::Constant(Constant::Number(factor)), _), (_, slope))
        | (BinaryOp::Multiply, (_, slope), (Expr::Constant(Constant::Number(factor)), _)) => {
            slope.checked_mul(*factor)
        }
        _ => None,
    }
}

fn with_head(rule: Rule, relation: RelationId, column: Option<VariableId>) -> Rule {
    let terms = column.map(Term::Variable).into_iter().collect();
    Rule { head: Atom { relation, terms }, ..rule }
}

fn number(value: i64) -> Expr {
    Expr::Constant(Constant::Number(value))
}

fn call(op: BinaryOp, left: Expr, right: Expr) -> Expr {
    Expr::Call(Function::Binary(op, Numeric::Number), vec![left, right])
}

fn subtract(left: Expr, right: Expr) -> Expr {
    call(BinaryOp::Subtract, left, right)
}

pub fn equal(variable: VariableId, right: Expr) -> LiteralKind {
    let left = Expr::Variable(variable);
    LiteralKind::Compare { op: Comparison::Equal, ty: Type::Number, left, right }
}
