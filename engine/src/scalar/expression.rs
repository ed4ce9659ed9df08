//! Expressions, ready to run against the words of a binding.

use std::panic::{AssertUnwindSafe, catch_unwind};

use calmlog_frontend::ir::{BinaryOp, Expr, Function, Numeric, Program, Type, TypeDef, VariableId};
use calmlog_frontend::{Diagnostic, Report};
use smallvec::SmallVec;

use super::{Fault, arithmetic};
use crate::{Context, Error, Result, UserFunctor, Word};

#[derive(Clone)]
pub enum Scalar {
    /// The word at this position of the binding.
    Slot(usize),
    Constant(Word),
    /// The integer in a slot plus a constant, which is most of the arithmetic that rules do.
    Shifted(usize, Word),
    Binary(BinaryOp, Numeric, Box<[Scalar; 2]>),
    Call(Function, Vec<Scalar>),
    Cast(Type, Vec<TypeDef>, Box<Scalar>),
    User(String, UserFunctor, Vec<Scalar>),
}

impl Scalar {
    /// Fails if the expression calls a functor that `context` does not supply.
    pub fn compile(
        expr: &Expr,
        slot: &dyn Fn(VariableId) -> usize,
        program: &Program,
        context: &Context,
    ) -> Result<Scalar> {
        let compile = |expr| Scalar::compile(expr, slot, program, context);
        let all = |exprs| <[Expr]>::iter(exprs).map(compile).collect::<Result<Vec<_>>>();
        Ok(match expr {
            Expr::Variable(variable) => Scalar::Slot(slot(*variable)),
            Expr::Constant(constant) => Scalar::Constant(context.values.constant(constant)),
            Expr::Call(Function::Binary(op, ty), sides) => {
                Scalar::binary(*op, *ty, [compile(&sides[0])?, compile(&sides[1])?])
            }
            Expr::Call(Function::Cast { to, .. }, arguments) => {
                Scalar::Cast(*to, program.types.clone(), Box::new(compile(&arguments[0])?))
            }
            Expr::Call(Function::User(id), arguments) => {
                let functor = &program.functors[id.0];
                let Some(function) = context.functors.get(&functor.name) else {
                    let error = Diagnostic::error(format!(
                        "the functor `{}` has no implementation",
                        functor.name
                    ))
                    .label(functor.span, "declared here")
                    .help(
                        "functors are Rust functions, which a program that embeds calmlog supplies",
                    );
                    return Err(Report {
                        sources: program.sources.clone(),
                        diagnostics: vec![error],
                    }
                    .into());
                };
                Scalar::User(functor.name.clone(), function.clone(), all(arguments)?)
            }
            Expr::Call(function, arguments) => Scalar::Call(*function, all(arguments)?),
        })
    }

    fn binary(op: BinaryOp, ty: Numeric, sides: [Scalar; 2]) -> Scalar {
        match (op, &sides) {
            (BinaryOp::Add, &[Scalar::Slot(slot), Scalar::Constant(by)])
                if ty != Numeric::Float =>
            {
                Scalar::Shifted(slot, by)
            }
            (BinaryOp::Subtract, &[Scalar::Slot(slot), Scalar::Constant(by)])
                if ty != Numeric::Float =>
            {
                Scalar::Shifted(slot, by.wrapping_neg())
            }
            _ => Scalar::Binary(op, ty, Box::new(sides)),
        }
    }

    #[inline]
    pub fn evaluate(&self, binding: &[Word], context: &Context) -> Result<Word, Fault> {
        match self {
            Scalar::Slot(slot) => Ok(binding[*slot]),
            Scalar::Constant(word) => Ok(*word),
            Scalar::Shifted(slot, by) => Ok(binding[*slot].wrapping_add(*by)),
            _ => self.evaluate_call(binding, context),
        }
    }

    fn evaluate_call(&self, binding: &[Word], context: &Context) -> Result<Word, Fault> {
        let all = |arguments: &[Scalar]| evaluate_all(arguments, binding, context);
        match self {
            Scalar::Slot(_) | Scalar::Constant(_) | Scalar::Shifted(..) => {
                self.evaluate(binding, context)
            }
            Scalar::Binary(op, ty, sides) => {
                let left = sides[0].evaluate(binding, context)?;
                arithmetic::binary(*op, *ty, left, sides[1].evaluate(binding, context)?)
            }
            Scalar::Call(function, arguments) => apply(*function, &all(arguments)?, context),
            Scalar::Cast(to, types, argument) => {
                let word = argument.evaluate(binding, context)?;
                context.values.inhabits(types, *to, word).then_some(word).ok_or(Fault::Conversion)
            }
            Scalar::User(name, function, arguments) => {
                let arguments = all(arguments)?;
                let called =
                    catch_unwind(AssertUnwindSafe(|| function(&arguments, &context.values)));
                let result = called.unwrap_or_else(|panic| {
                    context.fail(Error::Function {
                        name: name.clone(),
                        cause: panic_message(&*panic),
                    });
                    None
                });
                result.ok_or(Fault::Undefined)
            }
        }
    }
}

#[inline]
pub(super) fn evaluate_all(
    scalars: &[Scalar],
    binding: &[Word],
    context: &Context,
) -> Result<SmallVec<[Word; 8]>, Fault> {
    let mut words = SmallVec::new();
    for scalar in scalars {
        words.push(scalar.evaluate(binding, context)?);
    }
    Ok(words)
}

/// The text that a caught panic carries.
pub fn panic_message(panic: &(dyn std::any::Any + Send)) -> String {
    let text = panic.downcast_ref::<&str>().copied();
    text.or(panic.downcast_ref::<String>().map(String::as_str)).unwrap_or("it panicked").to_owned()
}

fn apply(function: Function, arguments: &[Word], context: &Context) -> Result<Word, Fault> {
    let values = &*context.values;
    let order = |ty| move |a: &Word, b: &Word| values.compare(&[], ty, *a, *b);
    Ok(match function {
        Function::Unary(op, ty) => arithmetic::unary(op, ty, arguments[0]),
        Function::Min(ty) => std::cmp::min_by(arguments[0], arguments[1], order(ty)),
        Function::Max(ty) => std::cmp::max_by(arguments[0], arguments[1], order(ty)),
        Function::Convert { from, to } => arithmetic::convert(from, to, arguments[0], values)?,
        Function::Cat => {
            let parts: SmallVec<[&str; 8]> =
                arguments.iter().map(|&word| values.text(word)).collect();
            values.symbol(&parts.concat())
        }
        Function::Strlen => values.text(arguments[0]).len() as Word,
        Function::Substr => {
            // Positions count bytes, as in Soufflé; a cut through a character is a failed conversion.
            let text = values.text(arguments[0]);
            let start = arguments[1].min(text.len() as Word);
            let end = start.saturating_add(arguments[2]).min(text.len() as Word);
            values.symbol(text.get(start as usize..end as usize).ok_or(Fault::Conversion)?)
        }
        Function::Ord => arguments[0],
        Function::Autoinc => context.increment(),
        Function::Binary(..) | Function::Cast { .. } | Function::User(_) => {
            unreachable!("`Scalar::compile` gives these a form of their own")
        }
    })
}
