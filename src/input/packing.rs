//! Telling how a file is packed from its first bytes. Its name is never trusted for that.

use std::io::{self, Cursor, Read};

/// How much of a file's start is looked at to tell its packing and its encoding. It leaves room for a server's
/// warnings or a mail's headers before the XML declaration.
pub(super) const HEAD_BYTES: usize = 16 << 10;

/// How many layers of compression and archives a file may have. A `.tar.gz` of `.xml.gz` files has three.
pub(super) const MOST_LAYERS: usize = 6;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Packing {
    Plain,
    Compressed(Codec),
    Archive(ArchiveFormat),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Codec {
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum ArchiveFormat {
    Tar,
    Zip,
    SevenZip,
}

impl Packing {
    pub(super) fn of(head: &[u8]) -> Self {
        const TAR_MAGIC_AT: usize = 257;
        let is_tar = head.get(TAR_MAGIC_AT..).is_some_and(|rest| rest.starts_with(b"ustar"))
            && head[..TAR_MAGIC_AT].contains(&0);
        match head {
            [0x1F, 0x8B, ..] => Self::Compressed(Codec::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Compressed(Codec::Bzip2),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Self::Compressed(Codec::Xz),
            // The second form is a frame that decoders skip, such as an index.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Self::Compressed(Codec::Zstd),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Archive(ArchiveFormat::Zip),
            [b'7', b'z', 0xBC, 0xAF, 0x27, 0x1C, ..] => Self::Archive(ArchiveFormat::SevenZip),
            _ if is_tar => Self::Archive(ArchiveFormat::Tar),
            _ => Self::Plain,
        }
    }
}

/// Reads the start of a stream, and gives it with a reader that starts over.
pub(super) fn peek<R: Read>(mut reader: R) -> io::Result<(Vec<u8>, impl Read + use<R>)> {
    let mut head = Vec::with_capacity(HEAD_BYTES);
    let outcome = reader.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head);
    // The text before a failure may hold whole records, so the failure waits until that text has been read.
    let failure = match outcome {
        Err(why) if head.is_empty() => return Err(why),
        outcome => outcome.err(),
    };
    Ok((head.clone(), Cursor::new(head).chain(PendingFailure(failure)).chain(reader)))
}

/// A reader with no bytes, which fails once if it holds an error.
pub(super) struct PendingFailure(pub(super) Option<io::Error>);

impl Read for PendingFailure {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        self.0.take().map_or(Ok(0), Err)
    }
}
