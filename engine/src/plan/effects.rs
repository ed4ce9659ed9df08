//! What a literal may do besides testing and binding, which limits where it can run.

use calmlog_frontend::Span;
use calmlog_frontend::ir::{
    BinaryOp, Comparison, Constant, Expr, Function, Literal, LiteralKind, Numeric, Program, Type,
};

/// Whether it has no value for some bindings, so that the guards of its rule should run first.
pub fn may_fail(literal: &Literal) -> bool {
    if let LiteralKind::Compare { op: Comparison::Match | Comparison::NotMatch, .. } = literal.kind
    {
        return true;
    }
    calls(literal, &|function, arguments| match function {
        Function::Binary(BinaryOp::Divide | BinaryOp::Remainder, _) => match arguments[1] {
            Expr::Constant(Constant::Number(number)) => number == 0,
            Expr::Constant(Constant::Unsigned(bits) | Constant::Float(bits)) => bits == 0,
            _ => true,
        },
        Function::Binary(BinaryOp::Power, Numeric::Number) => {
            !matches!(arguments[1], Expr::Constant(Constant::Number(0..)))
        }
        Function::Convert { from, to } => {
            matches!(from, Type::Symbol | Type::Float) && to != Type::Symbol
        }
        Function::Cast { to, .. } => !matches!(to, Type::Number | Type::Unsigned),
        Function::Substr | Function::User(_) => true,
        _ => false,
    })
}

/// Whether it calls `autoinc`, and so gives another value each time it runs.
pub fn counts(literal: &Literal) -> bool {
    calls(literal, &|function, _| function == Function::Autoinc)
}

/// Whether it calls `autoinc` or a functor, either of which may notice how often it runs.
pub fn has_state(literal: &Literal) -> bool {
    calls(literal, &|function, _| matches!(function, Function::Autoinc | Function::User(_)))
}

/// Where the program first calls `ord` or `autoinc`, whose results only one process can know.
pub fn shows_words(program: &Program) -> Option<Span> {
    let mut literals =
        program.rules.iter().chain(&program.subsumptions).flat_map(|rule| &rule.body);
    let shows = |function, _: &[Expr]| matches!(function, Function::Ord | Function::Autoinc);
    literals.find(|literal| calls(literal, &shows)).map(|literal| literal.span)
}

/// Whether it may make a symbol or a record.
pub fn interns(literal: &Literal) -> bool {
    match &literal.kind {
        LiteralKind::Compound { .. } => true,
        LiteralKind::Aggregate(aggregate) if aggregate.body.iter().any(interns) => true,
        _ => calls(literal, &|function, _| {
            use Function::{Cat, Convert, Substr, User};
            matches!(function, Cat | Substr | User(_) | Convert { to: Type::Symbol, .. })
        }),
    }
}

/// Whether running it early, or more often, can show in nothing but time.
pub fn is_pure(literal: &Literal) -> bool {
    !(may_fail(literal) || counts(literal) || interns(literal))
}

fn calls(literal: &Literal, sought: &dyn Fn(Function, &[Expr]) -> bool) -> bool {
    let within = |expr: &Expr| {
        let mut found = false;
        expr.walk(&mut |expr| {
            found |= matches!(expr, Expr::Call(function, arguments) if sought(*function, arguments))
        });
        found
    };
    match &literal.kind {
        LiteralKind::Compare { left, right, .. } => within(left) || within(right),
        LiteralKind::Range { arguments, .. } => arguments.iter().any(within),
        LiteralKind::Aggregate(aggregate) => {
            aggregate.value.iter().any(within)
                || aggregate.body.iter().any(|inner| calls(inner, sought))
        }
        LiteralKind::Atom(_) | LiteralKind::Negated(_) | LiteralKind::Compound { .. } => false,
    }
}
