//! Jumping to the next tag that has one of a few names, past all other tags and text.
//!
//! Besides the names' candidates, it stops at `<!` and `<?`, because a tag inside a comment, a CDATA section or an
//! instruction must not count.

use fearless_simd::prelude::*;
use fearless_simd::u8x64;

use super::block::{BLOCK, padded_bytes};
use super::markup::starts_document;
use super::prefetch::prefetch;
use super::tag_names::{NameEnds, SoughtName, TagName, has_name, tag_candidates, which_name};
use crate::xml::sections::section_end;
use crate::xml::space::skip_space;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FoundTag {
    /// The offset of the `<` of a start tag that is wanted, and the index of its name if that was sought.
    Start(usize, Option<usize>),
    /// The offset of a start tag that only has the element's own name.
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
pub(crate) fn seek<S: Simd>(simd: S, bytes: &[u8], mut at: usize, own: TagName<'_>, others: &[SoughtName]) -> FoundTag {
    let own_ends = NameEnds::of(own);
    'blocks: loop {
        // With a known number of names, the loop can keep them all in registers.
        let mut bits = match others {
            [] => next_candidates(simd, bytes, &mut at, own_ends, &[]),
            [_] => next_candidates(simd, bytes, &mut at, own_ends, others),
            [_, _] => next_candidates(simd, bytes, &mut at, own_ends, others),
            _ => next_candidates(simd, bytes, &mut at, own_ends, others),
        };
        if bits == 0 {
            return FoundTag::Unfinished;
        }
        while bits != 0 {
            let here = at + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            if bytes[here] == b'/' {
                if here == 0 || bytes[here - 1] != b'<' {
                    continue;
                }
                if has_name(simd, bytes, here + 1, own) {
                    let end = skip_space(bytes, here + 1 + own.length);
                    return match bytes.get(end) {
                        Some(byte) => FoundTag::End(end + usize::from(*byte == b'>')),
                        None => FoundTag::Unfinished,
                    };
                }
                if which_name(simd, bytes, here + 1, others).is_some() {
                    return FoundTag::Unfinished;
                }
            } else if matches!(bytes[here + 1], b'!' | b'?') {
                if starts_document(&bytes[here..]) {
                    return FoundTag::Interrupted(here);
                }
                let Some(end) = section_end(bytes, here) else { return FoundTag::Unfinished };
                at = end;
                continue 'blocks;
            } else if let Some(index) = which_name(simd, bytes, here + 1, others) {
                return FoundTag::Start(here, Some(index));
            } else if has_name(simd, bytes, here + 1, own) {
                return FoundTag::Namesake(here);
            }
        }
        at += BLOCK;
    }
}

/// Moves `at` to the next block that has candidates, and gives their bits. There are none if the text ends first.
/// A bit stands for the byte before a name: the `<` of a start tag, or the `/` of an end tag.
#[inline(always)]
fn next_candidates<S: Simd>(simd: S, bytes: &[u8], at: &mut usize, own: NameEnds, others: &[SoughtName]) -> u64 {
    let spare = &mut None;
    let mut rest = bytes.get(*at..).unwrap_or_default();
    while let Some(near) = rest.first_chunk() {
        prefetch(rest, 0);
        let bits = candidates(simd, near, own, others);
        if bits != 0 {
            *at = bytes.len() - rest.len();
            return bits;
        }
        rest = &rest[BLOCK..];
    }
    *at = bytes.len() - rest.len();
    while *at < bytes.len() {
        let bits = candidates(simd, padded_bytes(bytes, *at, spare), own, others);
        if bits != 0 {
            return bits;
        }
        *at += BLOCK;
    }
    0
}

#[inline(always)]
fn candidates<S: Simd>(simd: S, near: &[u8; 2 * BLOCK], own: NameEnds, others: &[SoughtName]) -> u64 {
    let first = u8x64::from_slice(simd, &near[1..=BLOCK]);
    tag_candidates(
        simd,
        near,
        others.iter().map(|name| name.ends),
        own.candidates(simd, near) | first.simd_eq(b'!') | first.simd_eq(b'?'),
    )
}
