//! What holds at a run's last tick and, if its history is kept, at each earlier one.

use std::ops::Range;

use calmlog_frontend::ir::{Program, RelationId};
use foldhash::HashMap;
use smallvec::SmallVec;

use crate::{Table, Values, Word};

/// The rows in a piece of a history.
const PIECE: usize = 1 << 14;

type Row = SmallVec<[Word; 2]>;

pub struct Model {
    pub tick: u64,
    relations: Vec<Rows>,
    keeps_history: bool,
    len: u64,
}

#[derive(Clone, Default)]
struct Rows {
    arity: usize,
    /// Each with the tick since which it holds.
    present: HashMap<Row, u64>,
    past: Vec<(Row, Range<u64>)>,
}

impl Model {
    pub(super) fn new(program: &Program, keeps_history: bool) -> Model {
        let relations = program.relations.iter();
        let relations = relations.map(|it| Rows { arity: it.arity(), ..Rows::default() }).collect();
        Model { tick: 0, relations, keeps_history, len: 0 }
    }

    /// Adds or removes a row at the current tick.
    pub(super) fn update(&mut self, relation: RelationId, row: &[Word], difference: isize) {
        let rows = &mut self.relations[relation.0];
        self.len = self.len.wrapping_add_signed(difference as i64);
        if difference > 0 {
            rows.present.insert(row.into(), self.tick);
        } else if let Some((row, since)) = rows.present.remove_entry(row)
            && self.keeps_history
        {
            rows.past.push((row, since..self.tick));
        }
    }

    pub(super) fn facts(&self) -> u64 {
        self.len
    }

    /// The rows at the last tick.
    pub fn rows(&self, relation: RelationId) -> Table {
        let rows = &self.relations[relation.0];
        let mut table = Table::new(rows.arity);
        rows.present.keys().for_each(|row| table.push(row));
        table
    }

    /// Each row with a stretch of ticks at which it holds.
    pub(super) fn spans(
        &self,
        relation: RelationId,
    ) -> impl Iterator<Item = (&[Word], Range<u64>)> {
        let Rows { present, past, .. } = &self.relations[relation.0];
        let present = present.iter().map(|(row, &since)| (&row[..], since..self.tick + 1));
        let past =
            past.iter().map(|(row, ticks)| (&row[..], ticks.start..ticks.end.min(self.tick + 1)));
        past.chain(present).filter(|(_, ticks)| !ticks.is_empty())
    }

    /// The rows at every tick, with the tick last, in the order of output and a piece at a time.
    pub fn history<'a>(
        &'a self,
        program: &Program,
        relation: RelationId,
        values: &Values,
    ) -> impl Iterator<Item = Table> + Send + use<'a> {
        let types = program[relation].types();
        let mut spans: Vec<_> = self.spans(relation).collect();
        spans.sort_unstable_by(|(a, early), (b, late)| {
            values.compare_rows(&[], &types, a, b).then(early.start.cmp(&late.start))
        });
        let mut rows =
            spans.into_iter().flat_map(|(row, ticks)| ticks.map(move |tick| (row, tick)));
        std::iter::from_fn(move || {
            let mut piece = Table::new(types.len() + 1);
            for (row, tick) in rows.by_ref().take(PIECE) {
                piece.push_from(row.iter().copied().chain([tick]));
            }
            (!piece.is_empty()).then_some(piece)
        })
    }
}
