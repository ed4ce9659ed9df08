//! Checks a clause against subtypes and unions, which evaluation then forgets.
//!
//! A variable holds the values that all its positive uses allow. There must be some, and the head's
//! column must allow them all. Constants and computed values fit any subtype.

use foldhash::{HashMap, HashSet};
use petgraph::unionfind::UnionFind;

use super::Schema;
use super::types::Declared;
use crate::ir::{Comparison, Shape, Type};
use crate::syntax::ast::{Atom, Expr, ExprKind, Formula, Operator, Variable};
use crate::{Diagnostic, Span};

type Result<T> = std::result::Result<T, Diagnostic>;

/// Types must have been inferred.
pub fn check_subtypes(head: &Atom, body: &[Formula], schema: &Schema) -> Result<()> {
    let mut uses = Uses {
        schema,
        ids: HashMap::default(),
        typed: Vec::new(),
        equal: Vec::new(),
        unsure: HashSet::default(),
    };
    body.iter().try_for_each(|literal| uses.literal(literal))?;
    head.arguments.iter().try_for_each(|argument| uses.expr(argument, None))?;

    let mut classes = UnionFind::new(uses.ids.len());
    uses.equal.iter().for_each(|&(a, b)| _ = classes.union(a, b));
    let mut held: HashMap<usize, (Declared, Span)> = HashMap::default();
    for &(id, ty, span) in &uses.typed {
        let (old, at) = held.entry(classes.find(id)).or_insert_with(|| (ty.clone(), span));
        if !schema.types.includes(ty, old) {
            let common = schema.types.meet(ty, old).ok_or_else(|| {
                Diagnostic::error(format!(
                    "the types `{}` and `{}` have no value in common",
                    ty.name, old.name
                ))
                .label(span, format!("of type `{}` here", ty.name))
                .label(*at, format!("of type `{}` here", old.name))
                .help(format!("if that is meant, write `as(..., {})`", ty.name))
            })?;
            (*old, *at) = (common, span);
        }
    }

    let unsure: HashSet<_> = uses.unsure.iter().map(|&id| classes.find(id)).collect();
    let columns = schema.columns(&head.relation).iter().filter(|_| !schema.legacy);
    for (argument, column) in head.arguments.iter().zip(columns) {
        let found = match &argument.kind {
            ExprKind::Apply(Operator::As(ty), _) => Some((schema.types.get(ty)?, ty.span)),
            ExprKind::Variable(variable) => Some(classes.find(uses.ids[variable]))
                .filter(|class| !unsure.contains(class))
                .and_then(|class| held.get(&class).map(|(ty, span)| (ty, *span))),
            _ => None,
        };
        if let Some((ty, span)) = found.filter(|(ty, _)| !schema.types.includes(column, ty)) {
            return Err(Diagnostic::error(format!(
                "`{}` is not a subtype of `{}`",
                ty.name, column.name
            ))
            .label(argument.span, format!("this column is of type `{}`", column.name))
            .label(span, format!("of type `{}` here", ty.name))
            .help(format!("if that is meant, write `as(..., {})`", column.name)));
        }
    }
    Ok(())
}

struct Uses<'a> {
    schema: &'a Schema,
    ids: HashMap<&'a Variable, usize>,
    typed: Vec<(usize, &'a Declared, Span)>,
    equal: Vec<(usize, usize)>,
    /// Variables in places from which Soufflé infers a narrower type, which they get the benefit
    /// of.
    unsure: HashSet<usize>,
}

impl<'a> Uses<'a> {
    fn id(&mut self, variable: &'a Variable) -> usize {
        let next = self.ids.len();
        *self.ids.entry(variable).or_insert(next)
    }

    fn literal(&mut self, literal: &'a Formula) -> Result<()> {
        match literal {
            Formula::Atom(atom) => {
                let columns = self.schema.columns(&atom.relation);
                self.exprs(&atom.arguments, columns)
            }
            Formula::Compare(compare) => {
                let [left, right] = &compare.sides;
                match (left.as_variable(), right.as_variable(), compare.op) {
                    (Some(a), Some(b), Comparison::Equal) => {
                        let pair = (self.id(a), self.id(b));
                        self.equal.push(pair);
                    }
                    _ => {
                        self.doubt(left, right);
                        self.doubt(right, left);
                    }
                }
                self.exprs(&compare.sides, &[])
            }
            _ => {
                literal.for_each_variable(&mut |variable, _| _ = self.id(variable));
                literal.walk(&mut |expr| {
                    if is_declared(expr) {
                        expr.operands().iter().for_each(|operand| self.doubt(operand, expr));
                    }
                });
                Ok(())
            }
        }
    }

    /// Notes that `expr`, if a variable, may take its type from `other`.
    fn doubt(&mut self, expr: &'a Expr, other: &Expr) {
        let has_type = is_declared(other)
            || matches!(other.kind, ExprKind::Variable(_) | ExprKind::Aggregate(_));
        if let Some(variable) = expr.as_variable().filter(|_| has_type) {
            let id = self.id(variable);
            self.unsure.insert(id);
        }
    }

    fn exprs(&mut self, exprs: &'a [Expr], types: &'a [Declared]) -> Result<()> {
        exprs.iter().enumerate().try_for_each(|(index, expr)| self.expr(expr, types.get(index)))
    }

    fn expr(&mut self, expr: &'a Expr, ty: Option<&'a Declared>) -> Result<()> {
        let types = &self.schema.types;
        let fields = match (&expr.kind, expr.ty) {
            (ExprKind::Variable(variable), _) => {
                // `node` is whatever a network's names are, and so fits any subtype.
                let (id, ty) =
                    (self.id(variable), ty.filter(|ty| &*ty.name != "node" || !ty.is_node));
                self.typed.extend(ty.map(|ty| (id, ty, expr.span)));
                return Ok(());
            }
            (ExprKind::Aggregate(aggregate), _) => {
                return aggregate.body.iter().try_for_each(|literal| self.literal(literal));
            }
            (ExprKind::Apply(Operator::Record, _), Type::Compound(ty)) => {
                types.fields(Shape { ty, branch: None })
            }
            (ExprKind::Apply(Operator::Branch(name), _), _) => types.fields(types.branch(name)?),
            (ExprKind::Apply(Operator::Functor(_), operands), _) => {
                operands.iter().for_each(|operand| self.doubt(operand, expr));
                &[]
            }
            _ => &[],
        };
        self.exprs(expr.operands(), fields)
    }
}

/// Whether a declaration gives the type of this expression, or of its operands.
fn is_declared(expr: &Expr) -> bool {
    use Operator::{As, Branch, Functor, Record, Reinterpret};
    matches!(expr.kind, ExprKind::Apply(As(_) | Branch(_) | Functor(_) | Record | Reinterpret, _))
}
