//! Hands the changes to a relation to all that need them.

use super::{Site, scan};
use crate::dataflow::changes::Changes;
use crate::dataflow::chunk::Chunk;
use crate::dataflow::time::Time;

impl Site {
    /// Sends a member's changes to its arrangements and to the recursive rules that read it, and
    /// keeps them for later stages.
    pub(super) fn publish(
        &self,
        member: usize,
        time: Time,
        changes: Changes,
        sent: &mut Vec<Chunk>,
    ) {
        if changes.is_empty() {
            return;
        }
        let (shared, stage) = (&*self.shared, self.stage());
        let id = stage.members[member];
        let relation = &shared.plan.relations[id.0];
        shared.facts.set(shared.facts.get() + changes.total());
        shared.round.set(time.round);

        for &index in &relation.indexes {
            self.outbox(index, time.epoch, sent).forward(time.round, changes.clone());
        }
        for delta in &stage.loops[member] {
            scan(self, delta, time, changes.iter(), sent);
        }
        if relation.watched || !relation.readers.is_empty() {
            let mut kept = shared.changes[id.0].borrow_mut();
            // Every stage runs in the first epoch, and a lone worker sees all changes itself.
            if kept.is_empty() && time.epoch > 0 && shared.workers > 1 {
                let mut notices = self.outbox(stage.notice(member), time.epoch, sent);
                notices.push(time.round, std::iter::empty(), 1);
            }
            kept.append(changes);
        }
    }
}
