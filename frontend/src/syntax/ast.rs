//! The syntax tree: what the user wrote, with its places.

use std::fmt;
use std::sync::Arc;

use crate::Span;
use crate::ir::{AggregateOp, BinaryOp, Comparison, Constant, Directive, Type, UnaryOp};

pub type Text = Arc<str>;

/// The name of a relation, type, component or functor. It may hold dots.
#[derive(Clone, Debug)]
pub struct Name {
    pub text: Text,
    pub span: Span,
}

#[derive(Debug)]
pub enum Item {
    Type(TypeDecl),
    Relation(RelationDecl),
    Functor(FunctorDecl),
    Mark(Mark),
    Rule(Rule),
    Component(Component),
    Instance { name: Name, component: ComponentUse },
    Override(Name),
    Pragma(String, String),
    Procedure(Vec<Statement>, Span),
}

#[derive(Clone, Debug)]
pub struct TypeDecl {
    pub name: Name,
    pub definition: Definition,
    /// Written in the syntax from before subtypes were checked.
    pub legacy: bool,
}

#[derive(Clone, Debug)]
pub enum Definition {
    Subtype(Name),
    /// With one member, an alias.
    Union(Vec<Name>),
    Record(Vec<Field>),
    Adt(Vec<(Name, Vec<Field>)>),
}

#[derive(Clone, Debug)]
pub struct Field {
    pub name: Name,
    pub ty: Name,
}

#[derive(Clone, Debug)]
pub struct RelationDecl {
    pub name: Name,
    pub columns: Vec<Field>,
    pub eqrel: bool,
    pub inline: bool,
    pub overridable: bool,
    /// `magic`, `no_magic` or neither.
    pub magic: Option<bool>,
    pub choice: Vec<Vec<Name>>,
}

#[derive(Debug)]
pub struct FunctorDecl {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub result: Name,
    pub stateful: bool,
}

/// A directive on one relation, such as `.input edge`.
#[derive(Clone, Debug)]
pub struct Mark {
    pub kind: MarkKind,
    pub relation: Name,
    pub directive: Directive,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MarkKind {
    Input,
    Output,
    PrintSize,
    LimitSize,
    Message,
    Memory,
}

#[derive(Debug)]
pub struct Component {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub bases: Vec<ComponentUse>,
    pub items: Vec<Item>,
}

#[derive(Debug)]
pub struct ComponentUse {
    pub name: Name,
    pub arguments: Vec<Name>,
}

#[derive(Debug)]
pub enum Statement {
    Assign(Rule),
    /// Without a condition, `while change`.
    While {
        condition: Option<Formula>,
        body: Vec<Statement>,
        span: Span,
    },
}

#[derive(Clone, Debug)]
pub struct Rule {
    pub kind: RuleKind,
    pub heads: Vec<Head>,
    pub body: Formula,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RuleKind {
    /// `head :- body.`, or a fact.
    Datalog,
    /// `head := body.`
    Formula,
    /// `a <= b :- rest.`, with the head `a` and the body `a, b, rest`.
    Subsumption,
}

#[derive(Clone, Debug)]
pub struct Head {
    pub action: Option<Action>,
    pub atom: Atom,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Action {
    Send,
    Insert,
    Delete,
    Assign,
}

#[derive(Clone, Debug)]
pub struct Atom {
    pub relation: Name,
    pub arguments: Vec<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Compare {
    pub op: Comparison,
    pub sides: [Expr; 2],
    pub span: Span,
}

/// A body. `a -> b` is `!a ; b`, and `forall x (a)` is `!exists x (!a)`.
#[derive(Clone, Debug)]
pub enum Formula {
    Atom(Atom),
    Compare(Box<Compare>),
    Not(Box<Formula>, Span),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Exists(Vec<Binder>, Box<Formula>),
}

/// A quantified variable, with its type if that is written.
#[derive(Clone, Debug)]
pub struct Binder {
    pub variable: Expr,
    pub ty: Option<Name>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Variable {
    /// `None` for a variable that a rewrite made.
    pub name: Option<Text>,
    /// Tells apart variables of one name. Zero as parsed.
    pub copy: usize,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// Meaningful once types are inferred.
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Variable(Variable),
    Wildcard,
    /// Digits that may stand for a `number`, an `unsigned` or a `float`.
    Integer(i128),
    Constant(Constant),
    Apply(Operator, Vec<Expr>),
    Aggregate(Box<Aggregate>),
}

#[derive(Clone, Debug)]
pub enum Operator {
    Record,
    Branch(Name),
    /// `as(_, name)`
    As(Name),
    /// What an `as` becomes when it turns out to change the primitive type.
    Reinterpret,
    Functor(Name),
    Unary(UnaryOp),
    Binary(BinaryOp),
    Min,
    Max,
    Convert(Type),
    Cat,
    Strlen,
    Substr,
    Ord,
    Autoinc,
    Range,
}

#[derive(Clone, Debug)]
pub struct Aggregate {
    pub op: AggregateOp,
    pub value: Option<Expr>,
    /// A conjunction.
    pub body: Vec<Formula>,
    /// The variables that the enclosing body supplies. Empty until scopes are resolved.
    pub group: Vec<Expr>,
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl fmt::Display for Variable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name.as_deref().unwrap_or("_"))
    }
}

impl Action {
    pub const ALL: [Action; 4] = [Action::Send, Action::Insert, Action::Delete, Action::Assign];

    pub fn keyword(self) -> &'static str {
        match self {
            Action::Send => "send",
            Action::Insert => "insert",
            Action::Delete => "delete",
            Action::Assign => "assign",
        }
    }
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Expr {
        Expr { kind, span, ty: Type::Number }
    }

    pub fn variable(variable: Variable, span: Span) -> Expr {
        Expr::new(ExprKind::Variable(variable), span)
    }

    pub fn as_variable(&self) -> Option<&Variable> {
        match &self.kind {
            ExprKind::Variable(variable) => Some(variable),
            _ => None,
        }
    }

    /// What digits stand for as a value of `ty`, if that holds them.
    pub fn integer(digits: i128, ty: Type) -> Option<Constant> {
        match ty {
            Type::Number => digits.try_into().ok().map(Constant::Number),
            Type::Unsigned => digits.try_into().ok().map(Constant::Unsigned),
            Type::Float => Some(Constant::Float(Constant::float_bits(digits as f64))),
            Type::Symbol | Type::Compound(_) => None,
        }
    }

    /// The value of a typed expression that is a constant.
    pub fn constant(&self) -> Option<Constant> {
        match &self.kind {
            ExprKind::Constant(constant) => Some(constant.clone()),
            ExprKind::Integer(digits) => Expr::integer(*digits, self.ty),
            _ => None,
        }
    }

    pub fn operands(&self) -> &[Expr] {
        match &self.kind {
            ExprKind::Apply(_, operands) => operands,
            _ => &[],
        }
    }
}

impl Formula {
    pub fn compare(op: Comparison, left: Expr, right: Expr, span: Span) -> Formula {
        Formula::Compare(Box::new(Compare { op, sides: [left, right], span }))
    }

    pub fn equal(left: Expr, right: Expr) -> Formula {
        let span = right.span;
        Formula::compare(Comparison::Equal, left, right, span)
    }

    pub fn truth(value: bool) -> Formula {
        if value { Formula::And(Vec::new()) } else { Formula::Or(Vec::new()) }
    }

    pub fn negated(self, span: Span) -> Formula {
        Formula::Not(Box::new(self), span)
    }
}
