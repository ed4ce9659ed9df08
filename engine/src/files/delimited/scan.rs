//! Reads a field eight bytes at a time, with no branch on its length.

const ONES: u64 = u64::from_le_bytes([1; 8]);

/// The place of the first of `bytes` that is one of `ends`.
#[inline]
pub fn first_of(ends: [u8; 3], bytes: &[u8]) -> Option<usize> {
    let [a, b, c] = ends;
    // Most fields end sooner than the call of a vector search would pay.
    for (start, eight) in [0, 8].into_iter().zip(bytes.as_chunks().0) {
        // A byte of zeros gains its top bit. A borrow spoils only the bytes after it.
        let marks = |end: u8| {
            let differences = u64::from_le_bytes(*eight) ^ (u64::from(end) * ONES);
            differences.wrapping_sub(ONES) & !differences & (0x80 * ONES)
        };
        let found = marks(a) | marks(b) | marks(c);
        if found != 0 {
            return Some(start + found.trailing_zeros() as usize / 8);
        }
    }
    memchr::memchr3(a, b, c, bytes)
}

/// The number at the start of `bytes`, and the count of its digits. Declines if there are none or
/// more than 15, and near the end of the bytes.
#[inline]
pub fn leading_number(bytes: &[u8]) -> Option<(u64, usize)> {
    let (high, count) = leading_digits(bytes.first_chunk()?);
    if count < 8 {
        return (count > 0).then_some((high, count));
    }
    let (low, more) = leading_digits(bytes[8..].first_chunk()?);
    (more < 8).then(|| (high * 10u64.pow(more as u32) + low, 8 + more))
}

#[inline]
fn leading_digits(bytes: &[u8; 8]) -> (u64, usize) {
    let digits = u64::from_le_bytes(*bytes) ^ (0x30 * ONES);
    // A byte above 9 has its top bit set, or gains it. A carry spoils only the bytes after it.
    let others = (digits | digits.wrapping_add(0x76 * ONES)) & (0x80 * ONES);
    let count = others.trailing_zeros() / 8;
    // Moves the digits to the end, then adds up neighbours: in twos, in fours, in eights.
    let digits = digits.checked_shl(64 - 8 * count).unwrap_or(0);
    let twos = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (twos.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32, count as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_the_end_that_a_plain_search_does() {
        let (mut random, ends) = (fastrand::Rng::with_seed(1), *b"\t\n[");
        for _ in 0..20_000 {
            let near = [0, 1, 8, 9, 10, 11, b'Z', b'[', 0x89, 0x8a, 0xff, b'a', b'b', b'c', b'd'];
            let bytes: Vec<_> = (0..random.usize(..30)).map(|_| near[random.usize(..15)]).collect();
            assert_eq!(first_of(ends, &bytes), bytes.iter().position(|byte| ends.contains(byte)));
        }
    }

    #[test]
    fn agrees_with_the_standard_parser_before_every_byte() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in 0..20 {
            for next in (0..=u8::MAX).filter(|byte| !byte.is_ascii_digit()) {
                let digits: String = (0..count).map(|_| random.digit(10)).collect();
                let bytes = [digits.as_bytes(), &[next], &[random.u8(..); 16]].concat();
                let expected = (1..16).contains(&count).then(|| (digits.parse().unwrap(), count));
                assert_eq!(leading_number(&bytes), expected, "{bytes:?}");
            }
        }
    }
}
