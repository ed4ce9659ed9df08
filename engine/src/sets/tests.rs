//! Holds the operations on sets, in every mix of forms, to those of the standard library.

use std::collections::{BTreeMap, BTreeSet};

use fastrand::Rng;

use super::domain::Domain;
use super::draft::Draft;
use super::pairs::from_pairs;
use super::set::{Id, Set};
use super::union::Union;
use super::view::View;
use super::workers::Workers;
use super::{Density, Kernel, Tuning};
use crate::Context;

type Plain = BTreeSet<Id>;

fn tuning(rng: &mut Rng) -> Tuning {
    let densities = [Density::Adaptive, Density::Runs, Density::Bitmaps, Density::Blocks];
    let kernel = rng.choice(Kernel::available()).unwrap();
    Tuning { density: densities[rng.usize(..4)], kernel, ..Tuning::default() }
}

/// A few clusters, from single ids to full words, which often meet those of other sets.
fn random(rng: &mut Rng) -> (Set, Plain) {
    let mut plain = Plain::new();
    for _ in 0..rng.usize(..5) {
        let start = rng.choice([0, 60, 127, 500, 4090, 70_000]).unwrap();
        let width = rng.choice([1, 10, 70, 3000]).unwrap();
        plain.extend((0..1 << rng.u32(..8)).map(|_| start + rng.u32(..width)));
    }
    (Set::new(View::Run(&Vec::from_iter(plain.clone())), &tuning(rng)), plain)
}

#[track_caller]
fn assert_has(view: View<'_>, len: usize, expected: &Plain) {
    let mut ids = Vec::new();
    view.for_each(|id| ids.push(id));
    assert_eq!((len, ids), (expected.len(), Vec::from_iter(expected.clone())));
}

#[test]
fn narrowing_agrees_with_plain_sets() {
    let (rng, mut draft) = (&mut Rng::with_seed(0), Draft::default());
    for _ in 0..1500 {
        let ((set, mut plain), tuning) = (random(rng), tuning(rng));
        let id = rng.choice([0, 63, 64, 128, 4095, 4096]).unwrap();
        assert_eq!(set.view().contains(id), plain.contains(&id));
        assert_eq!(set.view().any(|other| other == id), plain.contains(&id));
        draft.load(set.view());
        for _ in 0..2 {
            let ((other, theirs), range) = (random(rng), rng.u32(..130)..rng.u32(..5000));
            match rng.u8(..4) {
                0 => (draft.intersect(other.view(), &tuning), plain = &plain & &theirs),
                1 => (draft.subtract(other.view(), &tuning), plain = &plain - &theirs),
                2 => (draft.clip(range.clone()), plain.retain(|id| range.contains(id))),
                _ => (draft.retain(&mut |id| id % 3 > 0), plain.retain(|id| id % 3 > 0)),
            };
            let made = Set::new(draft.view(), &tuning);
            assert_has(made.view(), made.len(), &plain);
        }
    }
}

#[test]
fn uniting_agrees_with_plain_sets() {
    let rng = &mut Rng::with_seed(0);
    for _ in 0..1000 {
        let parts: Vec<_> = (0..rng.usize(..5)).map(|_| random(rng)).collect();
        let all: Plain = parts.iter().flat_map(|(_, plain)| plain).copied().collect();
        let ((known, plain), tuning) = (random(rng), tuning(rng));
        let mut union = Union::new(&tuning);

        parts.iter().for_each(|(set, _)| union.add(set));
        let new = union.finish(Some(&known));
        assert_has(new.view(), new.len(), &(&all - &plain));

        let (mut gathered, mut absorbed) = (known.clone(), Set::new(known.view(), &tuning));
        parts.iter().for_each(|(set, _)| union.add(set));
        union.finish_into(&mut gathered);
        parts.iter().for_each(|(set, _)| union.absorb(&mut absorbed, set));
        for set in [gathered, absorbed] {
            assert_has(set.view(), set.len(), &(&all | &plain));
        }
    }
}

#[test]
fn clusters_far_apart_take_the_room_of_their_words() {
    let ids: Vec<_> = (0..128).chain(1 << 29..(1 << 29) + 64).collect();
    assert_eq!(Set::new(View::Run(&ids), &Tuning::default()).view().weight(), 3);
}

#[test]
fn values_are_numbered_and_grouped_at_every_spread() {
    let (rng, mut context) = (&mut Rng::with_seed(0), Context::new(3));
    context.tuning.grain = 1;
    let workers = Workers { context: Some(&context), ..Workers::lone(&context.tuning) };
    for (least, spread) in [(0, 1), (70, 20), (1 << 40, 3000), (u64::MAX - 99, 100), (5, 1 << 60)] {
        let words: Vec<_> = (0..900).map(|_| least + rng.u64(..spread)).collect();
        let domain = Domain::new(&[words[..7].into(), words[7..].into()], &workers);
        assert!(domain.words().iter().eq(BTreeSet::from_iter(&words)));
        assert!(words.iter().all(|&word| domain.word(domain.id(word)) == word));

        for bits in [3, 63] {
            let key = |at: usize| (at as u64 % 5) << (bits - 3);
            let mut expected = BTreeMap::<_, Plain>::new();
            let pair = |at: usize| (key(at), domain.id(words[at]));
            (0..900)
                .map(pair)
                .for_each(|(key, id)| _ = expected.entry(key).or_default().insert(id));
            let index = from_pairs(bits, &domain, 900, pair, &workers);
            assert!(index.keys().iter().eq(expected.keys()));
            index
                .entries()
                .for_each(|(key, set)| assert_has(set.view(), set.len(), &expected[&key]));
        }
    }
}
