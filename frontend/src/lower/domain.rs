//! The active domain: for each type, one relation that all formulas share, and one more for a
//! formula whose constants or views add to it. Neither exists unless a variable needs it.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::{Lowering, copy_rule};
use crate::Span;
use crate::check::Schema;
use crate::ir::{Column, Constant, Program, Relation, RelationId, Role, Rule, Type};
use crate::syntax::ast::{Formula, Name};

/// What one formula adds to the shared domain.
pub struct Domain {
    constants: Vec<(Type, Constant)>,
    views: Vec<RelationId>,
    made: BTreeMap<Type, Name>,
    span: Span,
}

impl Domain {
    pub fn of(formula: &Formula, schema: &Schema, span: Span) -> Domain {
        let (mut constants, mut views) = (Vec::new(), Vec::new());
        formula.walk(&mut |expr| constants.extend(expr.constant().map(|value| (expr.ty, value))));
        formula.for_each_atom(&mut |atom| views.push(schema.id(&atom.relation)));
        views.retain(|&id| !is_shared(&schema.program[id]));
        views.sort();
        views.dedup();
        Domain { constants, views, made: BTreeMap::new(), span }
    }

    /// The relation that holds the values of `ty`.
    pub fn relation(&mut self, ty: Type, lowering: &mut Lowering) -> Name {
        if let Some(name) = self.made.get(&ty) {
            return name.clone();
        }
        let (schema, span) = (&mut lowering.schema, self.span);
        let mut name =
            lowering.domains.entry(ty).or_insert_with(|| generate(ty, schema, span)).clone();
        let constants = self.constants.iter().filter(|(other, _)| *other == ty);
        let facts = rows(constants.map(|(_, constant)| constant));
        let mut views = self.views.clone();
        views.retain(|&id| schema.program[id].types().contains(&ty));
        if !facts.is_empty() || !views.is_empty() {
            views.push(schema.id(&name));
            name = generate(ty, schema, span);
            let id = schema.id(&name);
            schema.program[id].facts = facts;
            views.into_iter().for_each(|view| copy_values(&mut schema.program, id, view, span));
        }
        self.made.insert(ty, name.clone());
        name
    }
}

impl Lowering {
    /// Defines the shared domains, once all relations and facts are known.
    pub(super) fn fill_domains(&mut self) {
        for (&ty, name) in &self.domains {
            let (id, program) = (self.schema.id(name), &mut self.schema.program);
            let written =
                program.relations.iter().filter(|relation| !relation.name.starts_with("@domain"));
            let values = written.flat_map(|relation| {
                let values =
                    relation.facts.iter().flat_map(|row| row.iter().zip(&relation.columns));
                values.filter(|(_, column)| column.ty == ty).map(|(value, _)| value)
            });
            program[id].facts = rows(values);
            for source in program.relation_ids() {
                if is_shared(&program[source]) {
                    copy_values(program, id, source, name.span);
                }
            }
            for &index in &self.computed_facts {
                let fact = program.rules[index].clone();
                for column in columns_of(&program[fact.head.relation], ty) {
                    let head = crate::ir::Atom {
                        relation: id,
                        terms: vec![fact.head.terms[column].clone()],
                    };
                    program.rules.push(Rule { head, ..fact.clone() });
                }
            }
        }
    }
}

/// Whether its values are in every formula's domain.
fn is_shared(relation: &Relation) -> bool {
    relation.is_input()
        || matches!(relation.role, Role::Id | Role::All | Role::Message | Role::Memory)
}

fn generate(ty: Type, schema: &mut Schema, span: Span) -> Name {
    schema.generate("domain", vec![Column::new("value", ty)], Role::Plain, span)
}

/// A row for each distinct value.
fn rows<'a>(values: impl Iterator<Item = &'a Constant>) -> Vec<Vec<Constant>> {
    let mut seen = HashSet::default();
    values.filter(|&value| seen.insert(value)).map(|value| vec![value.clone()]).collect()
}

fn columns_of(relation: &Relation, ty: Type) -> Vec<usize> {
    (0..relation.arity()).filter(|&index| relation.columns[index].ty == ty).collect()
}

fn copy_values(program: &mut Program, domain: RelationId, source: RelationId, span: Span) {
    for column in columns_of(&program[source], program[domain].columns[0].ty) {
        program.rules.push(copy_rule(program, domain, source, &[column], span));
    }
}
