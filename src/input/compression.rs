//! Decompressing a stream of one or more members.
//!
//! Every codec here allows members to follow each other, as `cat a.gz b.gz` leaves them. The libraries refuse anything
//! else after a member. But tapes and block copies add zeros there, and web servers a line end or a comment. So the
//! members are decoded one at a time, and what follows each is judged here. Zeros may also be members that
//! were overwritten, so they count as padding only up to a block.

use std::io::{self, BufRead, BufReader, Chain, Cursor, Read};

use super::packing::{Codec, Packing, TAR_RECORD};
use super::read_error::{FileRepairs, damaged, fail_with};
use super::stray_text;
use crate::diagnostics::{Cause, Fault, Repair};

const BUFFER_BYTES: usize = 128 << 10;
/// The longest magic number, that of xz.
const MAGIC_BYTES: usize = 6;
/// xz keeps whole blocks in memory for each thread. Where they are too large for this, it uses fewer threads.
const XZ_BYTES_PER_THREAD: u64 = 44 << 20;
/// The size of an xz stream with no text. Fewer zeros than this cannot have been a stream.
const SMALLEST_XZ_BYTES: u64 = 32;

#[derive(Clone, Copy)]
pub(super) struct UnpackSettings<'s> {
    /// What messages call the file.
    pub(super) name: &'s str,
    pub(super) repairs: &'s FileRepairs,
    /// How many threads may unpack it.
    pub(super) threads: usize,
}

/// The compressed bytes: those that were read ahead to look at them, then the rest.
type CompressedBytes<'r> = Chain<Cursor<Vec<u8>>, BufReader<CountingReader<Box<dyn Read + 'r>>>>;

pub(super) struct CountingReader<R> {
    inner: R,
    /// The offset of the next byte.
    pub(super) count: u64,
    /// A read has found no more bytes.
    pub(super) has_ended: bool,
}

impl<R> CountingReader<R> {
    pub(super) fn new(inner: R, offset: u64) -> Self {
        Self { inner, count: offset, has_ended: false }
    }
}

impl<R: Read> Read for CountingReader<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let length = self.inner.read(out)?;
        self.count += length as u64;
        self.has_ended |= length == 0 && !out.is_empty();
        Ok(length)
    }
}

enum MemberDecoder<'r> {
    Gzip(Box<flate2::bufread::GzDecoder<CompressedBytes<'r>>>),
    Bzip2(bzip2::bufread::BzDecoder<CompressedBytes<'r>>),
    Xz(liblzma::bufread::XzDecoder<CompressedBytes<'r>>),
    Zstd(zstd::Decoder<'static, CompressedBytes<'r>>),
}

impl<'r> MemberDecoder<'r> {
    fn new(codec: Codec, packed: CompressedBytes<'r>, threads: usize) -> io::Result<Self> {
        Ok(match codec {
            Codec::Gzip => Self::Gzip(Box::new(flate2::bufread::GzDecoder::new(packed))),
            Codec::Bzip2 => Self::Bzip2(bzip2::bufread::BzDecoder::new(packed)),
            Codec::Xz if threads > 1 => {
                let mut builder = liblzma::stream::MtStreamBuilder::new();
                builder.threads(threads as u32).memlimit_threading(XZ_BYTES_PER_THREAD * threads as u64);
                Self::Xz(liblzma::bufread::XzDecoder::new_stream(packed, builder.memlimit_stop(u64::MAX).decoder()?))
            }
            Codec::Xz => Self::Xz(liblzma::bufread::XzDecoder::new(packed)),
            Codec::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(packed)?.single_frame();
                // Dumps are often packed with `--long=31`.
                decoder.window_log_max(if cfg!(target_pointer_width = "64") { 31 } else { 30 })?;
                Self::Zstd(decoder)
            }
        })
    }

    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Gzip(decoder) => decoder.read(out),
            Self::Bzip2(decoder) => decoder.read(out),
            Self::Xz(decoder) => decoder.read(out),
            Self::Zstd(decoder) => decoder.read(out),
        }
    }

    /// The bytes after the member.
    fn into_rest(self) -> CompressedBytes<'r> {
        match self {
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.finish(),
        }
    }
}

/// Reads all the members of a compressed stream as one text.
pub(super) struct Decompressor<'r> {
    /// `None` after the last member.
    member: Option<MemberDecoder<'r>>,
    settings: UnpackSettings<'r>,
}

fn buffered<'r>(packed: impl Read + 'r, offset: u64) -> CompressedBytes<'r> {
    let counted = CountingReader::new(Box::new(packed) as Box<dyn Read>, offset);
    Cursor::default().chain(BufReader::with_capacity(BUFFER_BYTES, counted))
}

/// The offset in the file of the next byte.
fn offset_of(packed: &CompressedBytes<'_>) -> u64 {
    let (read_ahead, buffered) = packed.get_ref();
    let unread = read_ahead.get_ref().len() as u64 - read_ahead.position() + buffered.buffer().len() as u64;
    buffered.get_ref().count - unread
}

impl<'r> Decompressor<'r> {
    pub(super) fn new(codec: Codec, packed: impl Read + 'r, settings: UnpackSettings<'r>) -> io::Result<Self> {
        Ok(Self { member: Some(MemberDecoder::new(codec, buffered(packed, 0), settings.threads)?), settings })
    }

    /// Goes on where a member of this codec has ended, at `offset` in the file.
    pub(super) fn after_member(
        codec: Codec,
        rest: impl Read + 'r,
        offset: u64,
        settings: UnpackSettings<'r>,
    ) -> io::Result<Self> {
        let mut decompressor = Self { member: None, settings };
        decompressor.member = decompressor.next_member(codec == Codec::Xz, buffered(rest, offset))?;
        Ok(decompressor)
    }

    fn next_member(&self, follows_xz: bool, mut rest: CompressedBytes<'r>) -> io::Result<Option<MemberDecoder<'r>>> {
        let zeros = skip_while(&mut rest, |byte| byte == 0)?;
        let blanks = skip_while(&mut rest, |byte| byte == 0 || byte.is_ascii_whitespace())?;
        check_padding(zeros + blanks, offset_of(&rest))?;
        // The xz format itself allows zeros, in fours. But that is also what a stream leaves when it is overwritten.
        let is_padded = blanks > 0 || zeros > 0 && !(follows_xz && zeros % 4 == 0 && zeros < SMALLEST_XZ_BYTES);
        let mut next = Vec::new();
        rest.by_ref().take(MAGIC_BYTES as u64).read_to_end(&mut next)?;
        let packing = Packing::of(&next);
        let has_text = !next.is_empty() && !matches!(packing, Packing::Compressed(_));
        if has_text {
            rest.by_ref().take(stray_text::MOST_BYTES as u64).read_to_end(&mut next)?;
            check_trailing_text(&next)?;
        }
        if is_padded || has_text {
            self.settings.repairs.note(Repair::BytesAfterStream, self.settings.name)?;
        }
        let Packing::Compressed(codec) = packing else { return Ok(None) };
        let (mut read_ahead, buffered) = rest.into_inner();
        read_ahead.read_to_end(&mut next)?;
        MemberDecoder::new(codec, Cursor::new(next).chain(buffered), self.settings.threads).map(Some)
    }
}

/// Fails unless `length` blank bytes that stop at offset `end` are padding: a few bytes, one block, or the rest of one.
fn check_padding(length: u64, end: u64) -> io::Result<()> {
    const MOST_UNALIGNED_BYTES: u64 = 1024;
    const BLOCK_SIZES: [u64; 4] = [2048, 4096, 8192, TAR_RECORD];
    let fills = |block: u64| length == block || length < block && end.is_multiple_of(block);
    if length <= MOST_UNALIGNED_BYTES || BLOCK_SIZES.into_iter().any(fills) {
        return Ok(());
    }
    let message = format!("{length} zero bytes follow a compressed member, too many for padding: members are lost");
    let hint = "fetch the file again; if it is known to be whole, unpack it and name the unpacked file";
    Err(fail_with(Fault::new(Cause::Corrupt, 0, message).with_hint(hint)))
}

/// Fails unless `text`, the last bytes of the file, can be left out without losing data.
fn check_trailing_text(text: &[u8]) -> io::Result<()> {
    let magic_numbers: [&[u8]; 4] = [b"\x1F\x8B", b"BZh", b"\xFD7zXZ", b"\x28\xB5\x2F"];
    if magic_numbers.iter().any(|magic| magic.starts_with(text)) {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    let is_harmless = text.len() <= stray_text::MOST_BYTES && stray_text::measure(text, b"").length == text.len();
    match is_harmless {
        true => Ok(()),
        false => Err(fail_with(damaged("what follows a complete member is neither a member nor padding"))),
    }
}

/// Returns the number of bytes skipped.
pub(super) fn skip_while(reader: &mut impl BufRead, is_skipped: impl Fn(u8) -> bool) -> io::Result<u64> {
    let mut total = 0;
    loop {
        let length = reader.fill_buf()?.iter().take_while(|&&byte| is_skipped(byte)).count();
        if length == 0 {
            return Ok(total);
        }
        reader.consume(length);
        total += length as u64;
    }
}

impl Read for Decompressor<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let length = member.read(out)?;
            if length > 0 || out.is_empty() {
                return Ok(length);
            }
            if let Some(ended) = self.member.take() {
                self.member = self.next_member(matches!(ended, MemberDecoder::Xz(_)), ended.into_rest())?;
            }
        }
        Ok(0)
    }
}
