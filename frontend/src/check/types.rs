//! The types that a program declares.
//!
//! Subtypes form a forest whose roots are the primitive and compound types. A declared type is a
//! set of its trees: one for a subtype, and several for a union.

use std::rc::Rc;

use foldhash::HashMap;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;

use crate::ir::{Branch, Column, Program, Shape, Type, TypeDef, TypeId};
use crate::syntax::ast::{Definition, Field, Name, Text, TypeDecl};
use crate::{Diagnostic, limits, wording};

type Result<T> = std::result::Result<T, Diagnostic>;

const PRIMITIVES: [(&str, Type); 4] = [
    ("number", Type::Number),
    ("unsigned", Type::Unsigned),
    ("float", Type::Float),
    ("symbol", Type::Symbol),
];

#[derive(Clone)]
pub struct Declared {
    pub name: Text,
    pub ty: Type,
    pub is_node: bool,
    /// Indexes into [`Types::parents`].
    trees: Rc<[usize]>,
}

#[derive(Default)]
pub struct Types {
    named: HashMap<Text, Declared>,
    parents: Vec<Option<usize>>,
    branches: HashMap<Text, (Shape, crate::Span)>,
    fields: HashMap<Shape, Vec<Declared>>,
}

impl Types {
    /// Also fills in the types of `program`.
    pub fn declare(all: &[TypeDecl], program: &mut Program, errors: &mut Vec<Diagnostic>) -> Types {
        let mut types = Types::default();
        for (name, ty) in PRIMITIVES {
            types.add_tree(name.into(), ty, false, None);
        }
        let mut by_name: HashMap<&str, &TypeDecl> = HashMap::default();
        for declaration @ TypeDecl { name, .. } in all {
            if types.named.contains_key(&name.text) {
                let error = Diagnostic::error(format!("the type `{name}` is built in"));
                errors.push(
                    error.label(name.span, "declared again here").help("choose another name"),
                );
            } else if let Some(first) = by_name.insert(&name.text, declaration) {
                errors.push(wording::declared_twice("type", name, first.name.span));
            }
        }
        let node = match by_name.get("node").map(|node| &node.definition) {
            None => Some("symbol"),
            Some(Definition::Subtype(base)) if &*base.text == "number" => Some("number"),
            Some(_) => None,
        };
        if let Some(base) = node {
            program.numeric_nodes = base == "number";
            let node = Declared { name: "node".into(), is_node: true, ..types.named[base].clone() };
            types.named.insert("node".into(), node);
        }
        let own =
            all.iter().filter(|declaration| node.is_none() || &*declaration.name.text != "node");
        let own: Vec<_> = own.collect();
        if errors.is_empty() {
            types.declare_names(&own, program, errors);
        }
        for declaration in own {
            if errors.is_empty() {
                errors.extend(types.declare_fields(declaration, program).err());
            }
        }
        types
    }

    fn add_tree(&mut self, name: Text, ty: Type, is_node: bool, parent: Option<usize>) {
        let trees = Rc::new([self.parents.len()]);
        self.parents.push(parent);
        self.named.insert(name.clone(), Declared { name, ty, is_node, trees });
    }

    /// Declares each type after those that it is made from.
    fn declare_names(
        &mut self,
        all: &[&TypeDecl],
        program: &mut Program,
        errors: &mut Vec<Diagnostic>,
    ) {
        let mut graph = DiGraph::<&TypeDecl, (), usize>::default();
        let nodes: HashMap<&str, _> =
            all.iter().map(|ty| (&*ty.name.text, graph.add_node(ty))).collect();
        for declaration in all {
            for base in bases(declaration) {
                if let Some(&base) = nodes.get(&*base.text) {
                    graph.add_edge(nodes[&*declaration.name.text], base, ());
                } else if !self.named.contains_key(&base.text)
                    && errors.len() <= limits::DIAGNOSTICS
                {
                    errors.push(self.undeclared(base, nodes.keys().copied()));
                }
            }
            if let Some(definition) = compound(declaration) {
                let ty = Type::Compound(TypeId(program.types.len()));
                program.types.push(definition);
                self.add_tree(declaration.name.text.clone(), ty, false, None);
            }
        }
        for group in kosaraju_scc(&graph) {
            let declaration @ TypeDecl { name, .. } = graph[group[0]];
            if group.len() > 1 || graph.contains_edge(group[0], group[0]) {
                let error = Diagnostic::error(format!("the type `{name}` is defined by itself"));
                let error = error.label(name.span, "its definition leads back here");
                errors.push(error.help("only a record or an algebraic data type can be recursive"));
            } else if bases(declaration).iter().all(|base| self.named.contains_key(&base.text)) {
                errors.extend(self.derive(declaration).err());
            }
        }
    }

    /// Declares a subtype, an alias or a union.
    fn derive(&mut self, declaration: &TypeDecl) -> Result<()> {
        let (name, names) = (&declaration.name, bases(declaration));
        let members: Vec<_> = names.iter().map(|base| self.named[&base.text].clone()).collect();
        let Some(first) = members.first() else { return Ok(()) };
        let is_subtype = matches!(declaration.definition, Definition::Subtype(_));
        if is_subtype && (first.trees.len() > 1 || matches!(first.ty, Type::Compound(_))) {
            return Err(Diagnostic::error(format!("`{}` cannot have subtypes", first.name))
                .label(names[0].span, "this is a union, a record or an algebraic data type")
                .help(format!("for another name of it, write `.type {name} = {}`", first.name)));
        }
        if is_subtype {
            self.add_tree(name.text.clone(), first.ty, first.is_node, Some(first.trees[0]));
            return Ok(());
        }
        if let Some(odd) = members.iter().position(|member| member.ty != first.ty) {
            return Err(Diagnostic::error(format!("the union `{name}` mixes kinds of values"))
                .label(names[odd].span, "this is of another kind")
                .label(names[0].span, "than this")
                .help("use an algebraic data type: `.type T = A {x: number} | B {y: symbol}`"));
        }
        let mut trees: Vec<_> = members.iter().flat_map(|member| &*member.trees).copied().collect();
        trees.sort_unstable();
        trees.dedup();
        let is_node = members.iter().all(|member| member.is_node);
        let union =
            Declared { name: name.text.clone(), ty: first.ty, is_node, trees: trees.into() };
        self.named.insert(name.text.clone(), union);
        Ok(())
    }

    fn declare_fields(&mut self, declaration: &TypeDecl, program: &mut Program) -> Result<()> {
        let Type::Compound(ty) = self.named[&declaration.name.text].ty else { return Ok(()) };
        match (&declaration.definition, &mut program.types[ty.0]) {
            (Definition::Record(written), TypeDef::Record { fields, .. }) => {
                let declared;
                (*fields, declared) = self.columns(written)?;
                self.fields.insert(Shape { ty, branch: None }, declared);
            }
            (Definition::Adt(written), TypeDef::Adt { branches, .. }) => {
                let mut sorted: Vec<_> = written.iter().collect();
                sorted.sort_by_key(|(name, _)| &name.text);
                for (name, written) in sorted {
                    let shape = Shape { ty, branch: Some(branches.len()) };
                    if let Some((_, first)) =
                        self.branches.insert(name.text.clone(), (shape, name.span))
                    {
                        return Err(wording::declared_twice("branch", name, first));
                    }
                    let (fields, declared) = self.columns(written)?;
                    branches.push(Branch { name: name.to_string(), fields });
                    self.fields.insert(shape, declared);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// The columns of a relation or the fields of a record.
    pub fn columns(&self, fields: &[Field]) -> Result<(Vec<Column>, Vec<Declared>)> {
        if let Some(extra) = fields.get(limits::WIDTH) {
            return Err(limits::too_wide("columns", extra.name.span));
        }
        let mut seen = HashMap::default();
        let column = |Field { name, ty }: &Field| {
            if let Some(first) = seen.insert(name.text.clone(), name.span) {
                return Err(wording::declared_twice("column", name, first));
            }
            let declared @ &Declared { ty, is_node, .. } = self.get(ty)?;
            Ok((Column { name: name.to_string(), ty, is_node }, declared.clone()))
        };
        fields.iter().map(column).collect()
    }

    pub fn get(&self, name: &Name) -> Result<&Declared> {
        self.named.get(&name.text).ok_or_else(|| self.undeclared(name, [].into_iter()))
    }

    fn undeclared<'a>(&'a self, name: &Name, more: impl Iterator<Item = &'a str>) -> Diagnostic {
        let known = self.named.keys().map(|name| &**name).chain(more);
        let way_out = "use `number`, `unsigned`, `float` or `symbol`, or declare it with `.type`";
        wording::undeclared("type", name, known, way_out)
    }

    /// The declared types of the fields; none for a record that has no declaration.
    pub fn fields(&self, shape: Shape) -> &[Declared] {
        self.fields.get(&shape).map_or(&[], Vec::as_slice)
    }

    fn holds(&self, ty: &Declared, tree: usize) -> bool {
        let mut upwards = std::iter::successors(Some(tree), |&tree| self.parents[tree]);
        upwards.any(|tree| ty.trees.binary_search(&tree).is_ok())
    }

    /// Whether every value of `narrow` is one of `wide`.
    pub fn includes(&self, wide: &Declared, narrow: &Declared) -> bool {
        narrow.trees.iter().all(|&tree| self.holds(wide, tree))
    }

    /// The values that are of both types, if there are any.
    pub fn meet(&self, a: &Declared, b: &Declared) -> Option<Declared> {
        if self.includes(b, a) {
            return Some(a.clone());
        }
        let mut trees: Vec<_> = [&*a.trees, &*b.trees].concat();
        trees.retain(|&tree| self.holds(a, tree) && self.holds(b, tree));
        trees.sort_unstable();
        let name = format!("{} and {}", a.name, b.name).into();
        (!trees.is_empty()).then(|| Declared { name, trees: trees.into(), ..a.clone() })
    }

    pub fn branch(&self, name: &Name) -> Result<Shape> {
        self.branches.get(&name.text).map(|(shape, _)| *shape).ok_or_else(|| {
            let way_out = format!("declare it in a type: `.type T = {name} {{x: number}} | ...`");
            wording::undeclared("branch", name, self.branches.keys().map(|key| &**key), &way_out)
        })
    }
}

fn bases(declaration: &TypeDecl) -> &[Name] {
    match &declaration.definition {
        Definition::Subtype(base) => std::slice::from_ref(base),
        Definition::Union(members) => members,
        Definition::Record(_) | Definition::Adt(_) => &[],
    }
}

/// A compound type, as yet without its fields.
fn compound(declaration: &TypeDecl) -> Option<TypeDef> {
    let name = declaration.name.to_string();
    match declaration.definition {
        Definition::Record(_) => Some(TypeDef::Record { name, fields: Vec::new() }),
        Definition::Adt(_) => Some(TypeDef::Adt { name, branches: Vec::new() }),
        Definition::Subtype(_) | Definition::Union(_) => None,
    }
}
