//! Reads an equality as the value of one variable.
//!
//! Integers wrap, so adding and subtracting undo each other exactly: `m = n - 1` gives `n` from `m`
//! as well as `m` from `n`. A join can then go through such an equality in either direction.

use std::borrow::Cow;

use calmlog_frontend::ir::{BinaryOp, Expr, Function, Numeric, VariableId};

/// The one unbound variable of `left = right` and its value, if the equality determines it.
pub fn solve<'a>(
    left: &'a Expr,
    right: &'a Expr,
    bound: &dyn Fn(VariableId) -> bool,
) -> Option<(VariableId, Cow<'a, Expr>)> {
    let (mut open, mut value) = match (is_known(left, bound), is_known(right, bound)) {
        (false, true) => (left, Cow::Borrowed(right)),
        (true, false) => (right, Cow::Borrowed(left)),
        _ => return None,
    };
    loop {
        let (op, ty, sides) = match open {
            Expr::Variable(variable) => return Some((*variable, value)),
            Expr::Call(Function::Binary(op, ty), sides) if *ty != Numeric::Float => (op, ty, sides),
            _ => return None,
        };
        let known = sides.iter().position(|side| is_known(side, bound))?;
        let (other, rest) = (sides[known].clone(), value.into_owned());
        let (op, operands) = match (op, known) {
            (BinaryOp::Add, _) => (BinaryOp::Subtract, [rest, other]),
            (BinaryOp::Subtract, 0) => (BinaryOp::Subtract, [other, rest]),
            (BinaryOp::Subtract, _) => (BinaryOp::Add, [rest, other]),
            _ => return None,
        };
        open = &sides[1 - known];
        value = Cow::Owned(Expr::Call(Function::Binary(op, *ty), operands.into()));
    }
}

/// Whether all the variables of `expr` are bound.
pub fn is_known(expr: &Expr, bound: &dyn Fn(VariableId) -> bool) -> bool {
    let mut known = true;
    expr.for_each_variable(&mut |variable| known &= bound(variable));
    known
}
