//! Text in memory, the line and column of a place in it, and giving mapped pages back.
//!
//! Nothing counts lines while it reads. They are counted only when a message needs one, from the nearest place that is
//! already known.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use memmap2::Mmap;

use super::mapped;
use crate::diagnostics::{Error, Fault, Place, lock};

/// Mapped pages are given back in steps of this size, a multiple of any page size.
const RELEASE_STEP: usize = 16 << 20;

/// A place in a file's text.
#[derive(Clone, Copy, Debug, Default, serde::Deserialize, serde::Serialize)]
pub(crate) struct Position {
    offset: u64,
    /// The whole lines before it, and the characters before it in its own line.
    lines: u64,
    characters: u64,
}

impl Position {
    pub(crate) fn offset(self) -> u64 {
        self.offset
    }

    /// Its offset, if a text of this length can have it.
    pub(crate) fn offset_within(self, length: usize) -> Option<usize> {
        let is_possible = self.offset <= length as u64 && self.lines.max(self.characters) <= self.offset;
        is_possible.then_some(self.offset as usize)
    }

    /// The position after `bytes`, which start at this one.
    fn after(self, bytes: &[u8]) -> Self {
        let offset = self.offset + bytes.len() as u64;
        match memchr::memrchr(b'\n', bytes) {
            Some(last) => {
                let lines = self.lines + memchr::memchr_iter(b'\n', bytes).count() as u64;
                Self { offset, lines, characters: count_characters(&bytes[last + 1..]) }
            }
            None => Self { offset, lines: self.lines, characters: self.characters + count_characters(bytes) },
        }
    }
}

fn count_characters(utf8: &[u8]) -> u64 {
    /// Sums that fit in a byte are what the compiler turns into vector instructions.
    const RUN_BYTES: usize = 192;
    // As signed numbers, the bytes that continue a character are the lowest.
    let count_starts = |run: &[u8]| run.iter().map(|&byte| u8::from(byte as i8 >= -0x40)).sum::<u8>();
    utf8.chunks(RUN_BYTES).map(|run| u64::from(count_starts(run))).sum()
}

enum ChunkBytes {
    Mapped(Mmap),
    Owned(Vec<u8>),
}

/// A stretch of one file's decoded text, shared by the splitter and the workers. A mapped file is one chunk.
pub(crate) struct Chunk {
    file: Arc<str>,
    bytes: ChunkBytes,
    start: Position,
    /// The mapped pages before this offset have been given back.
    released: AtomicUsize,
    /// Positions already worked out, so that many faults in one file cost one pass.
    known: Mutex<BTreeMap<usize, Position>>,
}

impl Chunk {
    pub(crate) fn owned(file: Arc<str>, bytes: Vec<u8>, start: Position) -> Self {
        Self::new(file, ChunkBytes::Owned(bytes), start)
    }

    pub(super) fn mapped(file: Arc<str>, map: Mmap, start: Position) -> Self {
        Self::new(file, ChunkBytes::Mapped(map), start)
    }

    fn new(file: Arc<str>, bytes: ChunkBytes, start: Position) -> Self {
        Self { file, bytes, start, released: AtomicUsize::new(0), known: Mutex::default() }
    }

    pub(crate) fn file(&self) -> &Arc<str> {
        &self.file
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        match &self.bytes {
            ChunkBytes::Mapped(map) => map,
            ChunkBytes::Owned(bytes) => bytes,
        }
    }

    pub(crate) fn is_mapped(&self) -> bool {
        matches!(self.bytes, ChunkBytes::Mapped(_))
    }

    /// The offset in the file's decoded text of this chunk's byte `at`.
    pub(crate) fn offset(&self, at: usize) -> u64 {
        self.start.offset + at as u64
    }

    pub(crate) fn position(&self, at: usize) -> Position {
        const REMEMBER_EVERY: usize = 64 << 10;
        let at = at.min(self.bytes().len());
        let mut known = lock(&self.known);
        let (from, mut position) = known.range(..=at).next_back().map_or((0, self.start), |(&k, &v)| (k, v));
        for start in (from..at).step_by(RELEASE_STEP) {
            let end = at.min(start + RELEASE_STEP);
            position = position.after(&self.bytes()[start..end]);
            if end < at {
                self.release(start..end);
            }
            if end - start >= REMEMBER_EVERY {
                known.insert(end, position);
            }
        }
        position
    }

    /// Says where `at` is, which saves counting the lines before it.
    pub(crate) fn remember_position(&self, at: usize, position: Position) {
        lock(&self.known).insert(at, position);
    }

    pub(crate) fn place(&self, at: usize) -> Place {
        let position = self.position(at);
        Place::new(&self.file, position.lines + 1, position.characters + 1, self.bytes(), at)
    }

    /// Gives a fault, whose offset counts in this chunk, its line and column.
    pub(crate) fn error(&self, fault: Fault) -> Error {
        let place = self.place(fault.at);
        fault.into_error(place)
    }

    /// Gives back the mapped pages before `at`, so that resident memory does not grow with the file.
    pub(crate) fn release_before(&self, at: usize) {
        let end = at / RELEASE_STEP * RELEASE_STEP;
        let start = self.released.fetch_max(end, Ordering::Relaxed);
        if start < end {
            /// A slow worker may have touched pages again after they were given back, so those are given back too.
            const OVERLAP: usize = 4 * RELEASE_STEP;
            self.release(start.saturating_sub(OVERLAP)..end);
        }
    }

    /// For a look-ahead that has come from `since` to `at`: gives back those pages once they are many, and returns
    /// the offset to pass as `since` next time.
    pub(crate) fn release_since(&self, since: usize, at: usize) -> usize {
        if at - since < RELEASE_STEP {
            return since;
        }
        self.release(since..at);
        at
    }

    /// Gives back the mapped pages in this range.
    pub(crate) fn release(&self, range: Range<usize>) {
        if let ChunkBytes::Mapped(map) = &self.bytes {
            mapped::release(map, range);
        }
    }
}
