//! Maintains an aggregate for each group, at a cost that follows the change and not the group.

use std::collections::VecDeque;

use calmlog_frontend::ir::{AggregateOp, Constant, Type};

use super::Shared;
use crate::Word;
use crate::dataflow::changes::{Changes, Diff};
use crate::packed::same;
use crate::row_set::RowSet;
use crate::scalar::Fold;

/// Up to this many changes to a group's values are made one by one; more are sorted in together.
const FEW_CHANGES: usize = 32;

pub struct Folds {
    op: AggregateOp,
    ty: Type,
    /// Each group's columns, then one of its values.
    pending: Changes,
    groups: RowSet,
    totals: Vec<Total>,
}

#[derive(Default)]
struct Total {
    result: Option<Word>,
    count: Diff,
    sum: i128,
    /// In order, with multiplicities. Kept only where a sum cannot give the result: for the least
    /// and the greatest, and for floats, whose sum depends on the order of addition.
    values: VecDeque<(Word, Diff)>,
}

impl Folds {
    pub fn new(op: AggregateOp, ty: Type, arity: usize) -> Self {
        let (pending, groups) = (Changes::new(arity), RowSet::new(arity - 1));
        Folds { op, ty, pending, groups, totals: Vec::new() }
    }

    pub fn add(&mut self, changes: Changes) {
        self.pending.append(changes);
        self.pending.limit_repeats();
    }

    /// Applies what was added, and gives the changes to the results.
    pub fn update(&mut self, shared: &Shared) -> Changes {
        let mut pending = self.pending.take();
        pending.consolidate();
        let width = pending.arity() - 1;
        let mut results = Changes::new(width + 1);
        let mut records = pending.iter().peekable();
        let mut changes = Vec::new();
        while let Some(group) = records.peek().map(|(row, _)| &row[..width]) {
            changes.clear();
            while let Some((row, diff)) = records.next_if(|(row, _)| same(group, row)) {
                changes.push((row[width], diff));
            }
            let (number, new) = self.groups.insert(group);
            if new {
                self.totals.push(Total::default());
            }
            let total = &mut self.totals[number];
            let before = total.result;
            total.apply(self.op, self.ty, &changes, shared);
            if total.result != before {
                for (result, diff) in [(before, -1), (total.result, 1)] {
                    if let Some(result) = result {
                        results.push_from(group.iter().copied().chain([result]), diff);
                    }
                }
            }
            if total.count == 0 {
                self.groups.swap_remove(number);
                self.totals.swap_remove(number);
            }
        }
        results
    }
}

impl Total {
    fn apply(&mut self, op: AggregateOp, ty: Type, changes: &[(Word, Diff)], shared: &Shared) {
        let values = &*shared.context.values;
        let floats = ty == Type::Float && op != AggregateOp::Count;
        for &(word, diff) in changes {
            let value = if ty == Type::Unsigned { word.into() } else { i128::from(word as i64) };
            self.count = self.count.wrapping_add(diff);
            self.sum = self.sum.wrapping_add(value * i128::from(diff));
        }
        if floats || matches!(op, AggregateOp::Min | AggregateOp::Max) {
            self.merge(changes, |a, b| values.compare(&[], ty, a, b));
        }
        let result = match op {
            _ if self.count == 0 => None,
            AggregateOp::Min => self.values.front().map(|value| value.0),
            AggregateOp::Max => self.values.back().map(|value| value.0),
            _ if floats => {
                let mut fold = Fold::new(op, ty);
                for &(word, count) in &self.values {
                    (0..count).for_each(|_| fold.add(word, values));
                }
                fold.finish()
            }
            AggregateOp::Count => Some(self.count as Word),
            AggregateOp::Sum => Some(self.sum as Word),
            AggregateOp::Mean => Some(Constant::float_bits(self.sum as f64 / self.count as f64)),
        };
        let has_default = matches!(op, AggregateOp::Count | AggregateOp::Sum);
        self.result = result.filter(|&result| result != 0 || !has_default);
    }

    fn merge(
        &mut self,
        changes: &[(Word, Diff)],
        order: impl Fn(Word, Word) -> std::cmp::Ordering,
    ) {
        if changes.len() > FEW_CHANGES {
            let mut all = Vec::from(std::mem::take(&mut self.values));
            all.extend(changes);
            all.sort_by(|a, b| order(a.0, b.0));
            let sums = all.chunk_by(|a, b| a.0 == b.0);
            let sums = sums.map(|same| (same[0].0, same.iter().map(|value| value.1).sum()));
            self.values = sums.filter(|value| value.1 != 0).collect();
            return;
        }
        for &(word, diff) in changes {
            match self.values.binary_search_by(|value| order(value.0, word)) {
                Ok(at) if self.values[at].1 == -diff => _ = self.values.remove(at),
                Ok(at) => self.values[at].1 += diff,
                Err(at) => self.values.insert(at, (word, diff)),
            }
        }
    }
}
