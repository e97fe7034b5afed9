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
