//! Solves one stratum by rows, in semi-naive rounds.
//!
//! A round costs what its new rows touch: only the variants that read a relation with new rows run,
//! and only the relations that they write are looked at afterwards.

use std::time::Instant;

use calmlog_frontend::ir::{Literal, Program, RelationId};
use rayon::prelude::*;

use super::compile::Goal;
use super::execute::{Machine, Task};
use super::join::Join;
use super::planned::{Planned, Sizes};
use super::profile::Tally;
use super::schedule::{Stage, Variant};
use super::selection::Choice;
use super::sink::{Known, Sink};
use super::store::{Store, Version};
use super::subsumption::Pruning;
use crate::packed::{Order, Run, can_share};
use crate::plan::positive;
use crate::{Context, Error, Progress, Result};

/// Limits are checked after a round with this many new rows, and once for this many rounds.
const CHECK_ROWS: usize = 4096;
const CHECK_ROUNDS: u64 = 64;

/// Is told of the rows that each round adds to a relation, with the order of their columns.
pub(super) type Witness<'a> = &'a mut dyn FnMut(RelationId, u64, &Run, &Order);

pub(super) struct Fixpoint<'a> {
    program: &'a Program,
    stage: &'a Stage,
    stores: &'a mut [Store],
    context: &'a Context,
    /// The relations under subsumption.
    pruned: Vec<RelationId>,
    /// By variant, once any is planned.
    plans: Vec<Option<Box<Planned>>>,
    /// The places in the stratum of the relations that this round has written.
    written: Vec<usize>,
    facts: u64,
    pub round: u64,
    /// By variant, if the context asks for a profile.
    pub tallies: Vec<Tally>,
}

impl<'a> Fixpoint<'a> {
    pub fn new(
        program: &'a Program,
        stage: &'a Stage,
        stores: &'a mut [Store],
        context: &'a Context,
    ) -> Self {
        let own = &stage.stratum.relations;
        let is_given = |&place: &usize| !stores[own[place].0].derived.is_empty();
        let written = (0..own.len()).filter(is_given).collect();
        let tallied = if context.profile.is_some() { &stage.variants[..] } else { &[] };
        let tallies = tallied.iter().map(Tally::new).collect();
        let (pruned, plans) = (Vec::new(), Vec::new());
        Fixpoint {
            program,
            stage,
            stores,
            context,
            pruned,
            plans,
            written,
            facts: 0,
            round: 0,
            tallies,
        }
    }

    /// Grows the stores of the stage's relations until nothing is new.
    pub fn solve(&mut self, witness: Witness<'_>) -> Result<()> {
        let (program, stage) = (self.program, self.stage);
        let mut prunings = Pruning::of(program, &stage.stratum, self.stores);
        self.pruned = prunings.iter().map(|pruning| pruning.relation).collect();
        let mut choices = Choice::of(program, &stage.stratum.relations);
        self.derive_first_rows()?;
        let mut grown = Vec::new();
        loop {
            let full = self.commit(&mut grown, &mut choices, witness)?;
            for pruning in &mut prunings {
                pruning.prune(program, &self.pruned, self.stores, self.context)?;
            }
            if grown.is_empty() || full || !stage.stratum.recursive {
                return Ok(());
            }
            for &variant in grown.iter().flat_map(|&place| &stage.readers[place]) {
                self.derive(variant)?;
            }
        }
    }

    /// Runs the rules that are not recursive. Under a choice, given rows come first, and then those
    /// of each rule in turn: so a later rule can supply defaults.
    fn derive_first_rows(&mut self) -> Result<()> {
        let variants = &self.stage.variants;
        let mut choices = Choice::of(self.program, &self.stage.stratum.relations);
        let mut chosen = Vec::new();
        let rules = (0..variants.len()).filter(|&at| !variants[at].recursive);
        for variant in [None].into_iter().chain(rules.map(Some)) {
            variant.map_or(Ok(()), |variant| self.derive(variant))?;
            for choice in &mut choices {
                let store = &mut self.stores[choice.relation.0];
                if let Some(mut rows) = store.derived.take() {
                    choice.select(&mut rows, &store.order(), self.program, &self.context.values);
                    chosen.push((choice.relation, rows));
                }
            }
        }
        chosen.into_iter().for_each(|(relation, rows)| self.stores[relation.0].derived.push(rows));
        Ok(())
    }

    /// Makes what was derived the new rows, and lists in `grown` the relations that have any. Says
    /// whether one has reached its `.limitsize`.
    fn commit(
        &mut self,
        grown: &mut Vec<usize>,
        choices: &mut [Choice],
        witness: Witness<'_>,
    ) -> Result<bool> {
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
            witness(own[place], self.round, &rows, &order);
            self.facts += rows.len() as u64;
            let is_due = rows.len() >= CHECK_ROWS || self.round.is_multiple_of(CHECK_ROUNDS);
            store.add(rows);
            grown.push(place);
            let hidden = store.survivors.as_ref().map_or(0, |survivors| survivors.hidden);
            let len = store.len(Version::All).saturating_sub(hidden) as u64;
            full |= relation.limit.is_some_and(|limit| len >= limit);
            if is_due {
                let (round, facts, relation) = (self.round, self.facts, Some(&*relation.name));
                self.context.check(Progress { round, facts, relation, memory: 0 })?;
            }
        }
        Ok(full)
    }

    fn derive(&mut self, index: usize) -> Result<()> {
        let variant = &self.stage.variants[index];
        let rule = &self.program.rules[variant.rule];
        let size = |(literal, version): (&Literal, &Version)| {
            positive(literal).map(|atom| self.stores[atom.relation.0].len(*version))
        };
        let sizes: Sizes = rule.body.iter().zip(&variant.versions).filter_map(size).collect();
        if sizes.contains(&0) {
            return Ok(());
        }
        let mut product = 1usize;
        rule.for_each_atom(&mut |atom, _, _| {
            product = product.saturating_mul(self.stores[atom.relation.0].len(Version::All).max(1));
        });
        if product < self.context.thresholds.tiny_product {
            let join = variant.tiny.get_or_init(|| self.goal(variant).compile(None, self.context));
            return self.run(index, join.as_ref().map_err(Error::clone)?, 0).map(drop);
        }

        self.plans.resize_with(self.stage.variants.len(), || None);
        let mut planned = match self.plans[index].take() {
            Some(planned) if planned.suits(&sizes, self.stores) => planned,
            _ => Box::new(Planned::new(
                self.goal(variant),
                sizes.clone(),
                self.stores,
                self.context,
            )?),
        };
        planned.work += self.run(index, &planned.join, planned.estimate(&sizes))?;
        self.plans[index] = Some(planned);
        Ok(())
    }

    fn goal<'g>(&'g self, variant: &'g Variant) -> Goal<'g> {
        let (program, rule, pruned) =
            (self.program, &self.program.rules[variant.rule], &self.pruned);
        let (versions, output) = (&variant.versions, &rule.head.terms);
        Goal { program, rule, literals: &rule.body, versions, given: &[], output, pruned }
    }

    /// Returns the number of rows that the join read.
    fn run(&mut self, index: usize, join: &Join, estimate: usize) -> Result<usize> {
        let (variant, context) = (&self.stage.variants[index], self.context);
        let started = context.profile.is_some().then(Instant::now);
        join.require(self.stores);
        let rule = &self.program.rules[variant.rule];
        let (head, name) =
            (&self.stores[rule.head.relation.0], &self.program[rule.head.relation].name);
        let progress =
            Progress { round: self.round, facts: self.facts, relation: Some(name), memory: 0 };
        let order = head.order();
        let (runs, survivors) = (head.runs(&order, Version::All), head.survivors.as_deref());
        let known = Known { runs, order: &order, survivors };
        let task = Task::new(join, self.stores, rule.span, progress, context);
        let shared = estimate >= context.thresholds.shared_rows
            && join.divisible
            && !variant.sequential
            && can_share();
        let work = |_| {
            let sink = Sink::new(&join.output, known, context);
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
        if let Some(started) = started {
            self.tallies[index].add(
                join,
                started.elapsed(),
                work,
                rows.as_ref().map_or(0, Run::len),
            );
        }
        match context.failure() {
            Some(Error::Limit { limit, growing: None }) => {
                return Err(Error::Limit { limit, growing: Some(name.clone()) });
            }
            failure => failure.map_or(Ok(()), Err)?,
        }
        if let Some(rows) = rows {
            let derived = &mut self.stores[rule.head.relation.0].derived;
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
