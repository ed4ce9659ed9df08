//! Runs a join, depth first, one binding at a time.

mod intersect;
mod search;

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use calmlog_frontend::Span;
use smallvec::SmallVec;

use self::intersect::Side;
use super::join::{Aggregation, Join, Slots, Step};
use super::memo::{Memo, Recall};
use super::store::{Store, Version};
use super::survivors::Survivors;

use crate::packed::Run;
use crate::scalar::Fold;
use crate::{Context, Progress, Word};

/// Limits are checked once for this many rows.
const CHECK_ROWS: usize = 1 << 14;

/// Where the bindings that satisfy a join go.
pub(super) trait Output {
    /// Says whether to go on.
    fn accept(&mut self, binding: &[Word]) -> bool;
}

/// The rows behind one of a join's accesses.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    runs: &'a [Arc<Run>],
    order: &'a [usize],
    survivors: Option<&'a Survivors>,
}

/// All that the threads of one run share.
pub(super) struct Task<'a> {
    join: &'a Join,
    sources: Vec<Source<'a>>,
    rule: Span,
    progress: Progress<'a>,
    context: &'a Context,
    /// The next piece of the shared scan that no thread has taken.
    next_piece: AtomicUsize,
}

impl<'a> Task<'a> {
    /// The stores have the indexes that the join requires.
    pub fn new(
        join: &'a Join,
        stores: &'a [Store],
        rule: Span,
        progress: Progress<'a>,
        context: &'a Context,
    ) -> Self {
        let sources = join.accesses.iter().map(|access| {
            let store = &stores[access.relation.0];
            // The best values are taken from a round's rows before those become the new ones.
            let hides = |survivors: &&Survivors| {
                survivors.hidden > 0 && (access.version != Version::New || survivors.needs_joins())
            };
            let survivors = store.survivors.as_deref().filter(hides);
            Source {
                runs: store.runs(&access.order, access.version),
                order: &access.order,
                survivors,
            }
        });
        Task {
            join,
            sources: sources.collect(),
            rule,
            progress,
            context,
            next_piece: AtomicUsize::new(0),
        }
    }
}

/// One thread's part in a task. Its steps return true to unwind: to the nearest [`Step::Once`], or
/// all the way if it is `stopped`.
pub(super) struct Machine<'a, O> {
    task: &'a Task<'a>,
    sources: &'a [Source<'a>],
    binding: Vec<Word>,
    pub output: O,
    /// With the results of an aggregate, by the number of their group.
    memos: Vec<(Memo, Vec<Option<Word>>)>,
    folds: Vec<Fold>,
    /// For each intersection, by the access of its first probe.
    sides: Vec<Vec<Side<'a>>>,
    /// The number of pieces passed, and the one to take next, if threads share the task.
    pieces: Option<(usize, usize)>,
    /// The number of rows read.
    pub work: usize,
    stopped: bool,
}

impl<'a, O: Output> Machine<'a, O> {
    pub fn new(task: &'a Task<'a>, output: O, shared: bool) -> Self {
        Machine {
            task,
            sources: &task.sources,
            binding: task.join.binding.clone(),
            output,
            memos: task.join.memos.iter().map(|&arity| (Memo::new(arity), Vec::new())).collect(),
            folds: Vec::new(),
            sides: Vec::new(),
            pieces: shared.then(|| (0, task.next_piece.fetch_add(1, Relaxed))),
            work: 0,
            stopped: false,
        }
    }

    /// A failure is left in the context.
    pub fn run(&mut self, given: &[Word]) {
        self.stopped = false;
        if self.task.join.given.accept(|place| given[place], &mut self.binding) {
            self.next(&self.task.join.steps);
        }
    }

    /// Runs tests and single bindings in a loop, and recurses only where a step gives several.
    #[inline(always)]
    fn next(&mut self, steps: &'a [Step]) -> bool {
        match steps {
            [Step::Emit { once }] => self.emit() | once,
            _ => self.interpret(steps),
        }
    }

    #[inline(always)]
    fn emit(&mut self) -> bool {
        self.stopped = !self.output.accept(&self.binding);
        self.stopped
    }

    fn interpret(&mut self, mut steps: &'a [Step]) -> bool {
        let context = self.task.context;
        while let [step, rest @ ..] = steps {
            let survives = match step {
                Step::Scan(scan) => return self.scan(scan, rest),
                Step::Intersect { slot, probes } => return self.intersect(*slot, probes, rest),
                Step::Lookup { probe, wanted } => {
                    let key = || probe.key.iter().map(|&slot| self.binding[slot]);
                    let found = |run: &Arc<Run>| run.first(key()).is_some();
                    self.sources[probe.access].runs.iter().any(found) == *wanted
                }
                Step::Compute(computation) if computation.is_generator() => {
                    let (mut scratch, mut unwinds) =
                        (SmallVec::<[Word; 16]>::from_slice(&self.binding), false);
                    computation.for_each(&mut scratch, context, &mut |binding| {
                        self.binding.copy_from_slice(binding);
                        unwinds = self.tick() || self.next(rest);
                        !unwinds
                    });
                    return unwinds;
                }
                Step::Compute(computation) => computation.apply(&mut self.binding, context),
                Step::Aggregate(aggregation) => match self.aggregate(aggregation) {
                    _ if self.stopped => return true,
                    word => {
                        word.is_some_and(|word| aggregation.result.accept(word, &mut self.binding))
                    }
                },
                Step::Count { probe, window, result } => {
                    let count = |run: &Arc<Run>| match (self.find(run, probe), window) {
                        (places, None) => places.len(),
                        (places, Some(window)) => window
                            .narrow(run, places, &self.binding, context)
                            .iter()
                            .map(|stretch| stretch.places.len())
                            .sum(),
                    };
                    let count: usize = self.sources[probe.access].runs.iter().map(count).sum();
                    result.accept(count as Word, &mut self.binding)
                }
                Step::Distinct { slots, memo } => {
                    !matches!(self.recall(*memo, slots), Recall::Seen(_))
                }
                Step::Once => return self.interpret(rest) && self.stopped,
                Step::Fold(value) => {
                    let word = value
                        .as_ref()
                        .map_or(Ok(0), |value| value.evaluate(&self.binding, context));
                    match (word, self.folds.last_mut()) {
                        (Ok(word), Some(fold)) => fold.add(word, &context.values),
                        (Err(fault), _) => fault.warn(self.task.rule, context),
                        (_, None) => unreachable!("a fold ends the steps of an aggregate"),
                    }
                    false
                }
                Step::Emit { once } => return self.emit() | once,
            };
            if !survives {
                break;
            }
            steps = rest;
        }
        false
    }

    #[inline(never)]
    fn aggregate(&mut self, aggregation: &'a Aggregation) -> Option<Word> {
        let recall = self.recall(aggregation.memo, &aggregation.group);
        if let Recall::Seen(group) = recall {
            return self.memos[aggregation.memo].1[group];
        }
        self.folds.push(Fold::new(aggregation.op, aggregation.ty));
        self.interpret(&aggregation.steps);
        let result = self.folds.pop()?.finish();
        if let Recall::Noted(group) = recall {
            let results = &mut self.memos[aggregation.memo].1;
            results.truncate(group);
            results.push(result);
        }
        result
    }

    #[inline]
    fn recall(&mut self, memo: usize, slots: &Slots) -> Recall {
        let memo = &mut self.memos[memo].0;
        if memo.rests() {
            return Recall::Ignored;
        }
        memo.recall(&slots.iter().map(|&slot| self.binding[slot]).collect::<SmallVec<[Word; 8]>>())
    }

    /// Counts a row, and says whether the evaluation must stop.
    #[inline(always)]
    fn tick(&mut self) -> bool {
        self.work += 1;
        self.work.is_multiple_of(CHECK_ROWS) && self.check()
    }

    #[cold]
    fn check(&mut self) -> bool {
        self.stopped = self.task.context.check(self.task.progress).is_err();
        self.stopped
    }
}
