//! Binds a variable to each value that several searches have in common.

use std::ops::Range;

use super::{Machine, Output};
use crate::Word;
use crate::batch::join::{Probe, Step};
use crate::packed::{Field, Run, gallop, partition};

/// So few rows are searched with no guess of where a value is.
const SHORT: usize = 16;

/// What a probe found the last time. Often its key is the same the next time, and the values that
/// are sought among its rows go on rising.
pub(super) struct Side<'a> {
    key: Option<Vec<Word>>,
    rows: usize,
    cursors: Vec<Cursor<'a>>,
}

struct Cursor<'a> {
    run: &'a Run,
    /// The column after the key.
    field: Field,
    places: Range<usize>,
    /// Where the last search ended.
    at: usize,
}

impl<'a, O: Output> Machine<'a, O> {
    /// The probe with the fewest rows proposes values, in rising order for each of its runs, and
    /// the others leap forward to them.
    #[inline(never)]
    pub(super) fn intersect(&mut self, slot: usize, probes: &'a [Probe], rest: &'a [Step]) -> bool {
        self.sides.resize_with(self.sources.len(), Vec::new);
        let mut sides = std::mem::take(&mut self.sides[probes[0].access]);
        if sides.is_empty() {
            sides = probes.iter().map(|probe| self.side(probe)).collect();
        }
        let mut pairs = sides.iter_mut().zip(probes);
        let unwinds = pairs.all(|(side, probe)| side.find(probe, &self.binding))
            && self.propose(slot, &mut sides, rest);
        self.sides[probes[0].access] = sides;
        unwinds
    }

    fn side(&self, probe: &Probe) -> Side<'a> {
        let cursor = |run: &'a Run| Cursor {
            run,
            field: run.fields()[probe.key.len()],
            places: 0..0,
            at: 0,
        };
        let cursors = self.sources[probe.access].runs.iter().map(|run| cursor(run)).collect();
        Side { key: None, rows: 0, cursors }
    }

    #[inline(always)]
    fn propose(&mut self, slot: usize, sides: &mut [Side<'a>], rest: &'a [Step]) -> bool {
        let fewest = (0..sides.len()).min_by_key(|&at| sides[at].rows).unwrap_or(0);
        let (before, [proposer, after @ ..]) = sides.split_at_mut(fewest) else { return false };
        for cursor in &proposer.cursors {
            let mut at = cursor.places.start;
            while at < cursor.places.end {
                let value = cursor.word(at);
                let has = |side: &mut Side<'a>| side.cursors.iter_mut().any(|it| it.seek(value));
                let allowed = before.iter_mut().all(has) && after.iter_mut().all(has);
                self.binding[slot] = value;
                if self.tick() || allowed && self.next(rest) {
                    return true;
                }
                at = gallop(at + 1..cursor.places.end, |at| cursor.word(at) == value);
            }
        }
        false
    }
}

impl Side<'_> {
    /// Says whether there are rows.
    #[inline(always)]
    fn find(&mut self, probe: &Probe, binding: &[Word]) -> bool {
        let mut is_new = self.key.is_none();
        let key = self.key.get_or_insert_with(|| vec![0; probe.key.len()]);
        for (word, &slot) in key.iter_mut().zip(&probe.key) {
            is_new |= std::mem::replace(word, binding[slot]) != binding[slot];
        }
        if is_new {
            self.rows = 0;
            for cursor in &mut self.cursors {
                cursor.places = cursor.run.find(key.iter().copied());
                self.rows += cursor.places.len();
            }
        }
        self.rows > 0
    }
}

impl Cursor<'_> {
    #[inline(always)]
    fn word(&self, at: usize) -> Word {
        self.field.get(self.run.packed(at))
    }

    /// Says whether a row has `value`.
    #[inline(always)]
    fn seek(&mut self, value: Word) -> bool {
        let Range { start, end } = self.places;
        let is_below = |at: usize| self.word(at) < value;
        self.at = if end - start <= SHORT {
            partition(start..end, is_below)
        } else {
            let goes_on = start < self.at && self.at <= end && is_below(self.at - 1);
            let start = if goes_on { self.at } else { start };
            match gallop(start..end.min(start + SHORT), is_below) {
                at if at < start + SHORT || at == end => at,
                at => self.interpolate(at..end, value),
            }
        };
        self.at < end && self.word(self.at) == value
    }

    /// The first place whose word is not below `value`, sought from where evenly spread words have it.
    fn interpolate(&self, Range { start, end }: Range<usize>, value: Word) -> usize {
        let (least, greatest) = (self.word(start), self.word(end - 1));
        if value <= least || value > greatest {
            return if value <= least { start } else { end };
        }
        let share = (value - least) as f64 / (greatest - least) as f64;
        let guess = start + (share * (end - 1 - start) as f64) as usize;
        match self.word(guess) < value {
            true => gallop(guess + 1..end, |at| self.word(at) < value),
            false => guess - gallop(0..guess - start, |back| self.word(guess - 1 - back) >= value),
        }
    }
}
