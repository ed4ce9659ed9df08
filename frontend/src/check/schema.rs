//! The relations and functors that a program declares, and the directives on them.

use foldhash::HashMap;

use super::types::{Declared, Types};
use crate::components::Flat;
use crate::ir::{Column, Functor, FunctorId, Program, Relation, RelationId, Role, Type};
use crate::syntax::ast::{Atom, FunctorDecl, Mark, MarkKind, Name, RelationDecl, Text};
use crate::{Diagnostic, Span, demand, limits, wording};

type Result<T> = std::result::Result<T, Diagnostic>;

/// A program as far as it is built, and what its names mean.
pub struct Schema {
    pub program: Program,
    pub types: Types,
    relations: HashMap<Text, RelationId>,
    /// The error in each declaration that has one, which stands for any use of it too.
    broken: HashMap<Text, Diagnostic>,
    /// The types of the columns of the relations that the user declared, which come first.
    declared: Vec<Vec<Declared>>,
    /// The program is from before heads were held to their subtypes.
    pub(super) legacy: bool,
    /// Some column is of symbols.
    pub(super) has_symbols: bool,
    functors: HashMap<Text, FunctorId>,
}

impl Schema {
    /// Gives nothing if the types are wrong, since little else can be checked then.
    pub fn declare(flat: &Flat, errors: &mut Vec<Diagnostic>) -> Option<Schema> {
        let mut program = Program { pragmas: flat.pragmas.clone(), ..Program::default() };
        let types = Types::declare(&flat.types, &mut program, errors);
        if !errors.is_empty() {
            return None;
        }
        let mut schema = Schema {
            program,
            types,
            relations: HashMap::default(),
            broken: HashMap::default(),
            declared: Vec::new(),
            has_symbols: false,
            legacy: flat.types.iter().any(|ty| ty.legacy)
                || flat.pragmas.iter().any(|(key, _)| key == "legacy"),
            functors: HashMap::default(),
        };
        limits::try_each(&flat.relations, errors, |declaration| {
            schema.declare_relation(declaration).inspect_err(|error| {
                schema.broken.insert(declaration.name.text.clone(), error.clone());
            })
        });
        limits::try_each(&flat.functors, errors, |functor| schema.declare_functor(functor));
        limits::try_each(&flat.marks, errors, |mark| schema.mark(mark));
        limits::try_each(&flat.relations, errors, |declaration| schema.check_state(declaration));
        Some(schema)
    }

    fn declare_relation(&mut self, declaration: &RelationDecl) -> Result<()> {
        let name = &declaration.name;
        if let Some(&first) = self.relations.get(&name.text) {
            return Err(wording::declared_twice("relation", name, self.program[first].span));
        }
        let (columns, declared) = self.types.columns(&declaration.columns)?;
        if declaration.eqrel && !matches!(&columns[..], [left, right] if left.ty == right.ty) {
            return Err(Diagnostic::error("an `eqrel` relation has two columns of one type")
                .label(name.span, "this one does not"));
        }
        let position = |column: &Name| {
            let names = || columns.iter().map(|column| &*column.name);
            let way_out = "a `choice-domain` lists columns of its relation";
            let found = names().position(|name| *name == *column.text);
            found.ok_or_else(|| wording::undeclared("column", column, names(), way_out))
        };
        let choice = declaration.choice.iter().map(|domain| domain.iter().map(position).collect());
        let choice = choice.collect::<Result<_>>()?;
        self.add(Relation {
            choice,
            ..Relation::new(&*name.text, columns, Role::Plain, name.span)
        });
        self.declared.push(declared);
        if let Some(magic) = declaration.magic {
            let key = if magic { demand::INCLUDE } else { demand::EXCLUDE };
            self.program.pragmas.push((key.to_owned(), name.to_string()));
        }
        Ok(())
    }

    fn declare_functor(&mut self, declaration: &FunctorDecl) -> Result<()> {
        let FunctorDecl { name, parameters, result, stateful } = declaration;
        if let Some(first) = self.functors.get(&name.text) {
            return Err(wording::declared_twice(
                "functor",
                name,
                self.program.functors[first.0].span,
            ));
        }
        let ty = |name| self.types.get(name).map(|declared| declared.ty);
        let functor = Functor {
            name: name.to_string(),
            parameters: parameters.iter().map(ty).collect::<Result<_>>()?,
            result: ty(result)?,
            stateful: *stateful,
            span: name.span,
        };
        self.functors.insert(name.text.clone(), FunctorId(self.program.functors.len()));
        self.program.functors.push(functor);
        Ok(())
    }

    fn mark(&mut self, Mark { kind, relation: name, directive }: &Mark) -> Result<()> {
        let id = self.resolve(name)?;
        let relation = &mut self.program[id];
        let role = match kind {
            MarkKind::Input => Some(Role::Plain),
            MarkKind::Message => Some(Role::Message),
            MarkKind::Memory => Some(Role::Memory),
            _ => None,
        };
        if let Some(role) = role {
            if role != relation.role && (relation.role != Role::Plain || relation.is_input()) {
                return Err(Diagnostic::error(format!(
                    "`{name}` is already {}",
                    describe(relation)
                ))
                .label(name.span, "a relation has one role")
                .help("declare a second relation, and copy the rows with a rule"));
            }
            relation.role = role;
        }
        match kind {
            MarkKind::Input => relation.inputs.push(directive.clone()),
            MarkKind::Output => relation.outputs.push(directive.clone()),
            MarkKind::PrintSize => relation.print_size = true,
            MarkKind::LimitSize => {
                let limit = directive.option("n").and_then(|size| size.parse().ok());
                relation.limit = Some(limit.ok_or_else(|| {
                    Diagnostic::error("`.limitsize` needs a size")
                        .label(directive.span, "")
                        .help(format!("write `.limitsize {name}(n=1000)`"))
                })?);
            }
            MarkKind::Message | MarkKind::Memory => {}
        }
        Ok(())
    }

    /// Messages and memory are not derived, so nothing could close them or choose among their rows.
    fn check_state(&self, RelationDecl { name, eqrel, .. }: &RelationDecl) -> Result<()> {
        let Some(relation) = self.sound(name).map(|id| &self.program[id]) else { return Ok(()) };
        let what = match relation.role {
            Role::Plain => return Ok(()),
            _ if *eqrel => "`eqrel`",
            _ if !relation.choice.is_empty() => "`choice-domain`",
            _ if relation.limit.is_some() => "`.limitsize`",
            _ => return Ok(()),
        };
        Err(Diagnostic::error(format!("{what} has no meaning for {}", describe(relation)))
            .label(name.span, "its rows are what was sent or inserted")
            .help(format!("put {what} on a view that reads `{name}`")))
    }

    pub fn add(&mut self, relation: Relation) -> RelationId {
        let name = relation.name.as_str().into();
        let id = self.program.add_relation(relation);
        self.relations.insert(name, id);
        self.has_symbols |= self.program[id].columns.iter().any(|column| column.ty == Type::Symbol);
        id
    }

    /// Adds a relation that no user can name.
    pub fn generate(&mut self, stem: &str, columns: Vec<Column>, role: Role, span: Span) -> Name {
        let mut text = format!("@{stem}");
        if self.relations.contains_key(&*text) {
            text = format!("{text}#{}", self.program.relations.len());
        }
        self.add(Relation::new(&text, columns, role, span));
        Name { text: text.into(), span }
    }

    /// The relation that a name stands for. `Id` and `All` come into being when first named.
    pub fn resolve(&mut self, name: &Name) -> Result<RelationId> {
        let role = match (self.relations.get(&name.text), self.broken.get(&name.text), &*name.text)
        {
            (Some(id), ..) => return Ok(*id),
            (_, Some(error), _) => return Err(error.clone()),
            (.., "Id") => Role::Id,
            (.., "All") => Role::All,
            _ => {
                let known =
                    self.relations.keys().map(|name| &**name).filter(|n| !n.starts_with('@'));
                let way_out = format!("declare it, as in `.decl {name}(x: symbol)`");
                return Err(wording::undeclared("relation", name, known, &way_out));
            }
        };
        let column = Column { is_node: true, ..Column::new("node", self.program.node_type()) };
        Ok(self.add(Relation::new(&*name.text, vec![column], role, name.span)))
    }

    /// Checks that an atom's relation exists and has as many columns as it has arguments.
    pub fn check_atom(&mut self, atom: &Atom) -> Result<()> {
        let id = self.resolve(&atom.relation)?;
        let relation = &self.program[id];
        if relation.arity() == atom.arguments.len() {
            return Ok(());
        }
        let columns = wording::count(relation.arity(), "column");
        let mut error = Diagnostic::error(format!("`{}` has {columns}", relation.name)).label(
            atom.span,
            format!("given {}", wording::count(atom.arguments.len(), "argument")),
        );
        if id.0 < self.declared.len() {
            error = error.label(relation.span, "declared here");
        }
        let names: Vec<_> = relation.columns.iter().map(|column| &*column.name).collect();
        Err(error.help(format!("write it as `{}({})`", relation.name, names.join(", "))))
    }

    /// The relation of a declaration, unless that has an error.
    pub fn sound(&self, name: &Name) -> Option<RelationId> {
        self.relations.get(&name.text).copied().filter(|_| !self.broken.contains_key(&name.text))
    }

    /// The relation of a name that has been resolved.
    pub fn id(&self, name: &Name) -> RelationId {
        self.relations[&name.text]
    }

    pub fn relation(&self, name: &Name) -> &Relation {
        &self.program[self.id(name)]
    }

    /// The declared types of a relation's columns; none for one that is built in.
    pub(super) fn columns(&self, name: &Name) -> &[Declared] {
        self.declared.get(self.id(name).0).map_or(&[], Vec::as_slice)
    }

    pub fn functor(&self, name: &Name) -> Result<FunctorId> {
        self.functors.get(&name.text).copied().ok_or_else(|| {
            let way_out = format!("declare it, as in `.functor {name}(x: number): number`");
            wording::undeclared("functor", name, self.functors.keys().map(|key| &**key), &way_out)
        })
    }
}

/// What a relation is, as the end of a sentence.
pub fn describe(relation: &Relation) -> &'static str {
    match relation.role {
        Role::Id | Role::All => "built in",
        Role::Message => "a message",
        Role::Memory => "a memory",
        Role::Assigned => "assigned by the procedure",
        _ if relation.is_input() => "an input",
        _ => "a view",
    }
}
