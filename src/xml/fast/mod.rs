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
//! Nearly all functions are inlined into `record`, `element` or `content`, which are compiled once for each instruction
//! set. Many records need only the first, and its loops are quicker when they have the registers to themselves.

mod attributes;
mod children;
mod text;

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use memchr::memmem::Finder;

use super::decode::Decoder;
use super::growing_tree::GrowingTree;
use super::guide::{EVERYTHING, EnteredName, Guide, GuideState, NOTHING};
use super::scan::{self, FoundTag, SIMD_LEVEL, dispatch};
use super::sections::SECTION_END;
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
    /// Reads the element in `span` as the child of an empty tree's node 0, inside which the guide is in `state`.
    #[inline(always)]
    pub(crate) fn read_fast<'a>(
        &mut self,
        span: RecordSpan<'a>,
        guide: &mut impl Guide,
        state: GuideState,
        context: &ParseContext<'a>,
        tree: &mut GrowingTree<'a>,
    ) -> Option<()> {
        let own_bytes = span.text.as_bytes().get(span.start..span.end)?;
        tree.partial_source = (state != EVERYTHING).then_some(own_bytes);
        self.open_elements.clear();
        // A strict decoder fails where a repair is needed, which makes this reader give up.
        let mut repairs = Repairs::new(true);
        let may_hold = |finder: &LazyLock<Finder<'_>>| finder.find(own_bytes).is_some();
        if self.is_strict && may_hold(&NON_CHARACTER_START) {
            return None;
        }
        let checks_section_ends = self.is_strict && may_hold(&SECTION_END);
        let mut reader = FastReader {
            takes_text_elements: !checks_section_ends && !tree.has_text_nodes(),
            builder: self,
            span,
            bytes: span.text.as_bytes(),
            decoder: Decoder::new(context.dtd, &mut repairs, context.limits, own_bytes.len()),
            tree,
            most_depth: context.limits.depth.saturating_sub(context.depth),
            most_nodes: context.most_nodes(),
            checks_section_ends,
        };
        dispatch!(*SIMD_LEVEL, simd => reader.record(simd, guide, state).or_else(give_up))
    }
}

/// Tells the compiler that giving up is rare. It would otherwise take each check to fail half of the time, and lay out
/// the usual path, which passes many checks, as a rare one.
#[cold]
#[inline(never)]
fn give_up<T>() -> Option<T> {
    std::hint::black_box(());
    None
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

/// How U+FFFE and U+FFFF begin, which XML forbids. So do a few rare characters that it allows.
static NON_CHARACTER_START: LazyLock<Finder<'static>> = LazyLock::new(|| Finder::new(b"\xEF\xBF"));

/// How far the reader has come with an element whose start tag it has taken.
enum AfterStartTag {
    /// It is done with the element, which ends at this offset.
    Closed(usize),
    /// The element's content is still to be read, from this offset on.
    Open(ElementInProgress, usize),
}

impl<'a> FastReader<'a, '_> {
    #[inline(always)]
    fn record<S: Simd>(&mut self, simd: S, guide: &mut impl Guide, state: GuideState) -> Option<()> {
        let entered = self.enter(simd, guide, state, self.span.start, None)?;
        let end = match self.start_tag(simd, guide, self.span.start, entered, 0)? {
            AfterStartTag::Closed(end) => end,
            AfterStartTag::Open(record, at) => self.record_content(simd, guide, record, at)?,
        };
        self.tree.close(0);
        (end == self.span.end && self.bytes[end - 1] == b'>').then_some(())
    }

    /// Reads the element at `at`, and gives the offset after it.
    #[inline(never)]
    fn element<S: Simd>(
        &mut self,
        simd: S,
        guide: &mut impl Guide,
        at: usize,
        entered: EnteredName,
        parent: u32,
    ) -> Option<usize> {
        simd.vectorize(
            #[inline(always)]
            || match self.start_tag(simd, guide, at, entered, parent).or_else(give_up)? {
                AfterStartTag::Closed(end) => Some(end),
                AfterStartTag::Open(element, at) => self.content(simd, guide, element, at),
            },
        )
    }

    /// Reads the rest of an element from `at` on, and gives the offset after it.
    #[inline(never)]
    fn content<S: Simd>(
        &mut self,
        simd: S,
        guide: &mut impl Guide,
        element: ElementInProgress,
        at: usize,
    ) -> Option<usize> {
        simd.vectorize(
            #[inline(always)]
            || self.content_with(simd, guide, element, at).or_else(give_up),
        )
    }

    #[inline(always)]
    fn content_with<S: Simd>(
        &mut self,
        simd: S,
        guide: &mut impl Guide,
        mut open: ElementInProgress,
        mut at: usize,
    ) -> Option<usize> {
        loop {
            match self.next_tag(simd, at, &mut open, guide)? {
                FoundTag::Start(tag, sought_index) if tag < self.span.end => {
                    let entered = self.enter(simd, guide, open.state, tag, sought_index)?;
                    match self.start_tag(simd, guide, tag, entered, open.node)? {
                        AfterStartTag::Closed(end) => at = end,
                        AfterStartTag::Open(element, content) => {
                            self.builder.open_elements.push(std::mem::replace(&mut open, element));
                            at = content;
                        }
                    }
                }
                FoundTag::End(end) => {
                    at = self.close(&open, end)?;
                    let Some(parent) = self.builder.open_elements.pop() else { return Some(end) };
                    open = parent;
                }
                _ => return None,
            }
        }
    }

    /// Takes the start tag at `at`, and the whole element if nothing in it needs a closer look.
    #[inline(always)]
    fn start_tag<S: Simd>(
        &mut self,
        simd: S,
        guide: &mut impl Guide,
        at: usize,
        entered @ EnteredName { length, id, state }: EnteredName,
        parent: u32,
    ) -> Option<AfterStartTag> {
        let is_record = parent == 0;
        if state == NOTHING {
            let end = if is_record { self.span.end } else { self.skip_element(simd, at, length)? };
            return Some(AfterStartTag::Closed(end));
        }
        if let Some(end) = self.text_element(simd, at, entered, parent) {
            return Some(AfterStartTag::Closed(end));
        }
        if !self.has_room() {
            return None;
        }
        let element = ElementInProgress {
            node: self.tree.push(TreeNodeKind::Element, id, parent, "", true, at + 1 - self.span.start),
            state,
            name_start: at + 1,
            name_end: at + 1 + length,
            open_namesakes: 0,
            is_walked: state == EVERYTHING || self.span.keeps_declarations,
        };
        let wants_only_tag = state != EVERYTHING && !guide.wants_elements(state);
        let ends_record = wants_only_tag && is_record;
        let after_tag = self.attributes(simd, guide, &element, ends_record)?;
        let end = if ends_record || matches!(self.bytes[..after_tag], [.., b'/', b'>']) {
            after_tag
        } else if wants_only_tag {
            self.skip_element(simd, at, length)?
        } else {
            return Some(AfterStartTag::Open(element, after_tag));
        };
        self.close(&element, end).map(AfterStartTag::Closed)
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
        let name = self.bytes.get(at + 1..at + 1 + scan::name_length(simd, self.bytes, at + 1))?;
        let id = self.builder.names.intern(name)?;
        let state = if outer == EVERYTHING { EVERYTHING } else { guide.enter(outer, id, &self.builder.names) };
        let entered = EnteredName { length: name.len(), id, state };
        if let Some(index) = sought_index {
            guide.sought(outer)?.entered[index].set(Some(entered));
        }
        Some(entered)
    }

    /// Whether one more child of the open element stays within the limits. That element is not on the stack, and the
    /// record may not be.
    #[inline(always)]
    fn has_room(&self) -> bool {
        self.builder.open_elements.len() + 2 < self.most_depth && self.tree.nodes.len() + SPARE_NODES < self.most_nodes
    }

    /// `end` is the offset after the element, and is given back.
    #[inline(always)]
    fn close(&mut self, element: &ElementInProgress, end: usize) -> Option<usize> {
        self.tree.close(element.node);
        if element.state != EVERYTHING {
            let node = &mut self.tree.nodes[element.node as usize];
            node.value = self.span.text.get(element.name_start - 1..).filter(|_| end <= self.span.end)?;
            node.is_unread = true;
        }
        Some(end)
    }
}
