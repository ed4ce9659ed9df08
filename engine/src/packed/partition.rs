//! Splits keys by a digit where they lie, with scratch space that does not follow their number.
//!
//! Keys wait with others of their part until they fill a *block*, which is written over keys that
//! have been read. Then whole blocks change places, and the keys that still wait fill the gaps. This
//! follows Axtmann, Witt, Ferizovic and Sanders, "Engineering In-place (Shared-memory) Sorting
//! Algorithms" (2022).

use super::{shared, stripe};

/// The most bits of a digit.
pub const MOST_BITS: u32 = u8::BITS;

const BLOCK: usize = 128;

type Block = [u64; BLOCK];

/// What one thread has made of its keys.
struct Stripe {
    /// The part of each block that it has written, from its start on.
    written: Vec<u8>,
    /// For each part, the keys that filled no block, and their number.
    waiting: Vec<Block>,
    counts: Vec<usize>,
}

/// Orders `keys` by the `bits` bits from `shift` up, and gives the size of each part.
pub fn partition(keys: &mut [u64], shift: u32, bits: u32) -> Vec<usize> {
    let parts = 1 << bits;
    let width = stripe(keys.len()).next_multiple_of(BLOCK);
    let stripes = shared(keys.chunks_mut(width).collect(), |keys| Stripe::new(keys, shift, parts));

    let mut blocks = vec![0; parts];
    stripes.iter().flat_map(|stripe| &stripe.written).for_each(|&part| blocks[part as usize] += 1);
    let waiting = |part: usize| stripes.iter().map(move |it| &it.waiting[part][..it.counts[part]]);
    let size = |part: usize| blocks[part] * BLOCK + waiting(part).map(<[_]>::len).sum::<usize>();
    let sizes: Vec<_> = (0..parts).map(size).collect();

    // The blocks of a part begin at the last boundary before the part does.
    let mut total = 0;
    let mut next: Vec<_> = sizes.iter().map(|size| (total / BLOCK, total += size).0).collect();
    let mut targets = vec![None; keys.len() / BLOCK];
    for (targets, stripe) in targets.chunks_mut(width / BLOCK).zip(&stripes) {
        for (target, &part) in targets.iter_mut().zip(&stripe.written) {
            *target = Some(next[part as usize]);
            next[part as usize] += 1;
        }
    }
    permute(keys.as_chunks_mut().0, targets);

    // From the last part on, since a part's first block may lie in the room of earlier ones.
    let mut end = keys.len();
    for part in (0..parts).rev() {
        let (start, full) = (end - sizes[part], blocks[part] * BLOCK);
        if full > 0 {
            let first = start / BLOCK * BLOCK;
            keys.copy_within(first..start, first + full);
        }
        for (place, &key) in keys[start + full..end].iter_mut().zip(waiting(part).flatten()) {
            *place = key;
        }
        end = start;
    }
    sizes
}

impl Stripe {
    fn new(keys: &mut [u64], shift: u32, parts: usize) -> Stripe {
        let (mut written, mut waiting) = (Vec::new(), vec![[0; BLOCK]; parts]);
        let mut counts = vec![0; parts];
        for at in 0..keys.len() {
            let part = (keys[at] >> shift) as usize & (parts - 1);
            let (block, count) = (&mut waiting[part], &mut counts[part]);
            block[*count % BLOCK] = keys[at];
            *count = (*count + 1) % BLOCK;
            if *count == 0 {
                keys.as_chunks_mut().0[written.len()] = *block;
                written.push(part as u8);
            }
        }
        Stripe { written, waiting, counts }
    }
}

/// Moves each block that has a target there.
fn permute(blocks: &mut [Block], mut targets: Vec<Option<usize>>) {
    for start in 0..blocks.len() {
        let mut next = targets[start].take().filter(|&target| target != start);
        if next.is_some() {
            let mut carried = blocks[start];
            while let Some(target) = next {
                std::mem::swap(&mut carried, &mut blocks[target]);
                next = targets[target].take();
            }
        }
    }
}
