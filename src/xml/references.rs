//! The references that need no DTD, and which characters XML allows.

/// XML 1.0's `Char`.
pub(super) fn is_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

/// The byte and the length of the predefined entity that `raw` starts with. Its first byte must be the `&`.
#[inline(always)]
pub(super) fn predefined(raw: &[u8]) -> Option<(u8, usize)> {
    match raw {
        [_, b'l', b't', b';', ..] => Some((b'<', 4)),
        [_, b'g', b't', b';', ..] => Some((b'>', 4)),
        [_, b'a', b'm', b'p', b';', ..] => Some((b'&', 5)),
        [_, b'q', b'u', b'o', b't', b';', ..] => Some((b'"', 6)),
        [_, b'a', b'p', b'o', b's', b';', ..] => Some((b'\'', 6)),
        _ => None,
    }
}

/// The byte and the length of a reference that is common in escaped text, if `raw` starts with one and has eight bytes.
/// It looks into a table, because which of them comes next is something that no processor can predict.
#[inline(always)]
pub(super) fn common_reference(raw: &[u8]) -> Option<(u8, usize)> {
    const COMMON: [(&[u8], u8); 11] = [
        (b"&lt;", b'<'),
        (b"&gt;", b'>'),
        (b"&amp;", b'&'),
        (b"&quot;", b'"'),
        (b"&apos;", b'\''),
        (b"&#10;", b'\n'),
        (b"&#xA;", b'\n'),
        (b"&#13;", b'\r'),
        (b"&#xD;", b'\r'),
        (b"&#34;", b'"'),
        (b"&#39;", b'\''),
    ];
    /// The factor was found by trial. It gives the first four bytes of each reference a slot of their own.
    const fn slot_of(word: u64) -> usize {
        ((word as u32).wrapping_mul(0xD47D_380D) >> 28) as usize
    }
    /// A reference as a word, the bits of the word that it takes, its byte and its length. An empty slot fits nothing.
    static TABLE: [(u64, u64, u8, u8); 16] = {
        let (mut table, mut index) = ([(1, 0, 0, 0); 16], 0);
        while index < COMMON.len() {
            let (written, byte) = COMMON[index];
            let mut padded = [0; 8];
            padded.split_at_mut(written.len()).0.copy_from_slice(written);
            let word = u64::from_le_bytes(padded);
            table[slot_of(word)] = (word, (1 << (8 * written.len())) - 1, byte, written.len() as u8);
            index += 1;
        }
        table
    };
    let word = u64::from_le_bytes(*raw.first_chunk()?);
    let (reference, bits, byte, length) = TABLE[slot_of(word)];
    (word & bits == reference).then_some((byte, length.into()))
}

/// The code and the length of the `&#…;` that `raw` starts with.
#[inline]
pub(super) fn character_reference(raw: &[u8]) -> Option<(u32, usize)> {
    let (radix, first_digit) = match raw {
        [b'&', b'#', b'x', ..] => (16, 3),
        [b'&', b'#', ..] => (10, 2),
        _ => return None,
    };
    let mut code = 0_u32;
    for (at, &byte) in raw.iter().enumerate().skip(first_digit) {
        match char::from(byte).to_digit(radix) {
            Some(digit) => code = code.saturating_mul(radix).saturating_add(digit),
            None => return (byte == b';' && at > first_digit).then_some((code, at + 1)),
        }
    }
    None
}
