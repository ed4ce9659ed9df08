//! Makes an index from an index of another layout.

use std::ops::Range;
use std::sync::Arc;

use foldhash::HashMap;

use super::Tuning;
use super::buckets::Buckets;
use super::index::{Entries, Index, unite, whole_groups};
use super::kernel::{LANES, Tile};
use super::layout::{Columns, Field, Key, Layout, Packing, has, key_bits, members, rekey};
use super::pairs::from_pairs;
use super::set::{Id, Set};
use super::union::Union;
use super::view::{View, word_of};
use super::workers::{Workers, concat};

/// The rows of `source`, which has the layout `from`, in a layout of the same or fewer columns.
pub fn regroup(
    columns: &Columns,
    source: &Index,
    from: Layout,
    to: Layout,
    workers: &Workers<'_>,
) -> Index {
    let bits = key_bits(columns, to.keys);
    let key_of = rekey(columns, from.keys, to.keys);
    if from.set == to.set {
        let parts = source.entries().map(|(key, set)| (key_of(key), set));
        return Index::new(bits, unite(parts.collect(), None, workers));
    }
    let member = Field::new(columns, from.keys, to.set);
    let pair = |&key: &Key| (key_of(key), member.get(key));
    if !has(to.keys, from.set) {
        let keys = source.keys();
        return from_pairs(bits, &columns[to.set], keys.len(), |at| pair(&keys[at]), workers);
    }

    // The two set columns change places. Rows that agree on the other columns form one matrix.
    let mut lines: Vec<(Key, (Id, &Set))> = (source.keys().iter().map(pair).zip(source.sets()))
        .map(|((key, id), set)| (key, (id, set)))
        .collect();
    lines.sort_unstable_by_key(|(key, (id, _))| (*key, *id));
    let element = Field::new(columns, to.keys, from.set);
    let nanos = 30 * lines.len() + 4 * source.weight();
    let pieces = workers.split(lines.len(), nanos, &|range| {
        let mut entries = Entries::new();
        let mut matrix = Vec::new();
        for group in whole_groups(&lines, range, |a, b| a.0 == b.0).chunk_by(|a, b| a.0 == b.0) {
            matrix.clear();
            matrix.extend(group.iter().map(|(_, line)| *line));
            let transposed = transpose(&matrix, workers).into_iter();
            entries.extend(transposed.map(|(id, set)| (group[0].0 | element.put(id as Id), set)));
        }
        entries
    });
    Index::new(bits, pieces)
}

/// As [`from_pairs`], with less to set up for the many small matrices of a wide relation.
fn sort_pairs(mut pairs: Vec<(Key, Id)>, tuning: &Tuning) -> Entries {
    pairs.sort_unstable();
    pairs.dedup();
    let mut ids = Vec::new();
    let entries = pairs.chunk_by(|a, b| a.0 == b.0).map(|group| {
        ids.clear();
        ids.extend(group.iter().map(|(_, id)| id));
        (group[0].0, Set::new(View::Run(&ids), tuning))
    });
    entries.collect()
}

/// For each member of any of the sets, in ascending order, the ids of the lines that have it.
/// The lines come in ascending order of their ids, which may repeat.
fn transpose(lines: &[(Id, &Set)], workers: &Workers<'_>) -> Entries {
    let spans = lines.iter().map(|(_, set)| set.view().span());
    let Some(span) = spans.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)) else {
        return Entries::new();
    };
    let count: usize = lines.iter().map(|(_, set)| set.len()).sum();
    let height = word_of(lines[lines.len() - 1].0) - word_of(lines[0].0) + 1;
    let stripes = span.len().div_ceil(LANES);
    let words = height * 64 * stripes * LANES;
    let shifted = |range: Range<usize>, scale: usize| {
        span.start + range.start * scale..span.start + range.end * scale
    };
    concat(if workers.tuning.density.prefers_bits(count, words / 2) {
        workers.split(stripes, 4 * words, &|range| {
            transpose_tiles(lines, shifted(range, LANES), height, workers)
        })
    } else {
        // Each piece looks at every line, so there are few.
        workers.cut(span.len(), workers.threads(10 * count), &|range| {
            transpose_members(lines, shifted(range, 1), count, workers)
        })
    })
}

fn transpose_members(
    lines: &[(Id, &Set)],
    span: Range<usize>,
    count: usize,
    workers: &Workers<'_>,
) -> Entries {
    let first = span.start * 64;
    let views = lines.iter().map(|&(line, set)| (line, set.view().within(&span)));
    if span.len() * 64 > 8 * count {
        let mut pairs = Vec::new();
        views.for_each(|(line, view)| view.for_each(|id| pairs.push((Key::from(id), line))));
        return sort_pairs(pairs, workers.tuning);
    }
    let mut sizes = vec![0; span.len() * 64];
    views.clone().for_each(|(_, view)| view.for_each(|id| sizes[id as usize - first] += 1));
    let mut buckets = Buckets::with_sizes(sizes);
    views.for_each(|(line, view)| view.for_each(|id| buckets.push(id as usize - first, line)));
    to_entries(&buckets, first, workers)
}

/// Transposes a stripe of [`LANES`] words at a time. Equal neighbours in the result share a set.
fn transpose_tiles(
    lines: &[(Id, &Set)],
    span: Range<usize>,
    height: usize,
    workers: &Workers<'_>,
) -> Entries {
    let start = word_of(lines[0].0);
    let mut entries = Entries::new();
    // For each bit of a word, the row that each tile has for it.
    let mut rows = vec![[0; LANES]; 64 * height];
    let (mut bitmaps, mut previous) = (vec![0; LANES * height], vec![0; LANES * height]);
    let mut sets = [const { Vec::new() }; LANES];
    for first in span.step_by(LANES).take_while(|_| !workers.stopped()) {
        for block in lines.chunk_by(|a, b| word_of(a.0) == word_of(b.0)) {
            let mut tile: Tile = [[0; LANES]; 64];
            for &(line, set) in block {
                let stripe = set.view().within(&(first..first + LANES));
                stripe.write(first, &mut tile[line as usize % 64]);
            }
            workers.tuning.kernel.transpose(&mut tile);
            let places = rows[word_of(block[0].0) - start..].iter_mut().step_by(height);
            places.zip(tile).for_each(|(place, row)| *place = row);
        }
        for rows in rows.chunks_exact(height) {
            std::mem::swap(&mut bitmaps, &mut previous);
            let pairs = bitmaps.chunks_exact_mut(height).zip(previous.chunks_exact(height));
            for (lane, ((words, previous), sets)) in pairs.zip(&mut sets).enumerate() {
                words.iter_mut().zip(rows).for_each(|(word, row)| *word = row[lane]);
                sets.push(match sets.last() {
                    Some(set) if previous == words => Set::clone(set),
                    _ => Set::new(View::Bits { start, words }, workers.tuning),
                });
            }
        }
        let stripe = (first as Key * 64..).zip(sets.iter_mut().flat_map(|sets| sets.drain(..)));
        entries.extend(stripe.filter(|(_, set)| !set.is_empty()));
    }
    entries
}

/// The lists that are not empty, as sets with the keys from `first` on.
fn to_entries(buckets: &Buckets, first: usize, workers: &Workers<'_>) -> Entries {
    concat(workers.split(buckets.len(), 20 * buckets.len(), &|range| {
        let mut sorted = Vec::new();
        let filled = range.filter(|&at| !buckets.get(at).is_empty());
        let mut entries = Entries::with_capacity(filled.clone().count());
        for at in filled {
            let mut ids = buckets.get(at);
            if !ids.is_sorted_by(|a, b| a < b) {
                ids.clone_into(&mut sorted);
                sorted.sort_unstable();
                sorted.dedup();
                ids = &sorted;
            }
            entries.push(((first + at) as Key, Set::new(View::Run(ids), workers.tuning)));
        }
        entries
    }))
}

/// The same rows with the ids of the domains `to`, which have all the values of `from`. Sets that
/// were shared still are.
pub fn renumber(
    source: &Arc<Index>,
    layout: Layout,
    from: &Columns,
    to: &Columns,
    workers: &Workers<'_>,
) -> Arc<Index> {
    let renames: Vec<_> = from.iter().zip(to).map(|(from, to)| from.ids_in(to)).collect();
    let same_bits = members(layout.keys).all(|column| from[column].bits() == to[column].bits());
    if same_bits && renames.iter().all(Option::is_none) {
        return source.clone();
    }
    let (old, new) = (Packing::of_rows(from, layout.keys), Packing::of_rows(to, layout.keys));
    let count = source.keys().len();
    let pieces = workers.split(count, 30 * count + 10 * source.weight(), &|range| {
        let mut union = Union::new(workers.tuning);
        let mut renamed = HashMap::default();
        let mut row = vec![0; from.len()];
        let entry = |at: usize| {
            old.unpack(source.keys()[at], &mut row);
            for column in members(layout.keys) {
                row[column] =
                    renames[column].as_ref().map_or(row[column], |ids| ids[row[column] as usize]);
            }
            let set = &source.sets()[at];
            let set = match (&renames[layout.set], set.shared_address()) {
                (None, _) => set.clone(),
                (Some(ids), None) => union.map(set, ids),
                (Some(ids), Some(address)) => {
                    renamed.entry(address).or_insert_with(|| union.map(set, ids)).clone()
                }
            };
            (new.pack(&row), set)
        };
        range.map(entry).collect()
    });
    Arc::new(Index::new(key_bits(to, layout.keys), pieces))
}
