//! Unpacking one compressed file on several threads.
//!
//! Some files consist of *units* that can be found without unpacking, and unpacked each by itself: the blocks of bzip2,
//! the frames of zstd, and the members of a BGZF file. (For xz, the library does this itself, and `zip_members` does
//! the like for a zip.) The units are handed to threads, and their texts are read in order.
//!
//! Only what is sound is unpacked this way. At the first unit that cannot be found, fails a checksum or is too large,
//! the ordinary [`Decompressor`] takes over. It starts again at the member that holds this unit, and passes over the
//! text that has been read already. It also reads whatever follows the last member. So all faults and repairs are its
//! own, and a magic number that occurs by chance costs time but changes nothing:
//!
//! ```text
//! member 1: unit unit unit    member 2: unit unit (damaged) unit
//!           ---- threads ---------------------->|
//!                             |-- passed over --|--- the decompressor, which reports the damage
//! ```

mod bzip2_blocks;
mod in_order;
mod members;
#[cfg(test)]
mod tests;
mod unit;
mod zip_members;

use std::io::{self, Cursor, Read};
use std::ops::Range;

use self::bzip2_blocks::Bzip2Blocks;
use self::in_order::results_in_order;
pub(crate) use self::in_order::{runs_of_size, work_in_order};
use self::members::MemberRuns;
use self::unit::PackedUnit;
pub(super) use self::zip_members::{SharedFile, ZipMember, with_members_unpacked};
use super::compression::{Decompressor, UnpackSettings};
use super::packing::Codec;
use crate::threads::thread_pool;

/// A compressed file that is in memory.
#[derive(Clone, Copy)]
pub(super) struct PackedFile<'f> {
    pub(super) bytes: &'f [u8],
    pub(super) codec: Codec,
    /// It is told each stretch of the bytes that is no longer needed.
    pub(super) note_read: &'f (dyn Fn(Range<usize>) + Sync),
}

/// Calls `read` with a reader of the file's text. `rest_from` gives the same bytes as `file`, from an offset on.
pub(super) fn with_unpacked<'f, T>(
    file: PackedFile<'f>,
    settings: UnpackSettings<'f>,
    rest_from: &'f dyn Fn(usize) -> Box<dyn Read + 'f>,
    read: impl FnOnce(io::Result<&mut dyn Read>) -> T,
) -> T {
    let units: Box<dyn Iterator<Item = PackedUnit>> = match file.codec {
        Codec::Bzip2 => Box::new(Bzip2Blocks::of(file.bytes)),
        codec => Box::new(MemberRuns::of(file.bytes, codec)),
    };
    let mut units = units.peekable();
    let threads = if units.peek().is_some() { settings.threads } else { 1 };
    let pool = match thread_pool(threads) {
        Ok(pool) => pool,
        Err(why) => return read(Err(io::Error::other(why.to_string()))),
    };
    pool.in_place_scope(|threads| {
        read(Ok(&mut ParallelUnpacker {
            file,
            settings,
            rest_from,
            units: results_in_order(threads, settings.threads, units, move |unit| {
                Some((unit, unit.unpack(file.bytes)?))
            }),
            text: Cursor::default(),
            read_to: 0,
            member_start: 0,
            text_bytes_of_member: 0,
            decompressor: None,
        }))
    })
}

struct ParallelUnpacker<'u, 'f> {
    file: PackedFile<'f>,
    settings: UnpackSettings<'f>,
    rest_from: &'f dyn Fn(usize) -> Box<dyn Read + 'f>,
    /// Each with its text, or `None` if it is not sound.
    units: Box<dyn Iterator<Item = Option<(PackedUnit, Vec<u8>)>> + 'u>,
    /// The text of the latest unit.
    text: Cursor<Vec<u8>>,
    /// The offset after that unit.
    read_to: usize,
    /// Where the first member that has not been unpacked to its end starts, and how much text it has given.
    member_start: usize,
    text_bytes_of_member: u64,
    /// There is one once it has taken over.
    decompressor: Option<Decompressor<'f>>,
}

impl<'f> ParallelUnpacker<'_, 'f> {
    /// It gives `None` if the decompressor must take over.
    fn next_text(&mut self) -> Option<Vec<u8>> {
        let (unit, text) = self.units.next()??;
        (self.file.note_read)(self.read_to..unit.end());
        self.read_to = unit.end();
        self.text_bytes_of_member += text.len() as u64;
        if let Some(end) = unit.end_of_member {
            self.member_start = end;
            self.text_bytes_of_member = 0;
        }
        Some(text)
    }

    fn take_over(&mut self) -> io::Result<Decompressor<'f>> {
        self.units = Box::new(std::iter::empty());
        let rest = (self.rest_from)(self.member_start);
        let mut decompressor = match self.member_start {
            0 => Decompressor::new(self.file.codec, rest, self.settings)?,
            _ => Decompressor::after_member(self.file.codec, rest, self.member_start as u64, self.settings)?,
        };
        io::copy(&mut decompressor.by_ref().take(self.text_bytes_of_member), &mut io::sink())?;
        Ok(decompressor)
    }
}

impl Read for ParallelUnpacker<'_, '_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            if let Some(decompressor) = &mut self.decompressor {
                return decompressor.read(out);
            }
            let length = self.text.read(out)?;
            if length > 0 || out.is_empty() {
                return Ok(length);
            }
            self.text = Cursor::default();
            match self.next_text() {
                Some(text) => self.text = Cursor::new(text),
                None => self.decompressor = Some(self.take_over()?),
            }
        }
    }
}
