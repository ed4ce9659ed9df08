//! Unites many sets, in time that follows their size and not the size of their domain.
//!
//! The largest set is held back, so that a union which adds nothing to it shares it. A few loose
//! ids are sorted. More go into a [`Bitmap`].

use std::cell::RefCell;

use super::Tuning;
use super::bitmap::Bitmap;
use super::draft::Draft;
use super::set::{Id, Set, View, gallop, word_of};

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
    /// Large sets that it has made, by their size. One that comes out again is shared.
    recent: Vec<Set>,
}

impl<'a> Union<'a> {
    pub fn new(tuning: &'a Tuning) -> Self {
        let bitmap = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
        Union {
            tuning,
            largest: None,
            loose: Vec::new(),
            bitmap,
            result: Draft::default(),
            recent: Vec::new(),
        }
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
                (None, _) => return Set::default(),
                (Some(only), None) => return only.clone(),
                (Some(only), Some(known)) if only.shares(known) => return Set::default(),
                (Some(only), Some(_)) => self.result.load(only.view()),
            }
        } else {
            self.collect(largest.map_or(View::Run(&[]), Set::view));
        }
        if let Some(known) = known {
            self.result.subtract(known.view(), self.tuning);
        } else if let Some(largest) = largest
            && largest.len() == self.result.view().count(self.tuning)
        {
            return largest.clone();
        }
        self.make()
    }

    /// The set in `result`.
    fn make(&mut self) -> Set {
        let set = Set::new(self.result.view(), self.tuning);
        if set.view().weight() < HEAVY {
            return set;
        }
        self.recent.resize(RECENT, Set::default());
        let recent = &mut self.recent[set.len() % RECENT];
        if *recent != set {
            *recent = set;
        }
        recent.clone()
    }

    /// Adds `other` to `set`, where it stands if that can be done.
    pub fn absorb(&mut self, set: &mut Set, other: &Set) {
        if set.is_empty() {
            *set = other.clone();
        } else if !set.shares(other) && !set.try_absorb(other.view(), self.tuning) {
            match (set.view(), other.view()) {
                (View::Run(a), View::Run(b)) => merge(a, b, self.result.restart()),
                (a, b) => {
                    self.add_view(b);
                    self.collect(a);
                }
            }
            *set = self.make();
        }
    }

    /// The set of what `rename` makes of each member.
    pub fn map(&mut self, set: &Set, rename: &[Id]) -> Set {
        set.view().for_each(|id| self.loose.push(rename[id as usize]));
        if self.loose.len() > LOOSE {
            let (low, high) = self
                .loose
                .iter()
                .fold((Id::MAX, 0), |(low, high), &id| (low.min(id), high.max(id)));
            self.bitmap.add_in(
                View::Run(&self.loose),
                word_of(low)..word_of(high) + 1,
                self.tuning,
            );
            self.loose.clear();
        }
        self.finish(None)
    }

    /// Moves `last`, the loose ids and the bitmap into `result`.
    fn collect(&mut self, last: View<'_>) {
        self.loose.sort_unstable();
        self.loose.dedup();
        match last {
            View::Run(ids) if self.bitmap.is_empty() => {
                merge(ids, &self.loose, self.result.restart())
            }
            _ => {
                self.bitmap.add(last, self.tuning);
                self.bitmap.add(View::Run(&self.loose), self.tuning);
                self.bitmap.drain(&mut self.result);
            }
        }
        self.loose.clear();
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
        let (below, rest) = long.split_at(gallop(long, id));
        merged.extend_from_slice(below);
        merged.push(id);
        long = rest.strip_prefix(&[id]).unwrap_or(rest);
    }
    merged.extend_from_slice(long);
}
