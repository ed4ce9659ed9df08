//! Expressions and comparisons over plain values.

use std::cmp::Ordering;

use calmlog_frontend::ir::{BinaryOp, Comparison, Constant, Expr, Function, Type, UnaryOp};

use super::body::Binding;
use crate::Value::{self, Float, Number, Symbol, Unsigned};

/// `None` where the binding derives nothing.
pub(super) fn evaluate(expr: &Expr, binding: &Binding) -> Option<Value> {
    let (function, arguments) = match expr {
        Expr::Variable(variable) => return binding[variable.0].clone(),
        Expr::Constant(constant) => return Some(constant.into()),
        Expr::Call(function, arguments) => (function, arguments),
    };
    let arguments: Vec<Value> =
        arguments.iter().map(|e| evaluate(e, binding)).collect::<Option<_>>()?;
    Some(match (function, &arguments[..]) {
        (Function::Binary(op, _), [left, right]) => binary(*op, left, right)?,
        (Function::Unary(UnaryOp::Negate, ty), [value]) => {
            binary(BinaryOp::Subtract, &zero((*ty).into()), value)?
        }
        (Function::Min(_), _) => arguments.into_iter().min_by(compare)?,
        (Function::Max(_), _) => arguments.into_iter().max_by(compare)?,
        (Function::Cat, _) => Symbol(arguments.iter().map(Value::to_string).collect()),
        (Function::Strlen, [Symbol(text)]) => Number(text.len() as i64),
        (Function::Convert { to: Type::Symbol, .. }, [Number(n)]) => Symbol(n.to_string()),
        (Function::Convert { to: Type::Number, .. }, [Symbol(text)]) => Number(text.parse().ok()?),
        (Function::Convert { to: Type::Unsigned, .. }, [Number(n)]) => Unsigned(*n as u64),
        (Function::Convert { to: Type::Float, .. }, [value]) => float(as_float(value)),
        _ => panic!("the reference does not know {function:?} of {arguments:?}"),
    })
}

fn binary(op: BinaryOp, left: &Value, right: &Value) -> Option<Value> {
    let exact = |a: i128, b: i128| match op {
        BinaryOp::Add => Some(a + b),
        BinaryOp::Subtract => Some(a - b),
        BinaryOp::Multiply => Some(a.wrapping_mul(b)),
        BinaryOp::Divide => a.checked_div(b),
        BinaryOp::Remainder => a.checked_rem(b),
        BinaryOp::BitAnd => Some(a & b),
        BinaryOp::BitOr => Some(a | b),
        BinaryOp::BitXor => Some(a ^ b),
        _ => panic!("the reference does not know {op:?}"),
    };
    Some(match (left, right, op) {
        (Number(a), Number(b), _) => Number(exact((*a).into(), (*b).into())? as i64),
        (Unsigned(a), Unsigned(b), _) => Unsigned(exact((*a).into(), (*b).into())? as u64),
        (_, _, BinaryOp::Add) => float(as_float(left) + as_float(right)),
        (_, _, BinaryOp::Subtract) => float(as_float(left) - as_float(right)),
        (_, _, BinaryOp::Multiply) => float(as_float(left) * as_float(right)),
        (_, Float(0), BinaryOp::Divide) => return None,
        (_, _, BinaryOp::Divide) => float(as_float(left) / as_float(right)),
        _ => panic!("the reference does not know {op:?} of floats"),
    })
}

pub(super) fn holds(op: Comparison, left: &Value, right: &Value) -> bool {
    match op {
        Comparison::Equal => left == right,
        Comparison::Less => compare(left, right).is_lt(),
        Comparison::Greater => compare(left, right).is_gt(),
        Comparison::Contains => right.to_string().contains(&left.to_string()),
        Comparison::Match => panic!("the reference does not know `match`"),
        _ => !holds(op.negated(), left, right),
    }
}

pub(super) fn compare(left: &Value, right: &Value) -> Ordering {
    match (left, right) {
        (Float(_), Float(_)) => as_float(left).total_cmp(&as_float(right)),
        _ => left.cmp(right),
    }
}

pub(super) fn sum(left: Value, right: Value) -> Value {
    binary(BinaryOp::Add, &left, &right).expect("addition is total")
}

pub(super) fn zero(ty: Type) -> Value {
    match ty {
        Type::Unsigned => Unsigned(0),
        Type::Float => Float(0),
        _ => Number(0),
    }
}

pub(super) fn float(value: f64) -> Value {
    Float(Constant::float_bits(value))
}

pub(super) fn as_float(value: &Value) -> f64 {
    match value {
        Number(number) => *number as f64,
        Unsigned(number) => *number as f64,
        Float(bits) => f64::from_bits(*bits),
        _ => panic!("{value:?} is not numeric"),
    }
}
