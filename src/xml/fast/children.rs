//! Getting to the next child that matters. There are three ways, of which the first is the quickest.
//!
//! | way | when | what is looked for |
//! | --- | --- | --- |
//! | search | few children of the record itself matter | their names alone, since the record's end is known |
//! | seek | few names matter at any depth, or in another element | those, the element's own, and comments and the like |
//! | walk | many names matter, or a tag that was found may not be a child's | every tag |

use fearless_simd::prelude::*;

use super::{FastReader, RECORD_NODE};
use crate::xml::guide::{EVERYTHING, EnteredName, SoughtNames};
use crate::xml::scan::{self, Extent, FoundTag, TagEnd};
use crate::xml::space::skip_space;
use crate::xml::tree_builder::ElementInProgress;

impl FastReader<'_, '_> {
    /// The next start tag that may matter from `at` on, or the end of the open element. `wanted` are the names to seek
    /// in it. Children that are only text may be added on the way.
    #[inline(always)]
    pub(super) fn next_tag<S: Simd>(
        &mut self,
        simd: S,
        mut at: usize,
        open: &mut ElementInProgress,
        wanted: Option<&SoughtNames>,
    ) -> Option<FoundTag> {
        if let Some(wanted) = wanted.filter(|_| !open.is_walked) {
            let found = match self.end_tag_for_search(open, wanted) {
                Some(end_tag) => self.search(simd, &mut at, end_tag, wanted),
                None => self.seek(simd, at, open, wanted),
            };
            if found.is_some() {
                return found;
            }
            open.is_walked = true;
        }
        self.walk(simd, at, open)
    }

    /// Where the open element's end tag starts, if that element is the record and its children can be searched for.
    #[inline(always)]
    fn end_tag_for_search(&self, open: &ElementInProgress, wanted: &SoughtNames) -> Option<usize> {
        if open.node != RECORD_NODE || wanted.is_any_depth {
            return None;
        }
        let end_tag = self.span.end.checked_sub(open.name_end - open.name_start + "</>".len())?;
        self.bytes[end_tag..].starts_with(b"</").then_some(end_tag)
    }

    /// Adds the record's wanted children while they are only text, and moves `at` past them. It gives the first that
    /// is more, or the record's end. This `None` is not giving up. It says that the record has to be walked from `at`.
    #[inline(always)]
    fn search<S: Simd>(&mut self, simd: S, at: &mut usize, end_tag: usize, wanted: &SoughtNames) -> Option<FoundTag> {
        loop {
            let bytes = self.bytes;
            let (tag, index) = match scan::search_names(simd, bytes, *at..end_tag, &wanted.names) {
                Some(FoundTag::Start(tag, Some(index))) => (tag, index),
                None if *at <= end_tag => return Some(FoundTag::End(self.span.end)),
                _ => return Some(FoundTag::Unfinished),
            };
            // This also turns down a tag that stands in a comment or the like.
            if !scan::is_at_same_depth(simd, bytes, *at, tag) {
                return None;
            }
            if let Some(EnteredName { length, id, state: EVERYTHING }) = wanted.entered[index].get()
                && self.takes_text_elements
                && self.has_room()
                && let Some(end) = self.text_element(simd, tag, length, id, RECORD_NODE)
            {
                *at = end;
            } else {
                return Some(FoundTag::Start(tag, Some(index)));
            }
        }
    }

    /// Jumps to the next element of a wanted name, or past the end of the open one.
    ///
    /// This `None` is not giving up. It says that the open element has to be walked from here on.
    #[inline(always)]
    fn seek<S: Simd>(
        &self,
        simd: S,
        from: usize,
        open: &mut ElementInProgress,
        wanted: &SoughtNames,
    ) -> Option<FoundTag> {
        let bytes = self.bytes;
        // Wanted elements often come in a row, and then there is nothing to jump over.
        let mut at = scan::past_space(simd, bytes, from);
        if bytes.get(at) == Some(&b'<')
            && let Some(index) = scan::which_name(simd, bytes, at + 1, &wanted.names)
        {
            return Some(FoundTag::Start(at, Some(index)));
        }
        let own = open.name_in(bytes);
        loop {
            match scan::seek(simd, bytes, at, own, &wanted.names) {
                FoundTag::End(end) if open.open_namesakes > 0 => {
                    at = end;
                    open.open_namesakes -= 1;
                }
                // A namesake that is not wanted is only counted, so that its end tag is not taken for the open one's.
                FoundTag::Namesake(tag) => {
                    let TagEnd::At(end) = scan::tag_end(bytes, tag + 1) else {
                        return Some(FoundTag::Unfinished);
                    };
                    at = end;
                    open.open_namesakes += usize::from(bytes[end - 2] != b'/');
                }
                FoundTag::Start(tag, _) if !wanted.is_any_depth && !scan::is_at_same_depth(simd, bytes, from, tag) => {
                    return None;
                }
                found => return Some(found),
            }
        }
    }

    /// Reads on to the next start tag, or past the end tag of the open element.
    #[inline(always)]
    fn walk<S: Simd>(&mut self, simd: S, mut at: usize, open: &ElementInProgress) -> Option<FoundTag> {
        let bytes = self.bytes;
        loop {
            if *bytes.get(at)? != b'<' {
                at = match open.state {
                    EVERYTHING => self.text(simd, at, open.node)?,
                    _ => scan::run_until(simd, bytes, at, b'<').end,
                };
            }
            match *bytes.get(at + 1)? {
                b'/' => {
                    let own = open.name_in(bytes);
                    let end = skip_space(bytes, at + 2 + own.length);
                    return (*bytes.get(end)? == b'>' && scan::has_name(simd, bytes, at + 2, own))
                        .then_some(FoundTag::End(end + 1));
                }
                b'!' | b'?' => at = self.special_markup(at, open)?,
                _ => return Some(FoundTag::Start(at, None)),
            }
        }
    }

    /// The offset after the element at `at`.
    #[inline(always)]
    pub(super) fn skip_element<S: Simd>(&self, simd: S, at: usize, name: &[u8]) -> Option<usize> {
        if let Some((_, end)) = self.only_text(simd, at, name.len()) {
            return Some(end);
        }
        if let Extent::Closed(end) = scan::element_extent(self.bytes, at, name) { Some(end) } else { None }
    }
}
