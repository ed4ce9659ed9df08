//! `choice-domain`: of rows that agree on a domain, the first is kept. A row of an earlier round comes
//! first, and within a round the least by value.

use calmlog_frontend::ir::{Program, RelationId};
use smallvec::SmallVec;

use crate::packed::{Order, Packed, Run};
use crate::row_set::RowSet;
use crate::{Table, Values, Word};

pub(super) struct Choice {
    pub relation: RelationId,
    /// For each domain, the keys of the rows that were kept.
    taken: Vec<RowSet>,
}

impl Choice {
    pub fn of(program: &Program, relations: &[RelationId]) -> Vec<Choice> {
        let choice = |&relation: &RelationId| {
            let taken: Vec<_> =
                program[relation].choice.iter().map(|key| RowSet::new(key.len())).collect();
            (!taken.is_empty()).then_some(Choice { relation, taken })
        };
        relations.iter().filter_map(choice).collect()
    }

    /// Leaves of `rows`, whose columns are in `order`, those that are chosen.
    pub fn select(&mut self, rows: &mut Run, order: &Order, program: &Program, values: &Values) {
        let candidates = Packed {
            run: std::mem::replace(rows, Run::empty(order.len())).into(),
            order: order.clone(),
        };
        let candidates = candidates.to_table();
        let domains = &program[self.relation].choice;
        let mut chosen = Table::new(order.len());
        for row in by_value(&candidates, self.relation, program, values) {
            let key = |domain: &[usize]| {
                domain.iter().map(|&column| row[column]).collect::<SmallVec<[Word; 8]>>()
            };
            if domains
                .iter()
                .zip(&self.taken)
                .all(|(domain, taken)| taken.find(&key(domain)).is_none())
            {
                domains
                    .iter()
                    .zip(&mut self.taken)
                    .for_each(|(domain, taken)| _ = taken.insert(&key(domain)));
                chosen.push_from(order.iter().map(|&column| row[column]));
            }
        }
        *rows = chosen.into();
    }
}

/// The rows of `relation` in an order that does not depend on the words of symbols and records.
pub(super) fn by_value<'a>(
    table: &'a Table,
    relation: RelationId,
    program: &Program,
    values: &Values,
) -> Vec<&'a [Word]> {
    let columns = program[relation].types();
    let mut rows: Vec<_> = table.rows().collect();
    rows.sort_unstable_by(|a, b| values.compare_rows(&program.types, &columns, a, b));
    rows
}
