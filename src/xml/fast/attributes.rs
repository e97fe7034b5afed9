//! Reading a start tag as far as its last wanted attribute.

use fearless_simd::prelude::*;

use super::{FastReader, RECORD_NODE};
use crate::xml::decode::Within;
use crate::xml::guide::{EVERYTHING, Guide, WantedAttributes};
use crate::xml::scan::{self, TagEnd};
use crate::xml::space::{has_spare_blanks, is_space, skip_space};
use crate::xml::tree::TreeNodeKind;
use crate::xml::tree_builder::ElementInProgress;

impl FastReader<'_, '_> {
    /// Reads a start tag from the end of its name, and gives the offset after it. With `ends_record`, nothing else of
    /// the record is wanted, and the offset after the record is given instead. In the record's own tag, it may stop
    /// after the last wanted attribute.
    #[inline(always)]
    pub(super) fn attributes<S: Simd>(
        &mut self,
        simd: S,
        guide: &mut impl Guide,
        element: &ElementInProgress,
        ends_record: bool,
    ) -> Option<usize> {
        let bytes = self.bytes;
        let mut at = element.name_end;
        let wanted = if element.is_walked { WantedAttributes::ANY } else { guide.attributes(element.state) };
        let mut still_wanted = wanted.count;
        self.builder.begin_tag();
        while still_wanted > 0 {
            at = skip_space(bytes, at);
            if matches!(bytes.get(at)?, b'>' | b'/') {
                break;
            }
            if self.builder.is_strict && !is_space(bytes[at - 1]) {
                return None;
            }
            let length = scan::name_length(simd, bytes, at);
            let value_start = at + length + "='".len();
            let (name, &[b'=', quote @ (b'"' | b'\'')]) = bytes.get(at..value_start)?.split_last_chunk()? else {
                return None;
            };
            // An empty name is not passed over, since a wanted one may have been lost there.
            if length > 0 && !wanted.may_have_length(length) {
                at = scan::value_end(simd, bytes, value_start, quote)? + 1;
                continue;
            }
            let id = self.builder.names.intern(name)?;
            let kind = TreeNodeKind::of_attribute(name);
            let is_wanted = element.state == EVERYTHING
                || kind == TreeNodeKind::Namespace
                || guide.wants_attribute(element.state, id, &self.builder.names);
            let run = scan::plain_run_until(simd, bytes, value_start, quote);
            if *bytes.get(run.end)? != quote || !self.builder.is_new_attribute(id) {
                return None;
            }
            if is_wanted {
                let value = self.value(simd, value_start, run, Within::Attribute)?;
                // Only the plain reader knows which attributes hold tokens.
                if self.decoder.dtd.has_tokens() && has_spare_blanks(value.as_bytes()) {
                    return None;
                }
                self.tree.push(kind, id, element.node, value, run.is_json_safe(), at - self.span.start);
                still_wanted -= usize::from(kind == TreeNodeKind::Attribute);
            }
            at = run.end + 1;
        }
        match bytes.get(at..)? {
            // A quote inside the last wanted value has cut it short.
            [next, ..] if !is_space(*next) && !matches!(next, b'>' | b'/') => None,
            _ if ends_record => Some(self.span.end),
            [b'>', ..] => Some(at + 1),
            [b'/', b'>', ..] => Some(at + 2),
            _ if still_wanted > 0 => None,
            // The splitter has found no `<` in the record's own tag, so the rest of the tag can be passed like text.
            _ if element.node == RECORD_NODE => {
                Some(if matches!(bytes[..self.span.end], [.., b'/', b'>']) { self.span.end } else { at })
            }
            _ => match scan::tag_end(bytes, at) {
                TagEnd::At(end) => Some(end),
                _ => None,
            },
        }
    }
}
