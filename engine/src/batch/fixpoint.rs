//! Solves one stratum by rows, in semi-naive rounds.
//!
//! A round costs what its new rows touch: only the variants that read a relation with new rows run,
//! and only the relations that they write are looked at afterwards.

use calmlog_frontend::ir::{LiteralKind, Program, RelationId, Rule};
use rayon::prelude::*;
use smallvec::SmallVec;

use super::compile::Goal;
use super::execute::{Machine, Task};
use super::join::Join;
use super::schedule::{Stage, Variant};
use super::selection::Choice;
use super::sink::Sink;
use super::store::{Store, Version};
use super::subsumption::Pruning;
use crate::packed::{Run, worth_sharing};
use crate::{Context, Error, Progress, Result};

/// No order can be much worse than another if the product of the atoms' sizes is below this.
const TINY_PRODUCT: usize = 4096;
/// A join is planned again when an atom has grown or shrunk by this factor.
const DRIFT: usize = 4;
/// A plan for larger atoms is given up only after it has read this many rows.
const WORK_TO_REPLAN: usize = 4096;
/// What deriving a row costs, as a multiple of sorting one.
const JOIN_WEIGHT: usize = 16;
/// Limits are checked at least once for this many rounds.
const CHECK_ROUNDS: u64 = 64;

type Sizes = SmallVec<[usize; 6]>;

/// A join, with the sizes of the atoms that it was planned for.
struct Planned {
    join: Join,
    sizes: Sizes,
    work: usize,
}

struct Fixpoint<'a> {
    program: &'a Program,
    stage: &'a Stage,
    stores: &'a mut [Store],
    context: &'a Context,
    pruned: &'a [RelationId],
    /// By variant, once any is planned.
    plans: Vec<Option<Box<Planned>>>,
    /// The places in the stratum of the relations that this round has written.
    written: Vec<usize>,
    round: u64,
    facts: u64,
}

/// Grows the stores of the stage's relations until nothing is new.
pub(super) fn solve(
    program: &Program,
    stage: &Stage,
    stores: &mut [Store],
    context: &Context,
) -> Result<()> {
    let own = &stage.stratum.relations;
    let mut prunings = Pruning::of(program, &stage.stratum, stores);
    let pruned: Vec<_> = prunings.iter().map(|pruning| pruning.relation).collect();
    let mut choices = Choice::of(program, own);
    let written =
        (0..own.len()).filter(|&place| !stores[own[place].0].derived.is_empty()).collect();
    let mut fixpoint = Fixpoint {
        program,
        stage,
        stores,
        context,
        pruned: &pruned,
        plans: Vec::new(),
        written,
        round: 0,
        facts: 0,
    };
    for variant in (0..stage.variants.len()).filter(|&variant| !stage.variants[variant].recursive) {
        fixpoint.derive(variant)?;
    }
    let mut grown = Vec::new();
    loop {
        let full = fixpoint.commit(&mut grown, &mut choices)?;
        for pruning in &mut prunings {
            pruning.prune(program, &pruned, fixpoint.stores, context)?;
        }
        if grown.is_empty() || full || !stage.stratum.recursive {
            return Ok(());
        }
        for &variant in grown.iter().flat_map(|&place| &stage.readers[place]) {
            fixpoint.derive(variant)?;
        }
    }
}

impl<'a> Fixpoint<'a> {
    /// Makes what was derived the new rows, and lists in `grown` the relations that have any. Says
    /// whether one has reached its `.limitsize`.
    fn commit(&mut self, grown: &mut Vec<usize>, choices: &mut [Choice]) -> Result<bool> {
        let own = &self.stage.stratum.relations;
        grown.drain(..).for_each(|place| self.stores[own[place].0].age());
        self.round += 1;
        let mut full = false;
        for place in self.written.drain(..) {
            let (relation, store) = (&self.program[own[place]], &mut self.stores[own[place].0]);
            let (Some(mut rows), order) = (store.derived.take(), store.order()) else { continue };
            if let Some(choice) = choices.iter_mut().find(|choice| choice.relation == own[place]) {
                choice.select(&mut rows, &order, self.program, &self.context.values);
            }
            if let Some(survivors) = &mut store.survivors {
                survivors.admit(&mut rows, &order, &self.context.values);
            }
            if rows.is_empty() {
                continue;
            }
            self.facts += rows.len() as u64;
            let is_due = rows.len() >= WORK_TO_REPLAN || self.round.is_multiple_of(CHECK_ROUNDS);
            store.add(rows);
            grown.push(place);
            let hidden = store.survivors.as_ref().map_or(0, |survivors| survivors.hidden);
            full |= relation.limit.is_some_and(|limit| {
                store.len(Version::All).saturating_sub(hidden) as u64 >= limit
            });
            if is_due {
                let (round, facts) = (self.round, self.facts);
                self.context.check(Progress {
                    round,
                    facts,
                    relation: Some(&relation.name),
                    memory: 0,
                })?;
            }
        }
        Ok(full)
    }

    fn derive(&mut self, index: usize) -> Result<()> {
        let variant = &self.stage.variants[index];
        let rule = &self.program.rules[variant.rule];
        let size =
            |(literal, version): (&calmlog_frontend::ir::Literal, &Version)| match &literal.kind {
                LiteralKind::Atom(atom) => Some(self.stores[atom.relation.0].len(*version)),
                _ => None,
            };
        let sizes: Sizes = rule.body.iter().zip(&variant.versions).filter_map(size).collect();
        if sizes.contains(&0) {
            return Ok(());
        }
        let mut product = 1usize;
        rule.for_each_atom(&mut |atom, _, _| {
            product = product.saturating_mul(self.stores[atom.relation.0].len(Version::All).max(1));
        });
        if product < TINY_PRODUCT {
            let join = variant.tiny.get_or_init(|| self.goal(variant).compile(None, self.context));
            return self.run(join.as_ref().map_err(Error::clone)?, variant, rule, 0).map(drop);
        }

        self.plans.resize_with(self.stage.variants.len(), || None);
        let kept = self.plans[index].take().filter(|planned| planned.suits(&sizes, self.stores));
        let mut planned = match kept {
            Some(planned) => planned,
            None => {
                let join = self.goal(variant).compile(Some(self.stores), self.context)?;
                Box::new(Planned { join, sizes: sizes.clone(), work: 0 })
            }
        };
        let estimate: f64 = planned.join.plan.steps.iter().map(|step| step.rows).sum();
        let growth = sizes.iter().zip(&planned.sizes).map(|(&now, &then)| now as f64 / then as f64);
        let estimate = estimate * growth.fold(1.0, f64::min);
        planned.work += self.run(&planned.join, variant, rule, estimate as usize)?;
        self.plans[index] = Some(planned);
        Ok(())
    }

    fn goal(&self, variant: &'a Variant) -> Goal<'a> {
        let (program, rule) = (self.program, &self.program.rules[variant.rule]);
        let (versions, output) = (&variant.versions, &rule.head.terms);
        Goal {
            program,
            rule,
            literals: &rule.body,
            versions,
            given: &[],
            output,
            pruned: self.pruned,
        }
    }

    /// Returns the number of rows that the join read.
    fn run(
        &mut self,
        join: &Join,
        variant: &Variant,
        rule: &Rule,
        estimate: usize,
    ) -> Result<usize> {
        join.require(self.stores);
        let head = rule.head.relation;
        let name = &self.program[head].name;
        let progress =
            Progress { round: self.round, facts: self.facts, relation: Some(name), memory: 0 };
        let order = self.stores[head.0].order();
        let known = self.stores[head.0].runs(&order, Version::All);
        let task = Task::new(join, self.stores, rule.span, progress, self.context);
        let shared = join.divisible
            && !variant.sequential
            && worth_sharing(estimate.saturating_mul(JOIN_WEIGHT));
        let work = |_| {
            let sink = Sink::new(order.iter().map(|&column| join.output[column]).collect(), known);
            let mut machine = Machine::new(&task, sink, shared);
            machine.run(&[]);
            (machine.output.finish(), machine.work)
        };
        let (rows, work) = match shared {
            true => (0..rayon::current_num_threads())
                .into_par_iter()
                .map(work)
                .reduce(|| (None, 0), unite),
            false => work(0),
        };
        drop(task);
        if let Some(error) = self.context.failure() {
            return Err(match error {
                Error::Limit { limit, growing: None } => {
                    Error::Limit { limit, growing: Some(name.clone()) }
                }
                error => error,
            });
        }
        if let Some(rows) = rows {
            let derived = &mut self.stores[head.0].derived;
            self.written.extend(derived.is_empty().then_some(variant.head));
            derived.push(rows);
        }
        Ok(work)
    }
}

fn unite(a: (Option<Run>, usize), b: (Option<Run>, usize)) -> (Option<Run>, usize) {
    let rows = a.0.into_iter().chain(b.0).reduce(|mut all, rows| {
        all.unite(rows);
        all
    });
    (rows, a.1 + b.1)
}

impl Planned {
    fn suits(&self, sizes: &[usize], stores: &[Store]) -> bool {
        let pairs = || sizes.iter().zip(&self.sizes);
        let grew = pairs().any(|(&now, &then)| now > DRIFT * then.max(DRIFT));
        let shrank = pairs().any(|(&now, &then)| then > DRIFT * now.max(DRIFT));
        let filters = self
            .join
            .accesses
            .iter()
            .any(|access| access.filtered && access.version != Version::New);
        !(grew || (shrank || filters) && self.work >= WORK_TO_REPLAN)
            && self.join.has_indexes(stores)
    }
}
