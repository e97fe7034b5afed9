//! Jumping to the next tag that has one of a few names, past all other tags and text.
//!
//! A place is a candidate if a `<` or a `/` stands before it, and the name's first and last bytes stand where they
//! should. For `item`, that is `<i??m` and `/i??m`. Only candidates are compared in full. `<!` and `<?` are candidates
//! too, because a tag inside a comment, a CDATA section or an instruction must not count.

use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x32, u8x64};

use super::block::{BLOCK, NAME_VECTOR, before_first, padded_bytes};
use super::markup::{ends_name, special_markup_end, starts_document};
use super::prefetch::prefetch;
use crate::xml::space::skip_space;

/// Whether the name at `at` is this one.
#[inline(always)]
pub(crate) fn has_name<S: Simd>(simd: S, bytes: &[u8], at: usize, name: VectorName<'_, S>) -> bool {
    let same = u8x32::from_slice(simd, padded_bytes::<NAME_VECTOR>(bytes, at, &mut None))
        .simd_eq(name.head)
        .to_bitmask()
        .trailing_ones();
    bytes.get(at + name.bytes.len()).is_some_and(|&b| ends_name(b))
        && (same as usize >= name.bytes.len() || same as usize == NAME_VECTOR && bytes[at..].starts_with(name.bytes))
}

/// Whether the name at `at` is one of these.
#[inline(always)]
pub(crate) fn has_any_name<S: Simd>(simd: S, bytes: &[u8], at: usize, names: &[SoughtName]) -> bool {
    // A closure might not be inlined, and would then be compiled without the vector instructions.
    for name in names {
        if bytes.get(at) == Some(&name.first) && has_name(simd, bytes, at, name.loaded(simd)) {
            return true;
        }
    }
    false
}

/// A name to look for, with its start loaded as a vector. It is not empty.
#[derive(Clone, Copy)]
pub(crate) struct VectorName<'a, S: Simd> {
    pub(crate) bytes: &'a [u8],
    head: u8x32<S>,
    first: u8,
    last: u8,
}

impl<'a, S: Simd> VectorName<'a, S> {
    /// The name is the first `length` bytes of `text`.
    #[inline(always)]
    pub(crate) fn new(simd: S, text: &'a [u8], length: usize) -> Self {
        let bytes = &text[..length];
        let head = u8x32::from_slice(simd, padded_bytes::<NAME_VECTOR>(text, 0, &mut None));
        Self { bytes, head, first: bytes[0], last: bytes[tested_length(bytes) - 1] }
    }

    /// The places in the first block of `near` after which its first and its last byte stand where they should.
    #[inline(always)]
    fn candidates(self, simd: S, near: &[u8; 2 * BLOCK]) -> mask8x64<S> {
        u8x64::from_slice(simd, &near[1..=BLOCK]).simd_eq(self.first)
            & u8x64::from_slice(simd, &near[tested_length(self.bytes)..][..BLOCK]).simd_eq(self.last)
    }
}

/// A name that is looked for in record after record. What a [`VectorName`] needs of it is worked out only once.
pub(crate) struct SoughtName {
    bytes: Box<[u8]>,
    head: [u8; NAME_VECTOR],
    first: u8,
    last: u8,
}

impl SoughtName {
    /// The name must not be empty.
    pub(crate) fn new(name: &[u8]) -> Self {
        Self {
            bytes: name.into(),
            head: *padded_bytes(name, 0, &mut None),
            first: name[0],
            last: name[tested_length(name) - 1],
        }
    }

    #[inline(always)]
    fn loaded<S: Simd>(&self, simd: S) -> VectorName<'_, S> {
        VectorName { bytes: &self.bytes, head: u8x32::from_slice(simd, &self.head), first: self.first, last: self.last }
    }
}

/// How much of the name a candidate is tested by. Of a name longer than a block, an earlier byte counts as the last.
#[inline(always)]
fn tested_length(name: &[u8]) -> usize {
    name.len().min(BLOCK - 1)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FoundTag {
    /// The offset of the `<` of a start tag that is wanted.
    Start(usize),
    /// The same for one that only has the element's own name.
    Namesake(usize),
    /// The offset after an end tag of the element's own name.
    End(usize),
    /// Another document starts at this offset.
    Interrupted(usize),
    /// The text ends, or an end tag of another of the names comes with no start tag.
    Unfinished,
}

/// The next start tag of any of the names, or end tag of the `own` one, from `at` on.
#[inline(always)]
pub(crate) fn seek<S: Simd>(
    simd: S,
    bytes: &[u8],
    mut at: usize,
    own: VectorName<'_, S>,
    others: &[SoughtName],
) -> FoundTag {
    let spare = &mut None;
    // A bit stands for the byte before a name: the `<` of a start tag, or the `/` of an end tag.
    'blocks: while at < bytes.len() {
        let near: &[u8; 2 * BLOCK] = padded_bytes(bytes, at, spare);
        prefetch(bytes, at);
        let before = u8x64::from_slice(simd, &near[..BLOCK]);
        let first = u8x64::from_slice(simd, &near[1..=BLOCK]);
        let mut named = own.candidates(simd, near);
        for other in others {
            named |= other.loaded(simd).candidates(simd, near);
        }
        let opens = named | first.simd_eq(b'!') | first.simd_eq(b'?');
        let mut bits = (opens & (before.simd_eq(b'<') | before.simd_eq(b'/'))).to_bitmask();
        while bits != 0 {
            let here = at + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            if bytes[here] == b'/' {
                if here == 0 || bytes[here - 1] != b'<' {
                    continue;
                }
                if has_name(simd, bytes, here + 1, own) {
                    let end = skip_space(bytes, here + 1 + own.bytes.len());
                    return match bytes.get(end) {
                        Some(byte) => FoundTag::End(end + usize::from(*byte == b'>')),
                        None => FoundTag::Unfinished,
                    };
                }
                if has_any_name(simd, bytes, here + 1, others) {
                    return FoundTag::Unfinished;
                }
            } else if matches!(bytes[here + 1], b'!' | b'?') {
                if starts_document(&bytes[here..]) {
                    return FoundTag::Interrupted(here);
                }
                let Some(end) = special_markup_end(bytes, here) else { break 'blocks };
                at = end;
                continue 'blocks;
            } else if has_any_name(simd, bytes, here + 1, others) {
                return FoundTag::Start(here);
            } else if has_name(simd, bytes, here + 1, own) {
                return FoundTag::Namesake(here);
            }
        }
        at += BLOCK;
    }
    FoundTag::Unfinished
}

/// Whether `end` is certainly at the same depth as `at`: as many tags close between them as open, and nothing there
/// could be miscounted.
#[inline(always)]
pub(crate) fn is_at_same_depth<S: Simd>(simd: S, bytes: &[u8], mut at: usize, end: usize) -> bool {
    let mut depth = 0;
    let mut doubt = 0;
    let spare = &mut None;
    while at < end {
        let near: &[u8; BLOCK + 1] = padded_bytes(bytes, at, spare);
        let here = u8x64::from_slice(simd, &near[..BLOCK]);
        let next = u8x64::from_slice(simd, &near[1..]);
        let tags = here.simd_eq(b'<');
        let within = before_first(1_u64.unbounded_shl((end - at).min(BLOCK) as u32));
        let closing = (tags & next.simd_eq(b'/')).to_bitmask() & within;
        // Every tag counts as one level down, so an end tag has two taken off.
        depth += i64::from((tags.to_bitmask() & within).count_ones()) - 2 * i64::from(closing.count_ones());
        // Comments and instructions may hold anything, and an empty element's tag opens nothing.
        doubt |= (tags & (next.simd_eq(b'!') | next.simd_eq(b'?')) | here.simd_eq(b'/') & next.simd_eq(b'>'))
            .to_bitmask()
            & within;
        at += BLOCK;
    }
    depth == 0 && doubt == 0
}
