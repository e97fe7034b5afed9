//! Looking for a value in unparsed text, however it is spelled.
//!
//! A probe may report a value that is not there, but never misses one. It follows the value through references,
//! CDATA sections, inline tags and other white space, and says "perhaps" at anything that it cannot judge.
//!
//! A vector loop finds candidates by the value's first two bytes, and `may_start_at` then follows each one. For `Mice`:
//!
//! ```text
//! >Mice<  >M&#105;ce<  >M<i>ice</i><    candidates, and reported
//! >&m;<                                 reported too, since an entity may stand for anything
//! >Mist<                                a candidate, and turned down
//! >Mouse<  >AMice<                      no candidates; the second is one if the value may stand anywhere
//! ```
//!
//! White space, both quotes and `&` are all at most `'` in ASCII, so `simd_le(b'\'')` tests for them all at once.

use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x64};

use super::block::{BLOCK, SIMD_LEVEL, dispatch, padded_bytes};
use super::markup::{TagEnd, tag_end};
use crate::xml::references::{character_reference, predefined};
use crate::xml::{is_space, normalize, skip_space};

/// Where in a node's value the text has to stand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ProbeAnchor {
    Whole,
    Start,
    Anywhere,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Probe {
    /// Its white space is normalised.
    text: Vec<u8>,
    anchor: ProbeAnchor,
    /// The value is that of an attribute with this local name. If this is empty, it may be any node's.
    attribute: Vec<u8>,
}

impl Probe {
    /// `None` for blank text, which is everywhere.
    pub(crate) fn new(text: &str, anchor: ProbeAnchor) -> Option<Self> {
        let text = normalize(text).as_bytes().to_vec();
        (!text.is_empty()).then_some(Self { text, anchor, attribute: Vec::new() })
    }

    /// Looks only in attributes of this local name, which takes less work.
    pub(crate) fn in_attribute(self, name: &str) -> Self {
        if self.anchor == ProbeAnchor::Anywhere { self } else { Self { attribute: name.into(), ..self } }
    }

    /// The first offset after `from` at which the value may start; the length of `bytes` if there is none.
    pub(crate) fn find(&self, bytes: &[u8], from: usize) -> usize {
        dispatch!(*SIMD_LEVEL, simd => self.find_with(simd, bytes, from))
    }

    #[inline(always)]
    pub(super) fn find_with<S: Simd>(&self, simd: S, bytes: &[u8], at: usize) -> usize {
        match self.attribute.last() {
            Some(&name_end) => self.find_in_attribute(simd, bytes, at, name_end),
            // Digits and the first bytes of other alphabets are everywhere, so what stands before them is tested at
            // once.
            None if self.anchor != ProbeAnchor::Anywhere && !self.text[0].is_ascii_alphabetic() => {
                self.find_anywhere::<S, true>(simd, bytes, at)
            }
            None => self.find_anywhere::<S, false>(simd, bytes, at),
        }
    }

    /// Looks for the bytes around an `=`: the name's last, a quote, and the value's first two.
    #[inline(always)]
    fn find_in_attribute<S: Simd>(&self, simd: S, bytes: &[u8], mut at: usize, name_end: u8) -> usize {
        let ends = [u8x64::splat(simd, name_end), u8x64::splat(simd, self.text[0])];
        let spare = &mut None;
        // The second byte lies between `low` and `low + span`. After a value of one byte, it may be any.
        let (low, span) = self.text.get(1).map_or((0, u8::MAX), |&byte| (byte, 0));
        let low = u8x64::splat(simd, low);
        let span = u8x64::splat(simd, span);
        while at < bytes.len() {
            let mut rest = &bytes[at..];
            while let Some(near) = rest.first_chunk()
                && !attribute_candidates(simd, near, ends).any_true()
            {
                rest = &rest[BLOCK..];
            }
            at = bytes.len() - rest.len();
            let near: &[u8; BLOCK + 4] = padded_bytes(bytes, at, spare);
            let second = load_at(simd, near, 4);
            let may_go_on =
                (second - low).simd_le(span) | second.simd_le(b'\'') | load_at(simd, near, 3).simd_le(b'\'');
            let mut bits = (attribute_candidates(simd, near, ends) & may_go_on).to_bitmask();
            while bits != 0 {
                let equals_sign = at + 1 + bits.trailing_zeros() as usize;
                let quote = skip_space(bytes, equals_sign + 1);
                if matches!(bytes.get(quote), Some(b'"' | b'\''))
                    && self.may_start_at(bytes, quote + 1)
                    && bytes[..equals_sign].trim_ascii_end().ends_with(&self.attribute)
                {
                    return quote + 1;
                }
                bits &= bits - 1;
            }
            at += BLOCK;
        }
        bytes.len()
    }

    #[inline(always)]
    fn find_anywhere<S: Simd, const HAS_COMMON_START: bool>(&self, simd: S, bytes: &[u8], mut at: usize) -> usize {
        // The second byte lies between `low` and `low + span`, unless markup or a reference comes between.
        let (low, span) = match self.text.get(1) {
            None if self.anchor == ProbeAnchor::Whole => (0, b'\''),
            None => (0, u8::MAX),
            Some(b' ') => (0, b' '),
            Some(&byte) => (byte, 0),
        };
        // Escaped markup is so common that it must not count, unless the value starts with it.
        let all_if = |holds: bool| if holds { u64::MAX } else { 0 };
        let starts_escaped = all_if(matches!(self.text[0], b'<' | b'>' | b'&'));
        let first_two_bytes = [u8x64::splat(simd, self.text[0]), u8x64::splat(simd, low), u8x64::splat(simd, span)];
        let unanchored = all_if(self.anchor == ProbeAnchor::Anywhere);
        let spare = &mut None;
        while at < bytes.len() {
            while let Some(near) = bytes[at..].first_chunk()
                && candidates::<S, HAS_COMMON_START>(simd, near, first_two_bytes) == 0
            {
                at += BLOCK;
            }
            // Where candidates are many, testing every block costs less than guessing which ones need it.
            const BLOCKS_UNTIL_QUIET: u32 = 3;
            let mut quiet_blocks = 0;
            while quiet_blocks < BLOCKS_UNTIL_QUIET && at < bytes.len() {
                let near: &[u8; BLOCK + 4] = padded_bytes(bytes, at, spare);
                let mut bits = candidates::<S, HAS_COMMON_START>(simd, near, first_two_bytes);
                quiet_blocks = (quiet_blocks + 1) * u32::from(bits == 0);
                let before = load_at(simd, near, 0);
                let first = load_at(simd, near, 1);
                let second = load_at(simd, near, 2);
                let third = load_at(simd, near, 3);
                let fourth = load_at(simd, near, 4);
                let is_lt_or_gt =
                    (second.simd_eq(b'l') | second.simd_eq(b'g')) & third.simd_eq(b't') & fourth.simd_eq(b';');
                bits &= may_precede(before) | unanchored;
                bits &= !(first.simd_eq(b'&') & is_lt_or_gt).to_bitmask() | starts_escaped;
                while bits != 0 {
                    let here = at + 1 + bits.trailing_zeros() as usize;
                    if self.may_start_at(bytes, here) {
                        return here;
                    }
                    bits &= bits - 1;
                }
                at += BLOCK;
            }
        }
        bytes.len()
    }

    /// Decodes the text from `at` on, and compares it with the value. When in doubt, it says yes.
    #[inline(never)]
    pub(super) fn may_start_at(&self, bytes: &[u8], mut at: usize) -> bool {
        let (mut wanted, mut after_space, mut spelled) = (self.text.as_slice(), true, [0; 4]);
        // Saying yes after a bounded number of steps keeps the search linear.
        const SPARE_STEPS: usize = 200;
        for _ in 0..2 * self.text.len() + SPARE_STEPS {
            let rest = &bytes[at.min(bytes.len())..];
            let (Some(&byte), Some(&next)) = (rest.first(), wanted.first()) else {
                let ends_value = |&b: &u8| b <= b'\'' || matches!(b, b'<' | b']');
                return wanted.is_empty() && (self.anchor != ProbeAnchor::Whole || rest.first().is_none_or(ends_value));
            };
            // What the next `length` bytes mean. Markup means no bytes at all.
            let (meant, length) = match byte {
                // In a CDATA section these stand for themselves.
                b'<' | b'&' | b']' if byte == next => return true,
                b'<' if rest.starts_with(b"<![CDATA[") => (&[][..], "<![CDATA[".len()),
                b'<' => match (rest.get(1), tag_end(rest, 1)) {
                    (Some(b'!' | b'?'), _) | (_, TagEnd::Broken(_) | TagEnd::Unfinished) => return true,
                    (_, TagEnd::At(end)) => (&[][..], end),
                },
                b']' if rest.starts_with(b"]]>") => (&[][..], "]]>".len()),
                b'&' if rest.get(1).is_some_and(|&b| b > b'"') => {
                    let simple = predefined(rest).map(|(byte, length)| (byte.into(), length));
                    let (code, length) = simple.or_else(|| character_reference(rest)).unwrap_or((u32::MAX, 0));
                    let Some(c) = char::from_u32(code) else { return true };
                    (c.encode_utf8(&mut spelled).as_bytes(), length)
                }
                _ => (&rest[..1], 1),
            };
            at += length;
            let is_blank = meant.first().is_some_and(|&b| is_space(b));
            let is_markup = meant.is_empty();
            if !(is_markup || is_blank && after_space) {
                let Some(shorter) = (match meant {
                    _ if is_blank => wanted.strip_prefix(b" "),
                    [byte] => wanted.split_first().filter(|(next, _)| *next == byte).map(|(_, rest)| rest),
                    _ => wanted.strip_prefix(meant),
                }) else {
                    return false;
                };
                wanted = shorter;
                after_space = is_blank;
            }
        }
        true
    }
}

/// The bytes that may end the attribute's name, and are followed by an `=`, a quote and the value's first byte.
#[inline(always)]
fn attribute_candidates<S: Simd>(simd: S, near: &[u8; BLOCK + 4], [name_end, head]: [u8x64<S>; 2]) -> mask8x64<S> {
    let name = load_at(simd, near, 0);
    let first = load_at(simd, near, 3);
    load_at(simd, near, 1).simd_eq(b'=')
        & (name.simd_eq(name_end) | name.simd_le(b' '))
        & (first.simd_eq(head) | first.simd_le(b'\''))
}

#[inline(always)]
fn load_at<S: Simd>(simd: S, near: &[u8; BLOCK + 4], at: usize) -> u8x64<S> {
    u8x64::from_slice(simd, &near[at..][..BLOCK])
}

/// A bit for each byte that comes before a reference, or before the value's first two bytes.
#[inline(always)]
fn candidates<S: Simd, const HAS_COMMON_START: bool>(
    simd: S,
    near: &[u8; BLOCK + 4],
    [head, low, span]: [u8x64<S>; 3],
) -> u64 {
    let first = load_at(simd, near, 1);
    let second = load_at(simd, near, 2);
    let interrupted = second.simd_eq(b'<') | second.simd_eq(b'&') | second.simd_eq(b']');
    let bits = (first.simd_eq(head) & ((second - low).simd_le(span) | interrupted) | first.simd_eq(b'&')).to_bitmask();
    if HAS_COMMON_START { bits & may_precede(load_at(simd, near, 0)) } else { bits }
}

/// A bit for each byte after which a value may start.
#[inline(always)]
fn may_precede<S: Simd>(block: u8x64<S>) -> u64 {
    (block.simd_le(b'\'') | block.simd_eq(b'>') | block.simd_eq(b'[')).to_bitmask()
}
