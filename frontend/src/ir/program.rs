//! Whole programs, and their relations.

use std::ops::{Index, IndexMut};
use std::sync::Arc;

use super::{Constant, RelationId, Rule, Type, TypeDef};
use crate::{Diagnostic, SourceMap, Span};

/// A checked program: well typed, safe and stratifiable.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub types: Vec<TypeDef>,
    pub relations: Vec<Relation>,
    pub rules: Vec<Rule>,
    /// `R(a) <= R(b) :- rest.` as the rule `R(a) :- R(a), R(b), rest.`, with those two atoms first.
    /// A row is dropped when it matches the first atom while a different row matches the second.
    pub subsumptions: Vec<Rule>,
    pub functors: Vec<Functor>,
    /// The statements of the `.procedure`, if there is one.
    pub procedure: Option<Vec<Statement>>,
    /// The program says `.type node <: number`.
    pub numeric_nodes: bool,
    /// Each `.pragma`, as key and value.
    pub pragmas: Vec<(String, String)>,
    pub guarantee: Guarantee,
    /// In a transducer generated from a procedure: a memory that holds until the procedure ends. So
    /// if it holds at the end of a run, the procedure never does.
    pub running: Option<RelationId>,
    pub sources: Arc<SourceMap>,
    pub warnings: Vec<Diagnostic>,
}

/// The fastest schedule that the construction of a generated transducer shows to give the output
/// of every fair run. No source text can claim one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Guarantee {
    #[default]
    None,
    Rounds,
    Fixpoint,
}

/// A relation holds the rows that it is given, its `facts`, and the rows that rules derive.
#[derive(Clone, Debug, PartialEq)]
pub struct Relation {
    /// Unique in the program. A generated relation's name starts with `@`.
    pub name: String,
    pub columns: Vec<Column>,
    pub role: Role,
    /// The rows written in the program as plain constants.
    pub facts: Vec<Vec<Constant>>,
    /// One for each `.input`.
    pub inputs: Vec<Directive>,
    /// One for each `.output`.
    pub outputs: Vec<Directive>,
    pub print_size: bool,
    /// Each `choice-domain`: columns on which no two rows may agree.
    pub choice: Vec<Vec<usize>>,
    /// `.limitsize`: recursion stops after the iteration in which the relation reaches this size.
    pub limit: Option<u64>,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Column {
    pub name: String,
    pub ty: Type,
    /// Declared with the built-in type `node`, or a subtype of it.
    pub is_node: bool,
}

/// What a relation is to a network or a procedure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// An input, a view, or both.
    Plain,
    /// This node. It exists only in a program that mentions it, and so does `All`.
    Id,
    /// Every node.
    All,
    /// The facts read in this transition. No rule derives it.
    Message,
    /// The contents before this transition. No rule derives it.
    Memory,
    /// What is sent as that message relation. No rule reads it, nor `Insert` or `Delete`; each
    /// exists only if the program has a rule or a fact for it.
    Send(RelationId),
    Insert(RelationId),
    Delete(RelationId),
    /// Written by a procedure's assignments. No rule derives it.
    Assigned,
}

/// The options of one `.input` or `.output`, as written.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Directive {
    pub options: Vec<(String, String)>,
    pub span: Span,
}

/// A `.functor` that the embedding program supplies.
#[derive(Clone, Debug, PartialEq)]
pub struct Functor {
    pub name: String,
    pub parameters: Vec<Type>,
    pub result: Type,
    pub stateful: bool,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    /// Replaces `target` by what the view `source` holds now.
    Assign {
        target: RelationId,
        source: RelationId,
        span: Span,
    },
    While {
        condition: Condition,
        body: Vec<Statement>,
        span: Span,
    },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Condition {
    /// Repeats until a pass through the body leaves every assigned relation as it was.
    Change,
    /// Repeats while this view, which has no columns, holds.
    Holds(RelationId),
}

impl Statement {
    pub fn span(&self) -> Span {
        let (Statement::Assign { span, .. } | Statement::While { span, .. }) = self;
        *span
    }

    /// Visits the target and the source of each assignment, inside loops too.
    pub fn for_each_assignment(&self, visit: &mut dyn FnMut(RelationId, RelationId)) {
        match self {
            Statement::Assign { target, source, .. } => visit(*target, *source),
            Statement::While { body, .. } => {
                body.iter().for_each(|statement| statement.for_each_assignment(visit))
            }
        }
    }
}

impl Relation {
    pub fn new(name: impl Into<String>, columns: Vec<Column>, role: Role, span: Span) -> Self {
        Relation {
            name: name.into(),
            columns,
            role,
            facts: Vec::new(),
            inputs: Vec::new(),
            outputs: Vec::new(),
            print_size: false,
            choice: Vec::new(),
            limit: None,
            span,
        }
    }

    pub fn arity(&self) -> usize {
        self.columns.len()
    }

    pub fn types(&self) -> Vec<Type> {
        self.columns.iter().map(|column| column.ty).collect()
    }

    pub fn is_input(&self) -> bool {
        !self.inputs.is_empty()
    }

    /// Whether its rows or its size are part of the answer.
    pub fn is_output(&self) -> bool {
        !self.outputs.is_empty() || self.print_size
    }

    pub fn is_generated(&self) -> bool {
        self.name.starts_with('@')
    }
}

impl Column {
    pub fn new(name: impl Into<String>, ty: Type) -> Self {
        Column { name: name.into(), ty, is_node: false }
    }
}

impl Directive {
    pub fn option(&self, key: &str) -> Option<&str> {
        self.options.iter().rfind(|(name, _)| name == key).map(|(_, value)| value.as_str())
    }
}

impl Program {
    pub fn add_relation(&mut self, relation: Relation) -> RelationId {
        self.relations.push(relation);
        RelationId(self.relations.len() - 1)
    }

    /// The report of one error that points into this program's text.
    pub fn refusal(&self, error: Diagnostic) -> crate::Report {
        crate::Report { sources: self.sources.clone(), diagnostics: vec![error] }
    }

    pub fn relation_ids(&self) -> impl Iterator<Item = RelationId> + use<> {
        (0..self.relations.len()).map(RelationId)
    }

    pub fn find(&self, name: &str) -> Option<RelationId> {
        self.relation_ids().find(|&id| self[id].name == name)
    }

    pub fn with_role(&self, role: Role) -> impl Iterator<Item = RelationId> + '_ {
        self.relation_ids().filter(move |&id| self[id].role == role)
    }

    pub fn inputs(&self) -> impl Iterator<Item = RelationId> + '_ {
        self.relation_ids().filter(|&id| self[id].is_input())
    }

    pub fn outputs(&self) -> impl Iterator<Item = RelationId> + '_ {
        self.relation_ids().filter(|&id| self[id].is_output())
    }

    /// The names that the pragmas with this key list, with commas between.
    pub fn listed_by<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        let values = self.pragmas.iter().filter(move |(name, _)| name == key);
        values.flat_map(|(_, value)| value.split(',').map(str::trim))
    }

    pub fn node_type(&self) -> Type {
        if self.numeric_nodes { Type::Number } else { Type::Symbol }
    }

    /// Whether it has a meaning only on a network.
    pub fn is_transducer(&self) -> bool {
        self.network_relation().is_some()
    }

    /// The first relation that makes it a transducer.
    pub fn network_relation(&self) -> Option<&Relation> {
        self.relations
            .iter()
            .find(|relation| !matches!(relation.role, Role::Plain | Role::Assigned))
    }
}

impl Index<RelationId> for Program {
    type Output = Relation;

    fn index(&self, id: RelationId) -> &Relation {
        &self.relations[id.0]
    }
}

impl IndexMut<RelationId> for Program {
    fn index_mut(&mut self, id: RelationId) -> &mut Relation {
        &mut self.relations[id.0]
    }
}
