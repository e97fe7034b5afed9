//! Rows on their way from a worker to the output.

use std::sync::Mutex;

use super::fields::{NulledCount, NulledValue};
use super::related::BatchMarks;
use super::shape::{KeyUse, KeyUses, OutputShape, ShapePeriod};
use crate::diagnostics::lock;

/// At most this many written-out buffers are kept for use again, each of at most this size.
const MOST_SPARE_BUFFERS: usize = 16;
const LARGEST_SPARE_BUFFER: usize = 4 << 20;
/// Rows that fill less than one part in this many of their buffer move to a smaller one while they wait their turn.
const LEAST_FILLED_PART: usize = 8;

/// Consecutive rows, with what it takes to write them again in another shape.
#[derive(Default)]
pub(crate) struct RowBlock {
    /// The rows in the output's format.
    pub(crate) text: Vec<u8>,
    /// For a table, the calls that describe the rows.
    pub(crate) recording: Vec<u8>,
    pub(crate) history: BlockHistory,
    /// How many rows it has. The sink sets it when it takes the block.
    pub(crate) rows: u64,
}

/// How the text of a block came about.
#[derive(Clone, Copy, Default)]
pub(crate) struct BlockHistory {
    /// When the text was written. It is `None` if there is only a recording so far.
    pub(crate) period: Option<ShapePeriod>,
    /// In JSON, the rows in this many bytes from the start have the form `{"name":"text"}`, and the others are objects.
    pub(crate) text_row_bytes: usize,
    /// In CSV, how many cells were given an apostrophe.
    pub(crate) guarded_cells: u64,
}

impl BlockHistory {
    /// Whether the text is missing, or may hold a key in another type than it has now.
    pub(crate) fn is_outdated(&self, shape: &OutputShape) -> bool {
        self.period.is_none_or(|period| shape.outdated_keys(period).next().is_some())
    }
}

/// The rows that one batch of records gave.
#[derive(Default)]
pub(crate) struct RowBatch {
    pub(crate) block: RowBlock,
    pub(super) count: u64,
    pub(super) key_uses: Vec<KeyUse>,
    pub(super) nulled: Vec<NulledValue>,
    /// Where each row ends: in the recording if there is one, and else in the text. It stays empty for formats that
    /// have exactly one line for each row.
    pub(super) row_ends: Vec<usize>,
    /// It is empty unless the layout marks rows.
    pub(crate) marks: BatchMarks,
}

/// The size of a batch at some moment, to go back to.
#[derive(Clone, Copy)]
pub(super) struct BatchLength {
    text: usize,
    recording: usize,
    rows: u64,
}

impl RowBatch {
    pub(crate) fn count(&self) -> u64 {
        self.count
    }

    /// The memory that it holds.
    pub(crate) fn size(&self) -> usize {
        self.block.text.capacity()
            + self.block.recording.capacity()
            + size_of_val(self.key_uses.as_slice())
            + size_of_val(self.row_ends.as_slice())
            + self.marks.size()
    }

    /// Adds its uses of keys to those of the `earlier_rows` before it.
    pub(crate) fn add_key_uses_to(&self, uses: &mut KeyUses, earlier_rows: u64) {
        uses.append(&self.key_uses, earlier_rows);
    }

    /// Counts the values that its rows have as null because they were bad.
    pub(crate) fn add_nulled_to(&self, counts: &mut Vec<NulledCount>) {
        self.nulled.iter().filter(|value| value.row < self.count).for_each(|value| NulledCount::add(counts, value));
    }

    /// Drops all but the first `most` rows. The dropped ones still count for the shape.
    pub(crate) fn keep_first(&mut self, most: u64) {
        if self.count <= most {
            return;
        }
        let end = (most as usize).checked_sub(1).map_or(0, |last_row| self.end_of_row(last_row));
        if self.block.recording.is_empty() {
            self.truncate(BatchLength { text: end, recording: 0, rows: most });
        } else {
            self.truncate(BatchLength { text: 0, recording: end, rows: most });
            self.block.history = BlockHistory::default();
        }
    }

    fn end_of_row(&self, row: usize) -> usize {
        let end_of_line = || memchr::memchr_iter(b'\n', &self.block.text).nth(row).map(|line_feed| line_feed + 1);
        self.row_ends.get(row).copied().or_else(end_of_line).unwrap_or(0)
    }

    #[inline(always)]
    pub(super) fn length(&self) -> BatchLength {
        BatchLength { text: self.block.text.len(), recording: self.block.recording.len(), rows: self.count }
    }

    /// Takes back the rows since it had this length.
    pub(super) fn truncate(&mut self, length: BatchLength) {
        self.block.text.truncate(length.text);
        self.block.recording.truncate(length.recording);
        self.block.history.text_row_bytes = self.block.history.text_row_bytes.min(length.text);
        self.row_ends.truncate(length.rows as usize);
        self.count = length.rows;
    }
}

/// Buffers that have been written out. Using them again saves the page faults of fresh memory.
#[derive(Default)]
pub(crate) struct SpareBuffers(Mutex<Vec<Vec<u8>>>);

impl SpareBuffers {
    pub(super) fn take(&self) -> Vec<u8> {
        lock(&self.0).pop().unwrap_or_default()
    }

    fn give_back(&self, mut buffer: Vec<u8>) {
        let mut spare = lock(&self.0);
        if spare.len() < MOST_SPARE_BUFFERS && (1..=LARGEST_SPARE_BUFFER).contains(&buffer.capacity()) {
            buffer.clear();
            spare.push(buffer);
        }
    }

    pub(crate) fn recycle(&self, block: RowBlock) {
        self.give_back(block.text);
        self.give_back(block.recording);
    }

    /// Moves a few rows out of a large buffer, which would otherwise use up the memory allowed for waiting batches.
    pub(super) fn shrink(&self, block: &mut RowBlock) {
        for buffer in [&mut block.text, &mut block.recording] {
            if buffer.len() < buffer.capacity() / LEAST_FILLED_PART {
                let exact = buffer.clone();
                self.give_back(std::mem::replace(buffer, exact));
            }
        }
    }
}
