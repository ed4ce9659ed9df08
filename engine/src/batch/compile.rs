//! Plans a body, and turns each step of the plan into one that can run.

use std::cmp::Ordering;

use calmlog_frontend::ir::{
    Aggregate, AggregateOp, Expr, Literal, LiteralKind, Program, RelationId, Rule, Term, VariableId,
};

use super::access::{Needs, Reading};
use super::join::{Access, Aggregation, Join, Step, Target};
use super::statistics::Live;
use super::store::{Store, Version};
use crate::plan::{self, Action, Body, Guess, Inequality, Interval, Plan};
use crate::scalar::{Computation, Scalar, Scope};
use crate::{Context, Result, Word};

/// Threads share out the first scan that is expected to give this many bindings.
const SHARED_ROWS: f64 = 32.0;

/// What a join is to find: the `output` of each binding that satisfies `literals`.
#[derive(Clone, Copy)]
pub(super) struct Goal<'a> {
    pub program: &'a Program,
    /// It owns the variables.
    pub rule: &'a Rule,
    pub literals: &'a [Literal],
    /// By literal; [`Version::All`] where it ends.
    pub versions: &'a [Version],
    /// A row is matched against these before each run.
    pub given: &'a [Term],
    pub output: &'a [Term],
    /// The relations that may hide subsumed rows.
    pub pruned: &'a [RelationId],
}

impl Goal<'_> {
    /// Without `stores`, the join is planned by the shape of the body alone.
    pub fn compile(self, stores: Option<&[Store]>, context: &Context) -> Result<Join> {
        let variables = self.rule.variables.len();
        let mut compiler = Compiler {
            goal: self,
            stores,
            context,
            bound: vec![false; variables],
            binding: vec![0; variables],
            accesses: Vec::new(),
            memos: Vec::new(),
        };
        let given = compiler.pattern(self.given.iter().enumerate(), &|_| true);
        let bound: Vec<_> = self.given.iter().filter_map(Term::variable).collect();
        // `autoinc` counts the bindings, so none may be merged.
        let mut kept = vec![self.literals.iter().any(plan::counts); variables];
        self.output.iter().filter_map(Term::variable).for_each(|variable| kept[variable.0] = true);
        let new = self.versions.iter().position(|&version| version == Version::New);
        let first = new.filter(|_| stores.is_none());
        let body = Body { literals: self.literals, bound: &bound, kept: &kept, first };

        let plan = compiler.plan(body, self.versions);
        let mut steps = compiler.steps(&plan, body, self.versions, None)?;
        let divisible = share_a_scan(&mut steps, &plan);
        steps.push(Step::Emit { once: steps.iter().any(|step| matches!(step, Step::Once)) });
        let output = self.output.iter().map(|term| compiler.slot(term)).collect();
        let Compiler { accesses, binding, memos, .. } = compiler;
        Ok(Join { plan, steps, accesses, binding, given, output, memos, divisible })
    }
}

/// All threads run the steps before the shared scan, so those must not depend on what comes after.
fn share_a_scan(steps: &mut [Step], plan: &Plan) -> bool {
    let open =
        steps.iter_mut().zip(&plan.steps).take_while(|(step, _)| !matches!(step, Step::Once));
    let mut scans = open.filter_map(|(step, planned)| match step {
        Step::Scan(scan) => Some((scan, planned.rows)),
        _ => None,
    });
    let Some(first) = scans.next() else { return false };
    let chosen = if first.1 >= SHARED_ROWS {
        first
    } else {
        scans.find(|scan| scan.1 >= SHARED_ROWS).unwrap_or(first)
    };
    chosen.0.shared = true;
    true
}

pub(super) struct Compiler<'a> {
    pub goal: Goal<'a>,
    pub stores: Option<&'a [Store]>,
    pub context: &'a Context,
    pub bound: Vec<bool>,
    binding: Vec<Word>,
    pub accesses: Vec<Access>,
    memos: Vec<usize>,
}

impl Compiler<'_> {
    fn plan(&self, body: Body<'_>, versions: &[Version]) -> Plan {
        let Some(stores) = self.stores else { return body.plan(&Guess, f64::INFINITY) };
        let recursive = self.goal.versions.contains(&Version::New) || !self.goal.given.is_empty();
        let live = Live { stores, versions, recursive, values: &self.context.values };
        // An intersection would read the rows that subsumption hides.
        let hides = !self.goal.pruned.is_empty();
        body.plan(&live, if hides { f64::INFINITY } else { self.context.thresholds.small_group })
    }

    /// One step for each of the plan's. `within` is the aggregate that the body belongs to.
    fn steps(
        &mut self,
        plan: &Plan,
        body: Body<'_>,
        versions: &[Version],
        within: Option<&Aggregate>,
    ) -> Result<Vec<Step>> {
        let mut mentions = vec![0; body.kept.len()];
        for literal in body.literals {
            literal.for_each_variable(&mut |variable| mentions[variable.0] += 1);
        }
        let is_aggregate = |literal: &Literal| matches!(literal.kind, LiteralKind::Aggregate(_));
        let needs = Needs {
            matters: &|variable| body.kept[variable.0] || mentions[variable.0] > 1,
            inequalities: &Inequality::with_implied(body.literals),
            exact: within.is_some(),
            groups: body.literals.iter().any(is_aggregate),
            extreme: within.and_then(extreme),
        };
        let version = |at: usize| versions.get(at).copied().unwrap_or(Version::All);
        let mut steps = Vec::new();
        for step in &plan.steps {
            steps.push(match &step.action {
                Action::Literal(at) => {
                    let literal = &body.literals[*at];
                    let step = match &literal.kind {
                        LiteralKind::Atom(atom) => {
                            let group_size = step.group_size;
                            self.read(Reading { atom, version: version(*at), group_size }, needs)?
                        }
                        LiteralKind::Negated(atom) => Step::Lookup {
                            probe: self.probe(atom, Version::All, &[]),
                            wanted: false,
                        },
                        LiteralKind::Aggregate(aggregate) => self.aggregate(aggregate)?,
                        _ => Step::Compute(self.computation(literal)?),
                    };
                    literal.for_each_variable(&mut |variable| self.bound[variable.0] = true);
                    step
                }
                Action::Intersect { variable, atoms } => {
                    let probe = |&at: &usize| {
                        let LiteralKind::Atom(atom) = &body.literals[at].kind else { return None };
                        let column = atom
                            .terms
                            .iter()
                            .position(|term| term.variable() == Some(*variable))?;
                        Some(self.probe(atom, version(at), &[column]))
                    };
                    let probes = atoms.iter().filter_map(probe).collect();
                    self.bound[variable.0] = true;
                    Step::Intersect { slot: variable.0, probes }
                }
                Action::Distinct(variables) => Step::Distinct {
                    slots: variables.iter().map(|variable| variable.0).collect(),
                    memo: self.memo(variables.len()),
                },
                Action::Once => Step::Once,
            });
        }
        Ok(steps)
    }

    fn aggregate(&mut self, aggregate: &Aggregate) -> Result<Step> {
        let slot = aggregate.result.0;
        let result = if self.bound[slot] { Target::Check(slot) } else { Target::Bind(slot) };
        if let Some(step) = self.count(aggregate, result)? {
            return Ok(step);
        }
        let outer = self.bound.clone();
        let kept = vec![true; outer.len()];
        let body =
            Body { literals: &aggregate.body, bound: &aggregate.group, kept: &kept, first: None };
        let mut steps = self.steps(&self.plan(body, &[]), body, &[], Some(aggregate))?;
        steps.push(Step::Fold(
            aggregate.value.as_ref().map(|value| self.scalar(value)).transpose()?,
        ));
        self.bound = outer;
        Ok(Step::Aggregate(Box::new(Aggregation {
            op: aggregate.op,
            ty: aggregate.ty,
            group: aggregate.group.iter().map(|variable| variable.0).collect(),
            memo: self.memo(aggregate.group.len()),
            steps,
            result,
        })))
    }

    /// A count of the rows that one search finds needs to read none of them.
    fn count(&mut self, aggregate: &Aggregate, result: Target) -> Result<Option<Step>> {
        let atom = aggregate.body.iter().find_map(|literal| match &literal.kind {
            LiteralKind::Atom(atom) if aggregate.op == AggregateOp::Count => Some(atom),
            _ => None,
        });
        let Some(atom) = atom else { return Ok(None) };
        let inequalities = Inequality::all(&aggregate.body);
        let interval = Interval::of(atom, &inequalities, &|variable| self.bound[variable.0]);
        let mut locals: Vec<_> = atom.variables().filter(|v| !self.bound[v.0]).collect();
        locals.sort_unstable();
        locals.dedup();
        if self.key(atom).len() + locals.len() < atom.terms.len()
            || aggregate.body.iter().any(plan::may_fail)
            || aggregate.body.len() > 1 + interval.map_or(0, |interval| interval.ends())
        {
            return Ok(None);
        }
        let (probe, window) = match interval {
            Some(interval) => {
                self.window(atom, Version::All, interval, &[]).map(|(p, w)| (p, Some(w)))?
            }
            None => (self.probe(atom, Version::All, &[]), None),
        };
        Ok(Some(Step::Count { probe, window, result }))
    }

    fn computation(&self, literal: &Literal) -> Result<Computation> {
        let Goal { program, rule, .. } = self.goal;
        let scope =
            Scope { program, rule, bound: &|v| self.bound[v.0], slot: &|variable| variable.0 };
        Computation::compile(literal, scope, self.context)
    }

    pub fn scalar(&self, expr: &Expr) -> Result<Scalar> {
        Scalar::compile(expr, &|variable| variable.0, self.goal.program, self.context)
    }

    pub fn slot(&mut self, term: &Term) -> usize {
        match term {
            Term::Variable(variable) => return variable.0,
            Term::Constant(constant) => self.binding.push(self.context.values.constant(constant)),
            Term::Wildcard => unreachable!("a wildcard is neither sought nor output"),
        }
        self.binding.len() - 1
    }

    fn memo(&mut self, arity: usize) -> usize {
        self.memos.push(arity);
        self.memos.len() - 1
    }
}

/// The numeric variable whose least or greatest value the aggregate is.
fn extreme(aggregate: &Aggregate) -> Option<(VariableId, Ordering)> {
    let Some(Expr::Variable(variable)) = aggregate.value else { return None };
    match aggregate.op {
        _ if !plan::is_numeric(aggregate.ty) => None,
        AggregateOp::Min => Some((variable, Ordering::Less)),
        AggregateOp::Max => Some((variable, Ordering::Greater)),
        _ => None,
    }
}
