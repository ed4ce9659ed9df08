//! Unites many sets, in time that follows their size and not the size of their domain.
//!
//! The largest set is held back, so that a union which adds nothing to it shares it. A few loose
//! ids are sorted. More go into a [`Bitmap`].

use std::cell::RefCell;

use super::Tuning;
use super::bitmap::Bitmap;
use super::draft::Draft;
use super::set::{Id, Set};
use super::view::{Block, View, gallop, word_of};

/// The most ids that are sorted rather than set in the bitmap.
const LOOSE: usize = 32;

/// How many sets are remembered, and the weight from which that is worth a comparison.
const RECENT: usize = 61;
const HEAVY: usize = 16;

thread_local! {
    /// Bitmaps of zeros. A fixpoint of many small rounds cannot afford to make one for each.
    static SPARE: RefCell<Vec<Bitmap>> = const { RefCell::new(Vec::new()) };
}

pub struct Union<'a> {
    tuning: &'a Tuning,
    largest: Option<&'a Set>,
    loose: Vec<Id>,
    bitmap: Bitmap,
    result: Draft,
    recent: Recent,
}

/// Large sets that were made, by their size. One that comes out again is shared.
#[derive(Default)]
struct Recent(Vec<Set>);

impl<'a> Union<'a> {
    pub fn new(tuning: &'a Tuning) -> Self {
        let bitmap = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        Union {
            tuning,
            largest: None,
            loose: Vec::new(),
            bitmap,
            result: Draft::default(),
            recent: Recent::default(),
        }
    }

    pub fn of(sets: &'a [Set], tuning: &'a Tuning) -> Set {
        let mut union = Union::new(tuning);
        sets.iter().for_each(|set| union.add(set));
        union.finish(None)
    }

    #[inline]
    pub fn add(&mut self, set: &'a Set) {
        match self.largest {
            _ if set.is_empty() => {}
            None => self.largest = Some(set),
            Some(largest) if set.len() > largest.len() => {
                self.largest = Some(set);
                self.add_view(largest.view());
            }
            Some(largest) if set.shares(largest) => {}
            Some(_) => self.add_view(set.view()),
        }
    }

    #[inline]
    pub fn add_view(&mut self, view: View<'_>) {
        match view {
            View::Run(ids) if self.bitmap.is_empty() && self.loose.len() + ids.len() <= LOOSE => {
                self.loose.extend(ids.iter().copied())
            }
            _ => self.bitmap.add(view, self.tuning),
        }
    }

    /// What was added since the last call, without the members of `known`.
    pub fn finish(&mut self, known: Option<&Set>) -> Set {
        let largest = self.largest.take();
        if self.loose.is_empty() && self.bitmap.is_empty() {
            match (largest, known) {
                (None, _) => return Set::EMPTY,
                (Some(only), None) => return only.clone(),
                (Some(only), Some(known)) if only.shares(known) => return Set::EMPTY,
                _ => {}
            }
        }
        self.collect(largest, known.map(Set::view))
    }

    /// Adds to `set` what was added here since the last call.
    pub fn finish_into(&mut self, set: &mut Set) {
        *set = match self.largest.take() {
            Some(largest) if largest.len() > set.len() => {
                self.add_view(set.view());
                self.largest = Some(largest);
                self.finish(None)
            }
            None if self.loose.is_empty() && self.bitmap.is_empty() => return,
            largest => {
                largest.inspect(|largest| self.add_view(largest.view()));
                self.collect(Some(set), None)
            }
        }
    }

    /// Adds `other` to `set`, where it stands if that can be done.
    pub fn absorb(&mut self, set: &mut Set, other: &Set) {
        if set.is_empty() {
            *set = other.clone();
        } else if !set.shares(other) && !set.try_absorb(other.view(), self.tuning) {
            match (set.view(), other.view()) {
                (View::Run(a), View::Run(b)) => merge(a, b, self.result.restart()),
                (View::Blocks(a), b) | (b, View::Blocks(a)) if b.weight() <= LOOSE => {
                    merge_blocks(a, b, self.result.restart_blocks())
                }
                (_, b) => {
                    self.add_view(b);
                    return *set = self.collect(Some(set), None);
                }
            }
            *set = self.recent.make(self.result.view(), None, self.tuning);
        }
    }

    /// The set of what `rename` makes of each member.
    pub fn map(&mut self, set: &Set, rename: &[Id]) -> Set {
        set.view().for_each(|id| self.loose.push(rename[id as usize]));
        if self.loose.len() > LOOSE {
            self.spill();
        }
        self.finish(None)
    }

    /// Empties the loose ids and the bitmap into a set of them and `last`, without `known`.
    fn collect(&mut self, last: Option<&Set>, known: Option<View<'_>>) -> Set {
        let Union { tuning, loose, bitmap, result, recent, .. } = self;
        let subset = last.filter(|_| known.is_none());
        let last = last.map_or(View::Run(&[]), Set::view);
        if !bitmap.is_empty() || !loose.is_empty() && !matches!(last, View::Run(_)) {
            bitmap.add(last, tuning);
            self.spill();
            let Union { tuning, bitmap, result, recent, .. } = self;
            return bitmap.drain(known, result, tuning, |view| recent.make(view, subset, tuning));
        }
        match last {
            View::Run(ids) if !loose.is_empty() => {
                loose.sort_unstable();
                loose.dedup();
                merge(ids, loose, result.restart());
                loose.clear();
            }
            _ => result.load(last),
        }
        known.inspect(|&known| result.subtract(known, tuning));
        recent.make(result.view(), subset, tuning)
    }

    /// Moves the loose ids into the bitmap.
    fn spill(&mut self) {
        let ids = self.loose.iter();
        let (low, high) = ids.fold((Id::MAX, 0), |(low, high), &id| (low.min(id), high.max(id)));
        self.bitmap.add_in(View::Run(&self.loose), word_of(low)..word_of(high) + 1, self.tuning);
        self.loose.clear();
    }
}

impl Recent {
    /// A set of `view`, which is `subset` itself if that lacks nothing.
    fn make(&mut self, view: View<'_>, subset: Option<&Set>, tuning: &Tuning) -> Set {
        let len = view.count(tuning);
        let set = match subset {
            _ if len == 0 => return Set::EMPTY,
            Some(subset) if subset.len() == len => return subset.clone(),
            _ => Set::counted(view, len, tuning),
        };
        if set.view().weight() < HEAVY {
            return set;
        }
        self.0.resize(RECENT, Set::EMPTY);
        let recent = &mut self.0[len % RECENT];
        if *recent != set {
            *recent = set;
        }
        recent.clone()
    }
}

impl Drop for Union<'_> {
    fn drop(&mut self) {
        if self.bitmap.is_empty() {
            SPARE.with_borrow_mut(|spare| spare.push(std::mem::take(&mut self.bitmap)));
        }
    }
}

fn merge(a: &[Id], b: &[Id], merged: &mut Vec<Id>) {
    let (short, mut long) = if a.len() < b.len() { (a, b) } else { (b, a) };
    for &id in short {
        let (below, rest) = long.split_at(gallop(long, |other| other < id));
        merged.extend_from_slice(below);
        merged.push(id);
        long = rest.strip_prefix(&[id]).unwrap_or(rest);
    }
    merged.extend_from_slice(long);
}

fn merge_blocks(mut blocks: &[Block], other: View<'_>, merged: &mut Vec<Block>) {
    other.for_each_word(|number, bits| {
        let (upto, rest) = blocks.split_at(gallop(blocks, |block| block.at() <= number));
        merged.extend(upto.iter().copied());
        blocks = rest;
        match merged.last_mut() {
            Some(last) if last.at() == number => last.bits |= bits,
            _ if bits != 0 => merged.push(Block::new(number, bits)),
            _ => {}
        }
    });
    merged.extend_from_slice(blocks);
}
