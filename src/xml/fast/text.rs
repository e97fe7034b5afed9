//! Adding text to the tree, and the markup that may interrupt it.

use fearless_simd::prelude::*;

use super::FastReader;
use crate::xml::decode::Within;
use crate::xml::guide::{EVERYTHING, EnteredName};
use crate::xml::names::Names;
use crate::xml::scan::{self, TagName, TextRun};
use crate::xml::sections::{SECTION_END, hidden_end_tag, section_end};
use crate::xml::tree::TreeNodeKind;
use crate::xml::tree_builder::ElementInProgress;

impl<'a> FastReader<'a, '_> {
    /// The text of the element at `at` and the offset after the element, if it has the form `<name>text</name>`.
    /// `None` says only that it has not.
    #[inline(always)]
    pub(super) fn only_text<S: Simd>(&self, simd: S, at: usize, name_length: usize) -> Option<(TextRun, usize)> {
        let bytes = self.bytes;
        let content = at + name_length + "<>".len();
        if bytes.get(content - 1) != Some(&b'>') {
            return None;
        }
        let run = scan::plain_run_until(simd, bytes, content, b'<');
        // The `>` is compared along with the name.
        let name = TagName { text: &bytes[at + 1..], length: name_length + 1 };
        let is_closed = bytes.get(run.end + 1) == Some(&b'/') && scan::starts_with_name(simd, bytes, run.end + 2, name);
        is_closed.then_some((run, run.end + name_length + "</>".len()))
    }

    /// Adds the text at `at` to the node `parent`, and gives the offset after it.
    #[inline(always)]
    pub(super) fn text<S: Simd>(&mut self, simd: S, at: usize, parent: u32) -> Option<usize> {
        let run = scan::run_until(simd, self.bytes, at, b'<');
        let value = self.value(simd, at, run, Within::Text)?;
        if self.checks_section_ends && SECTION_END.find(&self.bytes[at..run.end]).is_some() {
            return None;
        }
        self.tree.push_text(parent, value, run.is_json_safe(), at - self.span.start);
        Some(run.end)
    }

    /// Adds the element at `at` if it has the commonest form, `<name>text</name>`, with nothing to decode, and all of
    /// it is wanted. It then gives the offset after it. This `None` is not giving up either.
    #[inline(always)]
    pub(super) fn text_element<S: Simd>(
        &mut self,
        simd: S,
        at: usize,
        EnteredName { length: name_length, id, state }: EnteredName,
        parent: u32,
    ) -> Option<usize> {
        if state != EVERYTHING || !self.takes_text_elements || !self.has_room() {
            return None;
        }
        let (run, end) = self.only_text(simd, at, name_length).filter(|(run, _)| !run.needs_decoding)?;
        // One `get` with both ends is too large for the compiler to inline here.
        let value = self.span.text.get(..run.end)?.get(at + name_length + "<>".len()..)?;
        self.tree.push(TreeNodeKind::Element, id, parent, value, run.is_json_safe(), at + 1 - self.span.start);
        Some(end)
    }

    /// Takes the comment, CDATA section or processing instruction at `at`, and gives the offset after it.
    pub(super) fn special_markup(&mut self, at: usize, open: &ElementInProgress) -> Option<usize> {
        let end = section_end(self.bytes, at).filter(|&end| scan::is_ordinary_markup(self.bytes, at, end))?;
        let raw = self.span.text.get(at..end)?;
        match raw.strip_prefix("<![CDATA[").and_then(|section| section.strip_suffix("]]>")) {
            _ if open.state != EVERYTHING => {}
            Some("") => {}
            Some(_) if self.builder.is_strict && hidden_end_tag(raw.as_bytes()).is_some() => return None,
            Some(text) => {
                // There is no early exit, so that the loop vectorises.
                let has_control = text.bytes().fold(false, |found, b| found | (b < b' ') & (b != b'\n') & (b != b'\t'));
                let value = if has_control { self.decode_fully(text, Within::Cdata)? } else { text };
                self.tree.push_text(open.node, value, false, at + "<![CDATA[".len() - self.span.start);
            }
            // Only the plain reader checks what is inside a comment or an instruction.
            None if self.builder.is_strict => return None,
            None => {
                let kind = TreeNodeKind::CommentOrInstruction;
                self.tree.push(kind, Names::NONE, open.node, raw, false, at - self.span.start);
            }
        }
        Some(end)
    }

    /// The decoded text of the run at `start`. It borrows the input unless decoding changes it.
    #[inline(always)]
    pub(super) fn value<S: Simd>(&mut self, simd: S, start: usize, run: TextRun, within: Within) -> Option<&'a str> {
        let raw = self.span.text.get(start..run.end)?;
        if !run.needs_decoding {
            return Some(raw);
        }
        let decoded = &mut self.builder.decoded_bytes;
        match scan::decode_simple(simd, self.bytes, start..run.end, within == Within::Attribute, decoded) {
            Some(length) => Some(self.tree.arena().alloc_str(simdutf8::basic::from_utf8(&decoded[..length]).ok()?)),
            None => self.decode_fully(raw, within),
        }
    }

    fn decode_fully(&mut self, raw: &str, within: Within) -> Option<&'a str> {
        self.builder.decoded_text.clear();
        self.decoder.decode(raw, 0, within, 0, &mut self.builder.decoded_text).ok()?;
        Some(self.tree.arena().alloc_str(&self.builder.decoded_text))
    }
}
