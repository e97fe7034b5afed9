//! Where tags and elements end.
//!
//! In well-formed XML every `<` outside comments, CDATA sections and processing instructions starts a tag. So an
//! element's end can be found by counting only the tags of its own name.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u8x32, u8x64};
use memchr::{memchr2, memmem};

use super::prefetch::prefetch;
use super::{BLOCK, SIMD_LEVEL, before_first, load, padded_bytes};
use crate::xml::{is_space, skip_space};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TagEnd {
    /// The offset after the `>`.
    At(usize),
    /// The offset of a `<` inside the tag.
    Broken(usize),
    Unfinished,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extent {
    /// The offset after the element.
    Closed(usize),
    /// The offset of a `<` inside its start tag.
    Broken(usize),
    /// Another document starts at this offset, with the element still open.
    Interrupted(usize),
    /// The text ends first. `nested` tells that an element of the same name was met inside.
    Unfinished { nested: bool },
}

#[inline(always)]
fn ends_name(byte: u8) -> bool {
    byte <= b' ' || matches!(byte, b'>' | b'/' | b'<')
}

/// The bytes from `at` up to whatever ends a tag's name.
#[inline(always)]
pub(crate) fn name_at(bytes: &[u8], at: usize) -> &[u8] {
    let rest = bytes.get(at..).unwrap_or_default();
    &rest[..rest.iter().position(|&b| ends_name(b)).unwrap_or(rest.len())]
}

#[inline(always)]
pub(crate) fn has_name<S: Simd>(simd: S, bytes: &[u8], at: usize, name: Name<'_, S>) -> bool {
    let same = u8x32::from_slice(simd, padded_bytes::<32>(bytes, at, &mut None))
        .simd_eq(name.head)
        .to_bitmask()
        .trailing_ones();
    bytes.get(at + name.bytes.len()).is_some_and(|&b| ends_name(b))
        && (same as usize >= name.bytes.len() || same == 32 && bytes[at..].starts_with(name.bytes))
}

/// A name to look for; it is not empty.
#[derive(Clone, Copy)]
pub(crate) struct Name<'a, S: Simd> {
    pub(crate) bytes: &'a [u8],
    head: u8x32<S>,
}

impl<'a, S: Simd> Name<'a, S> {
    /// The name is the first `length` bytes of `text`.
    #[inline(always)]
    pub(crate) fn new(simd: S, text: &'a [u8], length: usize) -> Self {
        Self { bytes: &text[..length], head: u8x32::from_slice(simd, padded_bytes::<32>(text, 0, &mut None)) }
    }

    /// Its first byte, and a late one with that byte's place.
    #[inline(always)]
    fn marks(self, simd: S) -> (u8x64<S>, u8x64<S>, usize) {
        let late = self.bytes.len().min(BLOCK - 1);
        (u8x64::splat(simd, self.bytes[0]), u8x64::splat(simd, self.bytes[late - 1]), late)
    }
}

/// Whether `rest` starts with an XML declaration or a document type declaration.
pub(crate) fn starts_document(rest: &[u8]) -> bool {
    rest.starts_with(b"<!DOCTYPE") || rest.starts_with(b"<?xml") && rest.get(5).is_some_and(|&b| is_space(b))
}

/// The offset after the comment, CDATA section or processing instruction at `at`, if it ends. Any other `<!` is
/// only stepped over, for the parser to refuse.
pub(crate) fn remark_end(bytes: &[u8], at: usize) -> Option<usize> {
    let rest = &bytes[at..];
    let (opening, closing): (usize, &[u8]) = match rest {
        [_, b'?', ..] => (2, b"?>"),
        [_, _, b'-', b'-', ..] => (4, b"-->"),
        _ if rest.starts_with(b"<![CDATA[") => (9, b"]]>"),
        _ => return (rest.len() >= 9).then_some(at + 2),
    };
    let mut from = at + opening;
    // Most are short, and a searcher takes time to set up.
    for _ in 0..4 {
        let end = from + memchr::memchr(b'>', &bytes[from..])? + 1;
        if bytes[at + opening..end].ends_with(closing) {
            return Some(end);
        }
        from = end;
    }
    memmem::find(&bytes[from..], closing).map(|found| from + found + closing.len())
}

/// The end of the text, comments, CDATA sections and instructions from `at` on: the next tag, or the next document.
pub(crate) fn leaf_run_end(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr::memchr(b'<', &bytes[at..])?;
        if !matches!(bytes.get(at + 1)?, b'!' | b'?') || starts_document(&bytes[at..]) {
            return Some(at);
        }
        at = remark_end(bytes, at)?;
    }
}

/// The end of the tag in which `at` lies, outside quotes.
pub(crate) fn tag_end(bytes: &[u8], at: usize) -> TagEnd {
    dispatch!(*SIMD_LEVEL, simd => find_tag_end(simd, bytes, at))
}

#[inline(always)]
pub(crate) fn find_tag_end<S: Simd>(simd: S, bytes: &[u8], mut at: usize) -> TagEnd {
    if bytes.get(at) == Some(&b'>') {
        return TagEnd::At(at + 1);
    }
    let mut carry = 0_u64;
    while at < bytes.len() {
        let block = load(simd, bytes, at);
        let mut quoted = block.simd_eq(b'"').to_bitmask();
        prefetch(bytes, at);
        // Inside a long value, nothing else matters.
        if carry != 0 && quoted | block.simd_eq(b'<').to_bitmask() == 0 {
            at += BLOCK;
            continue;
        }
        for shift in [1, 2, 4, 8, 16, 32] {
            quoted ^= quoted << shift;
        }
        quoted ^= carry;
        let stops =
            (block.simd_eq(b'>') | block.simd_eq(b'\'')).to_bitmask() & !quoted | block.simd_eq(b'<').to_bitmask();
        if stops == 0 {
            carry = (quoted as i64 >> 63) as u64;
            at += BLOCK;
            continue;
        }
        at += stops.trailing_zeros() as usize;
        if bytes[at] == b'>' {
            return TagEnd::At(at + 1);
        }
        if bytes[at] == b'\'' {
            let Some(length) = memchr2(b'\'', b'<', &bytes[at + 1..]) else { break };
            at += length + 1;
        }
        if bytes[at] == b'<' {
            return TagEnd::Broken(at);
        }
        (at, carry) = (at + 1, 0);
    }
    TagEnd::Unfinished
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sought {
    /// The offset of the `<` of a start tag of one of the names.
    Start(usize),
    /// The offset after an end tag of the first name.
    End(usize),
    Interrupted(usize),
    /// The text ends, or an end tag of another of the names comes with no start tag.
    Unfinished,
}

/// The next start tag of any of `names`, or end tag of the first, from `at` on.
#[inline(always)]
pub(crate) fn seek<S: Simd, const N: usize>(simd: S, bytes: &[u8], mut at: usize, names: [Name<'_, S>; N]) -> Sought {
    let mut marks = [names[0].marks(simd); N];
    for other in 1..N {
        marks[other] = names[other].marks(simd);
    }
    let spare = &mut None;
    // A bit stands for the byte before a name: the `<` of a start tag, or the `/` of an end tag.
    'blocks: while at < bytes.len() {
        let near: &[u8; 2 * BLOCK] = padded_bytes(bytes, at, spare);
        prefetch(bytes, at);
        let (before, first) = (u8x64::from_slice(simd, &near[..BLOCK]), u8x64::from_slice(simd, &near[1..=BLOCK]));
        let own = first.simd_eq(marks[0].0)
            & u8x64::from_slice(simd, &near[marks[0].2 % BLOCK..][..BLOCK]).simd_eq(marks[0].1);
        let mut named = own;
        for &(head, late, place) in &marks[1..] {
            named |= first.simd_eq(head) & u8x64::from_slice(simd, &near[place % BLOCK..][..BLOCK]).simd_eq(late);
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
                        Some(byte) => Sought::End(end + usize::from(*byte == b'>')),
                        None => Sought::Unfinished,
                    };
                }
                for name in &names[1..] {
                    if here > 0 && bytes[here - 1] == b'<' && has_name(simd, bytes, here + 1, *name) {
                        return Sought::Unfinished;
                    }
                }
            } else if matches!(bytes[here + 1], b'!' | b'?') {
                if starts_document(&bytes[here..]) {
                    return Sought::Interrupted(here);
                }
                let Some(end) = remark_end(bytes, here) else { break 'blocks };
                at = end;
                continue 'blocks;
            } else {
                for name in names {
                    if has_name(simd, bytes, here + 1, name) {
                        return Sought::Start(here);
                    }
                }
            }
        }
        at += BLOCK;
    }
    Sought::Unfinished
}

/// Whether `end` is certainly at the same depth as `at`: as many tags close between them as open, and nothing there
/// could be miscounted.
#[inline(always)]
pub(crate) fn is_level<S: Simd>(simd: S, bytes: &[u8], mut at: usize, end: usize) -> bool {
    let (mut depth, mut doubt) = (0, 0);
    while at < end {
        let (here, next) = (load(simd, bytes, at), load(simd, bytes, at + 1));
        let (tags, within) = (here.simd_eq(b'<'), before_first(1_u64.unbounded_shl((end - at).min(BLOCK) as u32)));
        let closing = (tags & next.simd_eq(b'/')).to_bitmask() & within;
        depth += i64::from((tags.to_bitmask() & within).count_ones()) - 2 * i64::from(closing.count_ones());
        doubt |= (tags & (next.simd_eq(b'!') | next.simd_eq(b'?')) | here.simd_eq(b'/') & next.simd_eq(b'>'))
            .to_bitmask()
            & within;
        at += BLOCK;
    }
    depth == 0 && doubt == 0
}

/// How far the element at `start` reaches. `name` is its name, and not empty.
pub(crate) fn element_extent(bytes: &[u8], start: usize, name: &[u8]) -> Extent {
    dispatch!(*SIMD_LEVEL, simd => find_extent(simd, bytes, start, name, &mut 0_usize))
}

/// Like [`element_extent`], and also gives the starts of the elements of that name that are open where it stops.
/// `passed` is told of progress.
pub(crate) fn unclosed(bytes: &[u8], start: usize, name: &[u8], passed: &dyn Fn(usize)) -> (Extent, Vec<usize>) {
    let mut open = (Vec::new(), passed);
    (dispatch!(*SIMD_LEVEL, simd => find_extent(simd, bytes, start, name, &mut open)), open.0)
}

/// The open elements of one name: a count, or their offsets.
pub(crate) trait Open {
    fn push(&mut self, at: usize);
    /// Whether none is left.
    fn pop(&mut self) -> bool;
}

impl Open for usize {
    #[inline(always)]
    fn push(&mut self, _: usize) {
        *self += 1;
    }

    #[inline(always)]
    fn pop(&mut self) -> bool {
        *self -= 1;
        *self == 0
    }
}

impl Open for (Vec<usize>, &dyn Fn(usize)) {
    fn push(&mut self, at: usize) {
        self.0.push(at);
        self.1(at);
    }

    fn pop(&mut self) -> bool {
        self.0.pop();
        self.0.is_empty()
    }
}

#[inline(always)]
pub(crate) fn find_extent<S: Simd>(simd: S, bytes: &[u8], start: usize, name: &[u8], open: &mut impl Open) -> Extent {
    let (mut tag, mut nested) = (start, false);
    loop {
        let mut at = match find_tag_end(simd, bytes, tag + 1 + name.len()) {
            TagEnd::At(end) if bytes[end - 2] == b'/' && !nested => return Extent::Closed(end),
            TagEnd::At(end) if bytes[end - 2] == b'/' => end,
            TagEnd::Broken(at) if !nested => return Extent::Broken(at),
            TagEnd::At(end) | TagEnd::Broken(end) => {
                open.push(tag);
                end
            }
            TagEnd::Unfinished => return Extent::Unfinished { nested },
        };
        tag = loop {
            match seek(simd, bytes, at, [Name::new(simd, &bytes[start + 1..], name.len())]) {
                Sought::End(end) if open.pop() => return Extent::Closed(end),
                Sought::End(end) => at = end,
                Sought::Start(tag) => break tag,
                Sought::Interrupted(at) => return Extent::Interrupted(at),
                Sought::Unfinished => return Extent::Unfinished { nested },
            }
        };
        nested = true;
    }
}
