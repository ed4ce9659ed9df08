//! Types as evaluation needs them. Subtypes and unions are checked, then erased.

use super::{Column, TypeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Type {
    Number,
    Unsigned,
    Float,
    Symbol,
    /// A record or an algebraic data type.
    Compound(TypeId),
}

#[derive(Clone, Debug, PartialEq)]
pub enum TypeDef {
    /// `nil`, or these fields.
    Record { name: String, fields: Vec<Column> },
    /// One of these branches, which are sorted by name.
    Adt { name: String, branches: Vec<Branch> },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Branch {
    pub name: String,
    pub fields: Vec<Column>,
}

/// One way to build a compound value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Shape {
    pub ty: TypeId,
    /// The branch of an algebraic data type; `None` for a record.
    pub branch: Option<usize>,
}

impl TypeDef {
    pub fn name(&self) -> &str {
        match self {
            TypeDef::Record { name, .. } | TypeDef::Adt { name, .. } => name,
        }
    }

    /// The fields of a record, or of the given branch.
    pub fn fields(&self, branch: Option<usize>) -> &[Column] {
        match self {
            TypeDef::Record { fields, .. } => fields,
            TypeDef::Adt { branches, .. } => &branches[branch.unwrap_or(0)].fields,
        }
    }
}
