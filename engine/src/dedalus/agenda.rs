//! Changes to inputs that are due at later ticks.

use std::collections::BTreeMap;

use calmlog_frontend::ir::RelationId;

use super::Run;
use crate::hash::combine;
use crate::{Table, Word};

/// Rows that enter or leave relations together.
#[derive(Default)]
pub struct Batch {
    /// The relation, the number of words, and the difference.
    entries: Vec<(RelationId, u32, i32)>,
    words: Vec<Word>,
}

impl Batch {
    pub fn push(&mut self, relation: RelationId, row: &[Word], difference: isize) {
        self.entries.push((relation, row.len() as u32, difference as i32));
        self.words.extend_from_slice(row);
    }

    pub fn iter(&self) -> impl Iterator<Item = (RelationId, &[Word], isize)> {
        let mut rest = self.words.as_slice();
        self.entries.iter().map(move |&(relation, width, difference)| {
            let row;
            (row, rest) = rest.split_at(width as usize);
            (relation, row, difference as isize)
        })
    }

    /// A hash that adds up: the sum over all batches so far depends only on the rows that remain.
    pub fn digest(&self) -> u128 {
        self.iter().fold(0, |sum: u128, (relation, row, difference)| {
            let half = |salt| row.iter().copied().fold(combine(salt, relation.0 as u64), combine);
            let hash = u128::from(half(1)) << 64 | u128::from(half(2));
            sum.wrapping_add(hash.wrapping_mul(difference as u128))
        })
    }
}

#[derive(Default)]
pub struct Agenda(BTreeMap<u64, Batch>);

impl Agenda {
    /// What comes from outside the rules: facts at their ticks, and faults.
    pub fn of_events(run: Run<'_>) -> Agenda {
        let Run { protocol, scenario, context } = run;
        let mut agenda = Agenda::default();
        for (timed, given) in protocol.timed.iter().zip(&scenario.facts) {
            let mut facts = given.clone();
            for (row, tick) in &timed.facts {
                facts.push_from(row.iter().map(|it| context.values.constant(it)).chain([*tick]));
            }
            agenda.for_one_tick(timed.inlet, facts);
        }
        if let Some(sites) = protocol.sites {
            let drops = scenario.drops.iter().flat_map(|&(from, to, tick)| [from, to, tick]);
            agenda.for_one_tick(sites.dropping, Table::from_words(3, drops.collect()));
            let mut crashes = scenario.crashes.clone();
            crashes.sort_unstable();
            crashes.dedup_by_key(|&mut (node, _)| node);
            crashes
                .into_iter()
                .for_each(|(node, tick)| agenda.at(tick).push(sites.down, &[node], 1));
        }
        agenda
    }

    /// Lets each row hold at the tick in its last column.
    fn for_one_tick(&mut self, relation: RelationId, mut rows: Table) {
        rows.normalize();
        let mut rows = rows.rows().filter_map(<[Word]>::split_last).peekable();
        while let Some((&first, row)) = rows.next() {
            let mut end = first + 1;
            while rows.next_if(|&(&tick, same)| tick == end && same == row).is_some() {
                end += 1;
            }
            self.at(first).push(relation, row, 1);
            self.at(end).push(relation, row, -1);
        }
    }

    pub fn at(&mut self, tick: u64) -> &mut Batch {
        self.0.entry(tick).or_default()
    }

    pub fn next(&self) -> Option<u64> {
        self.0.keys().next().copied()
    }

    pub fn take(&mut self, tick: u64) -> Option<Batch> {
        self.0.remove(&tick)
    }

    pub fn postpone(&mut self, ticks: u64) {
        let batches = std::mem::take(&mut self.0).into_iter();
        self.0 = batches.map(|(tick, batch)| (tick + ticks, batch)).collect();
    }

    /// What is due how long after `now`.
    pub fn digests(&self, now: u64) -> impl Iterator<Item = (u64, u128)> {
        self.0.iter().map(move |(tick, batch)| (tick - now, batch.digest()))
    }
}
