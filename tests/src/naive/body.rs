//! The bindings that satisfy a body, by nested loops.

use std::collections::BTreeSet;

use calmlog_frontend::ir::{
    Aggregate, AggregateOp, Atom, Comparison, Expr, Literal, LiteralKind, Program, Rule, Term, Type,
};

use super::expression::{as_float, compare, evaluate, float, holds, sum, zero};
use crate::{Facts, Row, Value};

pub(super) type Binding = Vec<Option<Value>>;

pub(super) fn solve(program: &Program, rule: &Rule, facts: &Facts) -> BTreeSet<Binding> {
    Solver { program, facts }.solve(&rule.body, vec![None; rule.variables.len()])
}

pub(super) fn instantiate(atom: &Atom, binding: &Binding) -> Row {
    atom.terms.iter().map(|term| value_of(term, binding).expect("the rule is safe")).collect()
}

pub(super) fn unify(terms: &[Term], row: &[Value], binding: &Binding) -> Option<Binding> {
    let clashes = |(term, value): (&Term, &Value)| match term {
        Term::Variable(variable) => {
            binding[variable.0].as_ref().is_some_and(|bound| bound != value)
        }
        Term::Constant(constant) => Value::from(constant) != *value,
        Term::Wildcard => false,
    };
    if terms.iter().zip(row).any(clashes) {
        return None;
    }
    let mut binding = binding.clone();
    for (term, value) in terms.iter().zip(row) {
        if let Term::Variable(variable) = term
            && binding[variable.0].get_or_insert_with(|| value.clone()) != value
        {
            return None;
        }
    }
    Some(binding)
}

fn value_of(term: &Term, binding: &Binding) -> Option<Value> {
    match term {
        Term::Variable(variable) => binding[variable.0].clone(),
        Term::Constant(constant) => Some(constant.into()),
        Term::Wildcard => None,
    }
}

fn is_known(expr: &Expr, binding: &Binding) -> bool {
    let mut known = true;
    expr.for_each_variable(&mut |variable| known &= binding[variable.0].is_some());
    known
}

struct Solver<'a> {
    program: &'a Program,
    facts: &'a Facts,
}

impl Solver<'_> {
    fn solve(&self, body: &[Literal], start: Binding) -> BTreeSet<Binding> {
        let mut bindings = BTreeSet::from([start]);
        let mut waiting: Vec<&Literal> = body.iter().collect();
        while let (Some(first), false) = (bindings.first(), waiting.is_empty()) {
            let ready = waiting.iter().position(|literal| self.extend(literal, first).is_some());
            let literal = waiting.remove(ready.expect("the rule is safe"));
            let extend =
                |binding| self.extend(literal, binding).expect("all bind the same variables");
            bindings = bindings.iter().flat_map(extend).collect();
        }
        bindings
    }

    /// The extensions of `binding` that satisfy `literal`; `None` if it needs more variables.
    fn extend(&self, literal: &Literal, binding: &Binding) -> Option<Vec<Binding>> {
        let bind = |variable, value| unify(&[Term::Variable(variable)], &[value], binding);
        let keep = |holds: bool| Vec::from_iter(holds.then(|| binding.clone()));
        Some(match &literal.kind {
            LiteralKind::Atom(atom) => self.matches(atom, binding),
            LiteralKind::Negated(atom) => {
                atom.variables().all(|variable| binding[variable.0].is_some()).then_some(())?;
                keep(self.matches(atom, binding).is_empty())
            }
            LiteralKind::Compare { op, left, right, .. } => match (op, left, right) {
                _ if is_known(left, binding) && is_known(right, binding) => {
                    let sides = evaluate(left, binding).zip(evaluate(right, binding));
                    keep(sides.is_some_and(|(left, right)| holds(*op, &left, &right)))
                }
                (Comparison::Equal, Expr::Variable(variable), other)
                | (Comparison::Equal, other, Expr::Variable(variable))
                    if is_known(other, binding) =>
                {
                    Vec::from_iter(
                        evaluate(other, binding).and_then(|value| bind(*variable, value)),
                    )
                }
                _ => return None,
            },
            LiteralKind::Compound { whole, shape, fields } => {
                Vec::from_iter(match &binding[whole.0] {
                    Some(Value::Compound(branch, row)) if *branch == shape.branch => {
                        unify(fields, row, binding)
                    }
                    Some(_) => None,
                    None => {
                        let row = fields
                            .iter()
                            .map(|term| value_of(term, binding))
                            .collect::<Option<_>>()?;
                        bind(*whole, Value::Compound(shape.branch, row))
                    }
                })
            }
            LiteralKind::Range { variable, arguments, .. } => {
                arguments.iter().all(|argument| is_known(argument, binding)).then_some(())?;
                let bounds: Option<Vec<_>> =
                    arguments.iter().map(|e| evaluate(e, binding)).collect();
                bounds
                    .iter()
                    .flat_map(|bounds| range(bounds))
                    .flat_map(|n| bind(*variable, n))
                    .collect()
            }
            LiteralKind::Aggregate(aggregate) => {
                aggregate
                    .group
                    .iter()
                    .all(|variable| binding[variable.0].is_some())
                    .then_some(())?;
                Vec::from_iter(
                    self.fold(aggregate, binding).and_then(|value| bind(aggregate.result, value)),
                )
            }
        })
    }

    fn matches(&self, atom: &Atom, binding: &Binding) -> Vec<Binding> {
        let rows = self.facts.get(&self.program[atom.relation].name).into_iter().flatten();
        rows.filter_map(|row| unify(&atom.terms, row, binding)).collect()
    }

    fn fold(&self, aggregate: &Aggregate, binding: &Binding) -> Option<Value> {
        let bindings = self.solve(&aggregate.body, binding.clone());
        let Some(expr) = &aggregate.value else {
            return Some(Value::Number(bindings.len() as i64));
        };
        let mut values: Vec<Value> =
            bindings.iter().filter_map(|inner| evaluate(expr, inner)).collect();
        values.sort_by(compare);
        match aggregate.op {
            AggregateOp::Min => values.first().cloned(),
            AggregateOp::Max => values.last().cloned(),
            AggregateOp::Mean if values.is_empty() => None,
            AggregateOp::Mean => {
                let total =
                    values.iter().map(|value| float(as_float(value))).fold(zero(Type::Float), sum);
                Some(float(as_float(&total) / values.len() as f64))
            }
            AggregateOp::Sum | AggregateOp::Count => {
                Some(values.into_iter().fold(zero(aggregate.ty), sum))
            }
        }
    }
}

fn range(bounds: &[Value]) -> Vec<Value> {
    let (start, end, step) = match *bounds {
        [Value::Number(start), Value::Number(end)] => (start, end, (end - start).signum()),
        [Value::Number(start), Value::Number(end), Value::Number(step)] => (start, end, step),
        _ => panic!("the reference knows ranges of numbers only"),
    };
    let all = (0..).map(|index| start + index * step);
    match step {
        0 => Vec::from_iter((start != end).then_some(Value::Number(start))),
        _ => all.take_while(|n| (end - n).signum() == step.signum()).map(Value::Number).collect(),
    }
}
