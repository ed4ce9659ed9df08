//! The values of `range(start, end[, step])`. Without a step it counts by one towards `end`; a step
//! of zero gives `start` alone.

use calmlog_frontend::ir::{BinaryOp, Constant, Numeric};

use super::arithmetic;
use crate::{Context, Progress, Word};

/// Visits each value until `visit` returns false.
pub(super) fn for_each(
    ty: Numeric,
    arguments: &[Word],
    context: &Context,
    visit: &mut dyn FnMut(Word) -> bool,
) {
    let order = |a, b| context.values.compare(&[], ty.into(), a, b);
    let (mut at, end) = (arguments[0], arguments[1]);
    let one = if ty == Numeric::Float { Constant::float_bits(1.0) } else { 1 };
    let (op, step, direction) = match arguments.get(2) {
        Some(0) if at == end => return,
        Some(0) => {
            visit(at);
            return;
        }
        Some(&step) => (BinaryOp::Add, step, order(0, step)),
        None if order(at, end).is_lt() => (BinaryOp::Add, one, std::cmp::Ordering::Less),
        None => (BinaryOp::Subtract, one, std::cmp::Ordering::Greater),
    };
    let mut count = 0u64;
    while order(at, end) == direction && visit(at) {
        count += 1;
        let stopped = count.is_multiple_of(4096) && context.check(Progress::default()).is_err();
        match arithmetic::binary(op, ty, at, step) {
            // A step that wraps around, or is lost to rounding, ends the range.
            Ok(next) if order(at, next) == direction && !stopped => at = next,
            _ => return,
        }
    }
}

/// Whether `word` is one of the values. For integers this takes no counting.
pub(super) fn contains(ty: Numeric, arguments: &[Word], word: Word, context: &Context) -> bool {
    if ty == Numeric::Float {
        let mut found = false;
        for_each(ty, arguments, context, &mut |value| {
            found = value == word;
            !found
        });
        return found;
    }
    let exact =
        |word: Word| if ty == Numeric::Number { i128::from(word as i64) } else { word.into() };
    let (start, end, value) = (exact(arguments[0]), exact(arguments[1]), exact(word));
    match arguments.get(2).map_or((end - start).signum(), |&step| exact(step)) {
        0 => value == start && start != end,
        step if step > 0 => (start..end).contains(&value) && (value - start) % step == 0,
        step => end < value && value <= start && (value - start) % step == 0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_contains_exactly_the_values_that_it_visits() {
        let context = Context::new(1);
        let words = || (-4..=4).map(|number: i64| number as Word);
        for (start, end) in words().flat_map(|start| words().map(move |end| (start, end))) {
            for step in words().map(Some).chain([None]) {
                let arguments: Vec<_> = [start, end].into_iter().chain(step).collect();
                let mut visited = Vec::new();
                for_each(Numeric::Number, &arguments, &context, &mut |word| {
                    visited.push(word);
                    true
                });
                for word in words() {
                    let found = contains(Numeric::Number, &arguments, word, &context);
                    assert_eq!(found, visited.contains(&word), "{arguments:?} {word}");
                }
            }
        }
    }
}
