//! What the splitter hands to the workers: a batch of parts, each of which is a run of items.

use std::ops::Range;
use std::sync::Arc;

use super::batch_log::BatchLog;
use super::open_element::OpenElement;
use crate::diagnostics::Error;
use crate::input::Chunk;
use crate::xml::namespaces::PrefixMeanings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ItemKind {
    /// A whole element.
    Record,
    /// The start tag of the part's own scope.
    StartTag,
    /// Text, a comment or the like between records.
    Gap,
    /// Damaged text that the splitter has set aside. The number is the index of its error in the part's `errors`.
    Bad(u32),
}

/// A stretch of text that can be read on its own.
#[derive(Clone, Debug)]
pub(crate) struct Item {
    /// Where it lies in the part's chunk.
    pub(crate) range: Range<usize>,
    pub(crate) kind: ItemKind,
}

/// Consecutive items that lie in one chunk of text and directly inside one open element.
pub(crate) struct Part {
    pub(crate) chunk: Arc<Chunk>,
    /// The element, or the document, that holds the items.
    pub(crate) scope: Arc<OpenElement>,
    /// What the query's prefixes stand for in this document.
    pub(crate) prefix_meanings: Arc<PrefixMeanings>,
    pub(crate) items: Vec<Item>,
    /// The items have passed the screen for damage, and so are UTF-8. `utf8::text_of` relies on that.
    pub(super) is_screened: bool,
    /// Why each bad item was set aside.
    pub(super) errors: Vec<Error>,
}

impl Part {
    /// The stretch of the chunk from the start of the first item to the end of the last.
    pub(crate) fn span(&self) -> Range<usize> {
        self.items.first().zip(self.items.last()).map_or(0..0, |(first, last)| first.range.start..last.range.end)
    }
}

/// What a worker takes at a time. It may hold the parts of many small files.
#[derive(Default)]
pub(super) struct Batch {
    pub(super) parts: Vec<Part>,
    /// About how much work it is, in bytes of text.
    pub(super) bytes: usize,
    pub(super) log: BatchLog,
}

impl Batch {
    pub(super) fn add(&mut self, part: Part) {
        /// A part costs about as much as this much text, so that very many tiny parts fill a batch too.
        const PART_OVERHEAD_BYTES: usize = 256;
        self.bytes += part.span().len() + PART_OVERHEAD_BYTES;
        self.parts.push(part);
    }

    /// Whether it has nothing to read and nothing to report.
    pub(super) fn is_empty(&self) -> bool {
        self.parts.is_empty() && self.log.files == 0 && self.log.passed_over.is_empty() && self.log.repairs.is_empty()
    }
}
