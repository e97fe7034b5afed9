//! Looking for a value in unparsed text, however it is spelled.
//!
//! A probe may report a value that is not there, but never misses one. It follows the value through references,
//! CDATA sections, inline tags and other white space, and says "perhaps" at anything that it cannot judge.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::{BLOCK, LEVEL, TagEnd, load, tag_end};
use crate::xml::decode::{character_reference, predefined};
use crate::xml::{is_space, normalize};

/// Which part of a node's value the text is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Anchor {
    Whole,
    Start,
    Anywhere,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Probe {
    text: Vec<u8>,
    anchor: Anchor,
}

impl Probe {
    /// `None` for blank text, which is everywhere.
    pub(crate) fn new(text: &str, anchor: Anchor) -> Option<Self> {
        let text = normalize(text).as_bytes().to_vec();
        (!text.is_empty()).then_some(Self { text, anchor })
    }

    /// The first offset after `from` at which the value may start; the length of `bytes` if there is none.
    pub(crate) fn find(&self, bytes: &[u8], from: usize) -> usize {
        dispatch!(*LEVEL, simd => self.find_with(simd, bytes, from))
    }

    #[inline(always)]
    pub(super) fn find_with<S: Simd>(&self, simd: S, bytes: &[u8], mut at: usize) -> usize {
        // The second byte lies in this range, unless markup or a reference comes between.
        let (low, span) = match self.text.get(1) {
            None => (0, u8::MAX),
            Some(b' ') => (0, b' '),
            Some(&byte) => (byte, 0),
        };
        // Escaped markup is so common that it must not count, unless the value starts with it.
        let starts_escaped = matches!(self.text[0], b'<' | b'>' | b'&');
        while at < bytes.len() {
            let (first, second) = (load(simd, bytes, at + 1), load(simd, bytes, at + 2));
            let interrupted = second.simd_eq(b'<') | second.simd_eq(b'&') | second.simd_eq(b']');
            let mut starts =
                first.simd_eq(self.text[0]) & ((second - low).simd_le(span) | interrupted) | first.simd_eq(b'&');
            if self.anchor != Anchor::Anywhere {
                let before = load(simd, bytes, at);
                starts &= before.simd_le(b'\'') | before.simd_eq(b'>') | before.simd_eq(b'[');
            }
            let mut bits = starts.to_bitmask();
            if bits != 0 && !starts_escaped {
                let angle = (second.simd_eq(b'l') | second.simd_eq(b'g')) & load(simd, bytes, at + 3).simd_eq(b't');
                bits &= !(first.simd_eq(b'&') & angle & load(simd, bytes, at + 4).simd_eq(b';')).to_bitmask();
            }
            while bits != 0 {
                let here = at + 1 + bits.trailing_zeros() as usize;
                if self.may_start_at(bytes, here) {
                    return here;
                }
                bits &= bits - 1;
            }
            at += BLOCK;
        }
        bytes.len()
    }

    #[inline(never)]
    fn may_start_at(&self, bytes: &[u8], mut at: usize) -> bool {
        let (mut wanted, mut after_space, mut spelled) = (self.text.as_slice(), true, [0; 4]);
        // Giving up after a while keeps the search linear.
        for _ in 0..2 * self.text.len() + 200 {
            let rest = &bytes[at.min(bytes.len())..];
            let (Some(&byte), Some(&next)) = (rest.first(), wanted.first()) else {
                let ends_value = |&b: &u8| b <= b'\'' || matches!(b, b'<' | b']');
                return wanted.is_empty() && (self.anchor != Anchor::Whole || rest.first().is_none_or(ends_value));
            };
            let (meant, length) = match byte {
                // In a CDATA section these stand for themselves.
                b'<' | b'&' | b']' if byte == next => return true,
                b'<' if rest.starts_with(b"<![CDATA[") => (&[][..], 9),
                b'<' => match (rest.get(1), tag_end(rest, 1)) {
                    (Some(b'!' | b'?'), _) | (_, TagEnd::Broken(_) | TagEnd::Unfinished) => return true,
                    (_, TagEnd::At(end)) => (&[][..], end),
                },
                b']' if rest.starts_with(b"]]>") => (&[][..], 3),
                b'&' if rest.get(1).is_some_and(|&b| b > b'"') => {
                    let simple = predefined(rest).map(|(byte, length)| (byte.into(), length));
                    let (code, length) = simple.or_else(|| character_reference(rest)).unwrap_or((u32::MAX, 0));
                    let Some(c) = char::from_u32(code) else { return true };
                    (c.encode_utf8(&mut spelled).as_bytes(), length)
                }
                _ => (&rest[..1], 1),
            };
            at += length;
            let (is_blank, is_markup) = (meant.first().is_some_and(|&b| is_space(b)), meant.is_empty());
            if !(is_markup || is_blank && after_space) {
                let Some(shorter) = wanted.strip_prefix(if is_blank { &b" "[..] } else { meant }) else { return false };
                (wanted, after_space) = (shorter, is_blank);
            }
        }
        true
    }
}
