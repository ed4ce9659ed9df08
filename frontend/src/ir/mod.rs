//! The core that every language lowers to: typed, safe, stratified rules with one head each.
//!
//! Rules know nothing of time or place. A transducer's transition is the plain program that reads
//! the relations with the roles [`Role::Message`], [`Role::Memory`], [`Role::Id`] and [`Role::All`]
//! as given, and derives those with the roles [`Role::Send`], [`Role::Insert`] and
//! [`Role::Delete`]. So an evaluator needs to look at no role.

mod expr;
mod program;
mod rule;
mod types;

pub use expr::{BinaryOp, Comparison, Constant, Expr, Function, Numeric, UnaryOp};
pub use program::{
    Column, Condition, Directive, Functor, Guarantee, Program, Relation, Role, Statement,
};
pub use rule::{
    Aggregate, AggregateOp, Atom, Literal, LiteralKind, Polarity, Rule, Term, Variable,
};
pub use types::{Branch, Shape, Type, TypeDef};

macro_rules! index {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub usize);
    };
}

index! {
    /// An index into [`Program::relations`].
    RelationId
}
index! {
    /// An index into [`Rule::variables`].
    VariableId
}
index! {
    /// An index into [`Program::types`].
    TypeId
}
index! {
    /// An index into [`Program::functors`].
    FunctorId
}
