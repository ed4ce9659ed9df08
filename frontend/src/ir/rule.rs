//! Rules: one head, and a conjunction whose order means nothing.

use super::{Comparison, Constant, Expr, Numeric, RelationId, Shape, Type, VariableId};
use crate::Span;

/// A safe rule: some order of its body binds each variable before it is needed.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    /// Holds no wildcard. A computed column is a variable that an equality in the body binds.
    pub head: Atom,
    pub body: Vec<Literal>,
    /// Every variable, those inside aggregates too.
    pub variables: Vec<Variable>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Variable {
    /// The user's name for it; `None` for one that a lowering made. Names may repeat in a rule.
    pub name: Option<String>,
    pub ty: Type,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Atom {
    pub relation: RelationId,
    pub terms: Vec<Term>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Variable(VariableId),
    Constant(Constant),
    Wildcard,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Literal {
    pub kind: LiteralKind,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum LiteralKind {
    Atom(Atom),
    /// No row matches. Binds nothing.
    Negated(Atom),
    /// Compares two values of type `ty`. An equality binds a side that is a lone, unbound variable.
    Compare {
        op: Comparison,
        ty: Type,
        left: Expr,
        right: Expr,
    },
    /// `whole` has this shape and these fields. Given `whole` it takes it apart, and fails on `nil`
    /// or another branch; given all the fields, none a wildcard, it builds `whole`.
    Compound {
        whole: VariableId,
        shape: Shape,
        fields: Vec<Term>,
    },
    /// `variable` is one of `range(start, end[, step])`.
    Range {
        variable: VariableId,
        ty: Numeric,
        arguments: Vec<Expr>,
    },
    Aggregate(Aggregate),
}

/// `result = op value : { body }`.
///
/// For each binding of `group`, it ranges over the distinct bindings of the body's other variables.
/// A wildcard is no variable: `count : { edge(x, _) }` in the source has a fresh variable here.
/// Over nothing, `Count` and `Sum` give zero and the others fail. Witnesses are lowered away.
#[derive(Clone, Debug, PartialEq)]
pub struct Aggregate {
    /// Bound by the aggregate, or compared with it if the rule binds it first. Not in `body`.
    pub result: VariableId,
    pub op: AggregateOp,
    /// The type of `value`, and of the result except for `Mean`, which gives a float.
    pub ty: Type,
    /// `None` exactly for `Count`.
    pub value: Option<Expr>,
    /// The variables of `body` and `value` that the enclosing body binds. The rest are local.
    pub group: Vec<VariableId>,
    pub body: Vec<Literal>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AggregateOp {
    Count,
    Sum,
    Min,
    Max,
    Mean,
}

/// How a rule reads a relation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Polarity {
    Positive,
    Negated,
    /// Anywhere inside an aggregate.
    Aggregated,
}

impl Term {
    pub fn variable(&self) -> Option<VariableId> {
        match self {
            Term::Variable(variable) => Some(*variable),
            Term::Constant(_) | Term::Wildcard => None,
        }
    }
}

impl Atom {
    pub fn variables(&self) -> impl Iterator<Item = VariableId> + '_ {
        self.terms.iter().filter_map(Term::variable)
    }
}

impl Literal {
    /// Visits the variables that the enclosing body can see, with repeats.
    pub fn for_each_variable(&self, visit: &mut dyn FnMut(VariableId)) {
        match &self.kind {
            LiteralKind::Atom(atom) | LiteralKind::Negated(atom) => {
                atom.variables().for_each(visit)
            }
            LiteralKind::Compare { left, right, .. } => {
                left.for_each_variable(visit);
                right.for_each_variable(visit);
            }
            LiteralKind::Compound { whole, fields, .. } => {
                visit(*whole);
                fields.iter().filter_map(Term::variable).for_each(visit);
            }
            LiteralKind::Range { variable, arguments, .. } => {
                visit(*variable);
                arguments.iter().for_each(|argument| argument.for_each_variable(visit));
            }
            LiteralKind::Aggregate(aggregate) => {
                visit(aggregate.result);
                aggregate.group.iter().copied().for_each(visit);
            }
        }
    }

    /// Visits this literal and those inside its aggregate. The flag says whether one is inside.
    fn walk<'a>(&'a self, inside: bool, visit: &mut dyn FnMut(&'a Literal, bool)) {
        visit(self, inside);
        if let LiteralKind::Aggregate(aggregate) = &self.kind {
            aggregate.body.iter().for_each(|literal| literal.walk(true, visit));
        }
    }
}

impl Rule {
    pub fn add_variable(&mut self, name: Option<String>, ty: Type) -> VariableId {
        self.variables.push(Variable { name, ty });
        VariableId(self.variables.len() - 1)
    }

    /// The atoms of the body that are under no negation or aggregate.
    pub fn atoms(&self) -> impl Iterator<Item = &Atom> {
        self.body.iter().filter_map(|literal| match &literal.kind {
            LiteralKind::Atom(atom) => Some(atom),
            _ => None,
        })
    }

    /// Visits every literal of the body, inside aggregates too.
    pub fn for_each_literal<'a>(&'a self, visit: &mut dyn FnMut(&'a Literal)) {
        self.body.iter().for_each(|literal| literal.walk(false, &mut |literal, _| visit(literal)));
    }

    /// Visits every atom of the body, inside aggregates too.
    pub fn for_each_atom<'a>(&'a self, visit: &mut dyn FnMut(&'a Atom, Polarity, Span)) {
        for literal in &self.body {
            literal.walk(false, &mut |literal, inside| {
                let (atom, polarity) = match &literal.kind {
                    LiteralKind::Atom(atom) => (atom, Polarity::Positive),
                    LiteralKind::Negated(atom) => (atom, Polarity::Negated),
                    _ => return,
                };
                visit(atom, if inside { Polarity::Aggregated } else { polarity }, literal.span);
            });
        }
    }

    /// Visits every expression and subexpression of the body, with the span of its literal.
    pub fn for_each_expr(&self, visit: &mut dyn FnMut(&Expr, Span)) {
        self.for_each_literal(&mut |literal| {
            let mut walk = |expr: &Expr| expr.walk(&mut |expr| visit(expr, literal.span));
            match &literal.kind {
                LiteralKind::Compare { left, right, .. } => {
                    [left, right].into_iter().for_each(walk)
                }
                LiteralKind::Range { arguments, .. } => arguments.iter().for_each(walk),
                LiteralKind::Aggregate(Aggregate { value: Some(value), .. }) => walk(value),
                _ => {}
            }
        });
    }
}
