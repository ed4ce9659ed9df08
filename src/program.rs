//! From text to a checked program.

use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use calmlog_frontend::ir::{self, Constant, RelationId, Role, Shape, TypeDef};
use calmlog_frontend::{self as frontend, Ground};

use crate::{Diagnostic, Error, Fact, Relation, Result, Value};

/// A checked program. It holds no data, never changes, and is cheap to clone.
#[derive(Clone)]
pub struct Program {
    pub(crate) core: Arc<ir::Program>,
    names: Arc<HashMap<String, RelationId>>,
}

/// Compiles programs with include folders and macros.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Compiler {
    include_dirs: Vec<PathBuf>,
    macros: Vec<String>,
}

impl Compiler {
    /// A compiler with no include folders and no macros.
    pub fn new() -> Self {
        Self::default()
    }

    /// Looks for included files in this folder too.
    pub fn include_dir(mut self, directory: impl AsRef<Path>) -> Self {
        self.include_dirs.push(directory.as_ref().to_owned());
        self
    }

    /// Acts as if the program began with `#define name text`.
    pub fn define(mut self, name: &str, text: &str) -> Self {
        self.macros.push(format!("{name}={text}"));
        self
    }

    /// Compiles `text`. Diagnostics call it `name`, and its includes are relative to that path.
    pub fn compile(&self, name: &str, text: &str) -> Result<Program> {
        let Compiler { include_dirs, macros } = self.clone();
        Ok(Program::new(frontend::compile(
            name,
            text,
            &frontend::Options { include_dirs, macros },
        )?))
    }

    /// Compiles a file, or the library's program `std:NAME`.
    pub fn load(&self, path: impl AsRef<Path>) -> Result<Program> {
        let (name, text) = source(path.as_ref())?;
        self.compile(&name, &text)
    }
}

impl Program {
    pub(crate) fn new(core: ir::Program) -> Self {
        let names = core.relation_ids().map(|id| (core[id].name.clone(), id)).collect();
        Program { core: Arc::new(core), names: Arc::new(names) }
    }

    /// A program with no rules, that declares `relations` over the types of this one.
    pub(crate) fn with_relations(&self, relations: Vec<ir::Relation>) -> Self {
        let (types, sources) = (self.core.types.clone(), self.core.sources.clone());
        Program::new(ir::Program { types, sources, relations, ..ir::Program::default() })
    }

    /// The transducer that computes this query on any [`Network`](crate::Network), however the input
    /// is divided.
    pub fn distribute(&self) -> Result<Program> {
        Ok(Program::new(calmlog_stdlib::distribute(&self.core)?))
    }

    /// Compiles text. On failure, [`Error::diagnostics`] has every error that was found.
    pub fn compile(text: &str) -> Result<Program> {
        Compiler::new().compile("<program>", text)
    }

    /// Compiles a file, or the library's program `std:NAME`.
    pub fn load(path: impl AsRef<Path>) -> Result<Program> {
        Compiler::new().load(path)
    }

    /// What the compiler found doubtful.
    pub fn warnings(&self) -> Vec<Diagnostic> {
        Diagnostic::all(self.core.warnings.clone(), &self.core.sources)
    }

    /// The declared relations.
    pub fn relations(&self) -> impl Iterator<Item = Relation<'_>> {
        let declared = self.core.relation_ids().filter(|&id| !self.core[id].is_generated());
        declared.map(|id| Relation { program: self, id })
    }

    /// The relation with this name.
    pub fn relation(&self, name: &str) -> Result<Relation<'_>> {
        let id = self.names.get(name).copied().filter(|&id| !self.core[id].is_generated());
        let id = id.ok_or_else(|| {
            Error::data(format_args!("`{name}`"), "no such relation is declared".to_owned(), None)
        })?;
        Ok(Relation { program: self, id })
    }

    /// Reads a fact such as `edge(1, "a")`, with or without its full stop, and checks its types.
    pub fn fact(&self, text: &str) -> Result<Fact> {
        let (id, row) =
            frontend::parse_fact(&self.core, text, &|name| self.names.get(name).copied())?;
        let row = row.into_iter().map(|ground| self.value(ground)).collect();
        Ok(Fact { relation: self.core[id].name.clone(), row })
    }

    /// The parser limits how deep this recurses.
    fn value(&self, ground: Ground) -> Value {
        match ground {
            Ground::Constant(Constant::Number(number)) => Value::Number(number),
            Ground::Constant(Constant::Unsigned(number)) => Value::Unsigned(number),
            Ground::Constant(Constant::Float(bits)) => Value::Float(f64::from_bits(bits)),
            Ground::Constant(Constant::Symbol(text)) => Value::from(&*text),
            Ground::Constant(Constant::Nil) => Value::Nil,
            Ground::Compound(Shape { ty, branch }, fields) => {
                let fields = fields.into_iter().map(|field| self.value(field)).collect();
                match (&self.core.types[ty.0], branch) {
                    (TypeDef::Adt { branches, .. }, Some(branch)) => {
                        Value::Branch(branches[branch].name.clone(), fields)
                    }
                    _ => Value::Record(fields),
                }
            }
        }
    }

    /// Fails if this is a transducer, which has a meaning only on a network.
    pub fn require_query(&self) -> Result<()> {
        let mut relations = self.core.relations.iter();
        let Some(relation) = relations.find(|r| !matches!(r.role, Role::Plain | Role::Assigned))
        else {
            return Ok(());
        };
        let error = frontend::Diagnostic::error("this is a transducer, which needs a network")
            .label(relation.span, format!("`{}` exists only at a node", relation.name))
            .help("give it one: `calmlog run PROGRAM --network ring:4`");
        Err(self.core.refusal(error).into())
    }

    /// Where the rows go that `id` is given. For an `eqrel`, that is the relation of its pairs.
    pub(crate) fn inlet(&self, id: RelationId) -> RelationId {
        let relation = &self.core[id];
        let pairs = || self.names.get(&format!("@pairs.{}", relation.name)).copied();
        if relation.is_input() { id } else { pairs().unwrap_or(id) }
    }

    pub(crate) fn input(&self, name: &str) -> Result<RelationId> {
        let relation = self.relation(name)?;
        relation.require_input().map(|()| self.inlet(relation.id))
    }

    pub(crate) fn output(&self, name: &str) -> Result<RelationId> {
        let relation = self.relation(name)?;
        relation.require(relation.is_output(), "output").map(|()| relation.id)
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let relations: Vec<_> = self.relations().map(|relation| relation.name()).collect();
        f.debug_struct("Program").field("relations", &relations).finish_non_exhaustive()
    }
}

/// The file name and the text of a path or of `std:NAME`.
pub(crate) fn source(program: &Path) -> Result<(String, String)> {
    let place = program.display().to_string();
    if let Some(name) = place.strip_prefix("std:") {
        let entry = calmlog_stdlib::get(name).ok_or_else(|| {
            let names: Vec<_> = calmlog_stdlib::entries().iter().map(|entry| entry.name).collect();
            let help = format!("it has {}", names.join(", "));
            Error::data(&place, "the library has no such program".to_owned(), Some(help))
        })?;
        return Ok((entry.file_name.to_owned(), entry.source.to_owned()));
    }
    let bytes = std::fs::read(program).map_err(|error| {
        let help = calmlog_stdlib::get(&place).map(|_| format!("the library's is `std:{place}`"));
        Error::data(&place, format!("cannot read the program: {error}"), help)
    })?;
    let text = frontend::decode(&bytes).map_err(|e| Error::data(&place, e.to_string(), None))?;
    Ok((place, text.into()))
}
