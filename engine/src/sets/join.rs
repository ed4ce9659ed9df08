//! Applies a rule once: a generic join, a variable at a time, that stops short of the last variable
//! of the head and hands over its values as a set.
//!
//! For `tc(x, y) :- edge(x, z), tc(z, y)` in the order `x, z, y`, that is `tc[x] |= tc[z]`. If the
//! head's other variables come first, as here, each key's sets are *gathered* in one union. If not,
//! they are *scattered* to a list that is sorted by key. Variables after the head's last only have
//! to exist.

use std::ops::AddAssign;
use std::sync::Arc;

use super::draft::Draft;
use super::index::{Entries, Index, consolidate};
use super::layout::{key_bits, mask_of};
use super::level::{Level, Probe};
use super::plan::Plan;
use super::relation::Relation;
use super::rule::Rule;
use super::search::Search;
use super::workers::Workers;
use crate::Context;

pub struct Join<'a> {
    pub levels: Vec<Level>,
    /// The level of the head's last variable.
    pub emit: usize,
    /// The number of the head's other variables, if they are the first levels.
    pub gather: Option<usize>,
    /// What the head holds already.
    pub known: Probe,
    /// The negations and conditions of the head's variables alone, which wait until duplicates are gone.
    pub late: Option<Level>,
    pub width: usize,
    pub workers: Workers<'a>,
    pub context: &'a Context,
}

/// What a join took, beside what it would have taken a row at a time.
#[derive(Clone, Copy, Default)]
pub struct Effort {
    /// The sets that were looked for.
    pub sets: u64,
    /// The members of those that were found.
    pub rows: u64,
}

impl AddAssign for Effort {
    fn add_assign(&mut self, other: Effort) {
        (self.sets, self.rows) = (self.sets + other.sets, self.rows + other.rows);
    }
}

/// The rows that `rule` derives and its head does not have yet.
pub fn derive(
    rule: &Rule,
    plan: &Plan,
    relations: &mut [Relation],
    workers: &Workers<'_>,
    context: &Context,
) -> (Relation, Effort) {
    let (order, head) = (&plan.order, rule.head.variables());
    let emit = plan.set(rule);
    let (last, keys) = (order[emit], head & !(1 << order[emit]));
    let has_duplicates = emit + 1 == order.len() && order.len() > head.count_ones() as usize;
    let split = has_duplicates.then(|| rule.split_late(last)).flatten();
    let rule = split.as_ref().map_or(rule, |(early, _)| early);
    let late = split.as_ref().map(|(_, late)| Level::new(late, keys, last, relations, workers));
    // Later levels have the wider indexes, from which those of earlier ones are made cheaply.
    let level = |at: usize| {
        Level::new(rule, mask_of(order[..at].iter().copied()), order[at], relations, workers)
    };
    let mut levels: Vec<_> = (0..order.len()).rev().map(level).collect();
    levels.reverse();
    let known = Probe::new(&rule.head, keys, last, relations, workers).expect("it is in the head");
    let count = keys.count_ones() as usize;
    let gather = (mask_of(order[..count].iter().copied()) == keys).then_some(count);
    let width = rule.domains.len();
    let join = Join { levels, emit, gather, known, late, width, workers: *workers, context };

    let (entries, effort) = join.run(plan.cost as usize);
    let columns = relations[rule.head.relation].columns().clone();
    let layout = rule.head.layout(keys, last).expect("it is in the head");
    let index = Index::new(key_bits(&columns, layout.keys), entries);
    (Relation::from_index(columns, layout, Arc::new(index)), effort)
}

impl Join<'_> {
    fn run(&self, nanos: usize) -> (Vec<Entries>, Effort) {
        let (workers, mut draft) = (&self.workers, Draft::default());
        let (found, _) =
            self.levels[0].values(&vec![0; self.width], &mut draft, workers.tuning, self.context);
        let mut first = Vec::new();
        found.view(&draft).for_each(|id| first.push(id));
        let pieces = match workers.threads(nanos) {
            1 => 1,
            // Pieces that can meet on a key leave sets to be united again, so there are fewer.
            threads if self.gather.is_none_or(|keys| keys == 0) => threads * 2,
            _ => workers.pieces(nanos) * 2,
        };
        let pieces = workers.cut(first.len(), pieces, &|range| Search::run(self, &first[range]));
        let mut effort = Effort::default();
        pieces.iter().for_each(|(_, spent)| effort += *spent);
        let is_final = pieces.len() == 1 || self.gather.is_some_and(|keys| keys > 0);
        let entries = pieces.into_iter().map(|(entries, _)| entries).collect();
        (if is_final { entries } else { consolidate(entries, workers) }, effort)
    }
}
