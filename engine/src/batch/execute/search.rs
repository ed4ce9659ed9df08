//! The steps that read rows.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::{Machine, Output};
use crate::batch::join::{Probe, Scan, Step};
use crate::batch::survivors::Survivors;
use crate::batch::window::{Stretch, Window};
use crate::packed::Run;
use crate::scalar::Fold;

/// A shared scan is cut into at least this many pieces, of at most this many rows.
const PIECES: usize = 256;
const PIECE_ROWS: usize = 2048;

impl<'a, O: Output> Machine<'a, O> {
    #[inline(always)]
    pub(super) fn find(&self, run: &Run, probe: &Probe) -> Range<usize> {
        run.find(probe.key.iter().map(|&slot| self.binding[slot]))
    }

    #[inline(always)]
    pub(super) fn scan(&mut self, scan: &'a Scan, rest: &'a [Step]) -> bool {
        for run in self.sources[scan.probe.access].runs {
            let places = self.find(run, &scan.probe);
            let unwinds = match &scan.window {
                _ if places.is_empty() => false,
                Some(window) => self.read_window(run, places, window, scan, rest),
                None if scan.shared && self.pieces.is_some() => {
                    self.read_pieces(run, places, scan, rest)
                }
                None => self.read(run, places, scan, rest),
            };
            if unwinds {
                return true;
            }
        }
        false
    }

    #[inline(never)]
    fn read_window(
        &mut self,
        run: &Run,
        places: Range<usize>,
        window: &Window,
        scan: &'a Scan,
        rest: &'a [Step],
    ) -> bool {
        let stretches = window.narrow(run, places, &self.binding, self.task.context);
        stretches.into_iter().any(|Stretch { mut places, rising }| {
            let Some(extreme) = window.extreme else {
                return match scan.shared && self.pieces.is_some() {
                    true => self.read_pieces(run, places, scan, rest),
                    false => self.read(run, places, scan, rest),
                };
            };
            let folded = |machine: &Self| machine.folds.last().map(Fold::count);
            let (before, forwards) = (folded(self), rising == (extreme == Ordering::Less));
            while folded(self) == before
                && let Some(at) = if forwards { places.next() } else { places.next_back() }
            {
                if self.read(run, at..at + 1, scan, rest) {
                    return true;
                }
            }
            false
        })
    }

    /// Every thread passes the same pieces in the same order, and reads those that it has drawn.
    #[inline(never)]
    fn read_pieces(
        &mut self,
        run: &Run,
        places: Range<usize>,
        scan: &'a Scan,
        rest: &'a [Step],
    ) -> bool {
        let size = (places.len() / PIECES).clamp(1, PIECE_ROWS);
        let (passed, mut drawn) = self.pieces.unwrap_or_default();
        let end = passed + places.len().div_ceil(size);
        while drawn < end {
            let start = places.start + (drawn - passed) * size;
            if self.read(run, start..places.end.min(start + size), scan, rest) {
                return true;
            }
            drawn = self.task.next_piece.fetch_add(1, Relaxed);
        }
        self.pieces = Some((end, drawn));
        false
    }

    #[inline(always)]
    fn read(&mut self, run: &Run, places: Range<usize>, scan: &'a Scan, rest: &'a [Step]) -> bool {
        let (fields, source) = (run.fields(), &self.sources[scan.probe.access]);
        let mut at = places.start;
        while at < places.end {
            let packed = run.packed(at);
            let fits = scan.pattern.accept(|place| fields[place].get(packed), &mut self.binding)
                && source
                    .survivors
                    .is_none_or(|survivors| survives(survivors, run, at, source.order));
            if self.tick() || fits && self.next(rest) {
                return true;
            }
            at = scan.columns.map_or(at + 1, |columns| run.next_group(at, places.end, columns));
        }
        false
    }
}

#[inline(never)]
fn survives(survivors: &Survivors, run: &Run, at: usize, order: &[usize]) -> bool {
    let place = |column| order.iter().position(|&other| other == column).unwrap_or_default();
    survivors.holds(order.len(), |column| run.word(at, place(column)))
}
