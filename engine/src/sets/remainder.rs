//! What is left for rows, as a small program that reads as few rows of large sets as it can.
//!
//! - An aggregate over sets is folded ahead, and the rule looks its group up.
//!   Before: `n = count : { tc(x, y) }`. After: `n = sum k : { counted(x, k) }`. Where that would
//!   fold far more groups than the rule asks for, rows fold those that it does.
//! - An atom over sets keeps only the columns that the rule uses, and the rows that the rest of the
//!   body allows. In `out(y + 1) :- tc(x, y), root(x)`, rows see only what the roots reach.
//!
//! Both are sound because no binding of the whole body needs a group or a row that one of its
//! literals rules out.

use calmlog_frontend::ir::{
    Aggregate, AggregateOp, Atom, Column, Comparison, Expr, Literal, LiteralKind, Program,
    Relation, RelationId, Role, Rule, Term, Type, VariableId,
};
use foldhash::HashMap;
use petgraph::unionfind::UnionFind;

use super::{Task, aggregate, solve};
use crate::{Answer, Result, plan};

/// Rules for rows to evaluate.
pub struct Remainder {
    pub program: Program,
    /// What each of its relations holds at the start.
    pub given: Vec<Answer>,
    pub wanted: Vec<RelationId>,
}

impl Remainder {
    /// The `rules` for the relations `own`, which hold `held` so far.
    pub(super) fn new(
        task: Task<'_>,
        own: &[RelationId],
        rules: &[usize],
        held: Vec<Answer>,
    ) -> Result<Remainder> {
        let Program { types, functors, sources, .. } = task.program;
        let (types, functors, sources) = (types.clone(), functors.clone(), sources.clone());
        let program = Program { types, functors, sources, ..Program::default() };
        let wanted = (0..own.len()).map(RelationId).collect();
        let remainder = Remainder { program, given: Vec::new(), wanted };
        let mut builder = Builder { task, own, remainder, imported: HashMap::default() };
        own.iter().zip(held).for_each(|(&id, rows)| _ = builder.import(id, rows));
        for &index in rules {
            let rule = builder.rule(&task.program.rules[index])?;
            builder.remainder.program.rules.push(rule);
        }
        Ok(builder.remainder)
    }

    fn add(&mut self, relation: Relation, rows: Answer) -> RelationId {
        self.given.push(rows);
        self.program.add_relation(relation)
    }
}

struct Builder<'a> {
    task: Task<'a>,
    own: &'a [RelationId],
    remainder: Remainder,
    /// What the program's relations are called in the remainder.
    imported: HashMap<RelationId, RelationId>,
}

impl Builder<'_> {
    fn rule(&mut self, source: &Rule) -> Result<Rule> {
        let mut rule = source.clone();
        self.rename(&mut rule.head);
        for (at, literal) in source.body.iter().enumerate() {
            let smaller = match &literal.kind {
                _ if !self.reads_sets(literal) => None,
                LiteralKind::Atom(atom) => self.reduce(source, at, atom)?.map(LiteralKind::Atom),
                LiteralKind::Negated(atom) => {
                    self.reduce(source, at, atom)?.map(LiteralKind::Negated)
                }
                LiteralKind::Aggregate(aggregate) => {
                    Some(self.fold(source, at, aggregate, &mut rule)?)
                }
                _ => None,
            };
            match smaller {
                Some(kind) => rule.body[at].kind = kind,
                None => self.rename_within(&mut rule.body[at]),
            }
        }
        Ok(rule)
    }

    fn reads_sets(&self, literal: &Literal) -> bool {
        match &literal.kind {
            LiteralKind::Atom(atom) | LiteralKind::Negated(atom) => {
                !self.own.contains(&atom.relation) && self.task.is_dense(atom.relation)
            }
            LiteralKind::Aggregate(inner) => inner.body.iter().any(|part| self.reads_sets(part)),
            _ => false,
        }
    }

    /// An atom to stand for the one in the literal `at`.
    fn reduce(&mut self, rule: &Rule, at: usize, atom: &Atom) -> Result<Option<Atom>> {
        let mut used: Vec<_> = rule.head.variables().collect();
        others(rule, at).for_each(|other| other.for_each_variable(&mut |one| used.push(one)));
        used.retain(|&variable| atom.variables().any(|own| own == variable));
        let guards = self.guards(rule, at, &used);
        self.select(rule, atom, used, guards)
    }

    /// An atom for the values that `used` have in those rows of `atom` that pass the guards in `body`.
    fn select(
        &mut self,
        rule: &Rule,
        atom: &Atom,
        mut used: Vec<VariableId>,
        mut body: Vec<Literal>,
    ) -> Result<Option<Atom>> {
        used.sort_unstable();
        used.dedup();
        body.push(Literal { kind: LiteralKind::Atom(atom.clone()), span: rule.span });
        let found = solve::query(self.task, rule, &used, &Vec::from_iter(&body))?;
        let rows = found.map(|found| solve::answer(found, used.len(), self.task));
        let name = format!("@part.{}", self.task.program[atom.relation].name);
        Ok(rows.map(|rows| self.add_atom(&name, rule, &used, rows)))
    }

    /// An aggregate to stand for the one in the literal `at` of `source`, of which `rule` is a copy.
    fn fold(
        &mut self,
        source: &Rule,
        at: usize,
        aggregate: &Aggregate,
        rule: &mut Rule,
    ) -> Result<LiteralKind> {
        if pairs_in_vain(source, at, aggregate) {
            return self.narrow(source, at, aggregate);
        }
        let guards = self.guards(source, at, &aggregate.group);
        let Some(rows) = aggregate::fold(self.task, source, aggregate, &guards)? else {
            return self.narrow(source, at, aggregate);
        };
        // A group has one row or none, and over none these give what the aggregate would.
        let (op, ty) = match aggregate.op {
            AggregateOp::Count => (AggregateOp::Sum, aggregate.ty),
            AggregateOp::Mean => (AggregateOp::Min, Type::Float),
            op => (op, aggregate.ty),
        };
        let folded = rule.add_variable(None, ty);
        let columns = [&aggregate.group[..], &[folded]].concat();
        let atom = self.add_atom("@folded", rule, &columns, rows.into());
        let body = vec![Literal { kind: LiteralKind::Atom(atom), span: source.body[at].span }];
        let (value, group) = (Some(Expr::Variable(folded)), aggregate.group.clone());
        let result = aggregate.result;
        Ok(LiteralKind::Aggregate(Aggregate { result, op, ty, value, group, body }))
    }

    /// The aggregate in the literal `at`, over only those rows of sets that a group can need.
    fn narrow(&mut self, rule: &Rule, at: usize, aggregate: &Aggregate) -> Result<LiteralKind> {
        let mut aggregate = aggregate.clone();
        for literal in &mut aggregate.body {
            let reads_sets = self.reads_sets(literal);
            if let LiteralKind::Atom(atom) | LiteralKind::Negated(atom) = &mut literal.kind
                && reads_sets
            {
                let given: Vec<_> =
                    atom.variables().filter(|v| aggregate.group.contains(v)).collect();
                let guards = self.guards(rule, at, &given);
                if let Some(fewer) = self.select(rule, atom, atom.variables().collect(), guards)? {
                    *atom = fewer;
                    continue;
                }
            }
            self.rename_within(literal);
        }
        Ok(LiteralKind::Aggregate(aggregate))
    }

    /// What the literals other than `at` say of `variables` alone. One negation is no guard of
    /// another: if each left the rows that they share to the other, neither would rule them out.
    fn guards(&self, rule: &Rule, at: usize, variables: &[VariableId]) -> Vec<Literal> {
        let is_negation = matches!(rule.body[at].kind, LiteralKind::Negated(_));
        let guard = |literal: &Literal| {
            let (mut inside, mut outside) = (false, false);
            literal.for_each_variable(&mut |variable| match variables.contains(&variable) {
                true => inside = true,
                false => outside = true,
            });
            let kind = match &literal.kind {
                LiteralKind::Atom(atom) if !self.own.contains(&atom.relation) => {
                    let hide = |term: &Term| match term {
                        Term::Variable(other) if !variables.contains(other) => Term::Wildcard,
                        _ => term.clone(),
                    };
                    let terms = atom.terms.iter().map(hide).collect();
                    LiteralKind::Atom(Atom { relation: atom.relation, terms })
                }
                LiteralKind::Negated(_) if is_negation => return None,
                _ if outside || plan::may_fail(literal) || plan::counts(literal) => return None,
                kind @ (LiteralKind::Negated(_) | LiteralKind::Compare { .. }) => kind.clone(),
                _ => return None,
            };
            inside.then_some(Literal { kind, span: literal.span })
        };
        others(rule, at).filter_map(guard).collect()
    }

    /// Adds a relation with a column for each of `variables`.
    fn add_atom(
        &mut self,
        name: &str,
        rule: &Rule,
        variables: &[VariableId],
        rows: Answer,
    ) -> Atom {
        let column = |variable: &VariableId| Column::new("", rule.variables[variable.0].ty);
        let columns = variables.iter().map(column).collect();
        let relation =
            self.remainder.add(Relation::new(name, columns, Role::Plain, rule.span), rows);
        Atom { relation, terms: variables.iter().copied().map(Term::Variable).collect() }
    }

    fn import(&mut self, id: RelationId, rows: Answer) -> RelationId {
        let Relation { name, columns, span, .. } = &self.task.program[id];
        let copy =
            self.remainder.add(Relation::new(name, columns.clone(), Role::Plain, *span), rows);
        self.imported.insert(id, copy);
        copy
    }

    fn rename(&mut self, atom: &mut Atom) {
        let id = atom.relation;
        let known = self.imported.get(&id).copied();
        atom.relation = known.unwrap_or_else(|| self.import(id, self.task.relations[id.0].clone()));
    }

    fn rename_within(&mut self, literal: &mut Literal) {
        match &mut literal.kind {
            LiteralKind::Atom(atom) | LiteralKind::Negated(atom) => self.rename(atom),
            LiteralKind::Aggregate(inner) => {
                inner.body.iter_mut().for_each(|part| self.rename_within(part))
            }
            _ => {}
        }
    }
}

fn others(rule: &Rule, at: usize) -> impl Iterator<Item = &Literal> {
    rule.body[..at].iter().chain(&rule.body[at + 1..])
}

/// Whether folding the aggregate at `at` ahead would pair values of its group that the rest of the
/// body ties together: by a computation, or through a variable outside the group.
fn pairs_in_vain(rule: &Rule, at: usize, aggregate: &Aggregate) -> bool {
    let mut tied = UnionFind::new(rule.variables.len());
    let mut paired = tied.clone();
    let unite = |classes: &mut UnionFind<usize>, literal: &Literal, only: Option<&[VariableId]>| {
        let mut first = None;
        literal.for_each_variable(&mut |variable| {
            if only.is_none_or(|only| only.contains(&variable)) {
                classes.union(*first.get_or_insert(variable.0), variable.0);
            }
        });
    };
    for literal in others(rule, at) {
        match literal.kind {
            LiteralKind::Negated(_) => {}
            LiteralKind::Compare { op, .. } if op != Comparison::Equal => {}
            _ => unite(&mut tied, literal, None),
        }
    }
    for literal in others(rule, at).chain(&aggregate.body) {
        if let LiteralKind::Atom(_) = literal.kind {
            unite(&mut paired, literal, Some(&aggregate.group));
        }
    }
    let is_lost = |a: &VariableId, b: &VariableId| tied.equiv(a.0, b.0) && !paired.equiv(a.0, b.0);
    aggregate.group.iter().any(|a| aggregate.group.iter().any(|b| is_lost(a, b)))
}
