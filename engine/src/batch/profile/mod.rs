//! Records how each stratum was evaluated: the plans that ran, and what they cost.

mod report;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{Program, RelationId};

use super::join::{Join, Probe, Slots, Step};
use super::schedule::Variant;
use super::store::Version;
use crate::context::lock;
use crate::plan;
use crate::sets::Journal;

/// Filled by the evaluations whose [`Context`](crate::Context) holds it, even by one that fails.
#[derive(Default)]
pub struct Profile(Mutex<Entries>);

#[derive(Default)]
struct Entries {
    list: Vec<Entry>,
    /// By the address of the program and the first relation of the stratum.
    places: HashMap<(usize, RelationId), usize>,
    time: Duration,
}

/// One stratum.
pub(super) struct Entry {
    /// As it was evaluated, after rewrites.
    pub program: Arc<Program>,
    pub stratum: Stratum,
    pub time: Duration,
    /// The rows of its relations at the end.
    pub rows: u64,
    /// The rounds and the variants; `None` if it was evaluated by sets.
    pub by_rows: Option<(u64, Vec<Tally>)>,
    pub by_sets: Journal,
}

/// One variant of a rule.
pub(super) struct Tally {
    rule: usize,
    /// The place of the atom whose new rows it starts from.
    new: Option<usize>,
    time: Duration,
    read: u64,
    derived: u64,
    /// The plan of the run that read most rows, and how many those were.
    plan: Option<(Vec<Line>, usize)>,
}

/// One step of a plan.
struct Line {
    step: plan::Step,
    verb: &'static str,
    /// The slots that it searches by.
    key: Slots,
}

impl Profile {
    /// Adds up the evaluations of one stratum, of which a procedure's loop makes many.
    pub(super) fn record(&self, entry: Entry) {
        let Entries { list, places, time } = &mut *self.entries();
        *time += entry.time;
        let key = (Arc::as_ptr(&entry.program).addr(), entry.stratum.relations[0]);
        let place = *places.entry(key).or_insert(list.len());
        let Some(earlier) = list.get_mut(place) else { return list.push(entry) };
        (earlier.time, earlier.rows) = (earlier.time + entry.time, entry.rows);
        earlier.by_sets.absorb(entry.by_sets);
        if let (Some((rounds, tallies)), Some(later)) = (&mut earlier.by_rows, entry.by_rows) {
            *rounds += later.0;
            tallies.iter_mut().zip(later.1).for_each(|(tally, later)| tally.absorb(later));
        }
    }

    /// That of all entries so far.
    pub(super) fn time(&self) -> Duration {
        self.entries().time
    }

    fn entries(&self) -> MutexGuard<'_, Entries> {
        lock(&self.0)
    }
}

impl Tally {
    pub fn new(variant: &Variant) -> Tally {
        let new = variant.versions.iter().position(|&version| version == Version::New);
        Tally { rule: variant.rule, new, time: Duration::ZERO, read: 0, derived: 0, plan: None }
    }

    pub fn add(&mut self, join: &Join, time: Duration, read: usize, derived: usize) {
        let leads = self.plan.as_ref().is_none_or(|(_, most)| read > *most);
        let lines = || join.steps.iter().zip(&join.plan.steps).map(Line::new).collect();
        let plan = leads.then(|| (lines(), read));
        self.absorb(Tally { time, read: read as u64, derived: derived as u64, plan, ..*self });
    }

    fn absorb(&mut self, other: Tally) {
        self.time += other.time;
        self.read += other.read;
        self.derived += other.derived;
        self.plan = self.plan.take().into_iter().chain(other.plan).max_by_key(|(_, read)| *read);
    }
}

impl Line {
    fn new((step, planned): (&Step, &plan::Step)) -> Line {
        let (verb, probe): (_, Option<&Probe>) = match step {
            Step::Scan(scan) if scan.window.is_some() => ("narrow", Some(&scan.probe)),
            Step::Scan(scan) if scan.probe.key.is_empty() => ("scan", None),
            Step::Scan(scan) => ("search", Some(&scan.probe)),
            Step::Lookup { .. } => ("look up", None),
            Step::Intersect { .. } => ("intersect", None),
            Step::Aggregate(_) | Step::Count { .. } => ("aggregate", None),
            Step::Distinct { .. } => ("distinct", None),
            Step::Once => ("once", None),
            Step::Compute(_) | Step::Fold(_) | Step::Emit { .. } => ("compute", None),
        };
        Line {
            step: planned.clone(),
            verb,
            key: probe.map_or(Slots::new(), |probe| probe.key.clone()),
        }
    }
}
