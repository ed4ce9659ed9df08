//! The gate of a recursive stage whose inputs change: differential's `distinct`, for the case that
//! one epoch runs at a time.
//!
//! A row's derivations are counted by the round in which they arise. The row is published in the
//! first round that has one, so it rests only on rows of earlier rounds, and a cycle cannot keep
//! itself alive. When an epoch moves that round, the row is inserted in the new one and removed in
//! the old one, each when the epoch gets there. Counts for a round are final by then, since they
//! come from earlier rounds alone.
//!
//! Past epochs never need to be told apart, so one hashed entry replaces the two traces of `reduce`.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::{Logic, Site};
use crate::dataflow::changes::{Changes, Diff};
use crate::dataflow::chunk::Chunk;
use crate::dataflow::time::Time;
use crate::row_set::RowSet;

/// The round of a row that is not published.
const NEVER: u64 = u64::MAX;

pub struct Supports {
    site: Site,
    members: Vec<Member>,
    /// What is due in the rest of this epoch, by time and member.
    agenda: BTreeMap<(Time, usize), Tasks>,
    /// Members and numbers of rows that lost all support. They stay while tasks hold numbers.
    unsupported: Vec<(usize, usize)>,
}

struct Member {
    rows: RowSet,
    supports: Vec<Support>,
}

struct Support {
    published: u64,
    /// Each round that has derivations, in order, with their number.
    counts: SmallVec<[(u64, Diff); 1]>,
}

/// Numbers of rows.
#[derive(Default)]
struct Tasks {
    /// This may become their first round, or cease to be.
    visits: Vec<u32>,
    /// They were published in this round, and have moved to an earlier one.
    retractions: Vec<u32>,
}

impl Supports {
    pub fn new(site: Site) -> Self {
        let stage = site.stage();
        let ports = stage.ports[..stage.members.len()].iter();
        let members =
            ports.map(|port| Member { rows: RowSet::new(port.arity), supports: Vec::new() });
        let members = members.collect();
        Supports { site, members, agenda: BTreeMap::new(), unsupported: Vec::new() }
    }

    /// Gives the changes to a member at `time`.
    fn perform(&mut self, time: Time, member: usize, tasks: Tasks) -> Changes {
        let Member { rows, supports } = &mut self.members[member];
        let retracted = tasks.retractions.iter().map(|&number| rows.row(number as usize));
        let mut changes = Changes::of(rows.arity(), retracted, -1);
        for number in tasks.visits {
            let (at, support) = (number as usize, &mut supports[number as usize]);
            let first = support.counts.first().map(|count| count.0);
            let later = |round| (Time { round, ..time }, member);
            if first == Some(time.round) && support.published > time.round {
                changes.push(rows.row(at), 1);
                if support.published != NEVER {
                    self.agenda
                        .entry(later(support.published))
                        .or_default()
                        .retractions
                        .push(number);
                }
                support.published = time.round;
            } else if first != Some(time.round) && support.published == time.round {
                changes.push(rows.row(at), -1);
                support.published = NEVER;
            }
            match first {
                _ if support.published != NEVER => {}
                Some(round) => self.agenda.entry(later(round)).or_default().visits.push(number),
                None => self.unsupported.push((member, at)),
            }
        }
        changes
    }

    fn forget_unsupported(&mut self) {
        let mut unsupported = std::mem::take(&mut self.unsupported);
        unsupported.sort_unstable();
        unsupported.dedup();
        // From the last, so that a removal renumbers none of the others.
        for (member, number) in unsupported.into_iter().rev() {
            let Member { rows, supports } = &mut self.members[member];
            if supports[number].counts.is_empty() {
                rows.swap_remove(number);
                supports.swap_remove(number);
            }
        }
    }
}

impl Logic for Supports {
    fn accept(&mut self, _: Time, Chunk { port, time, changes, .. }: Chunk, _: &mut Vec<Chunk>) {
        let Member { rows, supports } = &mut self.members[port];
        let mut visits = Vec::new();
        changes.probe(rows, |rows, row, diff| {
            let (number, new) = rows.insert(row);
            if new {
                supports.push(Support { published: NEVER, counts: SmallVec::new() });
            }
            let support = &mut supports[number];
            if support.add(time.round, diff) && time.round <= support.published {
                visits.push(number as u32);
            }
        });
        if !visits.is_empty() {
            self.agenda.entry((time, port)).or_default().visits.extend(visits);
        }
    }

    fn due(&self) -> Option<Time> {
        self.agenda.keys().next().map(|key| key.0)
    }

    fn finish(&mut self, time: Time, sent: &mut Vec<Chunk>) {
        while let Some(entry) = self.agenda.first_entry().filter(|entry| entry.key().0 == time) {
            let ((_, member), tasks) = entry.remove_entry();
            let changes = self.perform(time, member, tasks);
            self.site.publish(member, time, changes, sent);
        }
        if self.agenda.is_empty() {
            self.forget_unsupported();
        }
    }
}

impl Support {
    /// Adds to the count of a round, and says whether the round may have gained or lost its entry.
    #[inline]
    fn add(&mut self, round: u64, diff: Diff) -> bool {
        let at = self.counts.partition_point(|count| count.0 < round);
        match self.counts.get_mut(at).filter(|count| count.0 == round) {
            Some((_, count)) if count.wrapping_add(diff) != 0 => {
                *count = count.wrapping_add(diff);
                return false;
            }
            Some(_) => _ = self.counts.remove(at),
            None if diff != 0 => self.counts.insert(at, (round, diff)),
            None => {}
        }
        true
    }
}
