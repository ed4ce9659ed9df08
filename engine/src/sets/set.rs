//! Sets of dense ids, each held as a sorted run or as a bitmap.

use std::ops::Range;
use std::sync::Arc;

use super::Tuning;

/// A value's number in its [`Domain`](super::domain::Domain).
pub type Id = u32;

/// The longest run that needs no allocation.
const FEW: usize = 7;

/// Clones share their members. Equal sets compare equal if they are held in the same form.
#[derive(Clone, Debug, PartialEq)]
pub enum Set {
    Few {
        len: u8,
        ids: [Id; FEW],
    },
    Run(Arc<[Id]>),
    /// The words of a bitmap from number `start` on. The first and the last are not zero.
    Bits {
        start: u32,
        len: u32,
        words: Arc<[u64]>,
    },
}

/// The members of a set, wherever they are held.
#[derive(Clone, Copy)]
pub enum View<'a> {
    /// Ascending.
    Run(&'a [Id]),
    Bits {
        start: usize,
        words: &'a [u64],
    },
}

/// When a set is held as a bitmap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Density {
    /// When that takes at most twice the memory of a run.
    #[default]
    Adaptive,
    Runs,
    Bitmaps,
}

impl Density {
    #[inline]
    pub(super) fn prefers_bits(self, members: usize, words: usize) -> bool {
        match self {
            Density::Adaptive => members > FEW && words <= members,
            Density::Runs => false,
            Density::Bitmaps => members > 0,
        }
    }
}

impl Default for Set {
    fn default() -> Self {
        Set::Few { len: 0, ids: [0; FEW] }
    }
}

impl Set {
    /// Copies `view` into the form that its density asks for.
    pub fn new(view: View<'_>, tuning: &Tuning) -> Set {
        let view = view.trimmed();
        let len = view.count(tuning);
        let span = view.span();
        if tuning.density.prefers_bits(len, span.len()) {
            let words = match view {
                View::Bits { words, .. } => words.into(),
                View::Run(_) => filled(span.len(), |words| view.write(span.start, words)),
            };
            return Set::Bits { start: span.start as u32, len: len as u32, words };
        }
        let list = |ids: &mut [Id]| {
            let mut at = 0;
            view.for_each(|id| {
                ids[at] = id;
                at += 1;
            });
        };
        match view {
            _ if len <= FEW => {
                let mut ids = [0; FEW];
                list(&mut ids);
                Set::Few { len: len as u8, ids }
            }
            View::Run(ids) => Set::Run(ids.into()),
            View::Bits { .. } => Set::Run(filled(len, list)),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Set::Few { len, .. } => *len as usize,
            Set::Run(ids) => ids.len(),
            Set::Bits { len, .. } => *len as usize,
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub fn view(&self) -> View<'_> {
        match self {
            Set::Few { len, ids } => View::Run(&ids[..*len as usize]),
            Set::Run(ids) => View::Run(ids),
            Set::Bits { start, words, .. } => View::Bits { start: *start as usize, words },
        }
    }

    /// Whether both are one allocation, which proves them equal.
    #[inline]
    pub fn shares(&self, other: &Set) -> bool {
        match (self, other) {
            (Set::Run(a), Set::Run(b)) => Arc::ptr_eq(a, b),
            (Set::Bits { words: a, .. }, Set::Bits { words: b, .. }) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// The address of its members, if another set has the same.
    pub fn shared_address(&self) -> Option<usize> {
        match self {
            Set::Run(ids) if Arc::strong_count(ids) > 1 => Some(ids.as_ptr().addr()),
            Set::Bits { words, .. } if Arc::strong_count(words) > 1 => Some(words.as_ptr().addr()),
            _ => None,
        }
    }

    /// Adds `other` without allocating, if this is an unshared bitmap with room for it.
    pub fn try_absorb(&mut self, other: View<'_>, tuning: &Tuning) -> bool {
        let Set::Bits { start, len, words } = self else { return false };
        let (start, span) = (*start as usize, other.span());
        let covered = start <= span.start && span.end <= start + words.len();
        let Some(words) = Arc::get_mut(words).filter(|_| covered) else { return false };
        match other {
            View::Run(ids) => {
                for &id in ids {
                    let word = &mut words[word_of(id) - start];
                    *len += u32::from(*word & bit_of(id) == 0);
                    *word |= bit_of(id);
                }
            }
            View::Bits { words: source, .. } => {
                let target = &mut words[span.start - start..span.end - start];
                *len -= tuning.kernel.count(target) as u32;
                tuning.kernel.or(target, source);
                *len += tuning.kernel.count(target) as u32;
            }
        }
        true
    }
}

impl<'a> View<'a> {
    /// The numbers of the words that a bitmap of it needs.
    #[inline]
    pub fn span(self) -> Range<usize> {
        match self {
            View::Run([]) => 0..0,
            View::Run(ids) => word_of(ids[0])..word_of(ids[ids.len() - 1]) + 1,
            View::Bits { start, words } => start..start + words.len(),
        }
    }

    /// The ids or words that one pass over it reads.
    #[inline]
    pub fn weight(self) -> usize {
        match self {
            View::Run(ids) => ids.len(),
            View::Bits { words, .. } => words.len(),
        }
    }

    #[inline]
    pub fn count(self, tuning: &Tuning) -> usize {
        match self {
            View::Run(ids) => ids.len(),
            View::Bits { words, .. } => tuning.kernel.count(words),
        }
    }

    /// Whether a member passes `test`, which sees none after the first that does.
    pub fn any(self, mut test: impl FnMut(Id) -> bool) -> bool {
        match self {
            View::Run(ids) => ids.iter().any(|&id| test(id)),
            View::Bits { start, words } => (start..).zip(words).any(|(number, &word)| {
                let mut passed = false;
                for_each_bit(number, word, |id| passed = passed || test(id));
                passed
            }),
        }
    }

    #[inline]
    pub fn contains(self, id: Id) -> bool {
        match self {
            View::Run(ids) => ids.binary_search(&id).is_ok(),
            View::Bits { start, words } => {
                words.get(word_of(id).wrapping_sub(start)).is_some_and(|w| w & bit_of(id) != 0)
            }
        }
    }

    /// Visits the members in ascending order.
    #[inline]
    pub fn for_each(self, mut visit: impl FnMut(Id)) {
        match self {
            View::Run(ids) => ids.iter().for_each(|&id| visit(id)),
            View::Bits { start, words } => {
                for (at, &word) in words.iter().enumerate() {
                    for_each_bit(start + at, word, &mut visit);
                }
            }
        }
    }

    /// The members that lie in these words.
    #[inline]
    pub fn within(self, span: &Range<usize>) -> View<'a> {
        match self {
            View::Run(ids) => {
                let ids = &ids[ids.partition_point(|&id| word_of(id) < span.start)..];
                View::Run(&ids[..ids.partition_point(|&id| word_of(id) < span.end)])
            }
            View::Bits { start, words } => {
                let (from, to) = (span.start.max(start), span.end.min(start + words.len()));
                let words = if from < to { &words[from - start..to - start] } else { &[] };
                View::Bits { start: if from < to { from } else { span.start }, words }
            }
        }
    }

    /// Sets its bits in `target`, the words from number `first` on, which must cover it.
    #[inline]
    pub fn write(self, first: usize, target: &mut [u64]) {
        match self {
            View::Run(ids) => ids.iter().for_each(|&id| target[word_of(id) - first] |= bit_of(id)),
            View::Bits { start, words } => {
                target[start - first..].iter_mut().zip(words).for_each(|(to, word)| *to |= word)
            }
        }
    }

    /// Without words of zeros at either end.
    #[inline]
    fn trimmed(self) -> View<'a> {
        let View::Bits { start, words } = self else { return self };
        let words = &words[..words.iter().rposition(|&word| word != 0).map_or(0, |at| at + 1)];
        let skipped = words.iter().position(|&word| word != 0).unwrap_or(0);
        View::Bits { start: start + skipped, words: &words[skipped..] }
    }
}

#[inline]
pub fn word_of(id: Id) -> usize {
    id as usize / 64
}

#[inline]
pub fn bit_of(id: Id) -> u64 {
    1 << (id % 64)
}

/// Visits the ids whose bits are set in the word with this number.
#[inline]
pub fn for_each_bit(number: usize, mut word: u64, mut visit: impl FnMut(Id)) {
    while word != 0 {
        visit(number as Id * 64 + word.trailing_zeros());
        word &= word - 1;
    }
}

/// How many of `ids` are below `id`, in time logarithmic in the answer.
#[inline]
pub fn gallop(ids: &[Id], id: Id) -> usize {
    let near = ids.iter().take(4).take_while(|&&other| other < id).count();
    if near < 4 {
        return near;
    }
    let mut end = 8;
    while end < ids.len() && ids[end] < id {
        end *= 2;
    }
    end / 2 + ids[end / 2..end.min(ids.len())].partition_point(|&other| other < id)
}

fn filled<T: Copy + Default>(len: usize, fill: impl FnOnce(&mut [T])) -> Arc<[T]> {
    let mut items: Arc<[T]> = std::iter::repeat_n(T::default(), len).collect();
    fill(Arc::make_mut(&mut items));
    items
}
