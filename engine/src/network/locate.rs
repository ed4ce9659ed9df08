//! Rewrites a node's program into one program for many nodes.
//!
//! - Before: `Waiting() :- All(n), !Heard(n).`
//! - After: `Waiting(v) :- @nodes(v), All(n), !Heard(v, n).`
//!
//! A relation that can differ between nodes gains a first column, the node's number. All such atoms
//! of a rule share one variable there, which every aggregate over them groups by, so the rows of
//! one node are exactly the model of the original program at that node. Whatever depends only on
//! `All`, on facts in the program and on replicated inputs keeps its columns, and is stored once.

use std::ops::Range;

use calmlog_frontend::ir::{
    Atom, Column, Literal, LiteralKind, Program, Relation, RelationId, Role, Rule, Term, Type,
    Variable, VariableId,
};
use calmlog_frontend::{Dependencies, Span};

use super::Job;
use crate::{Context, Result, Table, Word};

/// The relations of the original program keep their ids.
pub(super) struct Located {
    pub(super) program: Program,
    /// By original relation: whether it gained the column.
    varies: Vec<bool>,
    /// The numbers of the nodes at hand.
    nodes: RelationId,
    /// Node 0, if it is at hand.
    first: RelationId,
}

impl Located {
    pub(super) fn new(job: &Job) -> Located {
        let mut program = job.program.clone();
        let sources = program.relation_ids().filter(|&id| {
            job.input.varies(id) || !matches!(program[id].role, Role::Plain | Role::All)
        });
        let varies = Dependencies::of(&program).affected_by(sources);
        let [nodes, first] =
            ["@nodes", "@first"].map(|name| add(&mut program, name, vec![index()]));

        for rule in program.rules.iter_mut().chain(&mut program.subsumptions) {
            if varies[rule.head.relation.0] {
                locate_rule(rule, &varies, nodes);
            }
        }
        let mut located = Located { program, varies, nodes, first };
        for id in job.program.relation_ids() {
            if located.varies[id.0] {
                located.locate_relation(id);
            }
        }
        located
    }

    fn locate_relation(&mut self, id: RelationId) {
        let relation = &mut self.program[id];
        let columns = relation.columns.clone();
        relation.columns.insert(0, index());
        for domain in &mut relation.choice {
            *domain = [0].into_iter().chain(domain.iter().map(|column| column + 1)).collect();
        }
        let facts = std::mem::take(&mut relation.facts);
        if !facts.is_empty() {
            let stated = add(&mut self.program, "@facts", columns);
            self.program[stated].facts = facts;
            self.spread(stated, self.nodes, id);
        }
    }

    /// A relation that holds each node with each of its rows of the original `relation`.
    pub(super) fn at_each_node(&mut self, relation: RelationId) -> RelationId {
        self.at(relation, self.nodes)
    }

    /// The same, except that rows which are the same everywhere stand at node 0 alone.
    pub(super) fn at_some_node(&mut self, relation: RelationId) -> RelationId {
        self.at(relation, self.first)
    }

    fn at(&mut self, relation: RelationId, nodes: RelationId) -> RelationId {
        if self.varies[relation.0] {
            return relation;
        }
        let columns = [&[index()], self.program[relation].columns.as_slice()].concat();
        let spread = add(&mut self.program, "@spread", columns);
        self.spread(relation, nodes, spread);
        spread
    }

    /// A relation that holds the rows of the original `relation` at any node.
    pub(super) fn union(&mut self, relation: RelationId) -> RelationId {
        if !self.varies[relation.0] {
            return relation;
        }
        let columns = self.program[relation].columns[1..].to_vec();
        let width = 1 + columns.len();
        let union = add(&mut self.program, "@union", columns);
        self.add_rule(atom(union, 1..width), vec![atom(relation, 0..width)]);
        union
    }

    /// Adds `target(v, x...) :- nodes(v), source(x...).`
    fn spread(&mut self, source: RelationId, nodes: RelationId, target: RelationId) {
        let width = self.program[target].arity();
        self.add_rule(atom(target, 0..width), vec![atom(nodes, 0..1), atom(source, 1..width)]);
    }

    /// Adds a rule of atoms whose terms are all variables, numbered without gaps.
    pub(super) fn add_rule(&mut self, head: Atom, body: Vec<Atom>) {
        let mut typed = Vec::new();
        for atom in &body {
            typed.extend(atom.variables().zip(self.program[atom.relation].types()));
        }
        typed.sort();
        typed.dedup();
        let variables = typed.into_iter().map(|(_, ty)| Variable { name: None, ty }).collect();
        let span = self.program[head.relation].span;
        let body = body.into_iter().map(|atom| Literal { kind: LiteralKind::Atom(atom), span });
        self.program.rules.push(Rule { head, body: body.collect(), variables, span });
    }

    /// A table for each relation, with what the given nodes hold before any transition.
    pub(super) fn inputs(
        &self,
        job: &Job,
        nodes: Range<usize>,
        context: &Context,
    ) -> Result<Vec<Table>> {
        let mut tables =
            job.input.share(job.program, job.topology, nodes.clone(), &context.values)?;
        for (id, table) in job.program.relation_ids().zip(&mut tables) {
            // An input that rules add to can vary although what it is given does not.
            if table.arity() < self.program[id].arity() {
                let mut spread = Table::new(table.arity() + 1);
                for row in table.rows() {
                    nodes
                        .clone()
                        .for_each(|n| spread.push_from([n as Word].iter().chain(row).copied()));
                }
                *table = spread;
            }
        }
        let added = &self.program.relations[tables.len()..];
        tables.extend(added.iter().map(|relation| Table::new(relation.arity())));
        if !Dependencies::of(&self.program).readers(self.nodes).is_empty() {
            nodes.clone().for_each(|node| tables[self.nodes.0].push(&[node as Word]));
        }
        if nodes.contains(&0) {
            tables[self.first.0].push(&[0]);
        }
        Ok(tables)
    }
}

/// A column for the number of a node or an event.
pub(super) fn index() -> Column {
    Column::new("@index", Type::Number)
}

/// Adds a view whose name starts with `prefix`.
pub(super) fn add(program: &mut Program, prefix: &str, columns: Vec<Column>) -> RelationId {
    let name = format!("{prefix}/{}", program.relations.len());
    program.add_relation(Relation::new(name, columns, Role::Plain, Span::default()))
}

pub(super) fn atom(relation: RelationId, variables: impl IntoIterator<Item = usize>) -> Atom {
    let terms = variables.into_iter().map(|variable| Term::Variable(VariableId(variable)));
    Atom { relation, terms: terms.collect() }
}

fn locate_rule(rule: &mut Rule, varies: &[bool], nodes: RelationId) {
    let node = rule.add_variable(None, Type::Number);
    rule.head.terms.insert(0, Term::Variable(node));
    locate_body(&mut rule.body, node, varies);
    let binds = |literal: &Literal| matches!(&literal.kind, LiteralKind::Atom(atom) if varies[atom.relation.0]);
    if !rule.body.iter().any(binds) {
        rule.body.push(Literal { kind: LiteralKind::Atom(atom(nodes, [node.0])), span: rule.span });
    }
}

/// Says whether the body now mentions `node`.
fn locate_body(body: &mut [Literal], node: VariableId, varies: &[bool]) -> bool {
    let mut mentions = false;
    for literal in body {
        match &mut literal.kind {
            LiteralKind::Atom(atom) | LiteralKind::Negated(atom) if varies[atom.relation.0] => {
                atom.terms.insert(0, Term::Variable(node));
                mentions = true;
            }
            LiteralKind::Aggregate(aggregate) => {
                let groups = locate_body(&mut aggregate.body, node, varies);
                aggregate.group.extend(groups.then_some(node));
                mentions |= groups;
            }
            _ => {}
        }
    }
    mentions
}
