//! Turns groups into stages: which of them can change, what gate each needs, and where its rows go.

use calmlog_frontend::ir::{LiteralKind, Program, RelationId, Rule, Term};

use super::delta::reading;
use super::lower::{Group, Lowered, unit};
use super::{Gate, Interface, Plan, Port, PortKind, Relation, Route, Stage};
use crate::dataflow::changes::Changes;
use crate::{Context, Result};

pub fn plan(
    program: &Program,
    lowered: Lowered,
    interface: Interface<'_>,
    context: &Context,
) -> Result<Plan> {
    let describe = |(name, arity)| Relation {
        name,
        arity,
        facts: Changes::new(arity),
        stage: None,
        watched: false,
        readers: Vec::new(),
        indexes: Vec::new(),
    };
    let mut relations: Vec<_> = lowered.relations.into_iter().map(describe).collect();
    for (relation, source) in relations.iter_mut().zip(&program.relations) {
        for fact in &source.facts {
            relation.facts.push_from(fact.iter().map(|value| context.values.constant(value)), 1);
        }
    }
    relations[unit(program).0].facts.push(&[], 1);
    interface.watched.iter().for_each(|id| relations[id.0].watched = true);

    let mut given = vec![None; relations.len()];
    interface.fixed.iter().for_each(|id| given[id.0] = Some(Given::Once));
    interface.inputs.iter().for_each(|id| given[id.0] = Some(Given::Always));
    let plan = Plan { relations, stages: Vec::new() };
    let mut planner = Planner { program, context, given, plan };
    for group in lowered.groups {
        planner.add_stage(group)?;
    }
    Ok(planner.plan)
}

#[derive(Clone, Copy, PartialEq)]
enum Given {
    Once,
    Always,
}

/// The classes of atoms, in their order in the sum of deltas.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Change {
    Never,
    Below,
    Here,
}

pub struct Planner<'a> {
    pub program: &'a Program,
    pub context: &'a Context,
    pub plan: Plan,
    given: Vec<Option<Given>>,
}

impl Planner<'_> {
    fn add_stage(&mut self, Group { members, rules, mut gate }: Group) -> Result<()> {
        let here = self.plan.stages.len();
        members.iter().for_each(|member| self.plan.relations[member.0].stage = Some(here));
        let mut read: Vec<_> = (rules.iter().flat_map(|rule| &rule.body))
            .filter_map(|literal| Some(reading(literal)?.0.relation))
            .collect();
        if let Gate::Recompute(recomputed) = &gate {
            read.extend(&recomputed.relations[members.len()..]);
        }
        let recursive = read.iter().any(|&relation| self.change(relation, here) == Change::Here);
        let fixed = read.iter().all(|&relation| self.change(relation, here) != Change::Below)
            && members.iter().all(|member| self.given[member.0] != Some(Given::Always));
        if matches!(gate, Gate::Distinct) && !recursive && self.is_set(members[0], &rules) {
            gate = Gate::Pass;
        }

        let ends = match &gate {
            Gate::Recompute(recomputed) => recomputed.relations.clone(),
            _ => members.clone(),
        };
        let gate_port = |(at, relation): (usize, &RelationId)| {
            let arity = self.plan.relations[relation.0].arity;
            let all_but = |skipped| Route::By((0..arity).filter(|&c| c != skipped).collect());
            let route = match &gate {
                Gate::Fold(..) => all_but(arity - 1),
                Gate::Best { column, .. } if at == 0 => all_but(*column),
                Gate::Recompute(recomputed) => recomputed.route(at),
                _ => all_but(arity),
            };
            Port { arity, route, delay: recursive.into(), kind: PortKind::Gate }
        };
        let mut ports: Vec<_> = ends.iter().enumerate().map(gate_port).collect();
        ports.extend(members.iter().map(|&member| Port {
            arity: 0,
            route: Route::Everywhere,
            delay: 0,
            kind: PortKind::Notice(member),
        }));
        let feeds: Vec<_> = ends.into_iter().zip(0..).skip(members.len()).collect();
        feeds.iter().for_each(|&(relation, _)| self.add_reader(relation, here));
        let loops = members.iter().map(|_| Vec::new()).collect();
        let deltas = Vec::new();
        let stage =
            Stage { members, gate, ports, recursive, fixed, feeds, deltas, loops, depth: 0 };
        self.plan.stages.push(stage);
        rules.into_iter().try_for_each(|rule| self.add_rule(rule, here))
    }

    pub fn change(&self, relation: RelationId, here: usize) -> Change {
        match self.home(relation) {
            stage if stage == here => Change::Here,
            stage if self.plan.stages[stage].fixed => Change::Never,
            _ => Change::Below,
        }
    }

    pub fn home(&self, relation: RelationId) -> usize {
        self.plan.relations[relation.0].stage.expect("a stage follows those that it reads")
    }

    /// Whether no row of a relation outside recursion can have two derivations.
    fn is_set(&self, relation: RelationId, rules: &[Rule]) -> bool {
        let keeps_all = |rule: &Rule| {
            let kept =
                |term: &Term| matches!(term, Term::Constant(_)) || rule.head.terms.contains(term);
            rule.body.iter().all(|literal| match &literal.kind {
                LiteralKind::Atom(atom) => atom.terms.iter().all(kept),
                LiteralKind::Range { variable, .. } => kept(&Term::Variable(*variable)),
                _ => true,
            })
        };
        let facts = self.plan.relations[relation.0].facts.len();
        let sources = rules.len() + facts + usize::from(self.given[relation.0].is_some());
        sources <= 1 && rules.iter().all(keeps_all)
    }

    pub fn add_reader(&mut self, relation: RelationId, here: usize) {
        let readers = &mut self.plan.relations[relation.0].readers;
        if readers.last() != Some(&here) {
            readers.push(here);
        }
    }
}
