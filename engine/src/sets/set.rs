//! Sets of dense ids, each held in the form that suits how its members lie.

use std::sync::Arc;

use super::Tuning;
use super::view::{Block, View};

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
    Blocks {
        len: u32,
        blocks: Arc<[Block]>,
    },
    /// The words of a bitmap from number `start` on. The first and the last are not zero.
    Bits {
        start: u32,
        len: u32,
        words: Arc<[u64]>,
    },
}

/// The form in which sets are held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Density {
    /// For each set the quickest that takes at most twice the memory of any other.
    #[default]
    Adaptive,
    Runs,
    Bitmaps,
    /// Bitmaps without their words of zeros.
    Blocks,
}

impl Density {
    /// Whether a bitmap of this many words suits this many members, if they are spread over it.
    #[inline]
    pub(super) fn prefers_bits(self, members: usize, words: usize) -> bool {
        match self {
            Density::Adaptive => members > FEW && words <= members,
            Density::Runs | Density::Blocks => false,
            Density::Bitmaps => members > 0,
        }
    }

    /// The form for a trimmed `view` with this many members.
    #[inline]
    fn resolve(self, view: View<'_>, members: usize, tuning: &Tuning) -> Density {
        match self {
            Density::Adaptive if members > FEW => {}
            Density::Bitmaps | Density::Blocks if members > 0 => return self,
            _ => return Density::Runs,
        }
        let words = view.span().len();
        if 3 * members >= 64 * words {
            return Density::Bitmaps;
        }
        match view.occupied(tuning) {
            occupied if words <= members.min(3 * occupied) => Density::Bitmaps,
            occupied if 2 * occupied <= members => Density::Blocks,
            _ => Density::Runs,
        }
    }
}

impl Default for Set {
    fn default() -> Self {
        Set::EMPTY
    }
}

impl Set {
    pub const EMPTY: Set = Set::Few { len: 0, ids: [0; FEW] };

    /// Copies `view` into the form that its density asks for.
    pub fn new(view: View<'_>, tuning: &Tuning) -> Set {
        Set::counted(view, view.count(tuning), tuning)
    }

    /// As [`Set::new`], for a view that has `len` members.
    pub fn counted(view: View<'_>, len: usize, tuning: &Tuning) -> Set {
        let view = view.trimmed();
        let list = |ids: &mut [Id]| {
            let mut at = 0;
            view.for_each(|id| {
                ids[at] = id;
                at += 1;
            });
        };
        match (tuning.density.resolve(view, len, tuning), view) {
            (Density::Bitmaps, _) => {
                let span = view.span();
                let words = match view {
                    View::Bits { words, .. } => words.into(),
                    _ => filled(span.len(), |words| view.write(span.start, words)),
                };
                Set::Bits { start: span.start as u32, len: len as u32, words }
            }
            (Density::Blocks, _) => Set::Blocks { len: len as u32, blocks: blocks(view, tuning) },
            _ if len <= FEW => {
                let mut ids = [0; FEW];
                list(&mut ids);
                Set::Few { len: len as u8, ids }
            }
            (_, View::Run(ids)) => Set::Run(ids.into()),
            _ => Set::Run(filled(len, list)),
        }
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Set::Few { len, .. } => *len as usize,
            Set::Run(ids) => ids.len(),
            Set::Blocks { len, .. } | Set::Bits { len, .. } => *len as usize,
        }
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        matches!(self, Set::Few { len: 0, .. })
    }

    #[inline]
    pub fn view(&self) -> View<'_> {
        match self {
            Set::Few { len, ids } => View::Run(&ids[..*len as usize]),
            Set::Run(ids) => View::Run(ids),
            Set::Blocks { blocks, .. } => View::Blocks(blocks),
            Set::Bits { start, words, .. } => View::Bits { start: *start as usize, words },
        }
    }

    /// Whether both are one allocation, which proves them equal.
    #[inline]
    pub fn shares(&self, other: &Set) -> bool {
        match (self, other) {
            (Set::Run(a), Set::Run(b)) => Arc::ptr_eq(a, b),
            (Set::Blocks { blocks: a, .. }, Set::Blocks { blocks: b, .. }) => Arc::ptr_eq(a, b),
            (Set::Bits { words: a, .. }, Set::Bits { words: b, .. }) => Arc::ptr_eq(a, b),
            _ => false,
        }
    }

    /// The address of its members, if another set has the same.
    pub fn shared_address(&self) -> Option<usize> {
        fn address<T>(items: &Arc<[T]>) -> Option<usize> {
            (Arc::strong_count(items) > 1).then(|| items.as_ptr().addr())
        }
        match self {
            Set::Few { .. } => None,
            Set::Run(ids) => address(ids),
            Set::Blocks { blocks, .. } => address(blocks),
            Set::Bits { words, .. } => address(words),
        }
    }

    /// Adds `other` without allocating, if this set is not shared and has every word that is needed.
    /// If not, it may have taken a part.
    pub fn try_absorb(&mut self, other: View<'_>, tuning: &Tuning) -> bool {
        let gain = |word: u64, bits: u64| match other {
            View::Run(_) => u32::from(word & bits == 0),
            _ => (bits & !word).count_ones(),
        };
        match self {
            Set::Bits { start, len, words } => {
                let (start, span) = (*start as usize, other.span());
                let covered = start <= span.start && span.end <= start + words.len();
                let Some(words) = Arc::get_mut(words).filter(|_| covered) else { return false };
                if let View::Bits { words: source, .. } = other {
                    *len += tuning.kernel.absorb(&mut words[span.start - start..], source) as u32;
                } else {
                    other.for_each_word(|number, bits| {
                        *len += gain(words[number - start], bits);
                        words[number - start] |= bits;
                    });
                }
                true
            }
            Set::Blocks { len, blocks } if other.weight() <= 4 * blocks.len() => {
                let Some(blocks) = Arc::get_mut(blocks) else { return false };
                let mut fits = true;
                other.for_each_word(|number, bits| {
                    match blocks.binary_search_by_key(&number, |block| block.at()) {
                        Ok(at) => {
                            *len += gain(blocks[at].bits, bits);
                            blocks[at].bits |= bits;
                        }
                        Err(_) => fits &= bits == 0,
                    }
                });
                fits
            }
            _ => false,
        }
    }
}

/// The words of a trimmed view that are not zero.
fn blocks(view: View<'_>, tuning: &Tuning) -> Arc<[Block]> {
    if let View::Blocks(blocks) = view {
        return blocks.into();
    }
    filled(view.occupied(tuning), |blocks: &mut [Block]| {
        let (mut at, mut last) = (0, view.span().start);
        view.for_each_word(|number, bits| {
            // A block that is still zero is used again.
            at += usize::from((number != last) & (blocks[at].bits != 0));
            (blocks[at], last) = (Block::new(number, blocks[at].bits | bits), number);
        });
    })
}

fn filled<T: Copy + Default>(len: usize, fill: impl FnOnce(&mut [T])) -> Arc<[T]> {
    let mut items: Arc<[T]> = std::iter::repeat_n(T::default(), len).collect();
    fill(Arc::make_mut(&mut items));
    items
}
