//! What the threads of a search have found so far.
//!
//! Jobs are numbered in the order of the search, and of two findings the earlier job's stands. A
//! job is only spared a check that an earlier one has settled. So the counterexamples of a search
//! that is not cut short are the same for any number of threads.

use crate::verify::space::{Cell, Cells};
use crate::verify::{Counterexample, Obstacle, Property, Verdict, Witness};

/// The lower, the more a witness shows: whether replicating does as well, whether there is no
/// output to reach, and the number of its job.
pub type Dullness = (bool, bool, u64);

#[derive(Default)]
pub struct Tally {
    asked: Vec<Property>,
    refutations: [Option<(u64, Counterexample)>; 4],
    pub witness: Option<(Dullness, Witness)>,
    pub copies: Option<u32>,
    pub setups: u64,
    pub samples: u64,
    /// The cells that were not searched to the end.
    unfinished: Vec<(Cell, Obstacle)>,
}

impl Tally {
    pub fn new(asked: &[Property], cells: &Cells) -> Tally {
        let unfinished = cells.hopeless.iter().map(|&cell| (cell, Obstacle::TooManySetups));
        Tally { asked: asked.to_vec(), unfinished: unfinished.collect(), ..Tally::default() }
    }

    /// Whether a check of `property` in this job could change a verdict.
    pub fn needs(&self, property: Property, job: u64) -> bool {
        let is_open = |property: Property| {
            self.refutations[property as usize].as_ref().is_none_or(|(at, _)| job < *at)
        };
        let needs_query = self.asked.iter().any(|&asked| asked != Property::Consistent)
            && is_open(Property::TopologyIndependent);
        match property {
            Property::Consistent => {
                needs_query || self.asked.contains(&property) && is_open(property)
            }
            Property::TopologyIndependent => needs_query,
            _ => needs_query && self.asked.contains(&property) && is_open(property),
        }
    }

    /// Whether no job from this one on can change a verdict.
    pub fn is_settled(&self, job: u64) -> bool {
        !self.needs(Property::Consistent, job)
    }

    pub fn refute(&mut self, job: u64, counterexample: &Counterexample) {
        let against = counterexample.against;
        let implied = (against == Property::Consistent).then_some(Property::TopologyIndependent);
        for property in [against].into_iter().chain(implied) {
            let known = &mut self.refutations[property as usize];
            if known.as_ref().is_none_or(|(at, _)| job < *at) {
                *known = Some((job, counterexample.clone()));
            }
        }
    }

    pub fn is_better_witness(&self, dullness: Dullness) -> bool {
        self.witness.as_ref().is_none_or(|(known, _)| dullness < *known)
    }

    pub fn give_up(&mut self, cell: Cell, obstacle: Obstacle) {
        if !self.unfinished.contains(&(cell, obstacle)) {
            self.unfinished.push((cell, obstacle));
        }
    }

    /// Whether `cell` can no longer be part of any finished bounds.
    pub fn is_spoilt(&self, cell: Cell) -> bool {
        self.unfinished.iter().any(|(other, _)| !other.is_part && other.is_within(cell))
    }

    /// The greatest of the `searched` cells that are finished, with all that is within them.
    pub fn frontier(&self, searched: &[Cell]) -> Vec<Cell> {
        let finished = searched.iter().filter(|cell| !cell.is_part && !self.is_spoilt(**cell));
        let finished = Vec::from_iter(finished.copied());
        let is_outdone = |cell: Cell| {
            let outdoes = |other: Cell| cell.is_within(other) && cell.is_full <= other.is_full;
            finished.iter().any(|&other| other != cell && outdoes(other))
        };
        let mut frontier = Vec::from_iter(finished.iter().copied().filter(|&c| !is_outdone(c)));
        frontier.sort_unstable();
        frontier
    }

    pub fn verdict(&self, property: Property) -> Verdict {
        let refutation = |property: Property| self.refutations[property as usize].as_ref();
        let matters = |cell: &Cell| !cell.is_part || property == Property::Monotone;
        let obstacles = self.unfinished.iter().filter(|(cell, _)| matters(cell));
        if property > Property::TopologyIndependent
            && refutation(Property::TopologyIndependent).is_some()
        {
            Verdict::NotApplicable
        } else if let Some((_, counterexample)) = refutation(property) {
            Verdict::Refuted(Box::new(counterexample.clone()))
        } else {
            // What no longer timeout can overcome is the more useful to know.
            let worst = obstacles.min_by_key(|(_, obstacle)| match obstacle {
                Obstacle::TooManyStates => 0,
                Obstacle::Limit(_) => 1,
                Obstacle::TooManySetups => 2,
            });
            worst.map_or(Verdict::HoldsWithinBounds, |&(_, obstacle)| Verdict::Unknown(obstacle))
        }
    }
}
