//! Runs delta queries: the scan of a change, and then a search in an arrangement for each other atom.
//!
//! In recursion this is differential's half join. Times are compared by epoch and then by round, a
//! total order, so each pair of updates meets exactly once: when the later one searches. Their
//! product takes effect at the later of their rounds, which may lie ahead when a new change meets a
//! row from a late round of an earlier epoch.

use std::collections::BTreeMap;

use differential_dataflow::trace::cursor::{CursorList, cursor_list};
use differential_dataflow::trace::{BatchCursor, Cursor};
use foldhash::HashMap;

use super::{FUEL, Logic, Site};
use crate::dataflow::changes::{Changes, Diff};
use crate::dataflow::chunk::{Chunk, Outbox};
use crate::dataflow::index::{Index, Indexes};
use crate::dataflow::layout::{Batch, Trace};
use crate::dataflow::plan::{Delta, Match, PortId, PortKind, Reading, Search, Tail, Version};
use crate::dataflow::time::Time;
use crate::packed::same;
use crate::{Context, Word};

/// Starts a delta query on some changes to its atom.
pub fn scan<'a>(
    site: &Site,
    delta: &Delta,
    time: Time,
    changes: impl Iterator<Item = (&'a [Word], Diff)>,
    sent: &mut Vec<Chunk>,
) {
    let mut emitter = Emitter::new(site, &delta.tail, time.epoch, sent);
    let mut emit = |row: &[Word], diff| emitter.extend(&delta.pattern, row, time.round, diff);
    match delta.reading {
        Reading::Present => changes.for_each(|(row, diff)| emit(row, diff)),
        Reading::Absent => changes.for_each(|(row, diff)| emit(row, -diff)),
        Reading::OrZero => {
            let mut defaults = Changes::new(delta.pattern.len());
            for (row, diff) in changes {
                emit(row, diff);
                defaults.push_from(row[..row.len() - 1].iter().copied().chain([0]), -diff);
            }
            defaults.consolidate();
            defaults.iter().for_each(|(row, diff)| emit(row, diff));
        }
    }
}

/// Runs a [`Tail`] on one binding after another.
struct Emitter<'a> {
    tail: &'a Tail,
    context: &'a Context,
    binding: Vec<Word>,
    outbox: Outbox<'a>,
}

impl<'a> Emitter<'a> {
    fn new(site: &'a Site, tail: &'a Tail, epoch: u64, sent: &'a mut Vec<Chunk>) -> Self {
        let outbox = site.outbox(tail.port, epoch, sent);
        Emitter { tail, context: &site.shared.context, binding: vec![0; tail.slots], outbox }
    }

    /// Extends the binding by a row, and sends on what results.
    #[inline]
    fn extend(&mut self, pattern: &[Match], row: &[Word], round: u64, diff: Diff) {
        let binding = &mut self.binding[..];
        for (action, &word) in pattern.iter().zip(row) {
            match *action {
                Match::Bind(slot) => binding[slot] = word,
                Match::Equal(operand) if operand.get(binding) != word => return,
                Match::Equal(_) | Match::Ignore => {}
            }
        }
        if self.tail.computations.is_empty() {
            self.outbox.push(round, self.tail.row.iter().map(|operand| operand.get(binding)), diff);
        } else {
            compute(self.tail, 0, binding, self.context, &mut |row| {
                self.outbox.push(round, self.tail.row.iter().map(|operand| operand.get(row)), diff)
            });
        }
    }
}

/// Visits each binding that survives the computations from `first` on.
fn compute(
    tail: &Tail,
    first: usize,
    binding: &mut [Word],
    context: &Context,
    visit: &mut dyn FnMut(&[Word]),
) {
    for (at, computation) in tail.computations.iter().enumerate().skip(first) {
        if computation.is_generator() {
            return computation.for_each(binding, context, &mut |binding| {
                compute(tail, at + 1, binding, context, visit);
                context.failure().is_none()
            });
        }
        if !computation.apply(binding, context) {
            return;
        }
    }
    visit(binding);
}

/// The searches that stand at one place in their delta queries. Other chunks pass through.
pub struct Level {
    site: Site,
    /// The arrangement that each of its ports searches.
    indexes: HashMap<PortId, Index>,
    /// Partial bindings by the time they came, their port and their own round, and how many of
    /// them are done.
    waiting: BTreeMap<(Time, PortId, u64), (Changes, usize)>,
}

impl Level {
    /// The levels of a stage, in order.
    pub fn all(site: &Site, indexes: &Indexes) -> Vec<Level> {
        let mut levels = vec![HashMap::default(); site.stage().depth];
        for (id, port) in site.stage().ports.iter().enumerate() {
            if let PortKind::Search(search) = &port.kind {
                let home = site.shared.plan.relations[search.relation.0].stage;
                let index = &indexes[&(home.expect("it is read"), search.index)];
                levels[search.level].insert(id, index.clone());
            }
        }
        let level = |indexes| Level { site: site.clone(), indexes, waiting: BTreeMap::new() };
        levels.into_iter().map(level).collect()
    }
}

impl Logic for Level {
    fn accept(&mut self, time: Time, chunk: Chunk, sent: &mut Vec<Chunk>) {
        if !self.indexes.contains_key(&chunk.port) {
            return sent.push(chunk);
        }
        let entry = self.waiting.entry((time, chunk.port, chunk.time.round));
        let (bindings, _) = entry.or_insert((Changes::new(chunk.changes.arity()), 0));
        bindings.append(chunk.changes);
        bindings.limit_repeats();
    }

    fn due(&self) -> Option<Time> {
        self.waiting.keys().next().map(|key| key.0)
    }

    fn finish(&mut self, time: Time, sent: &mut Vec<Chunk>) {
        let (mut work, counted) = (0, self.site.stage().counts_derivations());
        while let Some(mut entry) = self.waiting.first_entry().filter(|entry| entry.key().0 == time)
        {
            let (_, port, round) = *entry.key();
            let PortKind::Search(search) = &self.site.stage().ports[port].kind else {
                unreachable!("a level has only searches");
            };
            let (bindings, done) = entry.get_mut();
            bindings.consolidate();

            let (mut cursor, batches) = cursor_list(self.indexes[&port].batches());
            let mut emitter = Emitter::new(&self.site, &search.tail, time.epoch, sent);
            let (mut sought, mut found) = (None, Vec::new());
            for (binding, diff) in (*done..bindings.len()).map(|at| bindings.get(at)) {
                if work > FUEL {
                    return;
                }
                let diff = if counted { diff } else { 1 };
                let key = &binding[..search.key];
                if !sought.is_some_and(|sought| same(sought, key)) {
                    sought = Some(key);
                    find(&mut cursor, &batches, key, search, time, round, &mut found);
                }
                search
                    .loads
                    .iter()
                    .for_each(|&(column, slot)| emitter.binding[slot] = binding[column]);
                for &(value, round, other) in &found {
                    emitter.extend(&search.pattern, value, round, diff.wrapping_mul(other));
                }
                work += 1 + found.len();
                *done += 1;
            }
            entry.remove();
        }
    }
}

/// Lists what the atom holds under `key` for a binding of `round` that searches at `time`: each
/// value with the round in which the pair takes effect, and its multiplicity.
#[inline]
fn find<'a>(
    cursor: &mut CursorList<BatchCursor<Trace>>,
    batches: &'a Vec<Batch>,
    key: &[Word],
    search: &Search,
    time: Time,
    round: u64,
    found: &mut Vec<(&'a [Word], u64, Diff)>,
) {
    found.clear();
    cursor.seek_key(batches, key);
    let has_key = cursor.get_key(batches).is_some_and(|other| same(other, key));
    while has_key && let Some(value) = cursor.get_val(batches) {
        let first = found.len();
        cursor.map_times(batches, |at, weight| {
            // A lower relation is complete, as if it all came in the round of the search.
            let at = if search.recursive { *at } else { Time { round: time.round, ..*at } };
            if at < time || at == time && search.version == Version::New {
                let round = if search.recursive { round.max(at.round) } else { round };
                match found[first..].iter().position(|update| update.1 == round) {
                    Some(twin) if found[first + twin].2 == -weight.0 => {
                        _ = found.swap_remove(first + twin)
                    }
                    Some(twin) => found[first + twin].2 += weight.0,
                    None => found.push((value, round, weight.0)),
                }
            }
        });
        cursor.step_val(batches);
    }
    match search.reading {
        Reading::Absent | Reading::OrZero if found.is_empty() => found.push((&[0], round, 1)),
        Reading::Absent => found.clear(),
        Reading::Present | Reading::OrZero => {}
    }
}
