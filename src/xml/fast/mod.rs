//! The fast reader: it builds only the nodes that a [`Guide`] asks for, and nothing that needs a repair.
//!
//! It never reports a fault. Unless a function says otherwise, `None` means that it gives up. The plain reader then
//! reads the record again and has the last word.
//!
//! Each element is treated by the guide's state inside it. Take `//offer[@id]/price/net`:
//!
//! ```text
//! <offer id="7" x="…">    some children matter: a node is built, and the tag is read only until `id` is found
//!   <text>…</text>        NOTHING: it is jumped over, by a scan for its end tag
//!   <price>               some children matter
//!     <net>5</net>        EVERYTHING: it is built with all its text, attributes and descendants
//!   </price>
//! </offer>
//! ```
//!
//! Here few names matter inside `offer`. The reader then does not even go from child to child: it *seeks* the next
//! `<price` or `</offer`, and checks afterwards that what it found is a child and no deeper descendant.
//!
//! An element that was not read in full is marked as unread, and keeps its place in the text instead of a value.
//!
//! Nearly all functions are inlined into one, which is compiled once for each instruction set.

use std::sync::LazyLock;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use memchr::memmem::Finder;

use super::decode::{Decoder, Within};
use super::growing_tree::GrowingTree;
use super::guide::{EVERYTHING, EnteredName, Guide, GuideState, NOTHING, SoughtNames, WantedAttributes};
use super::names::{NameId, Names};
use super::scan::{self, Extent, FoundTag, SIMD_LEVEL, TagEnd, TagName, TextRun, special_markup_end};
use super::space::{has_spare_blanks, is_space, skip_space};
use super::tree::TreeNodeKind;
use super::tree_builder::{ElementInProgress, ParseContext, TreeBuilder};
use crate::diagnostics::Repairs;

/// The size of the tree is checked only at start tags. The reader gives up this far below the limit, and leaves it to
/// the plain reader to say whether the limit is really passed.
const SPARE_NODES: usize = 1000;

/// One item, in text that may go on after it. Being able to read beyond its end saves padding its last block.
#[derive(Clone, Copy)]
pub(crate) struct RecordSpan<'a> {
    pub(crate) text: &'a str,
    pub(crate) start: usize,
    pub(crate) end: usize,
    /// The namespace declarations inside it must be in the tree, whatever the guide says.
    pub(crate) keeps_declarations: bool,
}

impl<'a> RecordSpan<'a> {
    #[inline]
    pub(crate) fn whole(text: &'a str, keeps_declarations: bool) -> Self {
        Self { text, start: 0, end: text.len(), keeps_declarations }
    }

    #[inline(always)]
    pub(crate) fn own_text(&self) -> &'a str {
        &self.text[self.start..self.end]
    }
}

impl TreeBuilder {
    /// Reads the element in `span` as the child of the tree's node 0, inside which the guide is in `state`.
    pub(crate) fn read_fast<'a>(
        &mut self,
        span: RecordSpan<'a>,
        guide: &mut impl Guide,
        state: GuideState,
        context: &ParseContext<'a>,
        tree: &mut GrowingTree<'a>,
    ) -> Option<()> {
        tree.clear();
        tree.partial_source = (state != EVERYTHING).then(|| span.own_text());
        self.open_elements.clear();
        // A strict decoder fails where a repair is needed, which makes this reader give up.
        let mut repairs = Repairs::new(true);
        let may_hold = |finder: &LazyLock<Finder<'_>>| finder.find(span.own_text().as_bytes()).is_some();
        if self.is_strict && may_hold(&NON_CHARACTER_START) {
            return None;
        }
        let checks_section_ends = self.is_strict && may_hold(&SECTION_END);
        let mut reader = FastReader {
            takes_text_elements: !checks_section_ends && !tree.has_text_nodes(),
            builder: self,
            span,
            bytes: span.text.as_bytes(),
            decoder: Decoder::new(context.dtd, &mut repairs, context.limits, span.end - span.start),
            tree,
            most_depth: context.limits.depth.saturating_sub(context.depth),
            most_nodes: context.most_nodes(),
            checks_section_ends,
        };
        dispatch!(*SIMD_LEVEL, simd => reader.record(simd, guide, state))
    }
}

struct FastReader<'a, 'b> {
    builder: &'b mut TreeBuilder,
    span: RecordSpan<'a>,
    /// Those of `span.text`. All offsets count from their start.
    bytes: &'a [u8],
    decoder: Decoder<'b>,
    tree: &'b mut GrowingTree<'a>,
    /// How many levels the record itself may have.
    most_depth: usize,
    most_nodes: usize,
    /// `]]>` is not allowed in text, and occurs somewhere in the record.
    checks_section_ends: bool,
    /// An element that is only text needs no more than one node, and no further check.
    takes_text_elements: bool,
}

static SECTION_END: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new("]]>"));
/// How U+FFFE and U+FFFF begin, which XML forbids. So do a few rare characters that it allows.
static NON_CHARACTER_START: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(b"\xEF\xBF"));

impl<'a> FastReader<'a, '_> {
    #[inline(always)]
    fn record<S: Simd>(&mut self, simd: S, guide: &mut impl Guide, state: GuideState) -> Option<()> {
        let bytes = self.bytes;
        // Node 0 stands for the record's parent, so `open.node == 0` means that the reader is outside the record.
        let mut open =
            ElementInProgress { node: 0, state, name_start: 0, name_end: 0, open_namesakes: 0, is_walked: true };
        let mut at = self.span.start;
        // If the tag at `at` was found by seeking, this tells which of the sought names it has.
        let mut sought_index = None;
        loop {
            // First, take the start tag at `at`.
            let EnteredName { length, id, state } = self.enter(simd, guide, open.state, at, sought_index)?;
            let name = bytes.get(at + 1..at + 1 + length)?;
            if state == NOTHING {
                at = if open.node == 0 { self.span.end } else { self.skip_element(simd, at, name)? };
            } else if self.builder.open_elements.len() >= self.most_depth
                || self.tree.nodes.len() + SPARE_NODES >= self.most_nodes
            {
                return None;
            } else if state == EVERYTHING
                && self.takes_text_elements
                && let Some(end) = self.text_element(simd, at, name, id, open.node)
            {
                at = end;
            } else {
                let element = ElementInProgress {
                    node: self.tree.push(TreeNodeKind::Element, id, open.node, "", true, at + 1 - self.span.start),
                    state,
                    name_start: at + 1,
                    name_end: at + 1 + name.len(),
                    open_namesakes: 0,
                    is_walked: state == EVERYTHING || self.span.keeps_declarations,
                };
                let wants_only_tag = state != EVERYTHING && !guide.wants_elements(state);
                let ends_record = wants_only_tag && open.node == 0;
                at = self.attributes(simd, guide, &element, ends_record)?;
                if ends_record || bytes[at - 2] == b'/' {
                    self.close(&element, at)?;
                } else if wants_only_tag {
                    at =
                        self.skip_element(simd, element.name_start - 1, &bytes[element.name_start..element.name_end])?;
                    self.close(&element, at)?;
                } else {
                    self.builder.open_elements.push(std::mem::replace(&mut open, element));
                }
            }
            // Then go on to the next start tag, and close the elements that end on the way.
            while open.node != 0 {
                let sought = match guide.sought(open.state) {
                    Some(wanted) if !open.is_walked => self.seek(simd, at, &mut open, wanted),
                    _ => None,
                };
                match if let Some(found) = sought { found } else { self.walk_to_next_tag(simd, at, &open)? } {
                    FoundTag::Start(tag, index) if tag < self.span.end => {
                        (at, sought_index) = (tag, index);
                        break;
                    }
                    FoundTag::End(end) => {
                        self.close(&open, end)?;
                        at = end;
                        open = self.builder.open_elements.pop()?;
                    }
                    _ => return None,
                }
            }
            if open.node == 0 {
                self.tree.close(0);
                return (at == self.span.end && bytes[at - 1] == b'>').then_some(());
            }
        }
    }

    /// Looks up the name of the element at `at`, whose parent is in the state `outer`. A name that was sought there is
    /// looked up only once.
    #[inline(always)]
    fn enter<S: Simd>(
        &mut self,
        simd: S,
        guide: &mut impl Guide,
        outer: GuideState,
        at: usize,
        sought_index: Option<usize>,
    ) -> Option<EnteredName> {
        if let Some(index) = sought_index
            && let Some(known) = guide.sought(outer)?.entered[index].get()
        {
            return Some(known);
        }
        let name = self.name(simd, at + 1);
        let id = self.builder.names.intern(name)?;
        let state = if outer == EVERYTHING { EVERYTHING } else { guide.enter(outer, id, &self.builder.names) };
        let entered = EnteredName { length: name.len(), id, state };
        if let Some(index) = sought_index {
            guide.sought(outer)?.entered[index].set(Some(entered));
        }
        Some(entered)
    }

    /// The element or attribute name at `at`.
    #[inline(always)]
    fn name<S: Simd>(&self, simd: S, at: usize) -> &'a [u8] {
        self.bytes.get(at..at + scan::name_length(simd, self.bytes, at)).unwrap_or_default()
    }

    /// `end` is the offset after the element.
    #[inline(always)]
    fn close(&mut self, element: &ElementInProgress, end: usize) -> Option<()> {
        self.tree.close(element.node);
        if element.state != EVERYTHING {
            let node = &mut self.tree.nodes[element.node as usize];
            node.value = self.span.text.get(element.name_start - 1..).filter(|_| end <= self.span.end)?;
            node.is_unread = true;
        }
        Some(())
    }

    /// The offset after the element at `at`.
    #[inline(always)]
    fn skip_element<S: Simd>(&self, simd: S, at: usize, name: &[u8]) -> Option<usize> {
        if let Some((_, end)) = self.only_text(simd, at, name) {
            return Some(end);
        }
        if let Extent::Closed(end) = scan::element_extent(self.bytes, at, name) { Some(end) } else { None }
    }

    /// The text of the element at `at` and the offset after the element, if it has the form `<name>text</name>`.
    /// `None` says only that it has not.
    #[inline(always)]
    fn only_text<S: Simd>(&self, simd: S, at: usize, name: &[u8]) -> Option<(TextRun, usize)> {
        let bytes = self.bytes;
        let content = at + name.len() + "<>".len();
        if *bytes.get(content - 1)? != b'>' {
            return None;
        }
        let run = scan::run_until(simd, bytes, content, b'<');
        let end = run.end + name.len() + "</>".len();
        let is_closed = *bytes.get(end - 1)? == b'>'
            && bytes[run.end + 1] == b'/'
            && scan::starts_with_name(simd, bytes, run.end + 2, TagName { text: &bytes[at + 1..], length: name.len() });
        is_closed.then_some((run, end))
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
        let next = scan::past_space(simd, bytes, from);
        if bytes.get(next) == Some(&b'<')
            && let Some(index) = scan::which_name(simd, bytes, next + 1, &wanted.names)
        {
            return Some(FoundTag::Start(next, Some(index)));
        }
        let mut at = next;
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
                    open.is_walked = true;
                    open.open_namesakes = 0;
                    return None;
                }
                found => return Some(found),
            }
        }
    }

    /// Reads on to the next start tag, or past the end tag of the open element.
    #[inline(always)]
    fn walk_to_next_tag<S: Simd>(&mut self, simd: S, mut at: usize, open: &ElementInProgress) -> Option<FoundTag> {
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

    /// Adds the text at `at` to the node `parent`, and gives the offset after it.
    #[inline(always)]
    fn text<S: Simd>(&mut self, simd: S, at: usize, parent: u32) -> Option<usize> {
        let run = scan::run_until(simd, self.bytes, at, b'<');
        let value = self.value(simd, at, run, Within::Text)?;
        if self.checks_section_ends && SECTION_END.find(&self.bytes[at..run.end]).is_some() {
            return None;
        }
        self.tree.push_text(parent, value, run.is_json_safe(), at - self.span.start);
        Some(run.end)
    }

    /// Adds the element at `at` if it has the commonest form, `<name>text</name>`, with nothing to decode. It then gives
    /// the offset after it. This `None` is not giving up either.
    #[inline(always)]
    fn text_element<S: Simd>(&mut self, simd: S, at: usize, name: &[u8], id: NameId, parent: u32) -> Option<usize> {
        let (run, end) = self.only_text(simd, at, name).filter(|(run, _)| !run.needs_decoding)?;
        let value = self.span.text.get(at + name.len() + "<>".len()..run.end)?;
        self.tree.push(TreeNodeKind::Element, id, parent, value, run.is_json_safe(), at + 1 - self.span.start);
        Some(end)
    }

    /// Takes the comment, CDATA section or processing instruction at `at`, and gives the offset after it.
    fn special_markup(&mut self, at: usize, open: &ElementInProgress) -> Option<usize> {
        let end = special_markup_end(self.bytes, at).filter(|&end| scan::is_ordinary_markup(self.bytes, at, end))?;
        let raw = self.span.text.get(at..end)?;
        match raw.strip_prefix("<![CDATA[").and_then(|section| section.strip_suffix("]]>")) {
            _ if open.state != EVERYTHING => {}
            Some("") => {}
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

    /// Reads a start tag from the end of its name, and gives the offset after it. With `ends_record`, nothing else of
    /// the record is wanted, and the offset after the record is given instead.
    #[inline(always)]
    fn attributes<S: Simd>(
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
            let name = self.name(simd, at);
            let &[b'=', quote @ (b'"' | b'\'')] = bytes.get(at + name.len()..)?.first_chunk()? else { return None };
            let value_start = at + name.len() + 2;
            if !wanted.may_have_length(name.len()) {
                at = scan::value_end(simd, bytes, value_start, quote)? + 1;
                continue;
            }
            let id = self.builder.names.intern(name)?;
            let kind = TreeNodeKind::of_attribute(name);
            let is_wanted = element.state == EVERYTHING
                || kind == TreeNodeKind::Namespace
                || guide.wants_attribute(element.state, id, &self.builder.names);
            let run = scan::run_until(simd, bytes, value_start, quote);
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
            _ if ends_record => Some(self.span.end),
            [b'>', ..] => Some(at + 1),
            [b'/', b'>', ..] => Some(at + 2),
            _ if still_wanted > 0 => None,
            _ => match scan::tag_end(bytes, at) {
                TagEnd::At(end) => Some(end),
                _ => None,
            },
        }
    }

    /// The decoded text of the run at `start`. It borrows the input unless decoding changes it.
    #[inline(always)]
    fn value<S: Simd>(&mut self, simd: S, start: usize, run: TextRun, within: Within) -> Option<&'a str> {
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
