//! The part of a file that is in memory, which moves forward as the file is read.

use std::io::{self, Read, Write};
use std::sync::Arc;

use super::chunk::{Chunk, Position};
use super::mapped;
use super::read_error::read_fault;
use crate::diagnostics::Error;

/// The part of a file that the splitter can see. It moves forward over a stream; a mapped file is all there.
pub(crate) struct Window<'r> {
    chunk: Arc<Chunk>,
    /// The stream, until it has ended.
    rest: Option<Box<dyn Read + 'r>>,
    /// A read error waits here until the good bytes before it have been used.
    failure: Option<io::Error>,
}

impl<'r> Window<'r> {
    pub(super) fn whole(chunk: Chunk) -> Self {
        Self { chunk: Arc::new(chunk), rest: None, failure: None }
    }

    pub(super) fn streamed(file: Arc<str>, reader: Box<dyn Read + 'r>) -> Self {
        let chunk = Arc::new(Chunk::owned(file, Vec::new(), Position::default()));
        Self { chunk, rest: Some(reader), failure: None }
    }

    pub(crate) fn chunk(&self) -> &Arc<Chunk> {
        &self.chunk
    }

    /// Whether the chunk reaches the end of the file.
    pub(crate) fn is_last(&self) -> bool {
        self.rest.is_none() && self.failure.is_none()
    }

    /// Starts a new chunk at byte `keep` of this one, and reads at least `step` bytes more if there are that many.
    /// If much is kept, more is read, but never to make the chunk larger than `most` bytes.
    pub(crate) fn advance(&mut self, keep: usize, step: usize, most: usize) -> Result<(), Error> {
        if let Some(failure) = self.failure.take() {
            return Err(self.chunk.error(read_fault(&failure, self.chunk.bytes().len())));
        }
        let tail = &self.chunk.bytes()[keep..];
        // Doubling keeps the repeated scans of one long record linear.
        let wanted = step.max(tail.len().min(most.saturating_sub(tail.len())));
        let mut bytes = Vec::with_capacity(tail.len() + wanted);
        bytes.extend_from_slice(tail);
        if let Some(reader) = &mut self.rest {
            match reader.take(wanted as u64).read_to_end(&mut bytes) {
                Ok(read) if read == wanted => {}
                ended => {
                    self.rest = None;
                    self.failure = ended.err();
                }
            }
        }
        if bytes.len() < bytes.capacity() / 2 {
            bytes.shrink_to_fit();
        }
        self.chunk = Arc::new(Chunk::owned(self.chunk.file().clone(), bytes, self.chunk.position(keep)));
        Ok(())
    }

    /// Like [`Self::advance`], but takes all the rest of the stream, by way of a temporary file.
    pub(crate) fn advance_to_end(&mut self, keep: usize) -> Result<(), Error> {
        let Some(mut reader) = self.rest.take() else { return self.advance(keep, 0, 0) };
        let unwritable = |why| Error::unwritable("a temporary copy of the input (see TMPDIR)", &why);
        let mut copy = tempfile::tempfile().map_err(unwritable)?;
        copy.write_all(&self.chunk.bytes()[keep..]).map_err(unwritable)?;
        const COPY_STEP_BYTES: u64 = 1 << 20;
        let mut buffer = Vec::new();
        while self.failure.is_none() {
            buffer.clear();
            self.failure = reader.by_ref().take(COPY_STEP_BYTES).read_to_end(&mut buffer).err();
            if buffer.is_empty() {
                break;
            }
            copy.write_all(&buffer).map_err(unwritable)?;
        }
        let map = mapped::map_own_copy(&copy).map_err(unwritable)?;
        self.chunk = Arc::new(Chunk::mapped(self.chunk.file().clone(), map, self.chunk.position(keep)));
        Ok(())
    }
}
