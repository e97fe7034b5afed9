//! One record that was copied out of the input.

use std::sync::Arc;

use crate::pipeline::{Item, OpenElement, Part};

/// What keeping a record costs besides its text.
const BOOKKEEPING_BYTES: usize = 64;

/// Where an element starts. Origins sort in input order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct RecordOrigin {
    /// The number of the file or archive member.
    pub(crate) source: u64,
    /// The offset in that file's text.
    pub(crate) offset: u64,
}

impl RecordOrigin {
    #[inline]
    pub(crate) fn of_item(part: &Part, item: &Item) -> Self {
        Self { source: part.scope.source.number(), offset: part.chunk.offset(item.range.start) }
    }

    pub(super) fn of_ancestor(ancestor: &OpenElement) -> Self {
        Self { source: ancestor.source.number(), offset: ancestor.offset }
    }
}

/// A forest keeps an origin as its two numbers.
impl From<(u64, u64)> for RecordOrigin {
    fn from((source, offset): (u64, u64)) -> Self {
        Self { source, offset }
    }
}

/// A copy of one record, as it was written.
#[derive(Clone)]
pub(crate) struct SampledRecord {
    pub(crate) origin: RecordOrigin,
    /// The element that holds it, which in turn knows the other ancestors.
    pub(super) parent: Arc<OpenElement>,
    pub(super) text: Arc<[u8]>,
}

impl SampledRecord {
    pub(super) fn copy(part: &Part, item: &Item) -> Self {
        let text = part.chunk.bytes()[item.range.clone()].into();
        Self { origin: RecordOrigin::of_item(part, item), parent: part.scope.clone(), text }
    }

    /// The memory that it takes.
    pub(super) fn size(&self) -> usize {
        self.text.len() + BOOKKEEPING_BYTES
    }

    pub(super) fn size_of_all(records: &[Self]) -> usize {
        records.iter().map(Self::size).sum()
    }
}
