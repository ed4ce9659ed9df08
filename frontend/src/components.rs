//! Replaces each `.init` by a copy of its component, with the instance's name before each name
//! that the copy declares.
//!
//! - Before: `.comp Graph<T> { .decl edge(x: T, y: T) }  .init g = Graph<symbol>`
//! - After: `.decl g.edge(x: symbol, y: symbol)`
//!
//! A name that the copy does not declare is left for an enclosing instance, and so on outwards.

use foldhash::{HashMap, HashSet};

use crate::limits::{self, Budget};
use crate::syntax::ast::{
    Component, ComponentUse, Definition, ExprKind, FunctorDecl, Item, Mark, Name, Operator,
    RelationDecl, Rule, Statement, Text, TypeDecl,
};
use crate::syntax::walk::Node;
use crate::{Diagnostic, Span, wording};

type Result<T> = std::result::Result<T, Diagnostic>;

/// A program without components.
#[derive(Default)]
pub struct Flat {
    pub types: Vec<TypeDecl>,
    pub relations: Vec<RelationDecl>,
    pub marks: Vec<Mark>,
    pub rules: Vec<Rule>,
    pub functors: Vec<FunctorDecl>,
    pub pragmas: Vec<(String, String)>,
    pub procedure: Option<(Vec<Statement>, Span)>,
}

pub fn instantiate(items: Vec<Item>) -> std::result::Result<Flat, Vec<Diagnostic>> {
    let (mut flat, mut errors) = (Flat::default(), Vec::new());
    let mut rest = Vec::new();
    for item in items {
        match item {
            Item::Type(declaration) => flat.types.push(declaration),
            Item::Relation(declaration) => flat.relations.push(declaration),
            Item::Functor(declaration) => flat.functors.push(declaration),
            Item::Mark(mark) => flat.marks.push(mark),
            Item::Rule(rule) => flat.rules.push(rule),
            Item::Pragma(key, value) => flat.pragmas.push((key, value)),
            Item::Procedure(statements, span) => {
                if let Some((_, first)) = flat.procedure.replace((statements, span)) {
                    let error = Diagnostic::error("a program has at most one `.procedure`");
                    let error = error.label(span, "the second").label(first, "the first");
                    errors.push(error.help("put their statements in one"));
                }
            }
            Item::Override(name) => errors.push(
                Diagnostic::error("`.override` belongs in a component that inherits")
                    .label(name.span, "this is in none"),
            ),
            Item::Component(_) | Item::Instance { .. } => rest.push(item),
        }
    }
    let mut library = Library { scopes: Vec::new(), budget: Budget::new(limits::TERMS, "terms") };
    library.add_scope(None, None, &rest, &mut errors);
    for item in &rest {
        if let Item::Instance { name, component } = item
            && errors.len() <= limits::DIAGNOSTICS
        {
            let site = Site { scope: 0, arguments: HashMap::default(), depth: 0 };
            errors.extend(library.instance(name, component, &site, &mut flat).err());
        }
    }
    if errors.is_empty() { Ok(flat) } else { Err(errors) }
}

struct Library<'a> {
    /// The program, then each component.
    scopes: Vec<Scope<'a>>,
    budget: Budget,
}

struct Scope<'a> {
    component: Option<&'a Component>,
    parent: Option<usize>,
    children: HashMap<Text, (usize, Span)>,
}

/// Where a component is used.
struct Site {
    scope: usize,
    /// What each parameter in force stands for.
    arguments: HashMap<Text, Text>,
    depth: usize,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Namespace {
    Type,
    Branch,
    Relation,
}

impl Site {
    fn resolve<'a>(&'a self, name: &'a Name) -> &'a Text {
        self.arguments.get(&name.text).unwrap_or(&name.text)
    }
}

impl<'a> Library<'a> {
    fn add_scope(
        &mut self,
        component: Option<&'a Component>,
        parent: Option<usize>,
        items: &'a [Item],
        errors: &mut Vec<Diagnostic>,
    ) -> usize {
        let scope = self.scopes.len();
        self.scopes.push(Scope { component, parent, children: HashMap::default() });
        let mut instances = HashMap::default();
        for item in items {
            match item {
                Item::Component(inner @ Component { name, items, .. }) => {
                    let child =
                        (self.add_scope(Some(inner), Some(scope), items, errors), name.span);
                    let first = self.scopes[scope].children.insert(name.text.clone(), child);
                    errors.extend(
                        first.map(|(_, at)| wording::declared_twice("component", name, at)),
                    );
                }
                Item::Instance { name, .. } => {
                    let first = instances.insert(&name.text, name.span);
                    errors.extend(first.map(|at| wording::declared_twice("instance", name, at)));
                }
                _ => {}
            }
        }
        scope
    }

    /// Looks in `scope`, in what it inherits from, and then further out.
    fn find(&self, scope: usize, name: &str, seen: &mut HashSet<usize>) -> Option<usize> {
        if seen.len() > limits::NESTING || !seen.insert(scope) {
            return None;
        }
        let Scope { component, parent, children } = &self.scopes[scope];
        let inherited = |seen: &mut HashSet<usize>| {
            component.iter().flat_map(|component| &component.bases).find_map(|base| {
                let mut outwards = std::iter::successors(*parent, |&at| self.scopes[at].parent);
                let (base, _) =
                    outwards.find_map(|at| self.scopes[at].children.get(&base.name.text))?;
                self.find(*base, name, seen)
            })
        };
        let own = children.get(name).map(|(child, _)| *child);
        own.or_else(|| inherited(seen)).or_else(|| self.find((*parent)?, name, seen))
    }

    /// The component that `used` names, and the site that its own items are at.
    fn enter(&mut self, used: &ComponentUse, site: &Site) -> Result<(&'a Component, Site)> {
        let span = used.name.span;
        if site.depth >= limits::INCLUSION {
            return Err(limits::too_deep("components are", limits::INCLUSION, span)
                .help("a component cannot contain, or inherit from, itself"));
        }
        let name = Name { text: site.resolve(&used.name).clone(), span };
        let found = self.find(site.scope, &name.text, &mut HashSet::default());
        let Some((scope, component)) = found.and_then(|at| Some((at, self.scopes[at].component?)))
        else {
            let known =
                self.scopes.iter().flat_map(|scope| scope.children.keys()).map(|key| &**key);
            return Err(wording::undeclared("component", &name, known, "declare it with `.comp`"));
        };
        if component.parameters.len() != used.arguments.len() {
            let wanted = wording::count(component.parameters.len(), "parameter");
            return Err(Diagnostic::error(format!("the component `{name}` has {wanted}"))
                .label(span, format!("given {}", used.arguments.len()))
                .label(component.name.span, "declared here"));
        }
        let mut arguments = site.arguments.clone();
        for (parameter, argument) in component.parameters.iter().zip(&used.arguments) {
            arguments.insert(parameter.text.clone(), site.resolve(argument).clone());
        }
        self.spend(1 + arguments.len() + component.items.len(), span)?;
        Ok((component, Site { scope, arguments, depth: site.depth + 1 }))
    }

    fn spend(&mut self, terms: usize, span: Span) -> Result<()> {
        self.budget.spend(terms, span, "look for components that each use the next several times")
    }

    fn instance(
        &mut self,
        name: &Name,
        used: &ComponentUse,
        site: &Site,
        into: &mut Flat,
    ) -> Result<()> {
        let mut content = self.content(used, site)?;
        let mut declared = HashSet::default();
        for TypeDecl { name, definition, .. } in &content.types {
            declared.insert((Namespace::Type, name.text.clone()));
            if let Definition::Adt(branches) = definition {
                declared.extend(
                    branches.iter().map(|(name, _)| (Namespace::Branch, name.text.clone())),
                );
            }
        }
        let relations = content.relations.iter().map(|relation| relation.name.text.clone());
        declared.extend(relations.map(|name| (Namespace::Relation, name)));
        let mut bytes = 0;
        content.for_each_name(&mut |namespace, inner| {
            if declared.contains(&(namespace, inner.text.clone())) && bytes / 64 <= limits::TERMS {
                inner.text = format!("{name}.{inner}").into();
                bytes += inner.text.len();
            }
        });
        self.spend(bytes / 64, name.span)?;
        into.append(content);
        Ok(())
    }

    /// What a component holds, inherited items and instances included.
    fn content(&mut self, used: &ComponentUse, site: &Site) -> Result<Flat> {
        let (component, site) = self.enter(used, site)?;
        let (mut content, mut own) = (Flat::default(), Flat::default());
        for base in &component.bases {
            content.append(self.content(base, &site)?);
        }
        for item in &component.items {
            if let Item::Override(name) = item {
                content.remove_rules(name)?;
            }
        }
        for item in &component.items {
            match item {
                Item::Type(declaration) => own.types.push(declaration.clone()),
                Item::Relation(declaration) => own.relations.push(declaration.clone()),
                Item::Mark(mark) => own.marks.push(mark.clone()),
                Item::Rule(rule) => own.rules.push(rule.clone()),
                Item::Instance { name, component } => {
                    self.instance(name, component, &site, &mut content)?
                }
                Item::Component(_) | Item::Override(_) => {}
                Item::Functor(_) | Item::Pragma(..) | Item::Procedure(..) => {
                    let error = "a component cannot hold `.functor`, `.pragma` or `.procedure`";
                    let error =
                        Diagnostic::error(error).label(component.name.span, "this one does");
                    return Err(error.help("move it to the top level"));
                }
            }
        }
        let mut terms = own.rules.iter().map(Rule::size).sum::<usize>();
        own.for_each_name(&mut |namespace, name| {
            terms += 1;
            if namespace != Namespace::Relation {
                name.text = site.resolve(name).clone();
            }
        });
        self.spend(terms, used.name.span)?;
        content.append(own);
        Ok(content)
    }
}

impl Flat {
    fn append(&mut self, other: Flat) {
        self.types.extend(other.types);
        self.relations.extend(other.relations);
        self.marks.extend(other.marks);
        self.rules.extend(other.rules);
    }

    fn remove_rules(&mut self, name: &Name) -> Result<()> {
        let error = Diagnostic::error(format!("`{name}` cannot be overridden"));
        match self.relations.iter().find(|relation| relation.name.text == name.text) {
            None => return Err(error.label(name.span, "no base component declares it")),
            Some(relation) if !relation.overridable => {
                let error = error.label(name.span, "").label(relation.name.span, "declared here");
                return Err(error.help("add `overridable` to its declaration"));
            }
            Some(_) => {}
        }
        self.rules.retain_mut(|rule| {
            rule.heads.retain(|head| head.atom.relation.text != name.text);
            !rule.heads.is_empty()
        });
        Ok(())
    }

    fn for_each_name(&mut self, visit: &mut dyn FnMut(Namespace, &mut Name)) {
        for TypeDecl { name, definition, .. } in &mut self.types {
            let mut types = vec![name];
            match definition {
                Definition::Subtype(base) => types.push(base),
                Definition::Union(members) => types.extend(members),
                Definition::Record(fields) => types.extend(fields.iter_mut().map(|f| &mut f.ty)),
                Definition::Adt(branches) => {
                    for (branch, fields) in branches {
                        visit(Namespace::Branch, branch);
                        types.extend(fields.iter_mut().map(|field| &mut field.ty));
                    }
                }
            }
            types.into_iter().for_each(|name| visit(Namespace::Type, name));
        }
        for relation in &mut self.relations {
            visit(Namespace::Relation, &mut relation.name);
            relation.columns.iter_mut().for_each(|column| visit(Namespace::Type, &mut column.ty));
        }
        self.marks.iter_mut().for_each(|mark| visit(Namespace::Relation, &mut mark.relation));
        for rule in &mut self.rules {
            rule.walk_mut(&mut |node| match node {
                Node::Atom(atom) => visit(Namespace::Relation, &mut atom.relation),
                Node::Binder(binder) => {
                    binder.ty.iter_mut().for_each(|ty| visit(Namespace::Type, ty))
                }
                Node::Expr(expr) => match &mut expr.kind {
                    ExprKind::Apply(Operator::As(ty), _) => visit(Namespace::Type, ty),
                    ExprKind::Apply(Operator::Branch(name), _) => visit(Namespace::Branch, name),
                    _ => {}
                },
            });
        }
    }
}
