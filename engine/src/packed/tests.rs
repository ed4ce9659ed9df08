//! Holds packed rows to plain ones, at the sizes where their methods change.

use std::collections::BTreeSet;
use std::sync::Arc;

use fastrand::Rng;

use super::{Recent, Run, Unsorted, normalize};
use crate::{Context, Table};

fn table(rows: &[[u64; 2]]) -> Table {
    Table::from_words(2, rows.concat())
}

#[test]
fn many_keys_are_sorted_however_they_are_spread() {
    let shapes: [fn(u64, &mut Rng) -> u64; 5] = [
        |_, rng| rng.u64(..),
        |at, _| !at,
        |at, _| (at + 1000) % 200_000,
        |_, rng| rng.u64(..) >> rng.u32(..64),
        |_, rng| rng.u64(..3) << 50 | rng.u64(..5000),
    ];
    let rng = &mut Rng::with_seed(0);
    for (shape, threads) in shapes.into_iter().zip([3, 2, 1, 2, 3]) {
        let mut keys: Vec<_> = (0..200_003).map(|at| shape(at, rng)).collect();
        let mut expected = keys.clone();
        expected.sort_unstable();
        expected.dedup();
        Context::new(threads).parallel(|| normalize(&mut keys, 1)).unwrap();
        assert!(keys == expected);
    }
}

#[test]
fn a_search_finds_the_rows_that_start_with_its_key() {
    let (rng, context) = (&mut Rng::with_seed(0), Context::new(3));
    for (len, least, spread, width) in [
        (140_000, 77, 30_000, 1 << 20),
        (500, 1000, 40, 9),
        (500, 5, 100_000, 1 << 30),
        (500, 3, 200, u64::MAX),
        (100, u64::MAX - 60, 60, 2),
    ] {
        let mut row = || [least + rng.u64(..spread), rng.u64(..width)];
        let mut rows: Vec<_> = (0..len).map(|_| row()).collect();
        let outside = [[0, 0], [least - 1, 0], [least + spread, 0], [u64::MAX, 1]];
        let sought: Vec<_> =
            (0..300).map(|_| row()).chain(rows[..99].to_vec()).chain(outside).collect();
        let run = Run::from(table(&rows));
        context.parallel(|| run.prepare()).unwrap();
        rows.sort_unstable();
        rows.dedup();
        for key in sought.iter().flat_map(|row| [&row[..1], row]) {
            let start = rows.partition_point(|row| &row[..key.len()] < key);
            let expected = start..rows.partition_point(|row| &row[..key.len()] <= key);
            assert!(run.find(key.iter().copied()).eq(expected.clone()), "{key:?}");
            assert_eq!(run.first(key.iter().copied()), expected.min(), "{key:?}");
        }
    }
}

#[test]
fn rows_of_different_widths_are_appended_in_order() {
    let parts = [[[1, 2], [0, 3]], [[900, 0], [5, 1 << 40]], [[u64::MAX, 7], [2, 2]], [[0, 1]; 2]];
    let mut all = Unsorted::new(2);
    parts.iter().for_each(|part| all.append(table(part).into()));
    assert_eq!(all.into_table().words(), parts.concat().concat());
}

#[test]
fn sifting_drops_no_first_sight_of_a_new_row() {
    let rng = &mut Rng::with_seed(0);
    for scale in [1, 1 << 30] {
        let mut rows =
            |len| Vec::from_iter((0..len).map(|_| [rng.u64(..60), rng.u64(..60) * scale]));
        let (old, mut recent) = (rows(2000), Recent::default());
        let known = [Arc::new(Run::from(table(&old)))];
        let (mut sifted, mut all) = (Unsorted::like(&known[0]), BTreeSet::from_iter(old.clone()));
        for more in (0..20).map(|_| rows(500)) {
            let start = sifted.len();
            sifted.extend(&table(&more));
            recent.sift(&mut sifted, start, &known);
            all.extend(more);
        }
        assert!(sifted.len() < if recent.is_exact() { 2500 } else { 6000 });
        let sifted = sifted.into_table();
        assert_eq!(
            BTreeSet::from_iter(sifted.words().as_chunks().0.iter().copied().chain(old)),
            all
        );
    }
}
