//! How an evaluation runs: its threads, limits and callbacks, and the functions that it may call.

use std::collections::HashMap;
use std::fmt;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::time::Duration;

use calmlog_engine::{self as engine, Context, ProgressCallback, UserFunctor};
use calmlog_frontend::ir::FunctorId;

use crate::codec::Codec;
use crate::{FromRow, Program, Result, Value};

/// Fits a Rust function to the declaration of its functor.
type Binder = Arc<dyn Fn(&Program, FunctorId) -> Result<UserFunctor> + Send + Sync>;

/// The settings of an evaluation.
#[derive(Clone, Default)]
#[must_use]
pub struct Options {
    pub(crate) engine: Engine,
    pub(crate) threads: Option<usize>,
    seed: u64,
    timeout: Option<Duration>,
    max_memory: Option<u64>,
    cancel: Cancel,
    progress: Option<ProgressCallback>,
    functors: HashMap<String, Binder>,
}

/// The evaluator behind [`Database::evaluate`](crate::Database::evaluate). All give the same rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Whichever is expected to be fastest.
    #[default]
    Auto,
    /// One stratum at a time, by rows or by sets.
    Batch,
    /// The incremental evaluator.
    Dataflow,
}

/// Stops evaluations from another thread. Clones share their state.
#[derive(Clone, Debug, Default)]
pub struct Cancel(engine::Cancel);

/// How far an evaluation has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// The iteration or round.
    pub round: u64,
    /// The facts held so far.
    pub facts: u64,
    /// The relation that is growing, if one is known.
    pub relation: Option<&'a str>,
    /// The resident bytes of the process.
    pub memory: u64,
}

impl Cancel {
    /// A handle that has not been cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes every evaluation that was given this handle fail, now or when it starts.
    pub fn cancel(&self) {
        self.0.cancel();
    }
}

impl Options {
    /// A thread for each core, and no limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// Chooses the evaluator.
    pub fn engine(self, engine: Engine) -> Self {
        Options { engine, ..self }
    }

    /// Uses this many threads, and at least one.
    pub fn threads(self, threads: usize) -> Self {
        Options { threads: Some(threads), ..self }
    }

    /// Seeds every random choice.
    pub fn seed(self, seed: u64) -> Self {
        Options { seed, ..self }
    }

    /// Fails once this long has passed since the database was made. A live database gives each
    /// commit this long.
    pub fn timeout(self, timeout: Duration) -> Self {
        Options { timeout: Some(timeout), ..self }
    }

    /// Fails once the whole process holds more than this many bytes of memory.
    pub fn max_memory(self, bytes: u64) -> Self {
        Options { max_memory: Some(bytes), ..self }
    }

    /// Fails once `cancel` is cancelled.
    pub fn cancel(self, cancel: Cancel) -> Self {
        Options { cancel, ..self }
    }

    /// Calls `report` up to a hundred times a second, from any of the evaluation's threads.
    pub fn on_progress(self, report: impl Fn(&Progress<'_>) + Send + Sync + 'static) -> Self {
        let report = move |progress: &engine::Progress<'_>| {
            let engine::Progress { round, facts, relation, memory } = *progress;
            report(&Progress { round, facts, relation, memory });
        };
        Options { progress: Some(Arc::new(report)), ..self }
    }

    /// Supplies the function of `.functor name`. It takes its arguments as a tuple, and where it
    /// returns `None` nothing is derived. It may be called any number of times, and must give equal
    /// results for equal arguments. If it panics, the evaluation fails.
    ///
    /// ```
    /// # use calmlog::{Database, Options, Program};
    /// let program = Program::compile(
    ///     r#".functor shout(text: symbol): symbol
    ///        .decl loud(text: symbol)  .output loud
    ///        loud(@shout("hey"))."#,
    /// )?;
    /// let options = Options::new().functor("shout", |(text,): (String,)| Some(text.to_uppercase()));
    /// let model = Database::with_options(&program, options)?.evaluate()?;
    /// assert_eq!(model.rows::<(&str,)>("loud")?.next(), Some(("HEY",)));
    /// # Ok::<(), calmlog::Error>(())
    /// ```
    pub fn functor<A, R>(
        mut self,
        name: &str,
        function: impl Fn(A) -> Option<R> + Send + Sync + 'static,
    ) -> Self
    where
        A: for<'a> FromRow<'a>,
        R: Into<Value>,
    {
        let function = Arc::new(function);
        let bind = move |program: &Program, id: FunctorId| -> Result<UserFunctor> {
            let (core, function) = (program.core.clone(), function.clone());
            let functor = &core.functors[id.0];
            crate::row::check::<A>(&functor.name, &functor.parameters, &core.types)?;
            Ok(Arc::new(move |words, values| {
                let (functor, codec) = (&core.functors[id.0], Codec::new(&core, values));
                let result = function(A::decode(codec, &functor.parameters, words))?.into();
                // Unwinding is how a functor fails; this way there is no message from a panic hook.
                let fail = |cause: String| std::panic::resume_unwind(Box::new(cause));
                Some(codec.encode(functor.result, &result).unwrap_or_else(fail))
            }))
        };
        self.functors.insert(name.to_owned(), Arc::new(bind));
        self
    }

    /// A fresh context without functors, whose clock starts now.
    pub(crate) fn context(&self) -> Context {
        let cores = || std::thread::available_parallelism().map_or(1, NonZeroUsize::get);
        let mut context = Context::new(self.threads.unwrap_or_else(cores));
        context.seed = self.seed;
        context.timeout = self.timeout;
        context.max_memory = self.max_memory;
        context.cancel = self.cancel.0.clone();
        context.progress = self.progress.clone();
        context
    }

    /// A fresh context with the functors that `program` declares.
    pub(crate) fn context_for(&self, program: &Program) -> Result<Context> {
        let mut functors = HashMap::new();
        for (index, functor) in program.core.functors.iter().enumerate() {
            if let Some(bind) = self.functors.get(&functor.name) {
                functors.insert(functor.name.clone(), bind(program, FunctorId(index))?);
            }
        }
        let mut context = self.context();
        context.functors = Arc::new(functors);
        Ok(context)
    }
}

impl fmt::Debug for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Options")
            .field("engine", &self.engine)
            .field("threads", &self.threads)
            .field("seed", &self.seed)
            .field("timeout", &self.timeout)
            .field("max_memory", &self.max_memory)
            .finish_non_exhaustive()
    }
}
