//! Rewrites strata into groups whose rules only join, negate and compute.
//!
//! An aggregate becomes a relation of its own, from its group to its value:
//!
//! - Before: `deg(x, n) :- node(x), n = count : { edge(x, y) }.`
//! - After: `deg(x, n) :- node(x), folded(x, n).` with `folded(x, _) :- edge(x, y).` behind a fold.
//!
//! Relations are sets, so that rule has one derivation for each binding that the aggregate ranges
//! over. Where the inner body does not bind its whole group, it also reads the groups that the
//! outer body asks for.

use calmlog_frontend::ir::{
    Aggregate, AggregateOp, Atom, Comparison, Constant, Expr, Literal, LiteralKind, Program,
    RelationId, Rule, Term, VariableId,
};
use calmlog_frontend::{Stratum, stratify};
use foldhash::HashMap;

use super::{Gate, ordered};
use crate::scalar::Computation;
use crate::{Context, Error, Result};

/// Relations that are derived together.
///
/// The only aggregates left in `rules` are counts and sums whose body is one atom: the relation that
/// holds the groups for which the result is not zero.
pub struct Group {
    pub members: Vec<RelationId>,
    pub rules: Vec<Rule>,
    pub gate: Gate,
}

#[derive(Default)]
pub struct Lowered {
    /// The name and arity of each relation.
    pub relations: Vec<(String, usize)>,
    /// Each comes after those that it reads.
    pub groups: Vec<Group>,
    /// Whether each relation belongs to the group that is being lowered.
    pub(super) open: Vec<bool>,
    /// The projections made so far, with their variables numbered in order.
    pub(super) projections: HashMap<Atom, RelationId>,
}

/// A relation of no columns that holds, to start the rules that have no atom.
pub fn unit(program: &Program) -> RelationId {
    RelationId(program.relations.len())
}

pub fn lower(program: &Program, watched: &[RelationId], context: &Context) -> Result<Lowered> {
    let strata = stratify(program).map_err(|_| Error::Bug("a program has no strata".into()))?;
    let needed = crate::plan::needed(program, watched);
    let mut lowered = Lowered::default();
    for relation in &program.relations {
        lowered.declare(relation.name.clone(), relation.arity());
    }
    let unit = lowered.declare(String::new(), 0);
    lowered.groups.push(Group { members: vec![unit], rules: Vec::new(), gate: Gate::Distinct });

    for stratum in strata.iter().filter(|stratum| needed[stratum.relations[0].0]) {
        stratum.relations.iter().for_each(|member| lowered.open[member.0] = true);
        let group = match lowered.incremental(program, stratum) {
            Some(group) => group,
            None => Group {
                members: stratum.relations.clone(),
                rules: Vec::new(),
                gate: Gate::Recompute(Box::new(ordered::recomputed(program, stratum, context)?)),
            },
        };
        group.members.iter().for_each(|member| lowered.open[member.0] = false);
        lowered.groups.push(group);
    }
    Ok(lowered)
}

impl Lowered {
    fn declare(&mut self, name: String, arity: usize) -> RelationId {
        self.relations.push((name, arity));
        self.open.push(false);
        RelationId(self.relations.len() - 1)
    }

    /// A rule that derives a new relation on behalf of `rule`.
    pub(super) fn helper(&mut self, rule: &Rule, terms: Vec<Term>, body: Vec<Literal>) -> Rule {
        let relation = self.declare(self.relations[rule.head.relation.0].0.clone(), terms.len());
        let variables = rule.variables.clone();
        Rule { head: Atom { relation, terms }, body, variables, span: rule.span }
    }

    /// Adds a group for one rule that reads only finished relations.
    pub(super) fn add_group(&mut self, mut rule: Rule, gate: Gate) {
        let mut group = Group { members: vec![rule.head.relation], rules: Vec::new(), gate };
        self.add_views(&mut rule, &mut group);
        group.rules.push(rule);
        self.groups.push(group);
    }

    /// `None` if the stratum cannot be maintained by its changes.
    fn incremental(&mut self, program: &Program, stratum: &Stratum) -> Option<Group> {
        let gate = ordered::incremental_gate(program, stratum)?;
        let mut rules: Vec<_> = stratum.rules.iter().map(|&at| program.rules[at].clone()).collect();
        for rule in &mut rules {
            self.lower_aggregates(rule)?;
        }
        let mut group = Group { members: stratum.relations.clone(), rules: Vec::new(), gate };
        for mut rule in rules {
            self.add_views(&mut rule, &mut group);
            group.rules.push(rule);
        }
        Some(group)
    }

    /// `None` if the groups of an aggregate are known only from the recursion that reads it.
    fn lower_aggregates(&mut self, rule: &mut Rule) -> Option<()> {
        let is_aggregate = |literal: &Literal| matches!(literal.kind, LiteralKind::Aggregate(_));
        let (mut waiting, rest): (Vec<_>, _) = rule.body.drain(..).partition(is_aggregate);
        rule.body = rest;
        while !waiting.is_empty() {
            let finished = |literal: &&Literal| match &literal.kind {
                LiteralKind::Atom(atom) => !self.open[atom.relation.0],
                _ => true,
            };
            let (outer, bound) = runnable(rule, rule.body.iter().filter(finished));
            // One whose group is bound goes first, since its result may bind the group of another.
            let at = waiting.iter().position(|literal| is_ready(literal, &bound));
            let Literal { kind: LiteralKind::Aggregate(aggregate), span } =
                waiting.remove(at.unwrap_or(0))
            else {
                unreachable!("only aggregates wait");
            };
            let folded = self.fold(rule, &aggregate, at.map(|_| outer))?;
            let mut literal = Literal { kind: LiteralKind::Atom(folded), span };
            if matches!(aggregate.op, AggregateOp::Count | AggregateOp::Sum) {
                let lookup = Aggregate { value: None, body: vec![literal], ..aggregate };
                literal = Literal { kind: LiteralKind::Aggregate(lookup), span };
            }
            rule.body.push(literal);
        }
        Some(())
    }

    /// Makes the relation of an aggregate's results. `outer` is a body that binds its group.
    fn fold(
        &mut self,
        rule: &Rule,
        aggregate: &Aggregate,
        outer: Option<Vec<Literal>>,
    ) -> Option<Atom> {
        let literal = |kind| Literal { kind, span: rule.span };
        let group: Vec<_> = aggregate.group.iter().copied().map(Term::Variable).collect();
        let mut body = aggregate.body.clone();
        let (alone, bound) = runnable(rule, body.iter());
        if alone.len() < body.len() || !aggregate.group.iter().all(|variable| bound[variable.0]) {
            let demand = self.helper(rule, group.clone(), outer?);
            body.push(literal(LiteralKind::Atom(demand.head.clone())));
            self.add_group(demand, Gate::Distinct);
        }

        let with = |last| group.iter().cloned().chain([last]).collect();
        let mut inner = self.helper(rule, with(Term::Constant(Constant::Number(1))), body);
        if let Some(value) = &aggregate.value {
            let variable = inner.add_variable(None, aggregate.ty);
            inner.head.terms = with(Term::Variable(variable));
            inner.body.push(literal(LiteralKind::Compare {
                op: Comparison::Equal,
                ty: aggregate.ty,
                left: Expr::Variable(variable),
                right: value.clone(),
            }));
        }
        self.lower_aggregates(&mut inner)?;
        let relation = inner.head.relation;
        self.add_group(inner, Gate::Fold(aggregate.op, aggregate.ty));
        Some(Atom { relation, terms: with(Term::Variable(aggregate.result)) })
    }
}

fn is_ready(literal: &Literal, bound: &[bool]) -> bool {
    let bound = |variable: VariableId| bound[variable.0];
    match &literal.kind {
        LiteralKind::Atom(_) => true,
        LiteralKind::Negated(atom) => atom.variables().all(bound),
        LiteralKind::Aggregate(aggregate) => aggregate.group.iter().copied().all(bound),
        _ => Computation::is_ready(literal, &bound),
    }
}

/// Those of `literals` that can run without the rest of `rule`, in an order in which they can, and
/// the variables that they bind.
pub(super) fn runnable<'a>(
    rule: &Rule,
    literals: impl Iterator<Item = &'a Literal>,
) -> (Vec<Literal>, Vec<bool>) {
    let mut waiting: Vec<_> = literals.collect();
    let (mut order, mut bound) = (Vec::new(), vec![false; rule.variables.len()]);
    // Guards come before what may fail.
    waiting.sort_by_key(|literal| crate::plan::may_fail(literal));
    while let Some(at) = waiting.iter().position(|literal| is_ready(literal, &bound)) {
        let literal = waiting.remove(at);
        literal.for_each_variable(&mut |variable| bound[variable.0] = true);
        order.push(literal.clone());
    }
    (order, bound)
}
