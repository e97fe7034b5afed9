//! What the splitter hands to the workers.

use std::ops::Range;
use std::sync::Arc;

use super::BatchLog;
use super::source_id::SourceId;
use crate::diagnostics::Error;
use crate::input::Chunk;
use crate::query::{AncestorContext, RecordPlace};
use crate::xml::namespaces::PrefixMeanings;
use crate::xml::{Bindings, Dtd, Limits, ParseContext};

/// An element that was too large to be a record, or the document around the root.
pub(crate) struct OpenElement {
    pub(crate) parent: Option<Arc<OpenElement>>,
    /// The number of the file or archive member: the input's in the high half, the member's in the low.
    pub(crate) source: SourceId,
    pub(crate) file: Arc<str>,
    /// Where it starts in the file's text.
    pub(crate) offset: u64,
    /// The start tag as written; empty for the document.
    pub(crate) tag: String,
    pub(crate) name: String,
    pub(crate) depth: usize,
    pub(crate) dtd: Arc<Dtd>,
    /// The namespace bindings in force inside it.
    pub(crate) bindings: Bindings,
    /// `xml:space="preserve"` is in force inside it.
    pub(crate) preserves_space: bool,
    pub(crate) context: AncestorContext,
}

impl OpenElement {
    pub(crate) fn parse_context<'a>(&'a self, limits: &'a Limits) -> ParseContext<'a> {
        ParseContext { dtd: &self.dtd, limits, depth: self.depth }
    }

    /// Where the records inside it stand.
    pub(crate) fn place<'a>(&'a self, meanings: &'a PrefixMeanings) -> RecordPlace<'a> {
        RecordPlace { context: &self.context, around: &self.bindings, meanings, dtd: &self.dtd, file: &self.file }
    }

    /// The document, then each element down to this one.
    pub(crate) fn lineage(&self) -> Vec<&Self> {
        let mut scopes: Vec<&Self> = std::iter::successors(Some(self), |scope| scope.parent.as_deref()).collect();
        scopes.reverse();
        scopes
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ItemKind {
    /// A whole element.
    Record,
    /// The start tag of the scope itself.
    StartTag,
    /// Text, a comment or the like between records.
    Gap,
    /// A stretch that is set aside, with the number of its error in the part.
    Bad(u32),
}

#[derive(Clone, Debug)]
pub(crate) struct Item {
    pub(crate) range: Range<usize>,
    pub(crate) kind: ItemKind,
}

/// Consecutive items of one chunk and one scope.
pub(crate) struct Part {
    pub(crate) chunk: Arc<Chunk>,
    pub(crate) scope: Arc<OpenElement>,
    /// What the query's prefixes stand for in this document.
    pub(crate) prefix_meanings: Arc<PrefixMeanings>,
    pub(crate) items: Vec<Item>,
    pub(super) errors: Vec<Error>,
}

impl Part {
    pub(crate) fn span(&self) -> Range<usize> {
        self.items.first().zip(self.items.last()).map_or(0..0, |(first, last)| first.range.start..last.range.end)
    }
}

#[derive(Default)]
pub(super) struct Batch {
    pub(super) parts: Vec<Part>,
    pub(super) bytes: usize,
    /// What the splitter has to report.
    pub(super) log: BatchLog,
}
