//! A literal that reads no relation, as a step that tests or extends a binding.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use calmlog_frontend::ir::{
    Comparison, Expr, Literal, LiteralKind, Numeric, Program, Rule, Term, Type, VariableId,
};
use calmlog_frontend::{Diagnostic, Span};
use regex::Regex;

use super::expression::evaluate_all;
use super::pattern::whole_match;
use super::{Fault, Scalar, is_known, range, solve};
use crate::{Context, Result, Values, Word};

/// Where a literal stands when it runs.
#[derive(Clone, Copy)]
pub struct Scope<'a> {
    pub program: &'a Program,
    pub rule: &'a Rule,
    /// Whether earlier steps have bound a variable.
    pub bound: &'a dyn Fn(VariableId) -> bool,
    /// The position of a variable in the binding, for those that the literal binds too.
    pub slot: &'a dyn Fn(VariableId) -> usize,
}

#[derive(Clone)]
pub struct Computation {
    kind: Kind,
    rule: Span,
    warned: Arc<AtomicBool>,
}

#[derive(Clone)]
enum Kind {
    Compare(Comparison, Type, Scalar, Scalar),
    Match { wanted: bool, pattern: Scalar, text: Scalar, compiled: Arc<Patterns> },
    Bind(usize, Scalar),
    Build(usize, Vec<Scalar>),
    Unpack(usize, Vec<Target>),
    Range(usize, Numeric, Vec<Scalar>),
    InRange(usize, Numeric, Vec<Scalar>),
}

/// What to do with a value that a step has found.
#[derive(Clone)]
enum Target {
    Bind(usize),
    EqualSlot(usize),
    Equal(Word),
    Ignore,
}

/// The patterns of one `match`. Most have only one, which is then read without a lock.
#[derive(Default)]
struct Patterns {
    first: OnceLock<(Word, Option<Arc<Regex>>)>,
    others: Mutex<HashMap<Word, Option<Arc<Regex>>>>,
}

impl Patterns {
    fn is_match(&self, pattern: Word, text: &str, values: &Values) -> Result<bool, Fault> {
        let compile = || whole_match(values.text(pattern));
        let is_match =
            |regex: &Option<Arc<Regex>>| Ok(regex.as_ref().ok_or(Fault::Pattern)?.is_match(text));
        let (first, regex) = self.first.get_or_init(|| (pattern, compile()));
        if *first == pattern {
            return is_match(regex);
        }
        let others = self.others.lock();
        let regex = others
            .unwrap_or_else(PoisonError::into_inner)
            .entry(pattern)
            .or_insert_with(compile)
            .clone();
        is_match(&regex)
    }
}

impl Computation {
    /// Whether `literal` reads no relation and can run once the variables in `bound` are. After it
    /// has run, all of its variables are bound.
    pub fn is_ready(literal: &Literal, bound: &dyn Fn(VariableId) -> bool) -> bool {
        let known = |expr: &Expr| is_known(expr, bound);
        match &literal.kind {
            LiteralKind::Compare { op, left, right, .. } => {
                known(left) && known(right)
                    || *op == Comparison::Equal && solve(left, right, bound).is_some()
            }
            LiteralKind::Compound { whole, fields, .. } => {
                let given =
                    |term: &Term| *term != Term::Wildcard && term.variable().is_none_or(bound);
                bound(*whole) || fields.iter().all(given)
            }
            LiteralKind::Range { arguments, .. } => arguments.iter().all(known),
            LiteralKind::Atom(_) | LiteralKind::Negated(_) | LiteralKind::Aggregate(_) => false,
        }
    }

    /// Compiles a literal for which [`Computation::is_ready`] holds.
    pub fn compile(literal: &Literal, scope: Scope<'_>, context: &Context) -> Result<Computation> {
        let scalar = |expr: &Expr| Scalar::compile(expr, scope.slot, scope.program, context);
        let mut seen = Vec::new();
        let target = |term: &Term| match *term {
            Term::Variable(v) if (scope.bound)(v) || seen.contains(&v) => {
                Target::EqualSlot((scope.slot)(v))
            }
            Term::Variable(v) => {
                seen.push(v);
                Target::Bind((scope.slot)(v))
            }
            Term::Constant(ref constant) => Target::Equal(context.values.constant(constant)),
            Term::Wildcard => Target::Ignore,
        };
        let kind = match &literal.kind {
            LiteralKind::Compare { op, ty, left, right } => {
                match (op, solve(left, right, scope.bound)) {
                    (_, Some((variable, value))) => {
                        Kind::Bind((scope.slot)(variable), scalar(&value)?)
                    }
                    (Comparison::Match | Comparison::NotMatch, _) => Kind::Match {
                        wanted: *op == Comparison::Match,
                        pattern: scalar(left)?,
                        text: scalar(right)?,
                        compiled: Arc::default(),
                    },
                    _ => Kind::Compare(*op, *ty, scalar(left)?, scalar(right)?),
                }
            }
            LiteralKind::Compound { whole, shape, fields } => {
                let branch = shape.branch.map(|branch| Target::Equal(branch as Word));
                let parts = branch.into_iter().chain(fields.iter().map(target));
                if (scope.bound)(*whole) {
                    Kind::Unpack((scope.slot)(*whole), parts.collect())
                } else {
                    Kind::Build((scope.slot)(*whole), parts.map(Target::into_scalar).collect())
                }
            }
            LiteralKind::Range { variable, ty, arguments } => {
                let arguments = arguments.iter().map(scalar).collect::<Result<_>>()?;
                let kind = if (scope.bound)(*variable) { Kind::InRange } else { Kind::Range };
                kind((scope.slot)(*variable), *ty, arguments)
            }
            _ => unreachable!("a literal that reads a relation is never ready"),
        };
        Ok(Computation { kind, rule: scope.rule.span, warned: Arc::default() })
    }

    /// Whether one binding can become several. Such a step needs [`Computation::for_each`].
    pub fn is_generator(&self) -> bool {
        matches!(self.kind, Kind::Range(..))
    }

    /// Runs a step that is no generator, and says whether the binding survives.
    #[inline]
    pub fn apply(&self, binding: &mut [Word], context: &Context) -> bool {
        self.try_apply(binding, context).unwrap_or_else(|fault| self.warn(fault, context))
    }

    /// Runs any step, and visits each binding that results until `visit` returns false.
    pub fn for_each(
        &self,
        binding: &mut [Word],
        context: &Context,
        visit: &mut dyn FnMut(&mut [Word]) -> bool,
    ) {
        match &self.kind {
            Kind::Range(slot, ty, arguments) => match evaluate_all(arguments, binding, context) {
                Ok(arguments) => range::for_each(*ty, &arguments, context, &mut |word| {
                    binding[*slot] = word;
                    visit(binding)
                }),
                Err(fault) => _ = self.warn(fault, context),
            },
            _ => _ = self.apply(binding, context) && visit(binding),
        }
    }

    #[inline]
    fn try_apply(&self, binding: &mut [Word], context: &Context) -> Result<bool, Fault> {
        let values = &*context.values;
        match &self.kind {
            Kind::Compare(op, ty, left, right) => {
                let (a, b) = (left.evaluate(binding, context)?, right.evaluate(binding, context)?);
                // Numbers are spared the call, which is slower even where it is inlined.
                let order = || match ty {
                    Type::Number => (a as i64).cmp(&(b as i64)),
                    _ => values.compare(&[], *ty, a, b),
                };
                Ok(match op {
                    Comparison::Equal => a == b,
                    Comparison::NotEqual => a != b,
                    Comparison::Less => order().is_lt(),
                    Comparison::LessOrEqual => order().is_le(),
                    Comparison::Greater => order().is_gt(),
                    Comparison::GreaterOrEqual => order().is_ge(),
                    _ => values.text(b).contains(values.text(a)) == (*op == Comparison::Contains),
                })
            }
            Kind::Match { wanted, pattern, text, compiled } => {
                let pattern = pattern.evaluate(binding, context)?;

                let text = values.text(text.evaluate(binding, context)?);
                Ok(compiled.is_match(pattern, text, values)? == *wanted)
            }
            Kind::Bind(slot, value) => {
                binding[*slot] = value.evaluate(binding, context)?;
                Ok(true)
            }
            Kind::Build(slot, fields) => {
                binding[*slot] = values.record(&evaluate_all(fields, binding, context)?);
                Ok(true)
            }
            Kind::Unpack(slot, targets) => {
                Ok(values.fields(binding[*slot]).is_some_and(|fields| {
                    targets.iter().zip(fields).all(|(target, word)| target.accept(*word, binding))
                }))
            }
            Kind::InRange(slot, ty, arguments) => Ok(range::contains(
                *ty,
                &evaluate_all(arguments, binding, context)?,
                binding[*slot],
                context,
            )),
            Kind::Range(..) => unreachable!("a generator runs through `for_each`"),
        }
    }

    #[cold]
    fn warn(&self, fault: Fault, context: &Context) -> bool {
        if !self.warned.swap(true, Relaxed) {
            fault.warn(self.rule, context);
        }
        false
    }
}

impl Fault {
    /// Warns that a binding of the rule at `rule` derived nothing.
    pub fn warn(self, rule: Span, context: &Context) {
        let cause = match self {
            Fault::DivisionByZero => "division by zero",
            Fault::Conversion => "a conversion failed",
            Fault::Pattern => "a pattern is not a valid regular expression",
            Fault::Undefined => return,
        };
        context.warn(
            Diagnostic::warning(cause).label(rule, "this rule derives nothing for such bindings"),
        );
    }
}

impl Target {
    fn accept(&self, word: Word, binding: &mut [Word]) -> bool {
        match *self {
            Target::Bind(slot) => binding[slot] = word,
            Target::EqualSlot(slot) => return binding[slot] == word,
            Target::Equal(other) => return other == word,
            Target::Ignore => {}
        }
        true
    }

    fn into_scalar(self) -> Scalar {
        match self {
            Target::EqualSlot(slot) => Scalar::Slot(slot),
            Target::Equal(word) => Scalar::Constant(word),
            Target::Bind(_) | Target::Ignore => unreachable!("a value is built from bound fields"),
        }
    }
}
