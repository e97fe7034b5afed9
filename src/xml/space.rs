//! XML's white space: blank, tab, line feed and carriage return, and nothing else.

use std::borrow::Cow;

#[inline(always)]
pub(crate) fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t' | b'\n' | b'\r')
}

#[inline]
pub(crate) fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&b| is_space(b))
}

/// The first offset from `at` on that is not white space.
#[inline(always)]
pub(crate) fn skip_space(bytes: &[u8], mut at: usize) -> usize {
    while bytes.get(at).is_some_and(|&b| is_space(b)) {
        at += 1;
    }
    at
}

#[inline(always)]
pub(crate) fn trim(text: &str) -> &str {
    match text.as_bytes().first().zip(text.as_bytes().last()) {
        Some((&first, &last)) if first > b' ' && last > b' ' => text,
        _ => text.trim_matches([' ', '\t', '\n', '\r']),
    }
}

/// XPath's `normalize-space()`.
#[inline]
pub(crate) fn normalize(text: &str) -> Cow<'_, str> {
    let text = trim(text);
    if has_space_to_change(text.as_bytes()) { Cow::Owned(words_joined(text)) } else { Cow::Borrowed(text) }
}

/// It stands apart so that [`normalize`] is small enough to be inlined.
#[inline(never)]
fn words_joined(text: &str) -> String {
    let mut joined = String::with_capacity(text.len());
    for word in text.split([' ', '\t', '\n', '\r']).filter(|word| !word.is_empty()) {
        if !joined.is_empty() {
            joined.push(' ');
        }
        joined.push_str(word);
    }
    joined
}

/// Whether a trimmed text has a control character or two blanks in a row.
#[inline(always)]
fn has_space_to_change(bytes: &[u8]) -> bool {
    const PAIRS: usize = 16;
    let is_to_change = |byte: u8, next: u8| (byte < b' ') | (byte == b' ') & (next == b' ');
    // There is no early exit, so that this takes a few vector instructions.
    let has_in = |stretch: &[u8; PAIRS + 1]| {
        let mut found = false;
        for at in 0..PAIRS {
            found |= is_to_change(stretch[at], stretch[at + 1]);
        }
        found
    };
    let Some(last) = bytes.last_chunk::<{ PAIRS + 1 }>() else {
        return bytes.iter().any(|&byte| byte <= b' ')
            && (1..bytes.len()).any(|at| is_to_change(bytes[at - 1], bytes[at]));
    };
    let mut rest = bytes;
    while let Some(stretch) = rest.first_chunk::<{ PAIRS + 1 }>() {
        if has_in(stretch) {
            return true;
        }
        rest = &rest[PAIRS..];
    }
    has_in(last)
}

/// Whether the value of an attribute that holds tokens would lose a space.
#[inline]
pub(crate) fn has_spare_blanks(value: &[u8]) -> bool {
    value.starts_with(b" ") || value.ends_with(b" ") || value.windows(2).any(|pair| pair == b"  ")
}
