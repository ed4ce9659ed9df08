//! Spreads work over threads when there is enough of it, and watches the limits.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::set::Set;
use super::{Task, Tuning};
use crate::context::lock;
use crate::{Context, Progress, Result};

/// Once a limit is reached, long loops give up and leave a part of their result. The failure stays
/// in the context, so whoever would hand that result on learns of it from [`Workers::check`].
#[derive(Clone, Copy)]
pub struct Workers<'a> {
    /// Without one, work runs on the calling thread and has no limits.
    pub context: Option<&'a Context>,
    pub tuning: &'a Tuning,
    pub progress: Progress<'a>,
}

/// The ids and words handled between two looks at the limits.
const CHECK_EVERY: usize = 1 << 17;

/// Looks at the limits once for every so much work of one thread.
pub struct Meter<'a> {
    workers: Workers<'a>,
    work: usize,
    pub stopped: bool,
}

impl Meter<'_> {
    /// Counts about this many ids or words, and says whether to stop.
    #[inline]
    pub fn spend(&mut self, work: usize) -> bool {
        self.work += work;
        if self.work > CHECK_EVERY {
            (self.work, self.stopped) = (0, self.workers.stopped());
        }
        self.stopped
    }
}

impl<'a> Task<'a> {
    pub(super) fn workers(&self) -> Workers<'a> {
        Workers {
            context: Some(self.context),
            tuning: &self.context.tuning,
            progress: Progress::default(),
        }
    }
}

impl<'a> Workers<'a> {
    /// The calling thread, with no limits.
    pub fn lone(tuning: &'a Tuning) -> Self {
        Workers { context: None, tuning, progress: Progress::default() }
    }

    /// The same, naming the relation that is growing in reports of progress and of limits.
    pub fn blaming(mut self, name: &'a str) -> Self {
        self.progress.relation = Some(name);
        self
    }

    pub fn meter(&self) -> Meter<'a> {
        Meter { workers: *self, work: 0, stopped: false }
    }

    pub fn check(&self) -> Result<()> {
        self.context.map_or(Ok(()), |context| context.check(self.progress))
    }

    pub fn stopped(&self) -> bool {
        self.check().is_err()
    }

    /// The same, for work inside a piece.
    pub fn alone(&self) -> Self {
        Workers { context: None, ..*self }
    }

    /// The threads worth waking for about this many nanoseconds of work.
    pub fn threads(&self, nanos: usize) -> usize {
        let threads = self.context.map_or(1, |context| context.threads);
        threads.min(nanos / self.tuning.grain.max(1)).max(1)
    }

    /// Does two things, side by side if they take about this many nanoseconds.
    pub fn both<A: Send, B: Send>(
        &self,
        nanos: usize,
        a: impl FnOnce() -> A + Send,
        b: impl FnOnce() -> B + Send,
    ) -> Result<(A, B)> {
        match self.context.filter(|_| self.threads(nanos) > 1) {
            Some(context) => context.parallel(|| rayon::join(a, b)),
            None => Ok((a(), b())),
        }
    }

    /// How many pieces to make of about this many nanoseconds of work: several a thread, so that
    /// uneven ones even out.
    pub fn pieces(&self, nanos: usize) -> usize {
        match self.threads(nanos) {
            1 => 1,
            threads => 2 * (nanos / self.tuning.grain.max(1)).min(4 * threads),
        }
    }

    /// Cuts `0..len` into pieces, and gives the result of `work` for each, in order.
    pub fn split<T: Send>(
        &self,
        len: usize,
        nanos: usize,
        work: &(dyn Fn(Range<usize>) -> T + Sync),
    ) -> Vec<T> {
        self.cut(len, self.pieces(nanos), work)
    }

    /// As [`Workers::split`], into at most this many pieces.
    pub fn cut<T: Send>(
        &self,
        len: usize,
        pieces: usize,
        work: &(dyn Fn(Range<usize>) -> T + Sync),
    ) -> Vec<T> {
        match pieces.min(len) {
            0 | 1 => vec![work(0..len)],
            pieces => {
                let piece = |at: usize| len * at / pieces..len * (at + 1) / pieces;
                self.each((0..pieces).map(piece).collect(), usize::MAX, work)
            }
        }
    }

    /// As [`Workers::split`], where `work` gets the start of a piece of `items` and the piece.
    pub fn split_mut<I: Send, T: Send>(
        &self,
        items: &mut [I],
        nanos: usize,
        work: &(dyn Fn(usize, &mut [I]) -> T + Sync),
    ) -> Vec<T> {
        let size = items.len().div_ceil(self.pieces(nanos));
        if size == items.len() {
            return vec![work(0, items)];
        }
        let pieces = items.chunks_mut(size).enumerate().collect();
        self.each(pieces, nanos, &|(at, piece)| work(at * size, piece))
    }

    /// The result of `work` for each item, which take about this many nanoseconds in all.
    pub fn each<I: Send, T: Send>(
        &self,
        items: Vec<I>,
        nanos: usize,
        work: &(dyn Fn(I) -> T + Sync),
    ) -> Vec<T> {
        let threads = self.threads(nanos).min(items.len());
        if threads < 2 {
            return items.into_iter().map(work).collect();
        }
        let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
        self.draw(slots.len(), threads, &|at| {
            let (item, result) = &mut *lock(&slots[at]);
            *result = item.take().map(work);
        });
        slots.iter().filter_map(|slot| lock(slot).1.take()).collect()
    }

    /// Lets threads draw the numbers below `count`. One that wakes late delays nobody.
    fn draw(&self, count: usize, threads: usize, work: &(dyn Fn(usize) + Sync)) {
        fn fork(threads: usize, work: &(dyn Fn() + Sync)) {
            match threads / 2 {
                0 => work(),
                half => _ = rayon::join(|| fork(half, work), || fork(threads - half, work)),
            }
        }
        let next = AtomicUsize::new(0);
        let drawn = || std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        let serve = || drawn().take_while(|&at| at < count).for_each(work);
        if self.parallel(|| fork(threads, &serve)).is_none() {
            serve();
        }
    }

    /// So many empty sets. Threads share the cost of touching the new memory.
    pub fn empty_sets(&self, len: usize) -> Vec<Set> {
        let shared = || self.parallel(|| rayon::iter::repeat_n(Set::EMPTY, len).collect());
        (self.threads(4 * len) > 1).then(shared).flatten().unwrap_or_else(|| vec![Set::EMPTY; len])
    }

    /// `None` if there are no threads to run `work`.
    fn parallel<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Option<T> {
        let context = self.context?;
        context.parallel(work).map_err(|error| context.fail(error)).ok()
    }
}

/// Joins the results of pieces, without copying a lone one.
pub fn concat<T>(pieces: Vec<Vec<T>>) -> Vec<T> {
    let len: usize = pieces.iter().map(Vec::len).sum();
    let mut pieces = pieces.into_iter();
    let mut all = pieces.next().unwrap_or_default();
    all.reserve_exact(len - all.len());
    pieces.for_each(|mut piece| all.append(&mut piece));
    all
}
