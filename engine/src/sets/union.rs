//! Unites many sets, in time that follows their size and not the size of their domain.
//!
//! The largest set is held back, so that a union which adds nothing to it shares it. A few loose
//! ids are sorted. More go into a bitmap of the whole domain, whose summary leads back to them.

use std::cell::RefCell;
use std::ops::Range;

use super::Tuning;
use super::draft::Draft;
use super::set::{Id, Set, View, bit_of, for_each_bit, gallop, word_of};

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

#[derive(Default)]
struct Bitmap {
    words: Vec<u64>,
    /// A bit for each word that may not be zero.
    summary: Vec<u64>,
    /// So much was added that reading all of `span` is cheap, and `summary` is not kept up.
    crowded: bool,
    span: Range<usize>,
    weight: usize,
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
            View::Run(ids) if self.bitmap.weight == 0 && self.loose.len() + ids.len() <= LOOSE => {
                self.loose.extend(ids.iter().copied())
            }
            _ => self.bitmap.add(view, self.tuning),
        }
    }

    /// What was added since the last call, without the members of `known`.
    pub fn finish(&mut self, known: Option<&Set>) -> Set {
        let largest = self.largest.take();
        if self.loose.is_empty() && self.bitmap.weight == 0 {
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
            View::Run(ids) if self.bitmap.weight == 0 => {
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
        if self.bitmap.weight == 0 {
            SPARE.with_borrow_mut(|spare| spare.push(std::mem::take(&mut self.bitmap)));
        }
    }
}

impl Bitmap {
    #[inline]
    fn add(&mut self, view: View<'_>, tuning: &Tuning) {
        self.add_in(view, view.span(), tuning);
    }

    /// Adds members that lie in the words `span`. A run need not be in order.
    #[inline]
    fn add_in(&mut self, view: View<'_>, span: Range<usize>, tuning: &Tuning) {
        if span.is_empty() {
            return;
        }
        if span.end > self.words.len() {
            self.words.resize(span.end.next_power_of_two(), 0);
            self.summary.resize(self.words.len().div_ceil(64), 0);
        }
        self.span = match self.weight {
            0 => span.clone(),
            _ => self.span.start.min(span.start)..self.span.end.max(span.end),
        };
        self.weight += view.weight();
        self.crowded |= 2 * self.weight >= self.words.len();
        match view {
            View::Run(_) => view.write(0, &mut self.words),
            View::Bits { words, .. } => tuning.kernel.or(&mut self.words[span.clone()], words),
        }
        if !self.crowded {
            let mut mark = |word: Id| self.summary[word_of(word)] |= bit_of(word);
            match view {
                View::Run(ids) => ids.iter().for_each(|&id| mark(id / 64)),
                View::Bits { .. } => span.for_each(|word| mark(word as Id)),
            }
        }
    }

    fn drain(&mut self, result: &mut Draft) {
        let span = std::mem::take(&mut self.span);
        let groups = span.start / 64..span.end.div_ceil(64);
        if self.crowded || span.len() <= 2 * self.weight {
            result.load(View::Bits { start: span.start, words: &self.words[span.clone()] });
            self.words[span].fill(0);
        } else {
            let ids = result.restart();
            View::Bits { start: groups.start, words: &self.summary[groups.clone()] }.for_each(
                |at| {
                    let word = std::mem::take(&mut self.words[at as usize]);
                    for_each_bit(at as usize, word, |id| ids.push(id));
                },
            );
        }
        self.summary[groups].fill(0);
        (self.crowded, self.weight) = (false, 0);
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
