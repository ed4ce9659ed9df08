//! The text of a source file, however an editor saved it.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Bytes that are not text in the encoding that they start in.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line} is not valid {encoding}; save the file as UTF-8")]
pub struct DecodeError {
    pub line: usize,
    pub encoding: &'static str,
}

/// Reads UTF-8 or UTF-16, with or without a byte-order mark.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, DecodeError> {
    // A program starts with an ASCII character, so a zero byte next to it tells UTF-16.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (text, malformed) = encoding.decode_without_bom_handling(&bytes[mark..]);
    if malformed {
        let before = text.split(char::REPLACEMENT_CHARACTER).next().unwrap_or("");
        let line = before.matches('\n').count() + 1;
        return Err(DecodeError { line, encoding: encoding.name() });
    }
    Ok(text)
}
