//! Spends the time: on the cells in their order, then on random setups if any cell is left.

mod jobs;
mod tally;

use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use rayon::prelude::*;

use tally::Tally;

use super::runs::{Attempt, Examiner, Stop, unless_too_large};
use super::space::{Cell, Nodes, Setup, Shape, Space, partitions};
use super::{Obstacle, Property, Report, Settings, Subject, Verdict};
use crate::context::lock;
use crate::network::Fact;
use crate::{Error, Limit, Result};

/// The share of the budget by which the cells must be done, and the most that random setups get.
/// The rest is for making a late counterexample small.
const FOR_CELLS: f64 = 0.8;
const FOR_SAMPLES: f64 = 0.17;

/// Random setups that take less than their share of the time end after this many.
const MOST_SAMPLES: u64 = 1 << 18;

/// A job tries at most this many partitions.
const PARTITIONS_A_JOB: u64 = 256;

enum Job<'a> {
    /// Every partition of an input in which the first facts have these holders.
    Partitions {
        shape: &'a Shape,
        input: Arc<[Fact]>,
        first: Vec<Nodes>,
    },
    Heartbeats(Arc<[Fact]>),
    Subsets(Arc<[Fact]>),
}

struct Search<'a> {
    subject: &'a Subject<'a>,
    space: Space<'a>,
    tally: Mutex<Tally>,
}

/// The threads, and the number of the next job.
struct Crew<'a> {
    examiners: Vec<Examiner<'a>>,
    jobs: u64,
}

pub fn run(subject: &Subject, settings: &Settings, budget: Duration) -> Result<Report> {
    let context = subject.context;
    let space = Space::new(subject, settings);
    let cells = space.cells();
    let search = Search { subject, space, tally: Tally::new(&settings.properties, &cells).into() };
    let examiners = (0..context.threads).map(|_| Examiner::new(subject));
    let mut crew = Crew { examiners: examiners.collect(), jobs: 0 };
    let verdicts = || {
        let tally = search.tally();
        Vec::from_iter(settings.properties.iter().map(|&asked| (asked, tally.verdict(asked))))
    };

    let deadline = context.started.checked_add(budget.mul_f64(FOR_CELLS));
    let (mut searched, mut shapes) = (0, Vec::new());
    for (at, &cell) in cells.listed.iter().enumerate() {
        let limit = limit_of(search.cell(&mut crew, cell, &mut shapes, deadline), budget)?;
        let mut tally = search.tally();
        if let Some(limit) = limit {
            cells.listed[at..].iter().for_each(|&cell| tally.give_up(cell, Obstacle::Limit(limit)));
        }
        if limit.is_some() || tally.is_settled(crew.jobs) {
            break;
        }
        searched += 1;
    }
    if verdicts().iter().any(|(_, verdict)| matches!(verdict, Verdict::Unknown(_))) {
        let deadline = Instant::now().checked_add(budget.mul_f64(FOR_SAMPLES));
        let sample = |examiner: &mut Examiner, job, seed| search.sample(examiner, job, seed);
        limit_of(search.share(&mut crew, 0..MOST_SAMPLES, deadline, sample), budget)?;
    }
    context.take_failure();

    let (verdicts, mut tally) = (verdicts(), search.tally());
    let is_free = tally.needs(Property::CoordinationFree, u64::MAX);
    let frontier = tally.frontier(&cells.listed[..searched]);
    Ok(Report {
        verdicts,
        witness: tally.witness.take().filter(|_| is_free).map(|(_, witness)| witness),
        finished: frontier.into_iter().map(|cell| search.space.bounds(cell)).collect(),
        copies: tally.copies,
        values: search.space.values(),
        states: crew.examiners.iter().map(|examiner| examiner.machine.visited).sum(),
        setups: tally.setups,
        samples: tally.samples,
    })
}

/// The limit that cut a stage short, if one did.
fn limit_of(stage: Attempt<()>, budget: Duration) -> Result<Option<Limit>> {
    match stage {
        Ok(()) => Ok(None),
        Err(Stop::OutOfTime) => Ok(Some(Limit::Time(budget))),
        Err(Stop::Failed(Error::Limit { limit, .. })) if limit != Limit::Cancelled => {
            Ok(Some(limit))
        }
        Err(Stop::Failed(error)) => Err(error),
        Err(Stop::TooLarge) => Err(Error::Bug("a job did not record that it gave up".to_owned())),
    }
}

impl Search<'_> {
    fn tally(&self) -> MutexGuard<'_, Tally> {
        lock(&self.tally)
    }

    /// Hands out `jobs` in order, until they run out or the verdicts are settled.
    fn share<J>(
        &self,
        crew: &mut Crew,
        jobs: impl Iterator<Item = J> + Send,
        deadline: Option<Instant>,
        work: impl Fn(&mut Examiner, u64, J) -> Attempt<()> + Sync,
    ) -> Attempt<()> {
        let queue = Mutex::new((jobs.fuse(), &mut crew.jobs));
        let next = || {
            let (jobs, count) = &mut *lock(&queue);
            let job = jobs.next()?;
            **count += 1;
            Some((**count - 1, job)).filter(|&(number, _)| !self.tally().is_settled(number))
        };
        let serve = |examiner: &mut Examiner| {
            examiner.machine.deadline = deadline;
            while let Some((number, job)) = next() {
                examiner.make_room();
                examiner.machine.check()?;
                work(examiner, number, job)?;
            }
            // The list of jobs also ends when time does.
            examiner.machine.check()
        };
        self.subject.context.parallel(|| crew.examiners.par_iter_mut().try_for_each(serve))?
    }

    /// `shapes` keeps the networks of each size from cell to cell.
    fn cell(
        &self,
        crew: &mut Crew,
        cell: Cell,
        shapes: &mut Vec<Vec<Shape>>,
        deadline: Option<Instant>,
    ) -> Attempt<()> {
        if cell.is_part && !self.tally().needs(Property::Monotone, crew.jobs) {
            return Ok(());
        }
        let is_time = || deadline.is_none_or(|deadline| Instant::now() < deadline);
        while shapes.len() < cell.nodes {
            shapes.push(Shape::all(shapes.len() + 1, self.space.is_symmetric, is_time));
        }
        let shapes = if cell.is_part { &[] } else { shapes[cell.nodes - 1].as_slice() };
        let fixed = cell.facts - free_facts(cell);
        let level = self.space.level(cell.values);
        let jobs = level.inputs(cell.facts, is_time).flat_map(|input| {
            let input = Arc::<[Fact]>::from(input);
            let last = if cell.nodes == 1 { Job::Subsets } else { Job::Heartbeats }(input.clone());
            let starts = shapes.iter().flat_map(move |shape| {
                let least = partitions(&shape.network, fixed).filter(|first| shape.is_least(first));
                least.map(move |first| (shape, first))
            });
            let job = move |(shape, first)| Job::Partitions { shape, input: input.clone(), first };
            starts.map(job).chain([last])
        });
        self.share(crew, jobs, deadline, |examiner, number, job| {
            let done = match job {
                Job::Partitions { shape, input, first } => {
                    self.partitions(examiner, number, cell, shape, input, &first)
                }
                Job::Heartbeats(input) => self.heartbeats(examiner, number, cell.nodes, input),
                Job::Subsets(input) => {
                    self.probe(examiner, number, Property::Monotone, &Setup::alone(input))
                }
            };
            if unless_too_large(done)?.is_none() {
                self.tally().give_up(cell, Obstacle::TooManyStates);
            }
            Ok(())
        })
    }
}

/// How many facts one job places in every way.
fn free_facts(cell: Cell) -> usize {
    let places = (1u64 << cell.nodes) - 1;
    PARTITIONS_A_JOB.checked_ilog(places).map_or(cell.facts, |most| cell.facts.min(most as usize))
}
