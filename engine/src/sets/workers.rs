//! Spreads work over threads when there is enough of it, and watches the limits.

use std::ops::Range;

use rayon::prelude::*;

use super::{Task, Tuning};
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

    /// Cuts `0..len` into pieces, several a thread so that uneven ones even out, and gives the
    /// result of `work` for each, in order.
    pub fn split<T: Send>(
        &self,
        len: usize,
        nanos: usize,
        work: &(dyn Fn(Range<usize>) -> T + Sync),
    ) -> Vec<T> {
        match self.threads(nanos) {
            1 => vec![work(0..len)],
            threads => self.cut(len, threads * 8, work),
        }
    }

    /// As [`Workers::split`], into at most this many pieces.
    pub fn cut<T: Send>(
        &self,
        len: usize,
        pieces: usize,
        work: &(dyn Fn(Range<usize>) -> T + Sync),
    ) -> Vec<T> {
        let pieces = pieces.min(len);
        let Some(context) = self.context.filter(|_| pieces > 1) else { return vec![work(0..len)] };
        let piece = |at: usize| work(len * at / pieces..len * (at + 1) / pieces);
        let results = context.parallel(|| (0..pieces).into_par_iter().map(piece).collect());
        results.unwrap_or_else(|error| {
            context.fail(error);
            vec![work(0..len)]
        })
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
