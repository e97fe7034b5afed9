//! Rows that wait in temporary files until the end of the run, so that they can still be rewritten or taken back.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Mutex;

use fixedbitset::FixedBitSet;

use crate::diagnostics::lock;
use crate::output::{BlockHistory, RowBlock, first_row_length};

/// Small batches are joined into blocks of about this size, which are rewritten and compressed one a thread.
const BLOCK_BYTES: usize = 1 << 20;

/// How far the two files reach at some moment.
#[derive(Clone, Copy, Default)]
struct StagedOffsets {
    text: u64,
    recording: u64,
}

/// Where a block lies in the files.
pub(super) struct StagedBlock {
    start: StagedOffsets,
    text_bytes: usize,
    pub(super) recording_bytes: usize,
    pub(super) history: BlockHistory,
    rows: usize,
    /// The number of its first row, if it has any that are dropped.
    first_row: Option<usize>,
}

impl StagedBlock {
    fn can_be_joined_by(&self, next: &BlockHistory) -> bool {
        let keeps_text_rows_first = next.text_row_bytes == 0 || self.history.text_row_bytes == self.text_bytes;
        self.text_bytes.max(self.recording_bytes) < BLOCK_BYTES && keeps_text_rows_first
    }

    fn join(&mut self, next: &RowBlock) {
        self.rows += next.rows as usize;
        self.text_bytes += next.text.len();
        self.recording_bytes += next.recording.len();
        self.history.period = self.history.period.zip(next.history.period).map(|(own, next)| own.union(next));
        self.history.text_row_bytes += next.history.text_row_bytes;
        self.history.guarded_cells += next.history.guarded_cells;
    }
}

/// A moment to go back to: how many blocks there were.
#[derive(Clone, Copy)]
pub(super) struct StagingCheckpoint(usize);

pub(super) struct StagedRows {
    /// The header and the rows' text. If no block has to be rewritten, this is the finished output.
    text: File,
    /// For a table.
    recordings: Option<File>,
    end: StagedOffsets,
    blocks: Vec<StagedBlock>,
    /// This many blocks lie before the latest checkpoint, and must not grow.
    closed_blocks: usize,
    /// The numbers of the rows that are left out when their block is read.
    dropped: FixedBitSet,
    /// Threads that read blocks back share the files' positions, and so take turns.
    reading_turn: Mutex<()>,
}

impl StagedRows {
    pub(super) fn new(mut text: File, recordings: Option<File>, header: &[u8]) -> io::Result<Self> {
        text.write_all(header)?;
        let end = StagedOffsets { text: header.len() as u64, recording: 0 };
        Ok(Self {
            text,
            recordings,
            end,
            blocks: Vec::new(),
            closed_blocks: 0,
            dropped: FixedBitSet::new(),
            reading_turn: Mutex::default(),
        })
    }

    pub(super) fn blocks(&self) -> &[StagedBlock] {
        &self.blocks
    }

    pub(super) fn append(&mut self, block: &RowBlock) -> io::Result<()> {
        self.text.write_all(&block.text)?;
        if let Some(recordings) = &mut self.recordings {
            recordings.write_all(&block.recording)?;
        }
        match self.blocks[self.closed_blocks..].last_mut() {
            Some(last) if last.can_be_joined_by(&block.history) => last.join(block),
            _ => self.blocks.push(StagedBlock {
                start: self.end,
                text_bytes: block.text.len(),
                recording_bytes: block.recording.len(),
                history: block.history,
                rows: block.rows as usize,
                first_row: None,
            }),
        }
        self.end.text += block.text.len() as u64;
        self.end.recording += block.recording.len() as u64;
        Ok(())
    }

    pub(super) fn checkpoint(&mut self) -> StagingCheckpoint {
        self.closed_blocks = self.blocks.len();
        StagingCheckpoint(self.blocks.len())
    }

    /// Takes back the rows since the checkpoint.
    pub(super) fn go_back_to(&mut self, StagingCheckpoint(block_count): StagingCheckpoint) -> io::Result<()> {
        self.end = self.blocks.get(block_count).map_or(self.end, |first_dropped| first_dropped.start);
        self.blocks.truncate(block_count);
        self.closed_blocks = block_count;
        cut(&self.text, self.end.text)?;
        self.recordings.as_ref().map_or(Ok(()), |recordings| cut(recordings, self.end.recording))
    }

    /// Puts the rows since the checkpoint before all others.
    pub(super) fn move_to_front(&mut self, StagingCheckpoint(block_count): StagingCheckpoint) {
        self.blocks.rotate_left(block_count);
    }

    /// Leaves out the rows with these numbers from now on. They must be rows of fields.
    pub(super) fn drop_rows(&mut self, dropped: FixedBitSet) {
        let mut start = 0;
        for block in &mut self.blocks {
            let rows = start.min(dropped.len())..(start + block.rows).min(dropped.len());
            block.first_row = dropped.contains_any_in_range(rows).then_some(start);
            start += block.rows;
        }
        self.dropped = dropped;
    }

    pub(super) fn has_dropped_rows(&self) -> bool {
        self.blocks.iter().any(|block| block.first_row.is_some())
    }

    pub(super) fn row_count(&self) -> u64 {
        (self.blocks.iter().map(|block| block.rows).sum::<usize>() - self.dropped.count_ones(..)) as u64
    }

    /// Reads a block back. No block can be appended afterwards.
    pub(super) fn read(&self, block: &StagedBlock) -> io::Result<RowBlock> {
        let turn = lock(&self.reading_turn);
        let text = read_at(&self.text, block.start.text, block.text_bytes)?;
        let recording = match &self.recordings {
            Some(recordings) => read_at(recordings, block.start.recording, block.recording_bytes)?,
            None => Vec::new(),
        };
        drop(turn);
        let (history, rows) = (block.history, block.rows as u64);
        let Some(first_row) = block.first_row else { return Ok(RowBlock { text, recording, history, rows }) };
        if self.recordings.is_none() {
            let text = self.kept_rows(&text, first_row, &|rest| Some(rest.find('\n')? + 1))?;
            return Ok(RowBlock { text, recording, history, rows });
        }
        Ok(RowBlock { recording: self.kept_rows(&recording, first_row, &first_row_length)?, ..RowBlock::default() })
    }

    fn kept_rows(
        &self,
        rows: &[u8],
        first_row: usize,
        row_length: &dyn Fn(&str) -> Option<usize>,
    ) -> io::Result<Vec<u8>> {
        let mut rest = simdutf8::basic::from_utf8(rows).map_err(|_| io::ErrorKind::InvalidData)?;
        let (mut kept, mut number) = (Vec::with_capacity(rows.len()), first_row);
        while !rest.is_empty() {
            let (row, later) = rest.split_at(row_length(rest).ok_or(io::ErrorKind::InvalidData)?);
            if !self.dropped.contains(number) {
                kept.extend_from_slice(row.as_bytes());
            }
            (rest, number) = (later, number + 1);
        }
        Ok(kept)
    }

    pub(super) fn into_text(self) -> File {
        self.text
    }
}

fn cut(mut file: &File, length: u64) -> io::Result<()> {
    file.seek(SeekFrom::Start(length))?;
    file.set_len(length)
}

fn read_at(mut file: &File, offset: u64, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(length);
    file.seek(SeekFrom::Start(offset))?;
    file.take(length as u64).read_to_end(&mut bytes)?;
    if bytes.len() == length { Ok(bytes) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
