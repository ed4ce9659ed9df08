//! Sorts many values into the order of output.
//!
//! Comparing two symbols costs cache misses on both. So symbols are sorted by seven of their bytes
//! at a time, copied beside them, and only those that tie are visited again for the next seven.

use calmlog_frontend::ir::{Type, TypeDef};
use rayon::slice::ParallelSliceMut;

use crate::packed::worth_sharing;
use crate::{Values, Word};

const STRIDE: usize = 7;

impl Values {
    /// Sorts values of type `ty` as [`Values::compare`] orders them.
    pub fn sort(&self, types: &[TypeDef], ty: Type, words: &mut [Word]) {
        let compare = |a: &Word, b: &Word| self.compare(types, ty, *a, *b);
        match ty {
            _ if words.is_sorted_by(|a, b| compare(a, b).is_le()) => {}
            Type::Symbol => self.sort_symbols(words),
            _ if worth_sharing(words.len()) => words.par_sort_unstable_by(compare),
            _ => words.sort_unstable_by(compare),
        }
    }

    fn sort_symbols(&self, words: &mut [Word]) {
        let mut keyed: Vec<(u64, Word)> = words.iter().map(|&word| (0, word)).collect();
        let mut ties = vec![(&mut keyed[..], 0)];
        while let Some((tied, depth)) = ties.pop() {
            for batch in tied.chunks_mut(256) {
                self.prefetch_texts(batch.iter().map(|&(_, word)| word));
                for (key, word) in batch {
                    *key = abbreviate(&self.text(*word).as_bytes()[depth..]);
                }
            }
            match worth_sharing(tied.len()) {
                true => tied.par_sort_unstable_by_key(|&(key, _)| key),
                false => tied.sort_unstable_by_key(|&(key, _)| key),
            }
            let runs = tied.chunk_by_mut(|a, b| a.0 == b.0);
            let open = runs.filter(|run| run.len() > 1 && usize::from(run[0].0 as u8) > STRIDE);
            ties.extend(open.map(|run| (run, depth + STRIDE)));
        }
        words.iter_mut().zip(keyed).for_each(|(word, (_, sorted))| *word = sorted);
    }
}

/// The first seven bytes, padded with zeros, and then the length, or 8 for any longer text.
#[inline]
fn abbreviate(text: &[u8]) -> u64 {
    let mut key = text
        .first_chunk()
        .copied()
        .unwrap_or_else(|| std::array::from_fn(|at| text.get(at).copied().unwrap_or(0)));
    key[STRIDE] = text.len().min(STRIDE + 1) as u8;
    u64::from_be_bytes(key)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn symbols_sort_as_their_texts_do() {
        let (mut random, values) = (fastrand::Rng::with_seed(1), Values::default());
        let pieces = ["\0", "\u{8}", "a", "é", "aaaaaaa"];
        let mut text = |_| (0..random.usize(..7)).map(|_| pieces[random.usize(..5)]).collect();
        let mut texts: Vec<String> = (0..3000).map(&mut text).collect();
        let mut words: Vec<_> = texts.iter().map(|text| values.symbol(text)).collect();
        values.sort(&[], Type::Symbol, &mut words);
        texts.sort();
        assert!(words.iter().map(|&word| values.text(word)).eq(&texts));
    }
}
