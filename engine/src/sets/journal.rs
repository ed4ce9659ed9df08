//! Records what was done for each rule, for `--explain` and `--profile`.

use std::cell::RefCell;
use std::time::Duration;

use calmlog_frontend::ir::VariableId;

/// All runs of one rule by one method.
#[derive(Clone, Debug)]
pub struct Work {
    /// An index into the program's rules.
    pub rule: usize,
    pub method: Method,
    pub runs: u64,
    pub time: Duration,
    /// The members of the sets that joins looked at, or the edges of the graph.
    pub read: u64,
    /// The new rows, those of the parts of a rule that was split included.
    pub derived: u64,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Method {
    /// Binds the variables in this order. The one at the place `set` goes to the head as sets.
    /// `None` stands for a constant or a repeated variable.
    Join { order: Vec<Option<VariableId>>, set: usize },
    /// The head is what the one atom holds.
    Copy,
    /// Sets of these variables travel along the edges of a graph.
    Graph { passing: Vec<Option<VariableId>> },
}

#[derive(Default)]
pub struct Journal(RefCell<Vec<Work>>);

impl Journal {
    pub fn record(&self, work: Work) {
        let mut list = self.0.borrow_mut();
        match list.iter_mut().find(|old| old.rule == work.rule && old.method == work.method) {
            None => list.push(work),
            Some(old) => {
                old.runs += work.runs;
                old.time += work.time;
                old.read += work.read;
                old.derived += work.derived;
            }
        }
    }

    /// The work on one rule, in the order in which it was first done.
    pub fn of(&self, rule: usize) -> Vec<Work> {
        self.0.borrow().iter().filter(|work| work.rule == rule).cloned().collect()
    }

    pub fn absorb(&self, other: Journal) {
        other.0.into_inner().into_iter().for_each(|work| self.record(work));
    }
}
