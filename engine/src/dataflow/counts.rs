//! Hashed multisets of rows.

use super::changes::{Changes, Diff};
use crate::Word;
use crate::row_set::RowSet;

/// Rows with their multiplicities, none of which is zero.
pub struct Counts {
    rows: RowSet,
    counts: Vec<Diff>,
}

impl Counts {
    pub fn new(arity: usize) -> Self {
        Counts { rows: RowSet::new(arity), counts: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.counts.is_empty()
    }

    pub fn to_changes(&self) -> Changes {
        let mut changes = Changes::new(self.rows.arity());
        self.rows.rows().zip(&self.counts).for_each(|(row, &count)| changes.push(row, count));
        changes
    }

    pub fn set(&mut self, row: &[Word], count: Diff) {
        let before = self.rows.find(row).map_or(0, |number| self.counts[number]);
        add(&mut self.rows, &mut self.counts, row, count - before);
    }

    /// Adds `factor` times `changes`.
    pub fn add_all(&mut self, changes: &Changes, factor: Diff) {
        changes.probe(&mut self.rows, |rows, row, diff| {
            add(rows, &mut self.counts, row, factor * diff);
        });
    }

    /// Adds `changes`, and lists in `flips` each row as it appears (1) or goes (-1).
    pub fn follow(&mut self, changes: &Changes, flips: &mut Changes) {
        changes.probe(&mut self.rows, |rows, row, diff| {
            match add(rows, &mut self.counts, row, diff) {
                0 => {}
                flip => flips.push(row, flip),
            }
        });
    }
}

/// Adds to a row's multiplicity. Gives 1 if the row thereby appears, -1 if it goes, else 0.
#[inline]
fn add(rows: &mut RowSet, counts: &mut Vec<Diff>, row: &[Word], diff: Diff) -> Diff {
    let (number, new) = rows.insert(row);
    if new {
        counts.push(0);
    }
    counts[number] = counts[number].wrapping_add(diff);
    let gone = counts[number] == 0;
    if gone {
        rows.swap_remove(number);
        counts.swap_remove(number);
    }
    Diff::from(new) - Diff::from(gone)
}
