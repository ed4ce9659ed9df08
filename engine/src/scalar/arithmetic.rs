//! Operations on numbers. Integers wrap, and shifts count modulo 64.

use calmlog_frontend::ir::{BinaryOp, Constant, Numeric, Type, UnaryOp};

use super::Fault;
use crate::{Values, Word};

pub(super) fn unary(op: UnaryOp, ty: Numeric, a: Word) -> Word {
    match (op, ty) {
        (UnaryOp::Negate, Numeric::Float) => Constant::float_bits(-f64::from_bits(a)),
        (UnaryOp::Negate, _) => a.wrapping_neg(),
        (UnaryOp::BitNot, _) => !a,
        (UnaryOp::LogicalNot, _) => Word::from(a == 0),
    }
}

#[inline]
pub(super) fn binary(op: BinaryOp, ty: Numeric, a: Word, b: Word) -> Result<Word, Fault> {
    use BinaryOp::*;
    let float =
        |op: fn(f64, f64) -> f64| Constant::float_bits(op(f64::from_bits(a), f64::from_bits(b)));
    Ok(match (op, ty) {
        (Divide | Remainder, _) if b == 0 => return Err(Fault::DivisionByZero),
        (Add, Numeric::Float) => float(|a, b| a + b),
        (Subtract, Numeric::Float) => float(|a, b| a - b),
        (Multiply, Numeric::Float) => float(|a, b| a * b),
        (Divide, Numeric::Float) => float(|a, b| a / b),
        (Remainder, Numeric::Float) => float(|a, b| a % b),
        (Power, Numeric::Float) => float(f64::powf),
        (Add, _) => a.wrapping_add(b),
        (Subtract, _) => a.wrapping_sub(b),
        (Multiply, _) => a.wrapping_mul(b),
        (Divide, Numeric::Number) => (a as i64).wrapping_div(b as i64) as Word,
        (Divide, Numeric::Unsigned) => a / b,
        (Remainder, Numeric::Number) => (a as i64).wrapping_rem(b as i64) as Word,
        (Remainder, Numeric::Unsigned) => a % b,
        (Power, Numeric::Number) if (b as i64) < 0 => match a as i64 {
            0 => return Err(Fault::DivisionByZero),
            1 | -1 => power(a, b & 1),
            _ => 0,
        },
        (Power, _) => power(a, b),
        (BitAnd, _) => a & b,
        (BitOr, _) => a | b,
        (BitXor, _) => a ^ b,
        (ShiftLeft, _) => a << (b & 63),
        (ShiftRight, Numeric::Number) => (a as i64 >> (b & 63)) as Word,
        (ShiftRight | ShiftRightUnsigned, _) => a >> (b & 63),
        (LogicalAnd, _) => Word::from(a != 0 && b != 0),
        (LogicalOr, _) => Word::from(a != 0 || b != 0),
        (LogicalXor, _) => Word::from((a != 0) != (b != 0)),
    })
}

fn power(mut base: Word, mut exponent: Word) -> Word {
    let mut result: Word = 1;
    while exponent > 0 {
        if exponent & 1 == 1 {
            result = result.wrapping_mul(base);
        }
        base = base.wrapping_mul(base);
        exponent >>= 1;
    }
    result
}

/// Converts between primitive types. Integers wrap into each other; a float is truncated, and fails
/// if that is out of range.
pub(super) fn convert(from: Type, to: Type, word: Word, values: &Values) -> Result<Word, Fault> {
    let float = f64::from_bits(word);
    let converted = match (from, to) {
        (Type::Number, Type::Float) => Some(Constant::float_bits(word as i64 as f64)),
        (Type::Unsigned, Type::Float) => Some(Constant::float_bits(word as f64)),
        (Type::Float, Type::Number) => {
            i64::try_from(float as i128).ok().filter(|_| !float.is_nan()).map(|n| n as Word)
        }
        (Type::Float, Type::Unsigned) => {
            Word::try_from(float as i128).ok().filter(|_| !float.is_nan())
        }
        (Type::Number, Type::Symbol) => {
            Some(values.symbol(itoa::Buffer::new().format(word as i64)))
        }
        (Type::Unsigned, Type::Symbol) => Some(values.symbol(itoa::Buffer::new().format(word))),
        // Soufflé's `to_string` gives six decimals.
        (Type::Float, Type::Symbol) => Some(values.symbol(&format!("{float:.6}").to_lowercase())),
        (Type::Symbol, Type::Number) => {
            integer(values.text(word)).and_then(|n| i64::try_from(n).ok()).map(|n| n as Word)
        }
        (Type::Symbol, Type::Unsigned) => {
            integer(values.text(word)).and_then(|n| n.try_into().ok())
        }
        (Type::Symbol, Type::Float) => {
            values.text(word).trim().parse().ok().map(Constant::float_bits)
        }
        _ => Some(word),
    };
    converted.ok_or(Fault::Conversion)
}

/// Reads a decimal, `0x` or `0b` integer.
fn integer(text: &str) -> Option<i128> {
    let text = text.trim();
    let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
    let (radix, digits) = match digits.split_at_checked(2) {
        Some(("0x", rest)) => (16, rest),
        Some(("0b", rest)) => (2, rest),
        _ => (10, digits),
    };
    let size =
        i128::from(u64::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))?);
    Some(if text.starts_with('-') { -size } else { size })
}
