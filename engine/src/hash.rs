//! Hashes that are the same on every machine, for whatever a user can observe.

use calmlog_frontend::ir::{Type, TypeDef};
use foldhash::HashMap;

use crate::{NIL, Values, Word};

/// A bijection that scatters its argument's bits: the last step of SplitMix64.
pub(crate) fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

pub(crate) fn combine(state: u64, word: u64) -> u64 {
    mix(mix(state) ^ word)
}

pub(crate) fn text(salt: u64, text: &str) -> u64 {
    let piece = |bytes: &[u8]| bytes.iter().fold(0, |word, &b| word << 8 | b as u64);
    text.as_bytes().chunks(8).map(piece).fold(salt ^ text.len() as u64, combine)
}

/// Hashes rows by their values, not by the words that happen to stand for them.
pub(crate) struct ValueHasher<'a> {
    types: &'a [TypeDef],
    values: &'a Values,
    /// Compound values share their parts, so each is hashed once.
    compounds: HashMap<(Type, Word), u64>,
}

impl<'a> ValueHasher<'a> {
    pub(crate) fn new(types: &'a [TypeDef], values: &'a Values) -> Self {
        ValueHasher { types, values, compounds: HashMap::default() }
    }

    pub(crate) fn row(&mut self, columns: impl Iterator<Item = Type>, row: &[Word]) -> u64 {
        columns.zip(row).fold(0, |state, (ty, &word)| {
            let hash = self.known(ty, word).unwrap_or_else(|| self.compound(ty, word));
            combine(state, hash)
        })
    }

    fn known(&self, ty: Type, word: Word) -> Option<u64> {
        match ty {
            Type::Symbol => Some(text(0, self.values.text(word))),
            Type::Compound(_) if word != NIL => self.compounds.get(&(ty, word)).copied(),
            _ => Some(word),
        }
    }

    /// Hashes inner values first.
    fn compound(&mut self, ty: Type, word: Word) -> u64 {
        let (mut pending, mut hash) = (vec![(ty, word)], 0);
        while let Some(&(ty @ Type::Compound(id), word)) = pending.last() {
            let definition = &self.types[id.0];
            let words = self.values.fields(word).unwrap_or_default();
            let branch = matches!(definition, TypeDef::Adt { .. }).then(|| words[0] as usize);
            let columns = definition.fields(branch);
            let fields = columns.iter().zip(&words[words.len() - columns.len()..]);
            let waiting = pending.len();
            hash = branch.unwrap_or(0) as u64;
            for (column, &field) in fields {
                match self.known(column.ty, field) {
                    Some(known) => hash = combine(hash, known),
                    None => pending.push((column.ty, field)),
                }
            }
            if pending.len() == waiting {
                self.compounds.insert((ty, word), hash);
                pending.pop();
            }
        }
        hash
    }
}
