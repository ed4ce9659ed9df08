//! Tells other processes the symbols and records that this one has made or heard of.
//!
//! A definition is a count of bytes or of words, doubled and plus one for a record, and then those.

use crate::hash::combine;
use crate::{Values, Word};

/// How many shared values one peer has been told.
#[derive(Default)]
pub struct Told {
    symbols: usize,
    records: usize,
}

/// Names all later values by hashes, and gives a digest of the earlier ones.
pub fn share(values: &Values, salt: u64) -> u64 {
    combine(values.symbols.share(salt), values.records.share(salt))
}

/// Whether some word stands for two values, so that no result can be trusted.
pub fn is_ambiguous(values: &Values) -> bool {
    values.symbols.has_collided() || values.records.has_collided()
}

pub fn news(values: &Values, told: &mut Told) -> Vec<u8> {
    let mut bytes = Vec::new();
    for text in values.symbols.news(&mut told.symbols) {
        bytes.extend((2 * text.len() as u64).to_le_bytes());
        bytes.extend(text.as_bytes());
    }
    for fields in values.records.news(&mut told.records) {
        bytes.extend((2 * fields.len() as u64 + 1).to_le_bytes());
        bytes.extend(fields.iter().flat_map(|word| word.to_le_bytes()));
    }
    bytes
}

/// Takes the [`news`] of another process; `None` if they are malformed.
pub fn learn(values: &Values, mut bytes: &[u8]) -> Option<()> {
    while let Some(header) = bytes.split_off(..8) {
        let header = u64::from_le_bytes(header.try_into().ok()?) as usize;
        if header.is_multiple_of(2) {
            values.symbol(str::from_utf8(bytes.split_off(..header / 2)?).ok()?);
        } else {
            let (fields, _) = bytes.split_off(..(header / 2).checked_mul(8)?)?.as_chunks();
            values.record(&Vec::from_iter(fields.iter().copied().map(Word::from_le_bytes)));
        }
    }
    bytes.is_empty().then_some(())
}
