//! Scalar expressions, with every overload resolved.

use std::sync::Arc;

use super::{FunctorId, Term, Type, VariableId};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    Number(i64),
    Unsigned(u64),
    /// The bits of a float, as [`Constant::float_bits`] gives them.
    Float(u64),
    Symbol(Arc<str>),
    Nil,
}

impl Constant {
    /// There is one zero and one NaN, so that floats are equal exactly when their bits are.
    pub fn float_bits(value: f64) -> u64 {
        if value.is_nan() { 0x7ff8 << 48 } else { (value + 0.0).to_bits() }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Expr {
    Variable(VariableId),
    Constant(Constant),
    Call(Function, Vec<Expr>),
}

impl Expr {
    /// Visits this expression and all that it contains, outermost first.
    pub fn walk(&self, visit: &mut dyn FnMut(&Expr)) {
        visit(self);
        if let Expr::Call(_, arguments) = self {
            arguments.iter().for_each(|argument| argument.walk(visit));
        }
    }

    pub fn for_each_variable(&self, visit: &mut dyn FnMut(VariableId)) {
        self.walk(&mut |expr| {
            if let Expr::Variable(variable) = expr {
                visit(*variable);
            }
        });
    }

    /// The same thing as a term, unless it is a call.
    pub fn as_term(&self) -> Option<Term> {
        match self {
            Expr::Variable(variable) => Some(Term::Variable(*variable)),
            Expr::Constant(constant) => Some(Term::Constant(constant.clone())),
            Expr::Call(..) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Numeric {
    Number,
    Unsigned,
    Float,
}

impl From<Numeric> for Type {
    fn from(numeric: Numeric) -> Type {
        match numeric {
            Numeric::Number => Type::Number,
            Numeric::Unsigned => Type::Unsigned,
            Numeric::Float => Type::Float,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Function {
    Unary(UnaryOp, Numeric),
    Binary(BinaryOp, Numeric),
    /// The lesser of two values of a primitive type.
    Min(Type),
    /// The greater of two values of a primitive type.
    Max(Type),
    /// `to_number`, `to_unsigned`, `to_float` or `to_string`, between primitive types.
    Convert {
        from: Type,
        to: Type,
    },
    /// `as` between different types: the same word, read as `to`. A word that is no value of `to`
    /// is a failed conversion.
    Cast {
        from: Type,
        to: Type,
    },
    /// Joins any number of symbols.
    Cat,
    Strlen,
    Substr,
    Ord,
    Autoinc,
    User(FunctorId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum UnaryOp {
    Negate,
    BitNot,
    LogicalNot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    ShiftRightUnsigned,
    LogicalAnd,
    LogicalOr,
    LogicalXor,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    /// The pattern on the left matches all of the symbol on the right.
    Match,
    NotMatch,
    /// The symbol on the left occurs in the one on the right.
    Contains,
    NotContains,
}

impl Comparison {
    /// The comparison that holds exactly where this one does not.
    pub fn negated(self) -> Comparison {
        use Comparison::*;
        match self {
            Equal => NotEqual,
            NotEqual => Equal,
            Less => GreaterOrEqual,
            LessOrEqual => Greater,
            Greater => LessOrEqual,
            GreaterOrEqual => Less,
            Match => NotMatch,
            NotMatch => Match,
            Contains => NotContains,
            NotContains => Contains,
        }
    }
}
