//! Expressions, by precedence climbing.

use std::ops::RangeInclusive;

use super::{Parser, Result};
use crate::ir::{AggregateOp, BinaryOp, Constant, Type, UnaryOp};
use crate::syntax::ast::{Aggregate, Expr, ExprKind, Formula, Operator, Variable};
use crate::syntax::lexer::{Kind, Token};
use crate::{Diagnostic, Span, limits, wording};

/// Prefix operators bind tighter than every binary one but `^`.
const PREFIX: u8 = 9;

/// An operator and how tightly it binds.
pub(super) fn binary_operator(text: &str) -> Option<(BinaryOp, u8)> {
    use BinaryOp::*;
    Some(match text {
        "lor" => (LogicalOr, 0),
        "lxor" => (LogicalXor, 1),
        "land" => (LogicalAnd, 2),
        "bor" => (BitOr, 3),
        "bxor" => (BitXor, 4),
        "band" => (BitAnd, 5),
        "bshl" => (ShiftLeft, 6),
        "bshr" => (ShiftRight, 6),
        "bshru" => (ShiftRightUnsigned, 6),
        "+" => (Add, 7),
        "-" => (Subtract, 7),
        "*" => (Multiply, 8),
        "/" => (Divide, 8),
        "%" => (Remainder, 8),
        "^" => (Power, PREFIX),
        _ => return None,
    })
}

/// Each built-in function, with how many arguments it takes.
const FUNCTIONS: [(&str, Operator, RangeInclusive<usize>); 12] = [
    ("autoinc", Operator::Autoinc, 0..=0),
    ("cat", Operator::Cat, 0..=limits::WIDTH),
    ("max", Operator::Max, 2..=limits::NESTING),
    ("min", Operator::Min, 2..=limits::NESTING),
    ("ord", Operator::Ord, 1..=1),
    ("range", Operator::Range, 2..=3),
    ("strlen", Operator::Strlen, 1..=1),
    ("substr", Operator::Substr, 3..=3),
    ("to_float", Operator::Convert(Type::Float), 1..=1),
    ("to_number", Operator::Convert(Type::Number), 1..=1),
    ("to_string", Operator::Convert(Type::Symbol), 1..=1),
    ("to_unsigned", Operator::Convert(Type::Unsigned), 1..=1),
];

impl Parser {
    pub(super) fn expr(&mut self) -> Result<Expr> {
        self.binary(0)
    }

    fn binary(&mut self, loosest: u8) -> Result<Expr> {
        self.descend()?;
        let start = self.peek().span;
        let mut left = self.operand()?;
        let mut left_height = None;
        while let Some((op, level)) = binary_operator(&self.peek().text)
            && level >= loosest
        {
            self.bump();
            let right = self.binary(if op == BinaryOp::Power { level } else { level + 1 })?;
            // A chain of operators grows a tall tree without any recursion here.
            let tall = 1 + left_height.unwrap_or_else(|| height(&left)).max(height(&right));
            if self.depth + tall > limits::NESTING {
                return Err(self.too_deep());
            }
            left_height = Some(tall);
            let kind = ExprKind::Apply(Operator::Binary(op), vec![left, right]);
            left = Expr::new(kind, self.since(start));
        }
        self.depth -= 1;
        Ok(left)
    }

    fn operand(&mut self) -> Result<Expr> {
        let start = self.peek().span;
        let kind = match (self.peek().kind, &*self.peek().text) {
            (Kind::Number, _) => number(&self.bump()),
            (Kind::String, _) => self.symbol(),
            (_, "-") => self.prefixed(UnaryOp::Negate),
            (_, "bnot") => self.prefixed(UnaryOp::BitNot),
            (_, "lnot") => self.prefixed(UnaryOp::LogicalNot),
            (_, "(") => self.group(),
            (_, "[") => self.application(Operator::Record, ["[", "]"]),
            (_, "$" | "@") => self.declared_call(),
            (Kind::Word, _) => match self.aggregate_op() {
                Some(op) => self.aggregate(op),
                None if self.ahead(1).is("(") => self.call(),
                None => Ok(word(self.bump())),
            },
            _ => Err(self.expected("a variable, a constant or an expression")),
        };
        Ok(Expr::new(kind?, self.since(start)))
    }

    fn symbol(&mut self) -> Result<ExprKind> {
        Ok(ExprKind::Constant(Constant::Symbol(self.string()?.into())))
    }

    fn prefixed(&mut self, op: UnaryOp) -> Result<ExprKind> {
        self.bump();
        let operand = self.binary(PREFIX)?;
        Ok(match (op, &operand.kind) {
            (UnaryOp::Negate, ExprKind::Integer(value)) => ExprKind::Integer(-value),
            (UnaryOp::Negate, ExprKind::Constant(Constant::Float(bits))) => {
                float(-f64::from_bits(*bits))
            }
            _ => ExprKind::Apply(Operator::Unary(op), vec![operand]),
        })
    }

    fn group(&mut self) -> Result<ExprKind> {
        self.bump();
        let inner = self.expr()?;
        self.expect(")")?;
        Ok(inner.kind)
    }

    fn application(&mut self, operator: Operator, brackets: [&str; 2]) -> Result<ExprKind> {
        Ok(ExprKind::Apply(operator, self.list(brackets, Self::expr)?))
    }

    /// `@functor(...)`, `$Branch(...)`, `$Branch`, or `$` alone, which is `autoinc()`.
    fn declared_call(&mut self) -> Result<ExprKind> {
        let sigil = self.bump();
        if sigil.is("@") {
            if self.peek().is("@") {
                return Err(Diagnostic::error("user-defined aggregates are not supported")
                    .label(sigil.span, "used here")
                    .help("the aggregates are `count`, `sum`, `min`, `max` and `mean`"));
            }
            let name = self.word("the name of a functor")?;
            return self.application(Operator::Functor(name), ["(", ")"]);
        }
        if self.peek().kind != Kind::Word || binary_operator(&self.peek().text).is_some() {
            return Ok(ExprKind::Apply(Operator::Autoinc, Vec::new()));
        }
        let what = "the name of a branch";
        // In `x = $Leaf. next(1).` the dot ends the rule.
        let name = if self.ahead(2).spaced { self.word(what)? } else { self.name(what)? };
        if !self.peek().is("(") {
            return Ok(ExprKind::Apply(Operator::Branch(name), Vec::new()));
        }
        self.application(Operator::Branch(name), ["(", ")"])
    }

    fn call(&mut self) -> Result<ExprKind> {
        let name = self.bump();
        if name.is("as") {
            return self.cast();
        }
        let arguments = self.list(["(", ")"], Self::expr)?;
        built_in(&name, arguments, self.since(name.span))
    }

    fn cast(&mut self) -> Result<ExprKind> {
        self.expect("(")?;
        let value = self.expr()?;
        self.expect(",")?;
        let ty = self.name("a type")?;
        self.expect(")")?;
        Ok(ExprKind::Apply(Operator::As(ty), vec![value]))
    }

    /// The aggregate that starts here, unless its word is a variable or the function `min(a, b)`.
    fn aggregate_op(&self) -> Option<AggregateOp> {
        let next = self.ahead(1);
        let op = match &*self.peek().text {
            "count" => return next.is(":").then_some(AggregateOp::Count),
            "sum" => AggregateOp::Sum,
            "min" => AggregateOp::Min,
            "max" => AggregateOp::Max,
            "mean" => AggregateOp::Mean,
            _ => return None,
        };
        let starts_value = match &*next.text {
            "(" => !self.holds_comma(self.at + 1),
            "-" | "$" | "@" | "[" | ":" => true,
            text => {
                matches!(next.kind, Kind::Word | Kind::Number | Kind::String)
                    && binary_operator(text).is_none()
            }
        };
        starts_value.then_some(op)
    }

    /// Whether a comma stands directly in the brackets that open at `open`.
    fn holds_comma(&self, open: usize) -> bool {
        let mut at = open + 1;
        while at < self.partners[open] {
            match &*self.tokens[at].text {
                "," => return true,
                "(" | "[" | "{" => at = self.partners[at] + 1,
                _ => at += 1,
            }
        }
        false
    }

    fn aggregate(&mut self, op: AggregateOp) -> Result<ExprKind> {
        let keyword = self.bump();
        self.aggregate_depth += 1;
        if self.aggregate_depth > limits::AGGREGATE_NESTING {
            return Err(limits::too_deep(
                "aggregates are",
                limits::AGGREGATE_NESTING,
                keyword.span,
            )
            .help("give an inner one a relation of its own"));
        }
        let value = if op == AggregateOp::Count { None } else { Some(self.expr()?) };
        self.expect(":")?;
        let in_formula = std::mem::replace(&mut self.in_formula, false);
        let body = if self.eat("{") {
            let body = self.formula()?;
            if !self.eat("}") {
                return Err(self.expected("`,` or `}`"));
            }
            body
        } else {
            Formula::Atom(self.atom()?)
        };
        self.in_formula = in_formula;
        self.aggregate_depth -= 1;
        Ok(ExprKind::Aggregate(Box::new(Aggregate {
            op,
            value,
            body: vec![body],
            group: Vec::new(),
        })))
    }
}

fn height(expr: &Expr) -> usize {
    expr.operands().iter().map(|operand| 1 + height(operand)).max().unwrap_or(0)
}

fn word(token: Token) -> ExprKind {
    match &*token.text {
        "_" => ExprKind::Wildcard,
        "nil" => ExprKind::Constant(Constant::Nil),
        _ => ExprKind::Variable(Variable { name: Some(token.text), copy: 0 }),
    }
}

fn built_in(name: &Token, arguments: Vec<Expr>, span: Span) -> Result<ExprKind> {
    let Some((_, operator, wanted)) = FUNCTIONS.into_iter().find(|(text, ..)| name.is(text)) else {
        let help = match wording::closest(&name.text, FUNCTIONS.map(|(text, ..)| text)) {
            _ if name.is("count") || name.is("sum") => {
                "an aggregate is written `count : { R(x) }` or `sum x : { R(x) }`".to_owned()
            }
            _ if name.is("recursive_iteration_cnt") => {
                "it depends on how a program is evaluated: count the steps in a column".to_owned()
            }
            Some(close) if name.text.len() > 3 => format!("did you mean `{close}`?"),
            _ => format!("a `.functor` is called as `@{}(...)`", name.text),
        };
        return Err(Diagnostic::error(format!("`{}` is no built-in function", name.text))
            .label(name.span, "called here")
            .help(help));
    };
    if !wanted.contains(&arguments.len()) {
        let (least, most) = wanted.into_inner();
        let wanted = match least == most {
            true => wording::count(least, "argument"),
            false => format!("{least} to {most} arguments"),
        };
        return Err(Diagnostic::error(format!("`{}` takes {wanted}", name.text))
            .label(span, format!("given {}", arguments.len())));
    }
    Ok(ExprKind::Apply(operator, arguments))
}

fn float(value: f64) -> ExprKind {
    ExprKind::Constant(Constant::Float(Constant::float_bits(value)))
}

fn number(token: &Token) -> Result<ExprKind> {
    let text = &*token.text;
    let (digits, unsigned) = text.strip_suffix('u').map_or((text, false), |digits| (digits, true));
    let (digits, radix) = match digits.as_bytes() {
        [b'0', b'x', ..] => (&digits[2..], 16),
        [b'0', b'b', ..] => (&digits[2..], 2),
        _ => (digits, 10),
    };
    if let Ok(value) = u64::from_str_radix(digits, radix) {
        let fixed = ExprKind::Constant(Constant::Unsigned(value));
        return Ok(if unsigned { fixed } else { ExprKind::Integer(value.into()) });
    }
    if let Ok(address) = text.parse::<std::net::Ipv4Addr>() {
        return Ok(ExprKind::Integer(address.to_bits().into()));
    }
    let error = |cause: &str| Diagnostic::error(format!("`{text}` {cause}")).label(token.span, "");
    if !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix)) {
        return Err(error("does not fit in 64 bits").help("a `float` is written with a point"));
    }
    match text.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(float(value)),
        Ok(_) => Err(error("is too large for a `float`")),
        Err(_) => Err(error("is not a number").help("a name cannot start with a digit")),
    }
}
