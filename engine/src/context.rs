//! What every evaluator shares: values, threads, limits, progress and warnings.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use calmlog_frontend::{Diagnostic, Span};

use crate::batch::{Profile, Thresholds};
use crate::files::Place;
use crate::scalar::panic_message;
use crate::sets::Tuning;
use crate::{Error, Limit, Result, Values, Word};

/// How often [`Context::check`] measures memory and reports progress.
const SAMPLE_MILLIS: u64 = 10;

/// A join recurses once for each atom of a body. Only the part of a stack that is used takes memory.
const STACK_BYTES: usize = 128 << 20;

/// A `.functor`: `None` derives nothing.
pub type UserFunctor = Arc<dyn Fn(&[Word], &Values) -> Option<Word> + Send + Sync>;

pub type ProgressCallback = Arc<dyn Fn(&Progress<'_>) + Send + Sync>;

/// How far an evaluation has come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress<'a> {
    /// The iteration, round or tick.
    pub round: u64,
    /// The facts held so far.
    pub facts: u64,
    /// The relation that is growing, if one is known.
    pub relation: Option<&'a str>,
    /// The resident bytes of the process. [`Context::check`] fills this in.
    pub memory: u64,
}

/// Stops an evaluation from another thread.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

impl Cancel {
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }
}

/// The surroundings of an evaluation. Clones share their values, warnings and threads.
#[derive(Clone)]
pub struct Context {
    pub values: Arc<Values>,
    pub threads: usize,
    pub seed: u64,
    pub started: Instant,
    /// Counted from `started`.
    pub timeout: Option<Duration>,
    pub max_memory: Option<u64>,
    pub cancel: Cancel,
    pub progress: Option<ProgressCallback>,
    pub functors: Arc<HashMap<String, UserFunctor>>,
    pub tuning: Tuning,
    pub thresholds: Thresholds,
    /// Where the batch engine records its plans, if anywhere.
    pub profile: Option<Arc<Profile>>,
    shared: Arc<Shared>,
}

#[derive(Default)]
struct Shared {
    pool: OnceLock<Result<rayon::ThreadPool>>,
    last_sample: AtomicU64,
    /// The nanoseconds since `started` that do not count towards the timeout.
    excused: AtomicU64,
    counter: AtomicI64,
    warnings: Mutex<BTreeMap<(Option<Span>, String), Diagnostic>>,
    failed: AtomicBool,
    failure: Mutex<Option<Error>>,
    inputs: Mutex<HashSet<Place>>,
}

impl Context {
    pub fn new(threads: usize) -> Self {
        Context {
            values: Arc::default(),
            threads: threads.max(1),
            seed: 0,
            started: Instant::now(),
            timeout: None,
            max_memory: None,
            cancel: Cancel::default(),
            progress: None,
            functors: Arc::default(),
            tuning: Tuning::default(),
            thresholds: Thresholds::default(),
            profile: None,
            shared: Arc::default(),
        }
    }

    /// Runs `work` where rayon's parallel calls use this context's threads, which start on first use.
    pub fn parallel<T: Send>(&self, work: impl FnOnce() -> T + Send) -> Result<T> {
        let pool = self.shared.pool.get_or_init(|| {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(self.threads)
                .stack_size(STACK_BYTES)
                .build();
            pool.map_err(|error| {
                Error::System(format!("cannot start {} threads: {error}", self.threads))
            })
        });
        Ok(pool.as_ref().map_err(Error::clone)?.install(work))
    }

    /// Fails if the evaluation must stop, and now and then reports progress. It reads the clock, so
    /// call it once for every few thousand rows. After one failure, it fails on every thread.
    pub fn check(&self, progress: Progress<'_>) -> Result<()> {
        if let Some(limit) = self.exceeded(progress) {
            self.fail(Error::Limit { limit, growing: progress.relation.map(str::to_owned) });
        }
        self.failure().map_or(Ok(()), Err)
    }

    fn exceeded(&self, progress: Progress<'_>) -> Option<Limit> {
        if self.cancel.0.load(Relaxed) {
            return Some(Limit::Cancelled);
        }
        let elapsed = self.started.elapsed();
        let counted =
            elapsed.saturating_sub(Duration::from_nanos(self.shared.excused.load(Relaxed)));
        if let Some(timeout) = self.timeout.filter(|timeout| counted >= *timeout) {
            return Some(Limit::Time(timeout));
        }
        let sample = elapsed.as_millis() as u64 / SAMPLE_MILLIS;
        let watched = self.max_memory.is_some() || self.progress.is_some();
        if !watched || self.shared.last_sample.load(Relaxed) == sample {
            return None;
        }
        self.shared.last_sample.store(sample, Relaxed);
        let memory = memory_stats::memory_stats().map_or(0, |stats| stats.physical_mem as u64);
        if let Some(report) = &self.progress {
            let report = AssertUnwindSafe(|| report(&Progress { memory, ..progress }));
            if let Err(panic) = catch_unwind(report) {
                let cause = panic_message(&*panic);
                self.fail(Error::Function { name: "on_progress".to_owned(), cause });
            }
        }
        self.max_memory.filter(|limit| memory > *limit).map(Limit::Memory)
    }

    /// Counts the timeout from now, in every clone.
    pub fn renew_timeout(&self) {
        self.shared.excused.store(self.started.elapsed().as_nanos() as u64, Relaxed);
    }

    /// Records a failure where none can be returned. The first one stands, and stops the evaluation
    /// at its next [`Context::check`].
    pub fn fail(&self, error: Error) {
        lock(&self.shared.failure).get_or_insert(error);
        self.shared.failed.store(true, Relaxed);
    }

    pub fn failure(&self) -> Option<Error> {
        self.shared.failed.load(Relaxed).then(|| lock(&self.shared.failure).clone()).flatten()
    }

    /// Forgets the recorded failure, so that the context can be used again.
    pub fn take_failure(&self) -> Option<Error> {
        self.shared.failed.store(false, Relaxed);
        lock(&self.shared.failure).take()
    }

    /// Records a warning, unless the same one stands at the same place.
    pub fn warn(&self, warning: Diagnostic) {
        let key = (warning.labels.first().map(|label| label.span), warning.message.clone());
        lock(&self.shared.warnings).entry(key).or_insert(warning);
    }

    /// The warnings so far, in source order.
    pub fn take_warnings(&self) -> Vec<Diagnostic> {
        std::mem::take(&mut *lock(&self.shared.warnings)).into_values().collect()
    }

    /// What has been read, and so must not be replaced by a result.
    pub(crate) fn inputs(&self) -> MutexGuard<'_, HashSet<Place>> {
        lock(&self.shared.inputs)
    }

    /// The next value of `autoinc()`.
    pub(crate) fn increment(&self) -> Word {
        self.shared.counter.fetch_add(1, Relaxed) as Word
    }
}

pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
