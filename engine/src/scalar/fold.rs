//! The running value of an aggregate.

use calmlog_frontend::ir::{AggregateOp, Constant, Type};

use crate::{Values, Word};

/// Its result does not depend on the order in which values are added.
#[derive(Clone, Debug)]
pub struct Fold {
    op: AggregateOp,
    ty: Type,
    count: u64,
    best: Word,
    sum: i128,
    /// Floats are added at the end, in ascending order, since their addition is not associative.
    floats: Vec<f64>,
}

impl Fold {
    pub fn new(op: AggregateOp, ty: Type) -> Self {
        Fold { op, ty, count: 0, best: 0, sum: 0, floats: Vec::new() }
    }

    /// Adds the value of one binding. `Count` ignores it.
    #[inline]
    pub fn add(&mut self, word: Word, values: &Values) {
        let order = || values.compare(&[], self.ty, word, self.best);
        match (self.op, self.ty) {
            (AggregateOp::Count, _) => {}
            (AggregateOp::Min, _) if self.count == 0 || order().is_lt() => self.best = word,
            (AggregateOp::Max, _) if self.count == 0 || order().is_gt() => self.best = word,
            (AggregateOp::Min | AggregateOp::Max, _) => {}
            (_, Type::Float) => self.floats.push(f64::from_bits(word)),
            (_, Type::Unsigned) => self.sum += i128::from(word),
            _ => self.sum += i128::from(word as i64),
        }
        self.count += 1;
    }

    /// Adds all that `other` has seen, `times` times over.
    #[inline]
    pub fn merge(&mut self, other: &Fold, times: u64, values: &Values) {
        let count = self.count + other.count * times;
        match self.op {
            AggregateOp::Min | AggregateOp::Max if other.count > 0 => self.add(other.best, values),
            _ if other.floats.is_empty() => self.sum += other.sum * i128::from(times),
            _ => (0..times).for_each(|_| self.floats.extend(&other.floats)),
        }
        self.count = count;
    }

    /// The number of values added so far.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// `None` for the least, the greatest or the mean of nothing.
    pub fn finish(mut self) -> Option<Word> {
        self.floats.sort_unstable_by(f64::total_cmp);
        let total = self.floats.iter().sum::<f64>() + self.sum as f64;
        match self.op {
            AggregateOp::Count => Some(self.count),
            AggregateOp::Sum if self.ty == Type::Float => Some(Constant::float_bits(total)),
            AggregateOp::Sum => Some(self.sum as Word),
            _ if self.count == 0 => None,
            AggregateOp::Mean => Some(Constant::float_bits(total / self.count as f64)),
            AggregateOp::Min | AggregateOp::Max => Some(self.best),
        }
    }
}
