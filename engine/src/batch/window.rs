//! The part of a search's rows whose next column lies between two computed values.

use std::cmp::Ordering;
use std::ops::Range;

use calmlog_frontend::ir::Type;

use crate::packed::{Run, partition};
use crate::scalar::Scalar;
use crate::{Context, Word};

const SIGN: Word = 1 << 63;

pub(super) struct Window {
    /// Where the column is in a row: next after the key.
    pub place: usize,
    /// A numeric type.
    pub ty: Type,
    /// Each with whether the value itself is left out. One that has no value confines nothing.
    pub lower: Option<(Scalar, bool)>,
    pub upper: Option<(Scalar, bool)>,
    /// Only the least or the greatest value that leads to a binding matters.
    pub extreme: Option<Ordering>,
}

/// Neighbouring rows, in which the column's value only rises or only falls.
pub(super) struct Stretch {
    pub places: Range<usize>,
    pub rising: bool,
}

impl Window {
    /// The rows among `places` that lie in the window: those without a sign bit, and those with one.
    pub fn narrow(
        &self,
        run: &Run,
        places: Range<usize>,
        binding: &[Word],
        context: &Context,
    ) -> [Stretch; 2] {
        let end = |end: &Option<(Scalar, bool)>, inwards: i128, open: Word| match end {
            Some((value, excluded)) => value
                .evaluate(binding, context)
                .map_or(open.into(), |word| self.rank(word) + if *excluded { inwards } else { 0 }),
            None => open.into(),
        };
        let (least, greatest) = (end(&self.lower, 1, 0), end(&self.upper, -1, Word::MAX));
        let field = run.fields()[self.place];
        let word = |at: usize| field.get(run.packed(at));
        let signed = match places.clone().next_back() {
            Some(last) if word(last) >= SIGN => partition(places.clone(), |at| word(at) < SIGN),
            _ => places.end,
        };
        let stretch = |places: Range<usize>, rising: bool| {
            let below = |at: usize| self.rank(word(at)) < least;
            let above = |at: usize| self.rank(word(at)) > greatest;
            let start = partition(places.clone(), |at| if rising { below(at) } else { above(at) });
            let end =
                partition(start..places.end, |at| !if rising { above(at) } else { below(at) });
            Stretch { places: start..end, rising }
        };
        [stretch(places.start..signed, true), stretch(signed..places.end, self.ty != Type::Float)]
    }

    /// A number that compares as the value does.
    #[inline]
    fn rank(&self, word: Word) -> i128 {
        i128::from(match self.ty {
            Type::Unsigned => word,
            Type::Float if word >= SIGN => !word,
            _ => word ^ SIGN,
        })
    }
}
