//! Where an element ends.
//!
//! In well-formed XML every `<` outside comments, CDATA sections and processing instructions starts a tag. So an
//! element's end can be found by counting only the tags of its own name, its *namesakes*:
//!
//! ```text
//! <a><b>…</b><a>…</a><!-- </a> --></a>
//! 1          2   1                0
//! ```

use fearless_simd::prelude::*;

use super::block::{SIMD_LEVEL, dispatch};
use super::markup::{TagEnd, find_tag_end};
use super::seek::{FoundTag, seek};
use super::tag_names::TagName;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Extent {
    /// The offset after the element.
    Closed(usize),
    /// The offset of a `<` inside its start tag.
    Broken(usize),
    /// Another document starts at this offset, with the element still open.
    Interrupted(usize),
    /// The text ends first.
    Unfinished { has_namesake_inside: bool },
}

/// How far the element at `start` reaches. `name` is its name, and not empty.
pub(crate) fn element_extent(bytes: &[u8], start: usize, name: &[u8]) -> Extent {
    dispatch!(*SIMD_LEVEL, simd => find_extent(simd, bytes, start, name, &mut 0_usize))
}

/// Like [`element_extent`], and also gives the starts of the elements of that name that are open where it stops.
/// `on_progress` is given the offset of each start tag that is passed.
pub(crate) fn extent_and_unclosed(
    bytes: &[u8],
    start: usize,
    name: &[u8],
    on_progress: &dyn Fn(usize),
) -> (Extent, Vec<usize>) {
    let mut open = NamesakeOffsets { offsets: Vec::new(), on_progress };
    let extent = dispatch!(*SIMD_LEVEL, simd => find_extent(simd, bytes, start, name, &mut open));
    (extent, open.offsets)
}

/// The open elements of one name: a count, or their offsets.
pub(crate) trait OpenNamesakes {
    fn push(&mut self, at: usize);
    /// Closes the innermost, and says whether it was the last.
    fn pop(&mut self) -> bool;
}

impl OpenNamesakes for usize {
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

struct NamesakeOffsets<'p> {
    offsets: Vec<usize>,
    on_progress: &'p dyn Fn(usize),
}

impl OpenNamesakes for NamesakeOffsets<'_> {
    fn push(&mut self, at: usize) {
        self.offsets.push(at);
        (self.on_progress)(at);
    }

    fn pop(&mut self) -> bool {
        self.offsets.pop();
        self.offsets.is_empty()
    }
}

#[inline(always)]
pub(crate) fn find_extent<S: Simd>(
    simd: S,
    bytes: &[u8],
    start: usize,
    name: &[u8],
    open: &mut impl OpenNamesakes,
) -> Extent {
    let mut tag = start;
    let mut has_namesake_inside = false;
    loop {
        let mut at = match find_tag_end(simd, bytes, tag + 1 + name.len()) {
            TagEnd::At(end) if bytes[end - 2] == b'/' && !has_namesake_inside => return Extent::Closed(end),
            TagEnd::At(end) if bytes[end - 2] == b'/' => end,
            TagEnd::Broken(at) if !has_namesake_inside => return Extent::Broken(at),
            // A broken tag inside is left for the reader to refuse.
            TagEnd::At(end) | TagEnd::Broken(end) => {
                open.push(tag);
                end
            }
            TagEnd::Unfinished => return Extent::Unfinished { has_namesake_inside },
        };
        tag = loop {
            match seek(simd, bytes, at, TagName { text: &bytes[start + 1..], length: name.len() }, &[]) {
                FoundTag::End(end) if open.pop() => return Extent::Closed(end),
                FoundTag::End(end) => at = end,
                FoundTag::Start(tag, _) | FoundTag::Namesake(tag) => break tag,
                FoundTag::Interrupted(at) => return Extent::Interrupted(at),
                FoundTag::Unfinished => return Extent::Unfinished { has_namesake_inside },
            }
        };
        has_namesake_inside = true;
    }
}
