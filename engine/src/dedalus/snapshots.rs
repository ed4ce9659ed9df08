//! Finds what the body atoms that name a tick, such as `p(X)@3`, read.
//!
//! As in Molly they read that tick from every tick, earlier ones too. So the run is rehearsed on
//! guesses, empty at first, until each guess is what the run then shows. Only the first wrong guess
//! is corrected, and the later ones start afresh: so none rests on a fact that a wrong guess made.

use calmlog_frontend::Diagnostic;
use calmlog_frontend::dedalus::Snapshot;
use foldhash::HashSet;

use super::ticker::Ticker;
use super::{Ending, Extent, Run};
use crate::{Error, Limit, Result, Table};

/// A program that needs more rehearsals than this for each snapshot is refused.
const REHEARSALS: usize = 1000;

/// The rows of each of the protocol's snapshots.
pub fn resolve(run: Run<'_>, extent: Extent) -> Result<Vec<Table>> {
    let snapshots = &run.protocol.snapshots;
    let empty = |snapshot: &Snapshot| Table::new(run.protocol.program[snapshot.inlet].arity());
    let mut guesses: Vec<_> = snapshots.iter().map(empty).collect();
    let mut tried = HashSet::default();
    while !snapshots.is_empty() {
        let mut shown = rehearse(run, &guesses, extent)?;
        let Some(wrong) = (0..shown.len()).find(|&at| shown[at] != guesses[at]) else { break };
        shown.truncate(wrong + 1);
        shown.extend(snapshots[wrong + 1..].iter().map(empty));
        tried.insert(std::mem::replace(&mut guesses, shown));
        if tried.contains(&guesses) || tried.len() > REHEARSALS * snapshots.len() {
            let error = Diagnostic::error("what holds at this tick keeps changing its own past")
                .label(snapshots[wrong].span, "earlier ticks read it too, and it depends on them")
                .help("keep the facts with an `@next` rule, and read those");
            return Err(run.protocol.program.refusal(error).into());
        }
    }
    Ok(guesses)
}

fn rehearse(run: Run<'_>, guesses: &[Table], extent: Extent) -> Result<Vec<Table>> {
    let mut ticker = Ticker::new(run, guesses, Extent { history: false, ..extent })?;
    let mut shown = guesses.to_vec();
    let mut by_tick: Vec<_> = run.protocol.snapshots.iter().zip(&mut shown).collect();
    by_tick.sort_by_key(|(snapshot, _)| snapshot.tick);
    for (snapshot, rows) in by_tick {
        if !matches!(ticker.advance(Some(snapshot.tick))?, Ending::Reached) {
            let limit = Limit::Steps(ticker.model.tick);
            return Err(Error::Limit { limit, growing: None });
        }
        *rows = ticker.model.rows(snapshot.relation);
        rows.normalize();
    }
    Ok(shown)
}
