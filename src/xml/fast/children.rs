//! Getting to the next child that matters. There are three ways, of which the first is the quickest.
//!
//! | way | when | what is looked for |
//! | --- | --- | --- |
//! | search | few children of the record itself matter | their names alone, since the record's end is known |
//! | seek | few names matter at any depth, or in another element | those, the element's own, and comments and the like |
//! | walk | many names matter, or a tag that was found may not be a child's | every tag |

use fearless_simd::prelude::*;

use super::FastReader;
use crate::xml::guide::{EVERYTHING, Guide, SoughtNames};
use crate::xml::scan::{self, Extent, FoundTag, TagEnd, TagName};
use crate::xml::space::skip_space;
use crate::xml::tree_builder::ElementInProgress;

impl<'a> FastReader<'a, '_> {
    /// Reads the record's content from `at` on, and gives the offset after the record. It searches as far as it can.
    #[inline(always)]
    pub(super) fn record_content<S: Simd>(
        &mut self,
        simd: S,
        guide: &mut impl Guide,
        record: ElementInProgress,
        mut at: usize,
    ) -> Option<usize> {
        let Some(text) = self.text_to_search(&record, guide) else { return self.content(simd, guide, record, at) };
        let mut next_of_same_name = None;
        loop {
            let (tag, entered) = match next_of_same_name {
                Some(next) => next,
                None => match scan::search_names(simd, text, at, &guide.sought(record.state)?.names) {
                    None => break,
                    // The test of depth also turns down a tag that stands in a comment or the like.
                    Some(FoundTag::Start(tag, index)) if scan::is_at_same_depth(simd, text, at, tag) => {
                        (tag, self.enter(simd, guide, record.state, tag, index)?)
                    }
                    // After a start tag, seeking would only come to the same doubt. An end tag may be a fault, or may
                    // stand in a comment, and seeking tells which.
                    Some(found) => {
                        let is_walked = matches!(found, FoundTag::Start(..));
                        return self.content(simd, guide, ElementInProgress { is_walked, ..record }, at);
                    }
                },
            };
            at = match self.text_element(simd, tag, entered, record.node) {
                Some(end) => end,
                None => self.element(simd, guide, tag, entered, record.node)?,
            };
            // Children of one name often come in a row, and then there is nothing to search.
            let next = scan::text_end(simd, text, at)?;
            next_of_same_name = is_same_start_tag(simd, text, [tag, next], entered.length).then_some((next, entered));
        }
        // A child that was not closed may have taken the record's end tag.
        let end_tag = text.len() - scan::SEARCH_MARGIN;
        if at <= end_tag { self.close(&record, self.span.end) } else { None }
    }

    /// The text up to the record's end tag, and the margin that a search needs. `None` if it cannot be searched.
    #[inline(always)]
    fn text_to_search(&self, record: &ElementInProgress, guide: &impl Guide) -> Option<&'a [u8]> {
        guide.sought(record.state).filter(|wanted| !record.is_walked && !wanted.is_any_depth)?;
        let end_tag = self.span.end.checked_sub(record.name_end - record.name_start + "</>".len())?;
        self.bytes.get(..end_tag + scan::SEARCH_MARGIN).filter(|text| matches!(text[end_tag..], [b'<', b'/', ..]))
    }

    /// The next start tag that may matter from `at` on, or the end of the open element.
    #[inline(always)]
    pub(super) fn next_tag<S: Simd>(
        &mut self,
        simd: S,
        at: usize,
        open: &mut ElementInProgress,
        guide: &impl Guide,
    ) -> Option<FoundTag> {
        if !open.is_walked
            && let Some(wanted) = guide.sought(open.state)
        {
            if let Some(found) = self.seek(simd, at, open, wanted) {
                return Some(found);
            }
            open.is_walked = true;
        }
        self.walk(simd, at, open)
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
                    _ => scan::text_end(simd, bytes, at)?,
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
    pub(super) fn skip_element<S: Simd>(&self, simd: S, at: usize, name_length: usize) -> Option<usize> {
        if let Some((_, end)) = self.only_text(simd, at, name_length) {
            return Some(end);
        }
        let name = self.bytes.get(at + 1..at + 1 + name_length)?;
        if let Extent::Closed(end) = scan::element_extent(self.bytes, at, name) { Some(end) } else { None }
    }
}

/// Whether the tag at `next` has the name of the start tag at `tag`, with the same byte after it.
#[inline(always)]
fn is_same_start_tag<S: Simd>(simd: S, text: &[u8], [tag, next]: [usize; 2], name_length: usize) -> bool {
    text.get(next + 1) == text.get(tag + 1)
        && scan::starts_with_name(simd, text, next + 1, TagName { text: &text[tag + 1..], length: name_length + 1 })
}
