//! The items of a program or an instance, by kind.

use foldhash::HashSet;

use crate::Span;
use crate::syntax::ast::{
    Definition, ExprKind, FunctorDecl, Mark, Name, Operator, RelationDecl, Rule, Statement,
    TypeDecl,
};
use crate::syntax::walk::Node;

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

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Namespace {
    Type,
    Branch,
    Relation,
}

impl Flat {
    pub(super) fn append(&mut self, other: Flat) {
        self.types.extend(other.types);
        self.relations.extend(other.relations);
        self.marks.extend(other.marks);
        self.rules.extend(other.rules);
    }

    pub(super) fn remove_rules(&mut self, relations: &HashSet<&str>) {
        self.rules.retain_mut(|rule| {
            rule.heads.retain(|head| !relations.contains(&*head.atom.relation.text));
            !rule.heads.is_empty()
        });
    }

    pub(super) fn for_each_name(&mut self, visit: &mut dyn FnMut(Namespace, &mut Name)) {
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
