//! The memories of a worker's nodes.
//!
//! Applying the same inserts and deletes twice changes nothing the second time. So a fact needs
//! looking at only in a transition in which it starts or stops being inserted or deleted.

use foldhash::HashMap;

use super::{Change, Key};
use crate::network::transducer::{Effect, held_after};

#[derive(Default)]
pub(crate) struct Memory {
    cells: HashMap<Key, Cell>,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Cell {
    held: bool,
    inserted: bool,
    deleted: bool,
}

impl Memory {
    /// Applies a transition, and adds to `flips` each fact that enters or leaves a memory.
    pub(super) fn apply(&mut self, changes: &[Change], flips: &mut Vec<(Key, bool)>) {
        let writes = changes.iter().filter(|c| matches!(c.effect, Effect::Insert | Effect::Delete));
        for change in writes.clone() {
            let cell = self.cells.entry(change.key).or_default();
            match change.effect {
                Effect::Insert => cell.inserted = change.gained,
                _ => cell.deleted = change.gained,
            }
        }
        for &Change { key, .. } in writes {
            let Some(cell) = self.cells.get_mut(&key) else { continue };
            if held_after(cell.held, cell.inserted, cell.deleted) != cell.held {
                cell.held = !cell.held;
                flips.push((key, cell.held));
            }
            if *cell == Cell::default() {
                self.cells.remove(&key);
            }
        }
    }

    /// About how many facts are held.
    pub(crate) fn size(&self) -> u64 {
        self.cells.len() as u64
    }

    pub(crate) fn held(&self) -> impl Iterator<Item = Key> {
        self.cells.iter().filter(|(_, cell)| cell.held).map(|(&key, _)| key)
    }
}
