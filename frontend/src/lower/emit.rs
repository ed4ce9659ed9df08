//! Writes a typed, safe clause as a rule of the core, whose atoms hold only plain terms.
//!
//! - Before: `R(x + 1) :- S([x, 2]).`
//! - After: `R(b) :- S(a), a = [x, 2], b = x + 1.`

use foldhash::HashMap;

use super::{Clause, Result};
use crate::Span;
use crate::check::Schema;
use crate::ir::{self, Comparison, Function, LiteralKind, Numeric, Shape, Term, Type};
use crate::syntax::ast::{Aggregate, Atom, Compare, Expr, ExprKind, Formula, Operator, Variable};

/// The first literals of the body stay first if they are atoms, as a subsumption needs.
pub fn emit(clause: &Clause, schema: &Schema) -> Result<ir::Rule> {
    let mut emitter =
        Emitter { schema, ids: HashMap::default(), variables: Vec::new(), extra: Vec::new() };
    let mut body = emitter.conjunction(&clause.body)?;
    let head = emitter.atom(&clause.head)?;
    body.append(&mut emitter.extra);
    Ok(ir::Rule { head, body, variables: emitter.variables, span: clause.span })
}

struct Emitter<'a> {
    schema: &'a Schema,
    ids: HashMap<&'a Variable, ir::VariableId>,
    variables: Vec<ir::Variable>,
    /// The literals that define the variables made for the current body.
    extra: Vec<ir::Literal>,
}

impl<'a> Emitter<'a> {
    fn add_variable(&mut self, name: Option<String>, ty: Type) -> ir::VariableId {
        self.variables.push(ir::Variable { name, ty });
        ir::VariableId(self.variables.len() - 1)
    }

    fn variable(&mut self, variable: &'a Variable, ty: Type) -> ir::VariableId {
        self.ids.get(variable).copied().unwrap_or_else(|| {
            let id = self.add_variable(variable.name.as_deref().map(str::to_owned), ty);
            self.ids.insert(variable, id);
            id
        })
    }

    fn conjunction(&mut self, literals: &'a [Formula]) -> Result<Vec<ir::Literal>> {
        let literal = |literal: &'a Formula| {
            let (kind, span) = match literal {
                Formula::Atom(atom) => (LiteralKind::Atom(self.atom(atom)?), atom.span),
                Formula::Compare(compare) => (self.comparison(compare)?, compare.span),
                Formula::Not(inner, span) => match &**inner {
                    Formula::Atom(atom) => (LiteralKind::Negated(self.atom(atom)?), *span),
                    _ => unreachable!("negations stand before atoms by now"),
                },
                _ => unreachable!("a clause holds only literals"),
            };
            Ok(ir::Literal { kind, span })
        };
        literals.iter().map(literal).collect()
    }

    fn atom(&mut self, atom: &'a Atom) -> Result<ir::Atom> {
        Ok(ir::Atom {
            relation: self.schema.id(&atom.relation),
            terms: self.terms(&atom.arguments)?,
        })
    }

    fn comparison(&mut self, Compare { op, sides, .. }: &'a Compare) -> Result<LiteralKind> {
        let [left, right] = sides;
        for (side, other) in [(left, right), (right, left)] {
            if let (Comparison::Equal, Some(variable)) = (op, side.as_variable())
                && needs_literal(other)
            {
                let variable = self.variable(variable, side.ty);
                return self.definition(variable, other);
            }
        }
        Ok(LiteralKind::Compare {
            op: *op,
            ty: left.ty,
            left: self.expr(left)?,
            right: self.expr(right)?,
        })
    }

    fn terms(&mut self, exprs: &'a [Expr]) -> Result<Vec<Term>> {
        let term = |expr: &'a Expr| {
            if matches!(expr.kind, ExprKind::Wildcard) {
                return Ok(Term::Wildcard);
            }
            let value = self.expr(expr)?;
            Ok(value.as_term().unwrap_or_else(|| {
                let variable = self.add_variable(None, expr.ty);
                let (op, left) = (Comparison::Equal, ir::Expr::Variable(variable));
                self.push(LiteralKind::Compare { op, ty: expr.ty, left, right: value }, expr.span);
                Term::Variable(variable)
            }))
        };
        exprs.iter().map(term).collect()
    }

    fn push(&mut self, kind: LiteralKind, span: Span) {
        self.extra.push(ir::Literal { kind, span });
    }

    fn exprs(&mut self, exprs: &'a [Expr]) -> Result<Vec<ir::Expr>> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    fn expr(&mut self, expr: &'a Expr) -> Result<ir::Expr> {
        if needs_literal(expr) {
            let variable = self.add_variable(None, expr.ty);
            let definition = self.definition(variable, expr)?;
            self.push(definition, expr.span);
            return Ok(ir::Expr::Variable(variable));
        }
        Ok(match &expr.kind {
            ExprKind::Variable(variable) => ir::Expr::Variable(self.variable(variable, expr.ty)),
            ExprKind::Apply(operator, operands) => self.call(operator, operands, expr.ty)?,
            _ => ir::Expr::Constant(expr.constant().expect("a `_` here has been given a name")),
        })
    }

    fn call(&mut self, operator: &Operator, operands: &'a [Expr], ty: Type) -> Result<ir::Expr> {
        let mut arguments = self.exprs(operands)?;
        let function = match operator {
            Operator::As(_) => return Ok(arguments.remove(0)),
            Operator::Convert(_) if operands[0].ty == ty => return Ok(arguments.remove(0)),
            Operator::Min | Operator::Max => {
                let least = matches!(operator, Operator::Min);
                let function = if least { Function::Min(ty) } else { Function::Max(ty) };
                let first = arguments.remove(0);
                return Ok(arguments
                    .into_iter()
                    .fold(first, |a, b| ir::Expr::Call(function, vec![a, b])));
            }
            Operator::Reinterpret => Function::Cast { from: operands[0].ty, to: ty },
            Operator::Convert(_) => Function::Convert { from: operands[0].ty, to: ty },
            Operator::Functor(name) => Function::User(self.schema.functor(name)?),
            Operator::Unary(op) => Function::Unary(*op, numeric(ty)),
            Operator::Binary(op) if ty != Type::Symbol => Function::Binary(*op, numeric(ty)),
            Operator::Binary(_) | Operator::Cat => Function::Cat,
            Operator::Strlen => Function::Strlen,
            Operator::Substr => Function::Substr,
            Operator::Ord => Function::Ord,
            Operator::Autoinc => Function::Autoinc,
            Operator::Record | Operator::Branch(_) | Operator::Range => {
                unreachable!("these need a literal")
            }
        };
        Ok(ir::Expr::Call(function, arguments))
    }

    /// The literal that equates `variable` with an expression that [`needs_literal`].
    fn definition(&mut self, variable: ir::VariableId, expr: &'a Expr) -> Result<LiteralKind> {
        let shape = match (&expr.kind, expr.ty) {
            (ExprKind::Aggregate(aggregate), _) => return self.aggregate(variable, aggregate),
            (ExprKind::Apply(Operator::Branch(name), _), _) => self.schema.types.branch(name)?,
            (_, Type::Compound(ty)) => Shape { ty, branch: None },
            (_, ty) => {
                let arguments = self.exprs(expr.operands())?;
                return Ok(LiteralKind::Range { variable, ty: numeric(ty), arguments });
            }
        };
        Ok(LiteralKind::Compound { whole: variable, shape, fields: self.terms(expr.operands())? })
    }

    fn aggregate(
        &mut self,
        result: ir::VariableId,
        aggregate: &'a Aggregate,
    ) -> Result<LiteralKind> {
        let outer = std::mem::take(&mut self.extra);
        let mut body = self.conjunction(&aggregate.body)?;
        let value = aggregate.value.as_ref().map(|value| self.expr(value)).transpose()?;
        body.extend(std::mem::replace(&mut self.extra, outer));
        let group = self.terms(&aggregate.group)?.iter().filter_map(Term::variable).collect();
        let ty = aggregate.value.as_ref().map_or(Type::Number, |value| value.ty);
        Ok(LiteralKind::Aggregate(ir::Aggregate {
            result,
            op: aggregate.op,
            ty,
            value,
            group,
            body,
        }))
    }
}

/// Whether the core has this only as a literal, and not as an expression.
fn needs_literal(expr: &Expr) -> bool {
    matches!(
        expr.kind,
        ExprKind::Aggregate(_)
            | ExprKind::Apply(Operator::Record | Operator::Branch(_) | Operator::Range, _)
    )
}

fn numeric(ty: Type) -> Numeric {
    match ty {
        Type::Unsigned => Numeric::Unsigned,
        Type::Float => Numeric::Float,
        _ => Numeric::Number,
    }
}
