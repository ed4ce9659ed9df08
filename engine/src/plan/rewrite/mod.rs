//! Rewrites of a whole program that leave the wanted relations as they are, and make them cheaper.

mod demand;
mod keys;
mod restrict;
mod sort;

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{
    Atom, Column, Literal, LiteralKind, Program, Relation, RelationId, Role, Rule, Term, VariableId,
};

use super::strata;
use crate::Result;

/// `given` has the number of rows that each relation is given. Relations keep their ids, and new
/// ones, which are given nothing, come after them.
pub fn rewrite(program: &mut Program, wanted: &[RelationId], given: &[usize]) -> Result<()> {
    sort::sort_atoms(program);
    demand::push_demand(program, &strata(program)?, wanted, given);
    keys::store_keys(program, &strata(program)?);
    Ok(())
}

/// Whether the rounds in which the stratum's rows come cannot show in its result.
fn is_plain(program: &Program, stratum: &Stratum) -> bool {
    let plain = |&id: &RelationId| program[id].choice.is_empty() && program[id].limit.is_none();
    stratum.subsumptions.is_empty() && stratum.relations.iter().all(plain)
}

/// A new relation that serves `like`. Messages and plans show its name, which need not be unique.
fn add_relation(
    program: &mut Program,
    name: String,
    columns: Vec<Column>,
    like: RelationId,
) -> RelationId {
    let span = program[like].span;
    program.add_relation(Relation::new(name, columns, Role::Plain, span))
}

/// A rule with no body yet, and a variable for each column of its head.
fn blank_rule(program: &Program, relation: RelationId) -> Rule {
    let (head, span) = (Atom { relation, terms: Vec::new() }, program[relation].span);
    let mut rule = Rule { head, body: Vec::new(), variables: Vec::new(), span };
    rule.head.terms = add_variables(&mut rule, &program[relation].columns);
    rule
}

fn add_variables(rule: &mut Rule, columns: &[Column]) -> Vec<Term> {
    let add = |column: &Column| rule.add_variable(Some(column.name.clone()), column.ty);
    columns.iter().map(add).map(Term::Variable).collect()
}

fn add_atom(rule: &mut Rule, relation: RelationId, terms: Vec<Term>) {
    rule.body.push(Literal { kind: LiteralKind::Atom(Atom { relation, terms }), span: rule.span });
}

fn pick<T: Clone>(items: &[T], columns: &[usize]) -> Vec<T> {
    columns.iter().map(|&column| items[column].clone()).collect()
}

fn mentions(literal: &Literal, variable: VariableId) -> bool {
    let mut found = false;
    literal.for_each_variable(&mut |other| found |= other == variable);
    found
}
