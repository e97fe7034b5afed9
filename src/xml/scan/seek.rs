//! Jumping to the next tag that has one of a few names, past all other tags and text.
//!
//! A place is a candidate if a `<` or a `/` stands before it, and the name's first and last bytes stand where they
//! should. For `item`, that is `<i??m` and `/i??m`. Only candidates are compared in full. `<!` and `<?` are candidates
//! too, because a tag inside a comment, a CDATA section or an instruction must not count.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x64};

use super::block::{BLOCK, NAME_VECTOR, load_short, padded_bytes};
use super::markup::{ends_name, special_markup_end, starts_document};
use super::prefetch::prefetch;
use crate::xml::space::skip_space;

/// A name to look for, which is not empty. It is the start of a longer text, so that it can be loaded as a vector.
#[derive(Clone, Copy)]
pub(crate) struct TagName<'a> {
    pub(crate) text: &'a [u8],
    pub(crate) length: usize,
}

/// A name that is looked for in record after record, with the blanks after it that make it a [`TagName`].
pub(crate) struct SoughtName {
    padded: Box<[u8]>,
    length: usize,
    ends: NameEnds,
}

impl SoughtName {
    /// The name must not be empty.
    pub(crate) fn new(name: &[u8]) -> Self {
        let ends = NameEnds::of(TagName { text: name, length: name.len() });
        Self { padded: [name, &[b' '; NAME_VECTOR]].concat().into(), length: name.len(), ends }
    }
}

/// The two bytes by which a name's candidates are found.
#[derive(Clone, Copy)]
struct NameEnds {
    first: u8,
    /// Of a name longer than a block, an earlier byte counts as the last.
    last: u8,
    last_index: u8,
}

impl NameEnds {
    #[inline(always)]
    fn of(name: TagName<'_>) -> Self {
        let last_index = (name.length - 1) % BLOCK;
        Self { first: name.text[0], last: name.text[last_index], last_index: last_index as u8 }
    }

    /// The places in the first block of `near` after which the two bytes stand where they should.
    #[inline(always)]
    fn candidates<S: Simd>(self, simd: S, near: &[u8; 2 * BLOCK]) -> mask8x64<S> {
        // The remainder changes nothing, but shows the compiler that no bounds check is needed.
        let last_block = &near[1 + usize::from(self.last_index) % BLOCK..][..BLOCK];
        u8x64::from_slice(simd, &near[1..=BLOCK]).simd_eq(self.first)
            & u8x64::from_slice(simd, last_block).simd_eq(self.last)
    }
}

/// Whether the name at `at` is this one.
#[inline(always)]
pub(crate) fn has_name<S: Simd>(simd: S, bytes: &[u8], at: usize, name: TagName<'_>) -> bool {
    starts_with_name(simd, bytes, at, name) && bytes.get(at + name.length).is_some_and(|&b| ends_name(b))
}

/// Whether the name's bytes stand at `at`, whatever follows them.
#[inline(always)]
pub(crate) fn starts_with_name<S: Simd>(simd: S, bytes: &[u8], at: usize, name: TagName<'_>) -> bool {
    let same = load_short(simd, bytes, at).simd_eq(load_short(simd, name.text, 0)).to_bitmask().trailing_ones();
    same as usize >= name.length || same as usize == NAME_VECTOR && bytes[at..].starts_with(&name.text[..name.length])
}

/// The index of the name at `at` among these.
#[inline(always)]
pub(crate) fn which_name<S: Simd>(simd: S, bytes: &[u8], at: usize, names: &[SoughtName]) -> Option<usize> {
    let first = *bytes.get(at)?;
    // A closure might not be inlined, and would then be compiled without the vector instructions.
    for (index, SoughtName { padded, length, ends }) in names.iter().enumerate() {
        if first == ends.first && has_name(simd, bytes, at, TagName { text: padded, length: *length }) {
            return Some(index);
        }
    }
    None
}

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
                let Some(end) = special_markup_end(bytes, here) else { return FoundTag::Unfinished };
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
    tag_candidates(simd, near, others, own.candidates(simd, near) | first.simd_eq(b'!') | first.simd_eq(b'?'))
}

/// The places with a `<` or a `/` that one of the names may follow, or that are among `also`.
#[inline(always)]
fn tag_candidates<S: Simd>(simd: S, near: &[u8; 2 * BLOCK], names: &[SoughtName], mut also: mask8x64<S>) -> u64 {
    for name in names {
        also |= name.ends.candidates(simd, near);
    }
    let before = u8x64::from_slice(simd, &near[..BLOCK]);
    (also & (before.simd_eq(b'<') | before.simd_eq(b'/'))).to_bitmask()
}

/// The first tag of any of the names that begins in the range. An end tag is [`FoundTag::Unfinished`], as in [`seek`].
///
/// It takes about half the work of `seek`, since it heeds neither an own name nor comments and the like. The caller
/// has to check that what it finds is markup.
#[inline(always)]
pub(crate) fn search_names<S: Simd>(
    simd: S,
    bytes: &[u8],
    Range { start: mut at, end }: Range<usize>,
    names: &[SoughtName],
) -> Option<FoundTag> {
    while at < end {
        // With a known number of names, the loop can keep them all in registers.
        let mut bits = match names {
            [_] => next_name_candidates(simd, bytes, &mut at, end, names),
            [_, _] => next_name_candidates(simd, bytes, &mut at, end, names),
            [_, _, _] => next_name_candidates(simd, bytes, &mut at, end, names),
            [_, _, _, _] => next_name_candidates(simd, bytes, &mut at, end, names),
            _ => next_name_candidates(simd, bytes, &mut at, end, names),
        };
        while bits != 0 {
            let here = at + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            if here >= end {
                return None;
            }
            match which_name(simd, bytes, here + 1, names) {
                Some(index) if bytes[here] == b'<' => return Some(FoundTag::Start(here, Some(index))),
                Some(_) if bytes[..here].ends_with(b"<") => return Some(FoundTag::Unfinished),
                _ => {}
            }
        }
        at += BLOCK;
    }
    None
}

/// Like [`next_candidates`], for [`search_names`]. It mostly takes two or three blocks, so it has nothing to set up.
#[inline(always)]
fn next_name_candidates<S: Simd>(simd: S, bytes: &[u8], at: &mut usize, end: usize, names: &[SoughtName]) -> u64 {
    let spare = &mut None;
    while *at < end {
        prefetch(bytes, *at);
        let bits = tag_candidates(simd, padded_bytes(bytes, *at, spare), names, mask8x64::splat(simd, false));
        if bits != 0 {
            return bits;
        }
        *at += BLOCK;
    }
    0
}

/// Whether `end` is certainly at the same depth as `at`: as many tags close between them as open, and no comment or
/// the like stands there, which may hold anything. The element around `at` must not end between them.
///
/// An empty element's tag counts as opening. In well-formed text that can only turn a yes into a no, since the true
/// count is never below 0.
#[inline(always)]
pub(crate) fn is_at_same_depth<S: Simd>(simd: S, bytes: &[u8], mut at: usize, end: usize) -> bool {
    let mut depth = 0;
    let mut special = 0;
    let spare = &mut None;
    while at < end {
        let near: &[u8; BLOCK + 1] = padded_bytes(bytes, at, spare);
        let next = u8x64::from_slice(simd, &near[1..]);
        let within = u64::MAX >> BLOCK.saturating_sub(end - at);
        let tags = u8x64::from_slice(simd, &near[..BLOCK]).simd_eq(b'<').to_bitmask() & within;
        let closing = tags & next.simd_eq(b'/').to_bitmask();
        // Every tag counts as one level down, so an end tag has two taken off.
        depth += i64::from(tags.count_ones()) - 2 * i64::from(closing.count_ones());
        special |= tags & (next.simd_eq(b'!') | next.simd_eq(b'?')).to_bitmask();
        at += BLOCK;
    }
    depth == 0 && special == 0
}
