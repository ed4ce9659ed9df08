//! Splits keys by a digit where they lie, with a thirtieth of their room as scratch space.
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

/// The most blocks that one thread moves in one go.
const CHAIN: usize = 512;

/// What one thread has made of its keys.
struct Stripe {
    /// The part of each block that it has written, from its start on.
    written: Vec<u8>,
    /// For each part, the keys that filled no block, and their number.
    waiting: Vec<Block>,
    counts: Vec<usize>,
}

/// Orders `keys` by the `bits` bits from `shift` up, and gives the size of each part.
pub fn split(keys: &mut [u64], shift: u32, bits: u32) -> Vec<usize> {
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
    let mut sources = vec![None; keys.len() / BLOCK];
    for (first, stripe) in (0..).step_by(width / BLOCK).zip(&stripes) {
        for (source, &part) in (first..).zip(&stripe.written) {
            sources[next[part as usize]] = Some(source);
            next[part as usize] += 1;
        }
    }
    permute(keys.as_chunks_mut().0, sources);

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

/// Blocks of which each is to get the keys of the next. The last gets `rest`, or else the first's.
struct Chain<'a> {
    blocks: Vec<&'a mut Block>,
    rest: Option<Box<Block>>,
}

/// Gives each block that has a source the keys of that block.
fn permute(blocks: &mut [Block], sources: Vec<Option<usize>>) {
    let (len, mut is_source) = (blocks.len(), vec![false; blocks.len()]);
    sources.iter().flatten().for_each(|&source| is_source[source] = true);
    let (mut free, mut chains): (Vec<_>, _) = (blocks.iter_mut().map(Some).collect(), Vec::new());
    // Paths begin at a block that nothing needs. What is left then is cycles.
    for start in (0..len).filter(|&at| !is_source[at]).chain(0..len) {
        let (first, mut next, mut blocks) = (chains.len(), Some(start), Vec::new());
        while let Some((at, block)) = next.and_then(|at| Some((at, free[at].take()?))) {
            if blocks.len() == CHAIN {
                let rest = Some(Box::new(*block));
                chains.push(Chain { blocks: std::mem::take(&mut blocks), rest });
            }
            blocks.push(block);
            next = sources[at];
        }
        let rest = chains.get(first).map(|first: &Chain<'_>| Box::new(*first.blocks[0]));
        if blocks.len() > 1 || rest.is_some() {
            chains.push(Chain { blocks, rest });
        }
    }
    let size = chains.len().div_ceil((len * BLOCK).div_ceil(stripe(len * BLOCK))).max(1);
    shared(chains.chunks_mut(size).collect(), |chains| {
        for Chain { blocks, rest } in chains {
            let rest = rest.as_deref().copied().unwrap_or(*blocks[0]);
            let last = blocks.drain(..).reduce(|target, source| {
                *target = *source;
                source
            });
            last.into_iter().for_each(|last| *last = rest);
        }
    });
}
