//! Unpacking on a thread of its own, so that splitting adds nothing to the time that a compressed file takes.

use std::io::{self, Cursor, Read};

use crossbeam_channel::{Receiver, Sender, bounded};

const BLOCK: usize = 256 << 10;

/// Reads what another thread has read.
pub(super) struct Relay {
    blocks: Receiver<io::Result<Vec<u8>>>,
    spent: Sender<Vec<u8>>,
    block: Cursor<Vec<u8>>,
    has_ended: bool,
}

/// A relay, and the work of feeding it from a reader. The work ends with the reader, or when the relay is dropped.
pub(super) fn relay() -> (Relay, impl FnOnce(io::Result<Box<dyn Read + '_>>) + Send) {
    let ((full, blocks), (spent, spare)) = (bounded(8), bounded::<Vec<u8>>(16));
    let feed = move |reader: io::Result<Box<dyn Read + '_>>| {
        let fed = reader.and_then(|mut reader| {
            loop {
                let mut block = spare.try_recv().unwrap_or_default();
                block.resize(BLOCK, 0);
                let (length, outcome) = fill(&mut reader, &mut block);
                block.truncate(length);
                // The bytes before a failure are good, and go first.
                if length > 0 && full.send(Ok(block)).is_err() || outcome.is_err() || length < BLOCK {
                    return outcome;
                }
            }
        });
        // An empty block is the end; without one, the relay reports a failure.
        full.send(fed.map(|()| Vec::new())).ok();
    };
    (Relay { blocks, spent, block: Cursor::default(), has_ended: false }, feed)
}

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

impl Read for Relay {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if !self.has_ended && self.block.position() == self.block.get_ref().len() as u64 {
            let next = self.blocks.recv().map_err(|_| io::ErrorKind::UnexpectedEof)??;
            self.has_ended = next.is_empty();
            self.spent.try_send(std::mem::replace(&mut self.block, Cursor::new(next)).into_inner()).ok();
        }
        self.block.read(out)
    }
}
