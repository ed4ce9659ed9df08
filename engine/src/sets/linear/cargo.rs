//! Numbers what travels along the edges, so that the sets are as dense as they can be.
//!
//! Recursion changes no passing column, so only values that the seeds have can travel. A search
//! from a thousand sources then needs a thousand bits a node, however large the graph is, and a
//! flooded fact `(a, b)` is one bit.

use std::sync::Arc;

use super::Member;
use crate::sets::domain::Domain;
use crate::sets::index::Index;
use crate::sets::layout::{Columns, Layout, Packing, first, key_bits, members};
use crate::sets::pairs::from_pairs;
use crate::sets::regroup::regroup;
use crate::sets::relation::Relation;
use crate::sets::set::{Id, Set};
use crate::sets::view::View;
use crate::sets::workers::Workers;

pub enum Cargo {
    /// The values of the one passing column.
    Values(Arc<Domain>),
    /// The combinations of values in several, each packed as a key.
    Combinations(Arc<Domain>),
}

impl Cargo {
    /// Also gives for each member what its keys hold at the start.
    pub fn load(
        members: &[Member],
        seeds: Vec<Relation>,
        may_renumber: bool,
        workers: &Workers<'_>,
    ) -> (Cargo, Vec<Index>) {
        let [column] = members[0].passing[..] else { return combine(members, &seeds, workers) };
        let domain = seeds[0].columns()[column].clone();
        let index = |(member, seeds): (&Member, Relation)| seeds.build(member.layout(), workers);
        let indexes = members.iter().zip(seeds).map(index);
        let indexes: Vec<_> = indexes.map(Arc::unwrap_or_clone).collect();

        let used = may_renumber.then(|| bitmap_of(&indexes, &domain, workers));
        let used = used.as_deref().map(|words| View::Bits { start: 0, words });
        let Some(used) = used.filter(|used| 3 * used.count(workers.tuning) <= 2 * domain.len())
        else {
            return (Cargo::Values(domain), indexes);
        };
        let (mut ids, mut rename) = (Vec::new(), vec![0; domain.len()]);
        used.for_each(|id| ids.push(id));
        ids.iter().zip(0..).for_each(|(&old, new)| rename[old as usize] = new);
        let renamed = |index: Index| {
            let (bits, nanos) = (index.bits(), 20 * index.keys().len() + 4 * index.len() as usize);
            let (keys, mut sets) = index.into_parts();
            workers.split_mut(&mut sets, nanos, &|_, sets| {
                let mut ids = Vec::new();
                for set in sets {
                    ids.clear();
                    set.view().for_each(|id| ids.push(rename[id as usize]));
                    *set = Set::new(View::Run(&ids), workers.tuning);
                }
            });
            Index::from_parts(bits, keys, sets, workers)
        };
        let indexes = indexes.into_iter().map(renamed).collect();
        (Cargo::Values(Arc::new(domain.subset(&ids))), indexes)
    }

    /// If it is combinations, the id of the first passing column in each.
    pub fn firsts(&self, member: &Member, columns: &Columns) -> Option<Vec<Id>> {
        let Cargo::Combinations(domain) = self else { return None };
        let field = member.combination(columns).field(member.passing[0])?;
        Some(domain.words().iter().map(|&key| field.get(key)).collect())
    }

    /// The relation of a member, from what has arrived at its keys.
    pub fn unload(
        &self,
        member: &Member,
        columns: &Columns,
        arrived: Index,
        workers: &Workers<'_>,
    ) -> Relation {
        let mut columns = columns.to_vec();
        let (layout, index) = match self {
            Cargo::Values(domain) => {
                columns[member.passing[0]] = domain.clone();
                (member.layout(), arrived)
            }
            Cargo::Combinations(domain) => separate(member, &columns, domain, &arrived, workers),
        };
        Relation::from_index(columns.into(), layout, Arc::new(index))
    }
}

/// The members of all the sets.
fn bitmap_of(indexes: &[Index], domain: &Domain, workers: &Workers<'_>) -> Vec<u64> {
    let blank = || vec![0; domain.len().div_ceil(64)];
    let mut all = blank();
    for index in indexes {
        let parts =
            workers.cut(index.sets().len(), workers.threads(5 * index.weight()), &|range| {
                let mut words = blank();
                index.sets()[range].iter().for_each(|set| set.view().write(0, &mut words));
                words
            });
        parts.iter().for_each(|words| workers.tuning.kernel.or(&mut all, words));
    }
    all
}

fn combine(members: &[Member], seeds: &[Relation], workers: &Workers<'_>) -> (Cargo, Vec<Index>) {
    let mut combinations = Vec::new();
    for (member, rows) in members.iter().zip(seeds) {
        let packing = member.combination(rows.columns());
        rows.for_each_row(&mut |row| combinations.push(packing.pack(row)));
    }
    let domain = Domain::new(&[combinations[..].into()], workers);
    let index = |(member, rows): (&Member, &Relation)| {
        let columns = rows.columns();
        let (key, packing) = (Packing::of_rows(columns, member.keys), member.combination(columns));
        let mut pairs = Vec::new();
        rows.for_each_row(&mut |row| pairs.push((key.pack(row), domain.id(packing.pack(row)))));
        from_pairs(key_bits(columns, member.keys), &domain, pairs.len(), |at| pairs[at], workers)
    };
    let indexes = members.iter().zip(seeds).map(index).collect();
    (Cargo::Combinations(Arc::new(domain)), indexes)
}

/// Undoes [`combine`]. The combinations become keys, and the largest other column the sets.
fn separate(
    member: &Member,
    columns: &Columns,
    combinations: &Arc<Domain>,
    arrived: &Index,
    workers: &Workers<'_>,
) -> (Layout, Index) {
    let arity = columns.len();
    let set =
        members(member.keys).max_by_key(|&at| columns[at].len()).expect("nodes have a column");
    let wider: Vec<_> = columns.iter().chain([combinations]).cloned().collect();
    let from = Layout { keys: member.keys, set: arity };
    let to = Layout { keys: from.columns() & !(1 << set), set };
    let layout = Layout::complete(arity, set);

    let (old, new) = (Packing::of_rows(&wider, to.keys), Packing::of_rows(columns, layout.keys));
    let (packing, mut row) = (member.combination(columns), vec![0; arity + 1]);
    let entries = regroup(&wider, arrived, from, to, workers).into_entries().map(|(key, set)| {
        old.unpack(key, &mut row);
        packing.unpack(combinations.word(row[arity]), &mut row);
        (new.pack(&row), set)
    });
    (layout, Index::new(key_bits(columns, layout.keys), vec![entries.collect()]))
}

impl Member {
    /// Sets of its first passing column.
    fn layout(&self) -> Layout {
        Layout { keys: self.keys, set: self.passing[0] }
    }

    /// Packs the passing columns of a row, in the same way for every member.
    fn combination(&self, columns: &Columns) -> Packing {
        let passing: Vec<_> = self.passing.iter().map(|&at| columns[at].clone()).collect();
        Packing::new(&passing, first(passing.len()), |at| self.passing[at])
    }
}
