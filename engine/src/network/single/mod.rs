//! The `single` schedule: the paper's runs, in which a transition reads one fact or none.
//!
//! Nodes move side by side, one transition a round, and now and then one sits a round out. A node
//! whose heartbeat changed nothing, and that has nothing left to try, *rests*: it repeats that
//! heartbeat in every round at no cost, since nothing differs and its copies are counted lazily.
//!
//! # Fairness and the end of a run
//!
//! A run is a series of *sweeps*. In a sweep every node reads each distinct fact that waits for it
//! or arrives, in a random order. If no memory changes during a whole sweep and all nodes come to
//! rest, the run is quiescent: every transition that is still possible has been taken with this very
//! memory, changed nothing, and sent only facts that were then tried too. Where memory never stops
//! changing, [`proof`] looks ahead instead. Where buffers are long, [`screen`] spares nodes the
//! facts that would do nothing.
//!
//! Every choice is a hash of the seed, the round, the node and values. So a run does not depend on
//! how nodes are divided among workers, nor on the order in which notices arrive.

mod closure;
mod exact;
mod mail;
mod proof;
mod screen;
mod stations;

use proof::Prover;
use screen::Screen;
use stations::Stations;

use super::worker::{Tracing, Worker};
use crate::Result;

/// When all facts have been tried but memories are still changing, the next sweep waits until this
/// one has lasted so many rounds.
const PATIENCE: u64 = 16;

/// A node with more facts than this to try is worth screening.
const BACKLOG: usize = 64;

/// A round's own cost, and that of a transition in it, in facts that are evaluated from scratch.
const ROUND: u64 = 64;
const EFFORT: u64 = 8;

pub(super) fn run(worker: &mut Worker, tracing: &mut Tracing) -> Result<()> {
    let mut stations = Stations::new(worker);
    let (mut prover, mut screen) = (Prover::default(), Screen::new(worker.job));
    let (mut sweep_start, mut memory_changed) = (0, false);
    loop {
        let effort = stations.round(worker, tracing)?;
        let mut tally = [
            stations.active() as u64,
            stations.behind(BACKLOG).count() as u64,
            stations.behind(BACKLOG).map(|node| stations.mail.agenda(node).len() as u64).sum(),
            stations.mail.untried() as u64,
            worker.memory.size(),
            worker.flips.len() as u64,
            worker.flips.iter().filter(|(_, held)| !held).count() as u64,
            effort as u64,
        ];
        worker.peers.sum(&mut tally, worker.context)?;
        let [active, behind, backlog, untried, held, flips, deletions, effort] = tally;
        memory_changed |= flips > 0;
        if active == 0 && !memory_changed {
            return Ok(());
        }
        let work = ROUND + EFFORT * effort;
        prover.earn(work, deletions > 0);
        if let Some(screen) = &mut screen
            && screen.earn(work) >= Screen::cost(worker.job, behind, backlog, held)
            && behind > 0
        {
            let behind: Vec<_> = stations.behind(BACKLOG).collect();
            screen.apply(worker, &behind, &mut stations.mail)?;
        }

        let swept = untried == 0 && (active == 0 || worker.round >= sweep_start + PATIENCE);
        // New facts may keep coming for ever, and old ones must have their turn all the same.
        let overdue = worker.round >= 16 * (sweep_start + 4_096);
        if memory_changed && swept || overdue {
            if prover.attempt(worker, &stations.mail)? {
                return Ok(());
            }
            stations.start_sweep(worker.round);
            (sweep_start, memory_changed) = (worker.round, false);
        }
    }
}
