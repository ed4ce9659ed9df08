//! Constants, calls and comparisons.

use super::Printer;
use crate::ir::{BinaryOp, Comparison, Constant, Function, Type, UnaryOp};

/// A printed expression, and how tightly it holds together.
pub(super) struct Printed {
    pub text: String,
    binding: Binding,
}

/// Only the precedence of school arithmetic is relied on. All else gets brackets.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Loose,
    Sum,
    Product,
    Whole,
}

impl Printed {
    pub(super) fn whole(text: String) -> Self {
        Printed { text, binding: Binding::Whole }
    }

    pub(super) fn loose(text: String) -> Self {
        Printed { text, binding: Binding::Loose }
    }

    fn at_least(&self, binding: Binding) -> String {
        if self.binding >= binding { self.text.clone() } else { format!("({})", self.text) }
    }
}

/// A string literal.
pub(super) fn quote(text: &str) -> String {
    let mut quoted = String::from('"');
    for c in text.chars() {
        match c {
            '"' => quoted += "\\\"",
            '\\' => quoted += "\\\\",
            '\n' => quoted += "\\n",
            '\r' => quoted += "\\r",
            '\t' => quoted += "\\t",
            c => quoted.push(c),
        }
    }
    quoted + "\""
}

pub(super) fn constant(constant: &Constant) -> Printed {
    let text = match constant {
        Constant::Number(number) => number.to_string(),
        Constant::Unsigned(number) => format!("{number}u"),
        Constant::Float(bits) => match f64::from_bits(*bits) {
            value if !value.is_finite() => format!("to_float(\"{value}\")"),
            value if value.fract() == 0.0 => format!("{value}.0"),
            value => value.to_string(),
        },
        Constant::Symbol(text) => quote(text),
        Constant::Nil => "nil".to_owned(),
    };
    if text.starts_with('-') { Printed::loose(text) } else { Printed::whole(text) }
}

pub(super) fn call(printer: &Printer, function: Function, arguments: &[Printed]) -> Printed {
    let list = arguments.iter().map(|argument| &*argument.text).collect::<Vec<_>>().join(", ");
    let name = match function {
        Function::Unary(op, _) => {
            let sign = match op {
                UnaryOp::Negate => "-",
                UnaryOp::BitNot => "bnot ",
                UnaryOp::LogicalNot => "lnot ",
            };
            return Printed::loose(format!("{sign}{}", arguments[0].at_least(Binding::Whole)));
        }
        Function::Binary(op, _) => return binary(op, &arguments[0], &arguments[1]),
        Function::Cast { to, .. } => {
            return Printed::whole(format!("as({list}, {})", printer.type_name(to)));
        }
        Function::User(id) => &format!("@{}", printer.program.functors[id.0].name),
        Function::Convert { to: Type::Symbol, .. } => "to_string",
        Function::Convert { to, .. } => &format!("to_{}", printer.type_name(to)),
        Function::Min(_) => "min",
        Function::Max(_) => "max",
        Function::Cat => "cat",
        Function::Strlen => "strlen",
        Function::Substr => "substr",
        Function::Ord => "ord",
        Function::Autoinc => "autoinc",
    };
    Printed::whole(format!("{name}({list})"))
}

fn binary(op: BinaryOp, left: &Printed, right: &Printed) -> Printed {
    let (sign, binding) = match op {
        BinaryOp::Add => ("+", Binding::Sum),
        BinaryOp::Subtract => ("-", Binding::Sum),
        BinaryOp::Multiply => ("*", Binding::Product),
        BinaryOp::Divide => ("/", Binding::Product),
        BinaryOp::Remainder => ("%", Binding::Product),
        BinaryOp::Power => ("^", Binding::Loose),
        BinaryOp::BitAnd => ("band", Binding::Loose),
        BinaryOp::BitOr => ("bor", Binding::Loose),
        BinaryOp::BitXor => ("bxor", Binding::Loose),
        BinaryOp::ShiftLeft => ("bshl", Binding::Loose),
        BinaryOp::ShiftRight => ("bshr", Binding::Loose),
        BinaryOp::ShiftRightUnsigned => ("bshru", Binding::Loose),
        BinaryOp::LogicalAnd => ("land", Binding::Loose),
        BinaryOp::LogicalOr => ("lor", Binding::Loose),
        BinaryOp::LogicalXor => ("lxor", Binding::Loose),
    };
    let (left, right) = match binding {
        Binding::Sum => (left.at_least(Binding::Sum), right.at_least(Binding::Product)),
        Binding::Product => (left.at_least(Binding::Product), right.at_least(Binding::Whole)),
        _ => (left.at_least(Binding::Whole), right.at_least(Binding::Whole)),
    };
    Printed { text: format!("{left} {sign} {right}"), binding }
}

pub(super) fn comparison(op: Comparison, left: &str, right: &str) -> String {
    let sign = match op {
        Comparison::Equal => "=",
        Comparison::NotEqual => "!=",
        Comparison::Less => "<",
        Comparison::LessOrEqual => "<=",
        Comparison::Greater => ">",
        Comparison::GreaterOrEqual => ">=",
        Comparison::Match => return format!("match({left}, {right})"),
        Comparison::NotMatch => return format!("!match({left}, {right})"),
        Comparison::Contains => return format!("contains({left}, {right})"),
        Comparison::NotContains => return format!("!contains({left}, {right})"),
    };
    format!("{left} {sign} {right}")
}
