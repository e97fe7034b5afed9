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
//! Here few names matter inside `offer`. The reader then does not even go from child to child: it jumps to the next
//! `<price`, and checks afterwards that what it found is a child and no deeper descendant. `children` tells how.
//!
//! An element that was not read in full is marked as unread, and keeps its place in the text instead of a value.
//!
//! Nearly all functions are inlined into one, which is compiled once for each instruction set.

mod attributes;
mod children;
mod text;

use std::sync::LazyLock;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use memchr::memmem::Finder;

use super::decode::Decoder;
use super::growing_tree::GrowingTree;
use super::guide::{EVERYTHING, EnteredName, Guide, GuideState, NOTHING};
use super::scan::{self, FoundTag, SIMD_LEVEL};
use super::tree::TreeNodeKind;
use super::tree_builder::{ElementInProgress, ParseContext, TreeBuilder};
use crate::diagnostics::Repairs;

/// The size of the tree is checked only at start tags. The reader gives up this far below the limit, and leaves it to
/// the plain reader to say whether the limit is really passed.
const SPARE_NODES: usize = 1000;
/// The node of the record's own element. Node 0 stands for its parent.
const RECORD_NODE: u32 = 1;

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
    #[inline(always)]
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
        // While `open.node` is 0, the reader is outside the record.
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
            } else if !self.has_room() {
                return None;
            } else if state == EVERYTHING
                && self.takes_text_elements
                && let Some(end) = self.text_element(simd, at, length, id, open.node)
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
                if ends_record || bytes[..at].ends_with(b"/>") {
                    self.close(&element, at)?;
                } else if wants_only_tag {
                    at = self.skip_element(simd, element.name_start - 1, name)?;
                    self.close(&element, at)?;
                } else {
                    self.builder.open_elements.push(std::mem::replace(&mut open, element));
                }
            }
            // Then go on to the next start tag, and close the elements that end on the way.
            while open.node != 0 {
                let wanted = guide.sought(open.state);
                match self.next_tag(simd, at, &mut open, wanted)? {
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

    /// Whether one more child of the open element stays within the limits.
    #[inline(always)]
    fn has_room(&self) -> bool {
        self.builder.open_elements.len() < self.most_depth && self.tree.nodes.len() + SPARE_NODES < self.most_nodes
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
}
