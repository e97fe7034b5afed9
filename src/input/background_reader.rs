//! Unpacking or transcoding on a thread of its own, so that splitting adds nothing to the time that they take.

use std::io::{self, Cursor, Read};

use crossbeam_channel::{Receiver, Sender, bounded};

use crate::diagnostics::{Error, Result};

const BLOCK_BYTES: usize = 256 << 10;
/// The other thread gets at most this many blocks ahead.
const BLOCKS_AHEAD: usize = 8;

/// Reads what a [`BlockFeeder`] has read on another thread.
pub(super) struct BackgroundReader {
    full_blocks: Receiver<io::Result<Vec<u8>>>,
    /// Blocks go back to the other thread, so that their memory is used again.
    used_blocks: Sender<Vec<u8>>,
    block: Cursor<Vec<u8>>,
    has_ended: bool,
}

pub(super) struct BlockFeeder {
    full_blocks: Sender<io::Result<Vec<u8>>>,
    used_blocks: Receiver<Vec<u8>>,
}

/// Runs `feed` on a new thread, while `read` reads what it feeds.
pub(super) fn with_background_reader(
    feed: impl FnOnce(BlockFeeder) + Send,
    read: impl FnOnce(BackgroundReader) -> Result<()>,
) -> Result<()> {
    let (full_sender, full_receiver) = bounded(BLOCKS_AHEAD);
    let (used_sender, used_receiver) = bounded(2 * BLOCKS_AHEAD);
    let reader = BackgroundReader {
        full_blocks: full_receiver,
        used_blocks: used_sender,
        block: Cursor::default(),
        has_ended: false,
    };
    let feeder = BlockFeeder { full_blocks: full_sender, used_blocks: used_receiver };
    std::thread::scope(|threads| {
        let started = std::thread::Builder::new().spawn_scoped(threads, move || feed(feeder));
        started.map_err(|why| Error::job(format!("cannot start a thread: {why}")).with_hint("lower --threads"))?;
        read(reader)
    })
}

impl BlockFeeder {
    /// Goes on until `source` ends or fails, or until the reader is dropped.
    pub(super) fn feed_from(self, source: io::Result<impl Read>) {
        let outcome = source.and_then(|mut source| self.send_blocks(&mut source));
        // An empty block marks the end. If this thread dies without sending one, the reader reports a failure.
        self.full_blocks.send(outcome.map(|()| Vec::new())).ok();
    }

    fn send_blocks(&self, source: &mut dyn Read) -> io::Result<()> {
        loop {
            let mut block = self.used_blocks.try_recv().unwrap_or_default();
            block.resize(BLOCK_BYTES, 0);
            let (length, outcome) = fill(source, &mut block);
            block.truncate(length);
            // The bytes before a failure are good, and go first.
            let is_reader_gone = length > 0 && self.full_blocks.send(Ok(block)).is_err();
            if is_reader_gone || outcome.is_err() || length < BLOCK_BYTES {
                return outcome;
            }
        }
    }
}

/// Gives the number of bytes read, also if the reading then fails.
fn fill(reader: &mut dyn Read, block: &mut [u8]) -> (usize, io::Result<()>) {
    let mut length = 0;
    while length < block.len() {
        match reader.read(&mut block[length..]) {
            Ok(0) => break,
            Ok(read) => length += read,
            Err(why) if why.kind() == io::ErrorKind::Interrupted => {}
            Err(why) => return (length, Err(why)),
        }
    }
    (length, Ok(()))
}

impl Read for BackgroundReader {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if !self.has_ended && self.block.position() == self.block.get_ref().len() as u64 {
            let next = self.full_blocks.recv().map_err(|_| io::ErrorKind::UnexpectedEof)??;
            self.has_ended = next.is_empty();
            self.used_blocks.try_send(std::mem::replace(&mut self.block, Cursor::new(next)).into_inner()).ok();
        }
        self.block.read(out)
    }
}
