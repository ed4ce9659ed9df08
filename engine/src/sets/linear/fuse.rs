//! Numbers the combinations of values in several passing columns, so that they travel as one.
//!
//! A flooded fact `(a, b)` is then one bit. Recursion makes no new combination, since it changes
//! none of these columns.

use std::sync::Arc;

use super::Member;
use crate::sets::domain::Domain;
use crate::sets::index::Index;
use crate::sets::layout::{Columns, Layout, Packing, first, key_bits, members};
use crate::sets::regroup::{from_pairs, regroup};
use crate::sets::relation::Relation;
use crate::sets::store::Store;
use crate::sets::workers::Workers;

/// The combinations, each packed as a key.
pub struct Fusion(Arc<Domain>);

impl Fusion {
    pub fn new(members: &[Member], store: &Store<'_>) -> Fusion {
        let mut combinations = foldhash::HashSet::default();
        for member in members {
            let packing = combination(member, store.columns(member.relation));
            store.relations[member.relation]
                .for_each_row(&mut |row| _ = combinations.insert(packing.pack(row)));
        }
        Fusion(Arc::new(Domain::new(combinations.iter().copied())))
    }

    /// For each key of the member, the set of its combinations.
    pub fn fuse(&self, member: &Member, rows: &Relation, workers: &Workers<'_>) -> Index {
        let columns = rows.columns();
        let (key, packing) = (Packing::of_rows(columns, member.keys), combination(member, columns));
        let mut pairs = Vec::new();
        rows.for_each_row(&mut |row| pairs.push((key.pack(row), self.0.id(packing.pack(row)))));
        from_pairs(key_bits(columns, member.keys), pairs, workers)
    }

    /// Undoes [`Fusion::fuse`]. The combinations become keys, and the largest other column the sets.
    pub fn separate(
        &self,
        member: &Member,
        columns: &Columns,
        fused: &Index,
        workers: &Workers<'_>,
    ) -> (Layout, Index) {
        let arity = columns.len();
        let set =
            members(member.keys).max_by_key(|&at| columns[at].len()).expect("nodes have a column");
        let wider: Vec<_> = columns.iter().chain([&self.0]).cloned().collect();
        let from = Layout { keys: member.keys, set: arity };
        let to = Layout { keys: from.columns() & !(1 << set), set };
        let layout = Layout::complete(arity, set);

        let (old, new) =
            (Packing::of_rows(&wider, to.keys), Packing::of_rows(columns, layout.keys));
        let (packing, mut row) = (combination(member, columns), vec![0; arity + 1]);
        let entries = regroup(&wider, fused, from, to, workers).into_entries().map(|(key, set)| {
            old.unpack(key, &mut row);
            packing.unpack(self.0.word(row[arity]), &mut row);
            (new.pack(&row), set)
        });
        (layout, Index::new(key_bits(columns, layout.keys), entries.collect()))
    }
}

/// Packs the passing columns of a row, in the same way for every member.
fn combination(member: &Member, columns: &Columns) -> Packing {
    let passing: Vec<_> = member.passing.iter().map(|&at| columns[at].clone()).collect();
    Packing::new(&passing, first(passing.len()), |at| member.passing[at])
}
