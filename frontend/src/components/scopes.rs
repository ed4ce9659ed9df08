//! Which component a name stands for, and the checks that need no instance.

use foldhash::{HashMap, HashSet};

use crate::syntax::ast::{Component, Item, Name, RelationDecl, Text};
use crate::{Diagnostic, Span, limits, wording};

/// The program, then each component.
pub struct Scopes<'a> {
    scopes: Vec<Scope<'a>>,
}

struct Scope<'a> {
    component: Option<&'a Component>,
    parent: Option<usize>,
    children: HashMap<Text, (usize, Span)>,
}

impl<'a> Scopes<'a> {
    pub fn of(items: &'a [Item], errors: &mut Vec<Diagnostic>) -> Self {
        let mut all = Scopes { scopes: Vec::new() };
        all.add_scope(None, None, items, errors);
        for (scope, component) in
            all.scopes.iter().enumerate().filter_map(|(at, it)| Some((at, it.component?)))
        {
            limits::try_each(&component.items, errors, |item| match item {
                Item::Override(name) => all.check_override(scope, name),
                _ => Ok(()),
            });
        }
        all
    }

    /// The component that `name` stands for in `scope`, and its own scope.
    pub fn get(&self, scope: usize, name: &Name) -> Result<(usize, &'a Component), Diagnostic> {
        let found = self.find(scope, &name.text, &mut HashSet::default());
        found.and_then(|at| Some((at, self.scopes[at].component?))).ok_or_else(|| {
            let known =
                self.scopes.iter().flat_map(|scope| scope.children.keys()).map(|key| &**key);
            wording::undeclared("component", name, known, "declare it with `.comp`")
        })
    }

    /// A base that is a parameter is taken on trust.
    fn check_override(&self, scope: usize, name: &Name) -> Result<(), Diagnostic> {
        let (mut pending, mut seen) = (vec![scope], HashSet::default());
        while let Some(at) = pending.pop() {
            let Some(component) = self.scopes[at].component.filter(|_| seen.insert(at)) else {
                continue;
            };
            let declared = component.items.iter().find_map(|item| match item {
                Item::Relation(relation) if relation.name.text == name.text => Some(relation),
                _ => None,
            });
            if let Some(RelationDecl { name: declared, overridable, .. }) = declared
                && (at == scope || !overridable)
            {
                let help = match at == scope {
                    true => "only an inherited relation can be: remove the `.override`",
                    false => "add `overridable` to its declaration",
                };
                let error = Diagnostic::error(format!("`{name}` cannot be overridden"));
                return Err(error
                    .label(name.span, "")
                    .label(declared.span, "declared here")
                    .help(help));
            }
            let is_parameter =
                |base: &Name| component.parameters.iter().any(|it| it.text == base.text);
            let bases =
                component.bases.iter().map(|base| &base.name).filter(|base| !is_parameter(base));
            pending.extend(
                bases.filter_map(|base| self.find(at, &base.text, &mut HashSet::default())),
            );
        }
        Ok(())
    }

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
}
