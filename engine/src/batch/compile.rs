//! Plans a body, and chooses an index and slots for each of its steps.

use calmlog_frontend::ir::{
    Aggregate, AggregateOp, Atom, Literal, LiteralKind, Program, RelationId, Rule, Term, VariableId,
};

use super::join::{Access, Aggregation, Join, Pattern, Probe, Scan, Slots, Step, Target};
use super::statistics::{Live, starts_with};
use super::store::{Store, Version};
use crate::packed::Order;
use crate::plan::{self, Action, Body, Guess, Plan};
use crate::scalar::{Computation, Scalar, Scope};
use crate::{Context, Result, Word};

/// A relation is filtered this often by constants before they get an index.
const SCANS_BEFORE_INDEX: usize = 4;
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
        let body = Body {
            literals: self.literals,
            bound: &bound,
            kept: &kept,
            first: new.filter(|_| stores.is_none()),
        };

        let plan = compiler.plan(body, self.versions);
        let mut steps = compiler.steps(&plan, body, self.versions, false)?;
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

struct Compiler<'a> {
    goal: Goal<'a>,
    stores: Option<&'a [Store]>,
    context: &'a Context,
    bound: Vec<bool>,
    binding: Vec<Word>,
    accesses: Vec<Access>,
    memos: Vec<usize>,
}

impl Compiler<'_> {
    fn plan(&self, body: Body<'_>, versions: &[Version]) -> Plan {
        let Some(stores) = self.stores else { return body.plan(&Guess, false) };
        let recursive = self.goal.versions.contains(&Version::New) || !self.goal.given.is_empty();
        let live = Live { stores, versions, recursive, values: &self.context.values };
        body.plan(&live, self.goal.pruned.is_empty())
    }

    /// One step for each of the plan's. If `exact`, no binding may come twice.
    fn steps(
        &mut self,
        plan: &Plan,
        body: Body<'_>,
        versions: &[Version],
        exact: bool,
    ) -> Result<Vec<Step>> {
        let mut mentions = vec![0; body.kept.len()];
        body.literals
            .iter()
            .for_each(|literal| literal.for_each_variable(&mut |v| mentions[v.0] += 1));
        let matters = |variable: VariableId| body.kept[variable.0] || mentions[variable.0] > 1;
        let version = |at: usize| versions.get(at).copied().unwrap_or(Version::All);
        let mut steps = Vec::new();
        for step in &plan.steps {
            steps.push(match &step.action {
                Action::Literal(at) => {
                    let literal = &body.literals[*at];
                    let step = match &literal.kind {
                        LiteralKind::Atom(atom) => self.atom(atom, version(*at), &matters, exact),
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

    fn atom(
        &mut self,
        atom: &Atom,
        version: Version,
        matters: &dyn Fn(VariableId) -> bool,
        exact: bool,
    ) -> Step {
        let key = self.key(atom);
        let is_used = |column: &usize| {
            !key.contains(column) && atom.terms[*column].variable().is_some_and(matters)
        };
        let used: Order = (0..atom.terms.len()).filter(is_used).collect();
        if used.is_empty() && !self.goal.pruned.contains(&atom.relation) {
            return Step::Lookup { probe: self.probe(atom, version, &[]), wanted: true };
        }
        let store = self.stores.map(|stores| &stores[atom.relation.0]);
        let runs_once = self.accesses.is_empty() && !self.bound.contains(&true) && !exact;
        let filtered = runs_once
            && self.existing(atom.relation, &key, &[]).is_none()
            && (version == Version::New
                || store.is_none_or(|store| store.scans < SCANS_BEFORE_INDEX));
        let probe = if filtered {
            let order = store.map_or_else(|| (0..atom.terms.len()).collect(), Store::order);
            self.accesses.push(Access {
                relation: atom.relation,
                version,
                order,
                searched: false,
                filtered: !key.is_empty(),
            });
            Probe { access: self.accesses.len() - 1, key: Slots::new() }
        } else {
            // An index that has the used columns next spares reading repeats, but is built only
            // where repeats would be wrong, or where one is built anyway.
            let reuses = !exact
                && self.existing(atom.relation, &key, &used).is_none()
                && self.existing(atom.relation, &key, &[]).is_some();
            self.probe(atom, version, if reuses { &[] } else { &used })
        };
        let order = self.accesses[probe.access].order.clone();
        let terms =
            order.iter().map(|&column| &atom.terms[column]).enumerate().skip(probe.key.len());
        let pattern = self.pattern(terms, matters);
        let last = pattern.binds.iter().chain(&pattern.checks).map(|(place, _)| place + 1).max();
        let columns =
            last.filter(|&last| last < order.len() && !self.goal.pruned.contains(&atom.relation));
        Step::Scan(Scan { probe, pattern, columns, shared: false })
    }

    /// The columns whose words are known.
    fn key(&self, atom: &Atom) -> Order {
        let known = |&column: &usize| match atom.terms[column] {
            Term::Variable(variable) => self.bound[variable.0],
            Term::Constant(_) => true,
            Term::Wildcard => false,
        };
        (0..atom.terms.len()).filter(known).collect()
    }

    /// An order that is there or will be, and starts with `key` and then with `next`.
    fn existing(&self, relation: RelationId, key: &[usize], next: &[usize]) -> Option<Order> {
        let built = self.stores.into_iter().flat_map(|stores| stores[relation.0].orders());
        let planned = self.accesses.iter().filter(|access| access.relation == relation);
        let mut orders = built.chain(planned.map(|access| &access.order));
        orders
            .find(|order| starts_with(order, key) && starts_with(&order[key.len()..], next))
            .cloned()
    }

    /// A search by all known columns, in an index that has the columns `next` after them.
    fn probe(&mut self, atom: &Atom, version: Version, next: &[usize]) -> Probe {
        let key = self.key(atom);
        let order = self.existing(atom.relation, &key, next).unwrap_or_else(|| {
            let rest = (0..atom.terms.len())
                .filter(|column| !key.contains(column) && !next.contains(column));
            key.iter().chain(next).copied().chain(rest).collect()
        });
        let slots =
            order[..key.len()].iter().map(|&column| self.slot(&atom.terms[column])).collect();
        let searched = (1..order.len()).contains(&key.len());
        self.accesses.push(Access {
            relation: atom.relation,
            version,
            order,
            searched,
            filtered: false,
        });
        Probe { access: self.accesses.len() - 1, key: slots }
    }

    fn pattern<'t>(
        &mut self,
        terms: impl Iterator<Item = (usize, &'t Term)>,
        matters: &dyn Fn(VariableId) -> bool,
    ) -> Pattern {
        let mut pattern = Pattern::default();
        for (place, term) in terms {
            match *term {
                Term::Wildcard => {}
                Term::Variable(variable) if !self.bound[variable.0] => {
                    self.bound[variable.0] = true;
                    pattern.binds.extend(matters(variable).then_some((place, variable.0)));
                }
                _ => pattern.checks.push((place, self.slot(term))),
            }
        }
        pattern
    }

    fn aggregate(&mut self, aggregate: &Aggregate) -> Result<Step> {
        let slot = aggregate.result.0;
        let result = if self.bound[slot] { Target::Check(slot) } else { Target::Bind(slot) };
        if let (AggregateOp::Count, [Literal { kind: LiteralKind::Atom(atom), .. }]) =
            (aggregate.op, &aggregate.body[..])
        {
            let mut locals: Vec<_> =
                atom.variables().filter(|variable| !self.bound[variable.0]).collect();
            locals.sort_unstable();
            locals.dedup();
            if self.key(atom).len() + locals.len() == atom.terms.len() {
                return Ok(Step::Count { probe: self.probe(atom, Version::All, &[]), result });
            }
        }
        let outer = self.bound.clone();
        let kept = vec![true; outer.len()];
        let body =
            Body { literals: &aggregate.body, bound: &aggregate.group, kept: &kept, first: None };
        let mut steps = self.steps(&self.plan(body, &[]), body, &[], true)?;
        let compile =
            |value| Scalar::compile(value, &|variable| variable.0, self.goal.program, self.context);
        steps.push(Step::Fold(aggregate.value.as_ref().map(compile).transpose()?));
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

    fn computation(&self, literal: &Literal) -> Result<Computation> {
        let Goal { program, rule, .. } = self.goal;
        let scope =
            Scope { program, rule, bound: &|v| self.bound[v.0], slot: &|variable| variable.0 };
        Computation::compile(literal, scope, self.context)
    }

    fn slot(&mut self, term: &Term) -> usize {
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
