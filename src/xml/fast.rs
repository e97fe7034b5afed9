//! The fast way from text to a tree: only the nodes that a [`Guide`] asks for, and nothing that needs a repair.
//! It gives up at anything unusual, and the plain way then reads the record again and has the last word.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::decode::{Decoder, Within};
use super::plain::attribute_kind;
use super::scan::{self, Extent, Name, SIMD_LEVEL, Sought, TagEnd, TextRun, name_at, remark_end};
use super::{GrowingTree, NameId, Names, ParseContext, TreeBuilder, TreeNodeKind, has_spare_blanks, skip_space};
use crate::diagnostics::Repairs;

/// A guide's state inside one element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct GuideState(u32);

impl GuideState {
    pub(crate) fn new(index: usize) -> Self {
        Self(index as u32)
    }

    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

/// Nothing in or below the element matters.
pub(crate) const NOTHING: GuideState = GuideState(0);
/// All of it does, text included.
pub(crate) const EVERYTHING: GuideState = GuideState(1);

/// Says which parts of a record can matter. It may ask for too much, but never for too little.
pub(crate) trait Guide {
    /// The state inside a child element of this name.
    fn enter(&mut self, state: GuideState, name: NameId, names: &Names) -> GuideState;
    /// The most attributes that it can want.
    fn attributes(&self, state: GuideState) -> usize;
    fn wants_attribute(&mut self, state: GuideState, name: NameId, names: &Names) -> bool;
    /// Whether any element below can matter.
    fn wants_elements(&self, state: GuideState) -> bool;
    fn sought(&self, state: GuideState) -> Option<&SoughtNames>;
}

/// The only one or two names that matter below some element.
pub(crate) struct SoughtNames {
    /// Each name with blanks after it, so that it loads as a vector, and its length.
    names: Vec<(Vec<u8>, usize)>,
    /// It does not matter how far below they stand.
    anywhere: bool,
}

impl SoughtNames {
    pub(crate) fn new(names: &[&str], anywhere: bool) -> Option<Self> {
        let padded = names.iter().map(|name| ([name.as_bytes(), &[b' '; 32]].concat(), name.len()));
        (1..=2).contains(&names.len()).then(|| Self { names: padded.collect(), anywhere })
    }
}

/// One element, in text that may go on after it. Reading beyond its end saves padding the last block.
#[derive(Clone, Copy)]
pub(crate) struct Span<'a> {
    pub(crate) text: &'a str,
    pub(crate) start: usize,
    pub(crate) end: usize,
    /// Namespace declarations inside it must be kept.
    pub(crate) declares: bool,
}

/// An open element.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    node: u32,
    state: GuideState,
    name: (usize, usize),
    /// Open elements of the same name that seeking has passed into.
    nested: usize,
    /// Seeking could not tell how deep a name stood, so its children are read one by one.
    walks: bool,
}

impl TreeBuilder {
    /// Reads `span` as the child of the tree's node 0, inside which the guide is in `state`. `None` is giving up.
    pub(crate) fn read_guided<'a>(
        &mut self,
        span: Span<'a>,
        (guide, state): (&mut impl Guide, GuideState),
        reading: &ParseContext<'a>,
        tree: &mut GrowingTree<'a>,
    ) -> Option<()> {
        tree.clear();
        tree.partial_source = (state != EVERYTHING).then(|| &span.text[span.start..span.end]);
        self.frames.clear();
        let mut repairs = Repairs::new(true);
        let decoder = Decoder::new(reading.dtd, &mut repairs, reading.limits, span.end - span.start);
        let depth = reading.limits.depth.saturating_sub(reading.depth);
        let mut fast = Fast {
            builder: self,
            span,
            bytes: span.text.as_bytes(),
            decoder,
            tree,
            depth,
            nodes: reading.limits.nodes(),
        };
        dispatch!(*SIMD_LEVEL, simd => fast.record(simd, guide, state))
    }
}

struct Fast<'a, 'b> {
    builder: &'b mut TreeBuilder,
    span: Span<'a>,
    bytes: &'a [u8],
    decoder: Decoder<'b>,
    tree: &'b mut GrowingTree<'a>,
    /// How many levels may still be opened.
    depth: usize,
    /// How many nodes the tree may have.
    nodes: usize,
}

impl<'a> Fast<'a, '_> {
    #[inline(always)]
    fn record<S: Simd>(&mut self, simd: S, guide: &mut impl Guide, state: GuideState) -> Option<()> {
        let bytes = self.bytes;
        let mut open = Frame { node: 0, state, name: (0, 0), nested: 0, walks: true };
        let mut at = self.span.start;
        loop {
            // `at` is at a start tag.
            let name = self.name(simd, at + 1);
            let id = self.builder.names.intern(name)?;
            let state =
                if open.state == EVERYTHING { EVERYTHING } else { guide.enter(open.state, id, &self.builder.names) };
            if state == NOTHING {
                at = if open.node == 0 { self.span.end } else { self.skip(simd, at, name)? };
            } else {
                if self.builder.frames.len() >= self.depth || self.tree.nodes.len() + 1000 >= self.nodes {
                    return None;
                }
                let (node, name) = (
                    self.tree.push(TreeNodeKind::Element, id, open.node, "", true, at + 1 - self.span.start),
                    (at + 1, at + 1 + name.len()),
                );
                let frame = Frame { node, state, name, nested: 0, walks: state == EVERYTHING || self.span.declares };
                let is_hollow = state != EVERYTHING && !guide.wants_elements(state);
                let is_last = is_hollow && open.node == 0;
                at = self.attributes(simd, guide, &frame, is_last)?;
                if is_last || bytes[at - 2] == b'/' {
                    self.close(&frame, at)?;
                } else if is_hollow {
                    at = self.skip(simd, name.0 - 1, &bytes[name.0..name.1])?;
                    self.close(&frame, at)?;
                } else {
                    self.builder.frames.push(std::mem::replace(&mut open, frame));
                }
            }
            while open.node != 0 {
                let sought = match guide.sought(open.state) {
                    Some(wanted) if !open.walks => self.seek(simd, at, &mut open, wanted),
                    _ => None,
                };
                match if let Some(found) = sought { found } else { self.content(simd, at, &open)? } {
                    Sought::Start(tag) if tag < self.span.end => {
                        at = tag;
                        break;
                    }
                    Sought::End(end) => {
                        self.close(&open, end)?;
                        (at, open) = (end, self.builder.frames.pop()?);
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

    /// The element or attribute name at `at`.
    #[inline(always)]
    fn name<S: Simd>(&self, simd: S, at: usize) -> &'a [u8] {
        let length = match scan::short_name(simd, scan::padded_bytes(self.bytes, at, &mut None)).1 {
            32 => name_at(self.bytes, at).split(|&b| b == b'=').next().map_or(0, <[u8]>::len),
            length => length,
        };
        self.bytes.get(at..at + length).unwrap_or_default()
    }

    #[inline(always)]
    fn close(&mut self, frame: &Frame, end: usize) -> Option<()> {
        self.tree.close(frame.node);
        if frame.state != EVERYTHING {
            let node = &mut self.tree.nodes[frame.node as usize];
            (node.value, node.is_unread) =
                (self.span.text.get(frame.name.0 - 1..).filter(|_| end <= self.span.end)?, true);
        }
        Some(())
    }

    /// The offset after the element at `at`.
    #[inline(always)]
    fn skip<S: Simd>(&self, simd: S, at: usize, name: &[u8]) -> Option<usize> {
        let (bytes, content) = (self.bytes, at + name.len() + 2);
        // Most are short and hold only text.
        if *bytes.get(content - 1)? == b'>' {
            let next = scan::run_until(simd, bytes, content, b'<').end;
            let own = Name::new(simd, &bytes[at + 1..], name.len());
            if bytes.get(next + 1) == Some(&b'/')
                && scan::has_name(simd, bytes, next + 2, own)
                && bytes[next + 2 + name.len()] == b'>'
            {
                return Some(next + 3 + name.len());
            }
        }
        if let Extent::Closed(end) = scan::element_extent(bytes, at, name) { Some(end) } else { None }
    }

    /// Jumps to the next element of a wanted name, or past the end of the open one. `None` if it must be walked.
    #[inline(always)]
    fn seek<S: Simd>(&self, simd: S, from: usize, open: &mut Frame, wanted: &SoughtNames) -> Option<Sought> {
        let (bytes, mut at) = (self.bytes, from);
        let own = Name::new(simd, &bytes[open.name.0..], open.name.1 - open.name.0);
        let first = Name::new(simd, &wanted.names[0].0, wanted.names[0].1);
        loop {
            let found = match wanted.names.get(1) {
                None => scan::seek(simd, bytes, at, [own, first]),
                Some((second, length)) => scan::seek(simd, bytes, at, [own, first, Name::new(simd, second, *length)]),
            };
            match found {
                Sought::End(end) if open.nested > 0 => (at, open.nested) = (end, open.nested - 1),
                Sought::Start(tag)
                    if scan::has_name(simd, bytes, tag + 1, own)
                        && wanted.names.iter().all(|(name, length)| name[..*length] != *own.bytes) =>
                {
                    let TagEnd::At(end) = scan::tag_end(bytes, tag + 1) else {
                        return Some(Sought::Unfinished);
                    };
                    (at, open.nested) = (end, open.nested + usize::from(bytes[end - 2] != b'/'));
                }
                Sought::Start(tag) if !wanted.anywhere && !scan::is_level(simd, bytes, from, tag) => {
                    (open.walks, open.nested) = (true, 0);
                    return None;
                }
                found => return Some(found),
            }
        }
    }

    /// Reads on to the next start tag, or past the end tag of the open element.
    #[inline(always)]
    fn content<S: Simd>(&mut self, simd: S, mut at: usize, open: &Frame) -> Option<Sought> {
        let bytes = self.bytes;
        loop {
            if *bytes.get(at)? != b'<' {
                let run = scan::run_until(simd, bytes, at, b'<');
                if open.state == EVERYTHING {
                    let value = self.value(simd, at, run, Within::Text)?;
                    self.tree.push_text(open.node, value, !run.coded && !run.escaped, at - self.span.start);
                }
                at = run.end;
            }
            match *bytes.get(at + 1)? {
                b'/' => {
                    let own = Name::new(simd, &bytes[open.name.0..], open.name.1 - open.name.0);
                    let end = skip_space(bytes, at + 2 + own.bytes.len());
                    return (*bytes.get(end)? == b'>' && scan::has_name(simd, bytes, at + 2, own))
                        .then_some(Sought::End(end + 1));
                }
                b'!' | b'?' => at = self.remark(at, open)?,
                _ => return Some(Sought::Start(at)),
            }
        }
    }

    fn remark(&mut self, at: usize, open: &Frame) -> Option<usize> {
        let end = remark_end(self.bytes, at).filter(|&end| end > at + 4 && !self.bytes[at..].starts_with(b"<?xml"))?;
        let raw = self.span.text.get(at..end)?;
        match raw.strip_prefix("<![CDATA[").and_then(|section| section.strip_suffix("]]>")) {
            _ if open.state != EVERYTHING => {}
            Some("") => {}
            Some(text) => {
                let is_rewritten =
                    text.bytes().fold(false, |found, b| found | (b < b' ') & (b != b'\n') & (b != b'\t'));
                let value = if is_rewritten { self.decode_fully(text, Within::Cdata)? } else { text };
                self.tree.push_text(open.node, value, false, at + "<![CDATA[".len() - self.span.start);
            }
            None => drop(self.tree.push(
                TreeNodeKind::CommentOrInstruction,
                Names::NONE,
                open.node,
                raw,
                false,
                at - self.span.start,
            )),
        }
        Some(end)
    }

    /// Reads a start tag from the end of its name, and gives the offset after it; if `is_last`, after the record.
    #[inline(always)]
    fn attributes<S: Simd>(&mut self, simd: S, guide: &mut impl Guide, open: &Frame, is_last: bool) -> Option<usize> {
        let (bytes, mut at) = (self.bytes, open.name.1);
        let mut wanted = if open.walks { usize::MAX } else { guide.attributes(open.state) };
        self.builder.begin_tag();
        while wanted > 0 {
            at = skip_space(bytes, at);
            if matches!(bytes.get(at)?, b'>' | b'/') {
                break;
            }
            let name = self.name(simd, at);
            let &[b'=', quote @ (b'"' | b'\'')] = bytes.get(at + name.len()..)?.first_chunk()? else { return None };
            let (start, id, kind) = (at + name.len() + 2, self.builder.names.intern(name)?, attribute_kind(name));
            let run = scan::run_until(simd, bytes, start, quote);
            if *bytes.get(run.end)? != quote || !self.builder.is_fresh(id) {
                return None;
            }
            if open.state == EVERYTHING
                || kind == TreeNodeKind::Namespace
                || guide.wants_attribute(open.state, id, &self.builder.names)
            {
                let value = self.value(simd, start, run, Within::Attribute)?;
                // Only the plain reader knows which attributes hold tokens.
                if self.decoder.dtd.has_tokens() && has_spare_blanks(value.as_bytes()) {
                    return None;
                }
                self.tree.push(kind, id, open.node, value, !run.coded && !run.escaped, at - self.span.start);
                wanted -= usize::from(kind == TreeNodeKind::Attribute);
            }
            at = run.end + 1;
        }
        match bytes.get(at..)? {
            _ if is_last => Some(self.span.end),
            [b'>', ..] => Some(at + 1),
            [b'/', b'>', ..] => Some(at + 2),
            _ if wanted > 0 => None,
            _ => {
                if let TagEnd::At(end) = scan::tag_end(bytes, at) {
                    Some(end)
                } else {
                    None
                }
            }
        }
    }

    #[inline(always)]
    fn value<S: Simd>(&mut self, simd: S, start: usize, run: TextRun, within: Within) -> Option<&'a str> {
        let raw = self.span.text.get(start..run.end)?;
        if !run.coded {
            return Some(raw);
        }
        let decoded = &mut self.builder.decoded;
        match scan::decode_simple(simd, self.bytes, (start, run.end), within == Within::Attribute, decoded) {
            Some(length) => Some(self.tree.arena().alloc_str(simdutf8::basic::from_utf8(&decoded[..length]).ok()?)),
            None => self.decode_fully(raw, within),
        }
    }

    fn decode_fully(&mut self, raw: &str, within: Within) -> Option<&'a str> {
        self.builder.scratch.clear();
        self.decoder.decode(raw, 0, within, 0, &mut self.builder.scratch).ok()?;
        Some(self.tree.arena().alloc_str(&self.builder.scratch))
    }
}
