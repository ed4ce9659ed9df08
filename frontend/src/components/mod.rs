//! Replaces each `.init` by a copy of its component, with the instance's name before each name
//! that the copy declares.
//!
//! - Before: `.comp Graph<T> { .decl edge(x: T, y: T) }  .init g = Graph<symbol>`
//! - After: `.decl g.edge(x: symbol, y: symbol)`
//!
//! A name that the copy does not declare is left for an enclosing instance, and so on outwards.

mod flat;
mod scopes;

pub use flat::Flat;

use foldhash::{HashMap, HashSet};

use crate::limits::{self, Budget};
use crate::syntax::ast::{Component, ComponentUse, Definition, Item, Name, Rule, Text, TypeDecl};
use crate::{Diagnostic, Span, wording};
use flat::Namespace;
use scopes::Scopes;

type Result<T> = std::result::Result<T, Diagnostic>;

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
    let scopes = Scopes::of(&rest, &mut errors);
    let mut library = Library { scopes, budget: Budget::new(limits::TERMS, "terms") };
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
    scopes: Scopes<'a>,
    budget: Budget,
}

/// Where a component is used.
struct Site {
    scope: usize,
    /// What each parameter in force stands for.
    arguments: HashMap<Text, Text>,
    depth: usize,
}

impl Site {
    fn resolve<'a>(&'a self, name: &'a Name) -> &'a Text {
        self.arguments.get(&name.text).unwrap_or(&name.text)
    }
}

impl<'a> Library<'a> {
    /// The component that `used` names, and the site that its own items are at.
    fn enter(&mut self, used: &ComponentUse, site: &Site) -> Result<(&'a Component, Site)> {
        let span = used.name.span;
        if site.depth >= limits::INCLUSION {
            return Err(limits::too_deep("components are", limits::INCLUSION, span)
                .help("a component cannot contain, or inherit from, itself"));
        }
        let name = Name { text: site.resolve(&used.name).clone(), span };
        let (scope, component) = self.scopes.get(site.scope, &name)?;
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
        let mut nested = Flat::default();
        let mut content = self.content(used, site, &mut nested)?;
        content.append(nested);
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

    /// What a component holds or inherits. Its instances go to `nested`, out of reach of overrides.
    fn content(&mut self, used: &ComponentUse, site: &Site, nested: &mut Flat) -> Result<Flat> {
        let (component, site) = self.enter(used, site)?;
        let (mut content, mut own) = (Flat::default(), Flat::default());
        for base in &component.bases {
            content.append(self.content(base, &site, nested)?);
        }
        let overridden = component.items.iter().filter_map(|item| match item {
            Item::Override(name) => Some(&*name.text),
            _ => None,
        });
        content.remove_rules(&overridden.collect());
        for item in &component.items {
            match item {
                Item::Type(declaration) => own.types.push(declaration.clone()),
                Item::Relation(declaration) => own.relations.push(declaration.clone()),
                Item::Mark(mark) => own.marks.push(mark.clone()),
                Item::Rule(rule) => own.rules.push(rule.clone()),
                Item::Instance { name, component } => {
                    self.instance(name, component, &site, nested)?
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
