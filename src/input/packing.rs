//! Telling how a file is packed from its bytes. Its name is never trusted for that.

use std::io::{self, Cursor, Read, Seek, SeekFrom};

use memchr::memmem;

/// How much of a file's start is looked at to tell its packing and its encoding. It leaves room for a server's
/// warnings or a mail's headers before the XML declaration.
pub(super) const HEAD_BYTES: usize = 16 << 10;

/// How many layers of compression and archives a file may have. A `.tar.gz` of `.xml.gz` files has three.
pub(super) const MOST_LAYERS: usize = 6;

pub(super) const TAR_BLOCK: usize = 512;
/// By default, `tar` fills its output with zeros up to a multiple of this size.
pub(super) const TAR_RECORD: u64 = 20 * TAR_BLOCK as u64;

pub(super) const ZIP_MEMBER_MAGIC: &[u8] = b"PK\x03\x04";
/// One of these comes first in a zip that was allowed to have several parts, even if it needed only one.
pub(super) const ZIP_SPLIT_MARKERS: [&[u8]; 2] = [b"PK\x07\x08", b"PK00"];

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
        let has_tar_magic = head.get(TAR_MAGIC_AT..).is_some_and(|rest| rest.starts_with(b"ustar"))
            && head[..TAR_MAGIC_AT].contains(&0);
        let is_marked_zip =
            |marker: &&[u8]| head.strip_prefix(*marker).is_some_and(|rest| rest.starts_with(ZIP_MEMBER_MAGIC));
        match head {
            // A tar starts with a member's name, which may look like any magic number.
            _ if is_tar_header(head) => Self::Archive(ArchiveFormat::Tar),
            [0x1F, 0x8B, ..] => Self::Compressed(Codec::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Compressed(Codec::Bzip2),
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Self::Compressed(Codec::Xz),
            // The second form is a frame that decoders skip, such as an index.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Self::Compressed(Codec::Zstd),
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Archive(ArchiveFormat::Zip),
            [b'7', b'z', 0xBC, 0xAF, 0x27, 0x1C, ..] => Self::Archive(ArchiveFormat::SevenZip),
            _ if ZIP_SPLIT_MARKERS.iter().any(is_marked_zip) => Self::Archive(ArchiveFormat::Zip),
            _ if has_tar_magic => Self::Archive(ArchiveFormat::Tar),
            _ => Self::Plain,
        }
    }
}

/// The oldest tars have no magic number, so a header is known by its checksum.
fn is_tar_header(head: &[u8]) -> bool {
    const CHECKSUM_AT: std::ops::Range<usize> = 148..156;
    let Some(block) = head.get(..TAR_BLOCK).filter(|block| memchr::memchr(0, block).is_some()) else { return false };
    let summed = || block[..CHECKSUM_AT.start].iter().chain(b"        ").chain(&block[CHECKSUM_AT.end..]);
    // Some old programs took the bytes as signed.
    let sums: [i64; 2] =
        [summed().map(|&byte| i64::from(byte)).sum(), summed().map(|&byte| i64::from(byte as i8)).sum()];
    tar::Header::from_byte_slice(block).cksum().is_ok_and(|stated| sums.contains(&i64::from(stated)))
}

/// The name of a way of packing that is known and cannot be read, so that its files are not called ill-formed XML.
pub(super) fn unsupported_packing(head: &[u8]) -> Option<&'static str> {
    const MAGIC_NUMBERS: [(&[u8], &str); 10] = [
        (b"Rar!\x1A\x07", "RAR"),
        (b"\x04\x22\x4D\x18", "LZ4"),
        (b"\x1F\x9D", "compress (.Z)"),
        (b"LZIP\x01", "lzip"),
        (b"\x89LZO\0", "lzop"),
        (b"\x5D\0\0", "LZMA without xz"),
        (b"\xFF\x06\0\0sNaPpY", "Snappy"),
        (b"MSCF\0", "CAB"),
        (b"!<arch>\n", "ar"),
        (b"07070", "cpio"),
    ];
    let named = MAGIC_NUMBERS.iter().find(|(magic, _)| head.starts_with(magic)).map(|&(_, name)| name);
    named.or(is_program(head).then_some("a program, with no zip archive at its end"))
}

fn is_program(head: &[u8]) -> bool {
    head.starts_with(b"MZ") && head.contains(&0) || head.starts_with(b"\x7FELF")
}

/// Whether a stream that starts like this is worth copying to a file, to see if it ends as a zip.
pub(super) fn may_precede_zip(head: &[u8]) -> bool {
    is_program(head) || head.starts_with(b"#!") || memmem::find(head, ZIP_MEMBER_MAGIC).is_some()
}

/// The record that ends a zip. Only this tells a zip that follows something else, such as a program that unpacks it.
pub(super) struct ZipEnd {
    pub(super) has_earlier_parts: bool,
}

impl ZipEnd {
    /// The record that stops exactly at offset `end`, if there is one.
    pub(super) fn before(file: &mut (impl Read + Seek), end: u64) -> io::Result<Option<Self>> {
        const RECORD_BYTES: usize = 22;
        const PART_NUMBER_AT: usize = 4;
        const COMMENT_LENGTH_AT: usize = 20;
        let mut tail = vec![0; end.min(RECORD_BYTES as u64 + u64::from(u16::MAX)) as usize];
        file.seek(SeekFrom::Start(end - tail.len() as u64))?;
        file.read_exact(&mut tail)?;
        Ok(memmem::rfind_iter(&tail, b"PK\x05\x06").find_map(|start| {
            let (record, comment) = tail[start..].split_at_checked(RECORD_BYTES)?;
            let number_at = |at: usize| u16::from_le_bytes([record[at], record[at + 1]]);
            // The largest number means that the true one is in the zip64 record.
            let has_earlier_parts = !matches!(number_at(PART_NUMBER_AT), 0 | u16::MAX);
            (usize::from(number_at(COMMENT_LENGTH_AT)) == comment.len()).then_some(Self { has_earlier_parts })
        }))
    }
}

/// Reads the start of a stream, and returns it with a reader that starts over.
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
