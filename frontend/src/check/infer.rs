//! Gives every expression of a rule its primitive or compound type.

use foldhash::HashMap;

use super::Schema;
use super::unify::{
    ANY, Cause, FLOAT, INTEGER, Kinds, NUMBER, NUMERIC, PRIMITIVE, RECORD, SYMBOL, UNSIGNED,
    Unifier, Unknown,
};
use crate::ir::{AggregateOp, BinaryOp, Comparison, Constant, Type, UnaryOp};
use crate::syntax::ast::{Aggregate, Atom, Compare, Expr, ExprKind, Formula, Operator, Variable};
use crate::syntax::walk::Node;
use crate::{Diagnostic, Span, wording};

type Result<T> = std::result::Result<T, Diagnostic>;

/// Fills in [`Expr::ty`]. Scopes must be resolved, so that a variable has one meaning.
pub fn infer_types(head: &mut Atom, body: &mut [Formula], schema: &mut Schema) -> Result<()> {
    let mut inference = Inference {
        schema,
        unifier: Unifier::default(),
        variables: HashMap::default(),
        results: Vec::new(),
        casts: Vec::new(),
        quantified: Vec::new(),
    };
    body.iter_mut().try_for_each(|literal| inference.formula(literal))?;
    inference.atom(head)?;
    let Inference { mut unifier, results, casts, quantified, .. } = inference;
    let program = &mut schema.program;
    for &(operand, ty) in &casts {
        unifier.prefer(operand, ty, program)?;
    }
    // Where nothing says what a quantifier ranges over, it is the data's symbols, if it has any.
    for &free in quantified.iter().filter(|_| schema.has_symbols) {
        unifier.prefer(free, Type::Symbol, program)?;
    }
    for (ty, unknown) in results {
        *ty = unifier.settle(unknown, 0, program)?;
    }
    if !casts.is_empty() {
        head.walk_mut(&mut mark_reinterpretation);
        body.iter_mut().for_each(|literal| literal.walk_mut(&mut mark_reinterpretation));
    }
    Ok(())
}

fn mark_reinterpretation(node: Node<'_>) {
    if let Node::Expr(Expr { kind: ExprKind::Apply(operator, operands), ty, .. }) = node
        && matches!(operator, Operator::As(_))
        && operands[0].ty != *ty
    {
        *operator = Operator::Reinterpret;
    }
}

struct Inference<'s, 'a> {
    schema: &'s Schema,
    unifier: Unifier,
    variables: HashMap<&'a Variable, Unknown>,
    /// Where to write each type once it is settled.
    results: Vec<(&'a mut Type, Unknown)>,
    /// The operand of each `as`, and the type that it is cast to.
    casts: Vec<(Unknown, Type)>,
    quantified: Vec<Unknown>,
}

impl<'a> Inference<'_, 'a> {
    fn exactly(&mut self, ty: Type, cause: Cause, span: Span) -> Unknown {
        self.unifier.exactly(ty, cause, span, &self.schema.program)
    }

    fn expect(&mut self, expr: &'a mut Expr, wanted: Unknown) -> Result<()> {
        let found = self.expr(expr)?;
        self.unifier.unify(found, wanted, &self.schema.program)
    }

    /// The one type of all `operands`, which is among `kinds`.
    fn alike(&mut self, operands: &'a mut [Expr], kinds: Kinds, span: Span) -> Result<Unknown> {
        let common = self.unifier.one_of(kinds, Cause::Operand, span);
        operands.iter_mut().try_for_each(|operand| self.expect(operand, common))?;
        Ok(common)
    }

    fn formula(&mut self, formula: &'a mut Formula) -> Result<()> {
        match formula {
            Formula::Atom(atom) => self.atom(atom),
            Formula::Compare(compare) => {
                let Compare { op, sides, span } = &mut **compare;
                let kinds = match op {
                    Comparison::Equal | Comparison::NotEqual => ANY,
                    Comparison::Match | Comparison::NotMatch => SYMBOL,
                    Comparison::Contains | Comparison::NotContains => SYMBOL,
                    _ => PRIMITIVE,
                };
                self.alike(sides, kinds, *span).map(drop)
            }
            Formula::Not(inner, _) => self.formula(inner),
            Formula::And(parts) | Formula::Or(parts) => {
                parts.iter_mut().try_for_each(|part| self.formula(part))
            }
            Formula::Exists(binders, inner) => {
                for binder in binders {
                    let unknown = match &binder.ty {
                        Some(ty) => {
                            self.exactly(self.schema.types.get(ty)?.ty, Cause::Value, ty.span)
                        }
                        None => self.unifier.one_of(ANY, Cause::Value, binder.variable.span),
                    };
                    self.quantified.push(unknown);
                    self.expect(&mut binder.variable, unknown)?;
                }
                self.formula(inner)
            }
        }
    }

    fn atom(&mut self, atom: &'a mut Atom) -> Result<()> {
        let id = self.schema.id(&atom.relation);
        for (index, argument) in atom.arguments.iter_mut().enumerate() {
            let ty = self.schema.program[id].columns[index].ty;
            let column = self.exactly(ty, Cause::Column(id, index), argument.span);
            self.expect(argument, column)?;
        }
        Ok(())
    }

    fn expr(&mut self, Expr { kind, span, ty }: &'a mut Expr) -> Result<Unknown> {
        let span = *span;
        let mut value = |kinds| self.unifier.one_of(kinds, Cause::Value, span);
        let unknown = match kind {
            ExprKind::Variable(variable) => {
                *self.variables.entry(variable).or_insert_with(|| value(ANY))
            }
            ExprKind::Wildcard => value(ANY),
            ExprKind::Integer(digits) => {
                let signed = if i64::try_from(*digits).is_ok() { NUMBER } else { 0 };
                value(signed | FLOAT | if *digits >= 0 { UNSIGNED } else { 0 })
            }
            ExprKind::Constant(Constant::Number(_)) => value(NUMBER),
            ExprKind::Constant(Constant::Unsigned(_)) => value(UNSIGNED),
            ExprKind::Constant(Constant::Float(_)) => value(FLOAT),
            ExprKind::Constant(Constant::Symbol(_)) => value(SYMBOL),
            ExprKind::Constant(Constant::Nil) => value(RECORD),
            ExprKind::Apply(operator, operands) => self.application(operator, operands, span)?,
            ExprKind::Aggregate(aggregate) => self.aggregate(aggregate, span)?,
        };
        self.results.push((ty, unknown));
        Ok(unknown)
    }

    fn application(
        &mut self,
        operator: &Operator,
        operands: &'a mut [Expr],
        span: Span,
    ) -> Result<Unknown> {
        use BinaryOp::{Add, Divide, Multiply, Power, Subtract};
        let program = &self.schema.program;
        let result = match operator {
            Operator::Binary(Add) | Operator::Min | Operator::Max => {
                return self.alike(operands, PRIMITIVE, span);
            }
            Operator::Binary(Subtract | Multiply | Divide | Power)
            | Operator::Unary(UnaryOp::Negate)
            | Operator::Range => return self.alike(operands, NUMERIC, span),
            Operator::Binary(_) | Operator::Unary(_) => return self.alike(operands, INTEGER, span),
            Operator::Record => {
                let fields =
                    operands.iter_mut().map(|field| self.expr(field)).collect::<Result<_>>()?;
                return Ok(self.unifier.record(fields, span));
            }
            Operator::Branch(name) => {
                let shape = self.schema.types.branch(name)?;
                let fields = program.types[shape.ty.0].fields(shape.branch);
                let types: Vec<_> = fields.iter().map(|field| field.ty).collect();
                self.arguments(&format!("${name}"), &types, operands, span)?;
                Type::Compound(shape.ty)
            }
            Operator::Functor(name) => {
                let functor = &program.functors[self.schema.functor(name)?.0];
                self.arguments(&format!("@{name}"), &functor.parameters, operands, span)?;
                functor.result
            }
            Operator::As(name) => {
                let (ty, operand) =
                    (self.schema.types.get(name)?.ty, self.alike(operands, ANY, span)?);
                self.casts.push((operand, ty));
                ty
            }
            Operator::Reinterpret => unreachable!("only inference makes this operator"),
            Operator::Convert(ty) => self.alike(operands, PRIMITIVE, span).map(|_| *ty)?,
            Operator::Cat => self.alike(operands, SYMBOL, span).map(|_| Type::Symbol)?,
            Operator::Strlen => self.alike(operands, SYMBOL, span).map(|_| Type::Number)?,
            Operator::Ord | Operator::Autoinc => {
                self.alike(operands, ANY, span).map(|_| Type::Number)?
            }
            Operator::Substr => {
                self.arguments(
                    "substr",
                    &[Type::Symbol, Type::Number, Type::Number],
                    operands,
                    span,
                )?;
                Type::Symbol
            }
        };
        Ok(self.exactly(result, Cause::Value, span))
    }

    fn arguments(
        &mut self,
        name: &str,
        types: &[Type],
        given: &'a mut [Expr],
        span: Span,
    ) -> Result<()> {
        if types.len() != given.len() {
            let wanted = wording::count(types.len(), "argument");
            return Err(Diagnostic::error(format!("`{name}` takes {wanted}"))
                .label(span, format!("given {}", given.len())));
        }
        for (&ty, argument) in types.iter().zip(given) {
            let wanted = self.exactly(ty, Cause::Operand, span);
            self.expect(argument, wanted)?;
        }
        Ok(())
    }

    fn aggregate(&mut self, aggregate: &'a mut Aggregate, span: Span) -> Result<Unknown> {
        let Aggregate { op, value, body, group } = aggregate;
        group.iter_mut().try_for_each(|variable| self.expr(variable).map(drop))?;
        body.iter_mut().try_for_each(|literal| self.formula(literal))?;
        let kinds =
            if matches!(op, AggregateOp::Min | AggregateOp::Max) { PRIMITIVE } else { NUMERIC };
        let value = self.alike(value.as_mut_slice(), kinds, span)?;
        Ok(match op {
            AggregateOp::Count => self.exactly(Type::Number, Cause::Value, span),
            AggregateOp::Mean => self.exactly(Type::Float, Cause::Value, span),
            _ => value,
        })
    }
}
