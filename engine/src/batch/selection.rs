//! `choice-domain`: of rows that agree on a domain, the first is kept. A row of an earlier round comes
//! first, and within a round the least by value.

use calmlog_frontend::ir::{Program, RelationId};
use smallvec::SmallVec;

use crate::packed::{Order, Packed, Pile, Run, places};
use crate::row_set::RowSet;
use crate::{Table, Values, Word};

pub(super) struct Choice {
    pub relation: RelationId,
    /// For each domain, the keys of the rows that were kept.
    taken: Vec<Pile>,
}

impl Choice {
    pub fn of(program: &Program, relations: &[RelationId]) -> Vec<Choice> {
        let choice = |&relation: &RelationId| {
            let taken: Vec<_> = program[relation].choice.iter().map(|_| Pile::default()).collect();
            (!taken.is_empty()).then_some(Choice { relation, taken })
        };
        relations.iter().filter_map(choice).collect()
    }

    /// Leaves of `rows`, whose columns are in `order`, those that are chosen.
    pub fn select(&mut self, rows: &mut Run, order: &Order, program: &Program, values: &Values) {
        let domains = &program[self.relation].choice;
        let keys: Vec<_> = domains.iter().map(|key| places(order, key.iter().copied())).collect();
        rows.retain(|row| {
            let mut pairs = keys.iter().zip(&self.taken);
            pairs.all(|(key, taken)| taken.find(key.iter().map(|&place| row[place])).is_none())
        });
        let run = std::mem::replace(rows, Run::empty(order.len())).into();
        let candidates = Packed { run, order: order.clone() }.to_table();
        let mut taken: Vec<_> = domains.iter().map(|key| RowSet::new(key.len())).collect();
        let mut chosen = Table::new(order.len());
        for row in by_value(&candidates, self.relation, program, values) {
            let key = |domain: &[usize]| {
                domain.iter().map(|&column| row[column]).collect::<SmallVec<[Word; 8]>>()
            };
            if domains.iter().zip(&taken).all(|(domain, taken)| taken.find(&key(domain)).is_none())
            {
                domains
                    .iter()
                    .zip(&mut taken)
                    .for_each(|(domain, taken)| _ = taken.insert(&key(domain)));
                chosen.push_from(order.iter().map(|&column| row[column]));
            }
        }
        self.taken.iter_mut().zip(taken).for_each(|(all, keys)| all.push(keys.into_table().into()));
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
