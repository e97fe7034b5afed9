//! The fast way from text to a tree: only the nodes that a [`Guide`] asks for, and nothing that needs a repair.
//! It gives up at anything unusual, and the plain way then reads the record again and has the last word.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::decode::{Decoder, Within};
use super::plain::attribute_kind;
use super::scan::{self, Extent, LEVEL, Run, Sought, TagEnd, name_at, remark_end};
use super::{Builder, Kind, NameId, Names, Reading, Tree, skip_space};
use crate::diagnostics::Repairs;

/// A guide's state inside one element.
pub(crate) type State = u32;

/// Nothing in or below the element matters.
pub(crate) const NOTHING: State = 0;
/// All of it does, text included.
pub(crate) const EVERYTHING: State = 1;

/// Says which parts of a record can matter. It may ask for too much, but never for too little.
pub(crate) trait Guide {
    /// The state inside a child element of this name.
    fn enter(&mut self, state: State, name: NameId, names: &Names) -> State;
    fn wants_attributes(&self, state: State) -> bool;
    fn wants_attribute(&mut self, state: State, name: NameId, names: &Names) -> bool;
    /// Whether any element below can matter.
    fn wants_elements(&self, state: State) -> bool;
    /// The only names that matter below, if it does not matter how far below they stand.
    fn sought(&self, state: State) -> Option<[&[u8]; 2]>;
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
    state: State,
    name: (usize, usize),
    /// Open elements of the same name that seeking has passed into.
    nested: usize,
}

impl Builder {
    /// Reads `span` as the child of the tree's node 0, inside which the guide is in `state`. `None` is giving up.
    pub(crate) fn read_guided<'a>(
        &mut self,
        span: Span<'a>,
        (guide, state): (&mut impl Guide, State),
        reading: &Reading<'a>,
        tree: &mut Tree<'a>,
    ) -> Option<()> {
        tree.clear();
        self.frames.clear();
        let mut repairs = Repairs::new(true);
        let decoder = Decoder::new(reading.dtd, &mut repairs, reading.limits, span.end - span.start);
        let depth = reading.limits.depth.saturating_sub(reading.depth);
        let mut fast = Fast { builder: self, span, bytes: span.text.as_bytes(), decoder, tree, depth };
        dispatch!(*LEVEL, simd => fast.record(simd, guide, state))
    }
}

struct Fast<'a, 'b> {
    builder: &'b mut Builder,
    span: Span<'a>,
    bytes: &'a [u8],
    decoder: Decoder<'b>,
    tree: &'b mut Tree<'a>,
    /// How many levels may still be opened.
    depth: usize,
}

impl<'a> Fast<'a, '_> {
    #[inline(always)]
    fn record<S: Simd>(&mut self, simd: S, guide: &mut impl Guide, state: State) -> Option<()> {
        let bytes = self.bytes;
        let mut open = Frame { node: 0, state, name: (0, 0), nested: 0 };
        let mut at = self.span.start;
        loop {
            // `at` is at a start tag.
            let name = name_at(bytes, at + 1);
            let id = self.builder.names.intern(name)?;
            let state =
                if open.state == EVERYTHING { EVERYTHING } else { guide.enter(open.state, id, &self.builder.names) };
            if state == NOTHING {
                at = if open.node == 0 {
                    self.span.end
                } else {
                    closed(scan::find_extent(simd, bytes, at, name, &mut 0))?
                };
            } else {
                if self.builder.frames.len() >= self.depth {
                    return None;
                }
                let (node, name) =
                    (self.tree.push(Kind::Element, id, open.node, "", true), (at + 1, at + 1 + name.len()));
                at = self.attributes(simd, guide, name.1, node, state)?;
                if bytes[at - 2] == b'/' {
                    self.tree.close(node);
                } else if open.node == 0 && state != EVERYTHING && !guide.wants_elements(state) {
                    self.tree.close(node);
                    at = self.span.end;
                } else {
                    self.builder.frames.push(open);
                    open = Frame { node, state, name, nested: 0 };
                }
            }
            while open.node != 0 {
                let sought =
                    if open.state == EVERYTHING || self.span.declares { None } else { guide.sought(open.state) };
                let found = match sought {
                    Some(sought) => self.seek(simd, at, &mut open, sought)?,
                    None => self.content(simd, at, &open)?,
                };
                match found {
                    Sought::Start(tag) if tag < self.span.end => {
                        at = tag;
                        break;
                    }
                    Sought::End(end) => {
                        self.tree.close(open.node);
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

    /// Jumps to the next element of a sought name, or past the end of the open one.
    #[inline(always)]
    fn seek<S: Simd>(&self, simd: S, mut at: usize, open: &mut Frame, sought: [&[u8]; 2]) -> Option<Sought> {
        let (bytes, own) = (self.bytes, &self.bytes[open.name.0..open.name.1]);
        loop {
            let found = match sought {
                [only, []] => scan::seek(simd, bytes, at, [own, only]),
                [first, second] => scan::seek(simd, bytes, at, [own, first, second]),
            };
            match found {
                Sought::End(end) if open.nested > 0 => (at, open.nested) = (end, open.nested - 1),
                Sought::Start(tag) if name_at(bytes, tag + 1) == own && !sought.contains(&own) => {
                    let TagEnd::At(end) = scan::find_tag_end(simd, bytes, tag + 1) else { return None };
                    (at, open.nested) = (end, open.nested + usize::from(bytes[end - 2] != b'/'));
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
                    self.tree.push_text(open.node, value, !run.coded && !run.escaped);
                }
                at = run.end;
            }
            match *bytes.get(at + 1)? {
                b'/' => {
                    let own = &bytes[open.name.0..open.name.1];
                    let end = skip_space(bytes, at + 2 + own.len());
                    return (*bytes.get(end)? == b'>' && bytes[at + 2..].starts_with(own))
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
                self.tree.push_text(open.node, value, false);
            }
            None => drop(self.tree.push(Kind::Remark, Names::NONE, open.node, raw, false)),
        }
        Some(end)
    }

    /// Reads a start tag from the end of its name, and gives the offset after it.
    #[inline(always)]
    fn attributes<S: Simd>(
        &mut self,
        simd: S,
        guide: &mut impl Guide,
        mut at: usize,
        element: u32,
        state: State,
    ) -> Option<usize> {
        let bytes = self.bytes;
        if *bytes.get(at)? == b'>' {
            return Some(at + 1);
        }
        if state != EVERYTHING && !self.span.declares && !guide.wants_attributes(state) {
            let TagEnd::At(end) = scan::find_tag_end(simd, bytes, at) else { return None };
            return Some(end);
        }
        self.builder.begin_tag();
        loop {
            at = skip_space(bytes, at);
            let rest = bytes.get(at..)?;
            match rest {
                [b'>', ..] => return Some(at + 1),
                [b'/', b'>', ..] => return Some(at + 2),
                _ => {}
            }
            let equals = scan::run_until(simd, bytes, at, b'=').end;
            let (name, quote) = (&rest[..equals - at], *bytes.get(equals + 1).filter(|b| matches!(b, b'"' | b'\''))?);
            let run = scan::run_until(simd, bytes, equals + 2, quote);
            let (id, kind) = (self.builder.names.intern(name)?, attribute_kind(name));
            if bytes[equals] != b'=' || *bytes.get(run.end)? != quote || !self.builder.is_fresh(id) {
                return None;
            }
            if state == EVERYTHING || kind == Kind::Namespace || guide.wants_attribute(state, id, &self.builder.names) {
                let value = self.value(simd, equals + 2, run, Within::Attribute)?;
                self.tree.push(kind, id, element, value, !run.coded && !run.escaped);
            }
            at = run.end + 1;
        }
    }

    #[inline(always)]
    fn value<S: Simd>(&mut self, simd: S, start: usize, run: Run, within: Within) -> Option<&'a str> {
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

#[inline(always)]
fn closed(extent: Extent) -> Option<usize> {
    if let Extent::Closed(end) = extent { Some(end) } else { None }
}
