//! Jumping to the next tag that has one of a few names, past all other tags and text.
//!
//! A place is a candidate if a `<` or a `/` stands before it, and the name's first and last bytes stand where they
//! should. For `item`, that is `<i??m` and `/i??m`. Only candidates are compared in full. `<!` and `<?` are candidates
//! too, because a tag inside a comment, a CDATA section or an instruction must not count.

use fearless_simd::prelude::*;
use fearless_simd::{u8x32, u8x64};

use super::block::{BLOCK, NAME_VECTOR, before_first, load, padded_bytes};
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

/// A name to look for, with its start loaded as a vector. It is not empty.
#[derive(Clone, Copy)]
pub(crate) struct VectorName<'a, S: Simd> {
    pub(crate) bytes: &'a [u8],
    head: u8x32<S>,
}

impl<'a, S: Simd> VectorName<'a, S> {
    /// The name is the first `length` bytes of `text`.
    #[inline(always)]
    pub(crate) fn new(simd: S, text: &'a [u8], length: usize) -> Self {
        Self { bytes: &text[..length], head: u8x32::from_slice(simd, padded_bytes::<NAME_VECTOR>(text, 0, &mut None)) }
    }

    #[inline(always)]
    fn end_bytes(self, simd: S) -> NameEndBytes<S> {
        let last_at = self.bytes.len().min(BLOCK - 1);
        NameEndBytes {
            first: u8x64::splat(simd, self.bytes[0]),
            last: u8x64::splat(simd, self.bytes[last_at - 1]),
            last_at,
        }
    }
}

/// A name's first and last byte, each in every lane. Of a name longer than a block, an earlier byte counts as the last.
#[derive(Clone, Copy)]
struct NameEndBytes<S: Simd> {
    first: u8x64<S>,
    last: u8x64<S>,
    /// How far the last byte stands after the `<` or the `/`.
    last_at: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FoundTag {
    /// The offset of the `<` of a start tag of one of the names.
    Start(usize),
    /// The offset after an end tag of the first name.
    End(usize),
    /// Another document starts at this offset.
    Interrupted(usize),
    /// The text ends, or an end tag of another of the names comes with no start tag.
    Unfinished,
}

/// The next start tag of any of `names`, or end tag of the first, from `at` on.
#[inline(always)]
pub(crate) fn seek<S: Simd, const N: usize>(
    simd: S,
    bytes: &[u8],
    mut at: usize,
    names: [VectorName<'_, S>; N],
) -> FoundTag {
    let mut ends = [names[0].end_bytes(simd); N];
    for other in 1..N {
        ends[other] = names[other].end_bytes(simd);
    }
    let spare = &mut None;
    // A bit stands for the byte before a name: the `<` of a start tag, or the `/` of an end tag.
    'blocks: while at < bytes.len() {
        let near: &[u8; 2 * BLOCK] = padded_bytes(bytes, at, spare);
        prefetch(bytes, at);
        let before = u8x64::from_slice(simd, &near[..BLOCK]);
        let first = u8x64::from_slice(simd, &near[1..=BLOCK]);
        // The `% BLOCK` changes nothing. It shows the compiler that no bounds check is needed.
        let own = first.simd_eq(ends[0].first)
            & u8x64::from_slice(simd, &near[ends[0].last_at % BLOCK..][..BLOCK]).simd_eq(ends[0].last);
        let mut named = own;
        for other in &ends[1..] {
            named |= first.simd_eq(other.first)
                & u8x64::from_slice(simd, &near[other.last_at % BLOCK..][..BLOCK]).simd_eq(other.last);
        }
        let opens = named | first.simd_eq(b'!') | first.simd_eq(b'?');
        let mut bits = (opens & before.simd_eq(b'<') | named & before.simd_eq(b'/')).to_bitmask();
        while bits != 0 {
            let here = at + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            if bytes[here] == b'/' {
                if here > 0 && bytes[here - 1] == b'<' && has_name(simd, bytes, here + 1, names[0]) {
                    let end = skip_space(bytes, here + 1 + names[0].bytes.len());
                    return match bytes.get(end) {
                        Some(byte) => FoundTag::End(end + usize::from(*byte == b'>')),
                        None => FoundTag::Unfinished,
                    };
                }
                for name in &names[1..] {
                    if here > 0 && bytes[here - 1] == b'<' && has_name(simd, bytes, here + 1, *name) {
                        return FoundTag::Unfinished;
                    }
                }
            } else if matches!(bytes[here + 1], b'!' | b'?') {
                if starts_document(&bytes[here..]) {
                    return FoundTag::Interrupted(here);
                }
                let Some(end) = special_markup_end(bytes, here) else { break 'blocks };
                at = end;
                continue 'blocks;
            } else {
                for name in names {
                    if has_name(simd, bytes, here + 1, name) {
                        return FoundTag::Start(here);
                    }
                }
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
    while at < end {
        let here = load(simd, bytes, at);
        let next = load(simd, bytes, at + 1);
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
