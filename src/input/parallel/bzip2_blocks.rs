//! Finding the blocks of a bzip2 file by their magic numbers, which may stand at any bit.
//!
//! ```text
//! "BZh9"  block magic, checksum, data  block magic, checksum, data  end magic, checksum of the stream, padding
//! ```

use fixedbitset::FixedBitSet;

use super::unit::{BLOCK_MAGIC, CHECKSUM_BITS, END_MAGIC, MAGIC_BITS, PackedUnit, UnitKind, bits_at};

/// A block holds at most 900 kB, and compressing never makes that twice as large.
const MOST_BLOCK_BYTES: usize = 2 << 20;
const HEADER_BYTES: usize = "BZh9".len();

/// It ends at anything that is not the next block of a sound stream.
pub(super) struct Bzip2Blocks<'b> {
    bytes: &'b [u8],
    /// It is `None` after the last block.
    stream: Option<Bzip2Stream>,
    /// A magic number covers two whole bytes after the one that it starts in. These are the pairs that they can be.
    telling_pairs: FixedBitSet,
}

#[derive(Clone, Copy)]
struct Bzip2Stream {
    level: u8,
    next_block_bit: usize,
    /// Of the blocks before that one.
    checksum: u32,
}

impl<'b> Bzip2Blocks<'b> {
    pub(super) fn of(bytes: &'b [u8]) -> Self {
        let mut telling_pairs = FixedBitSet::with_capacity(1 << u16::BITS);
        for shift in 0..8 {
            let pair = |magic: u64| usize::from((magic >> (MAGIC_BITS - 24 + shift)) as u16);
            telling_pairs.extend([BLOCK_MAGIC, END_MAGIC].map(pair));
        }
        Self { bytes, stream: stream_at(bytes, 0), telling_pairs }
    }

    /// The first bit of the next magic number, and which of the two it is.
    fn next_magic(&self, from_bit: usize) -> Option<(usize, u64)> {
        let first = from_bit / 8;
        let stretch = self.bytes.get(first + 1..self.bytes.len().min(first + MOST_BLOCK_BYTES))?;
        let is_telling = |pair: &[u8]| self.telling_pairs.contains(usize::from(u16::from_be_bytes([pair[0], pair[1]])));
        let candidates = stretch.windows(2).enumerate().filter(|(_, pair)| is_telling(pair));
        let bits = candidates.flat_map(|(at, _)| (first + at) * 8..(first + at + 1) * 8);
        let mut numbers = bits.filter_map(|bit| Some((bit, bits_at(self.bytes, bit, MAGIC_BITS)?)));
        numbers.find(|&(bit, number)| bit >= from_bit && (number == BLOCK_MAGIC || number == END_MAGIC))
    }

    fn checksum_after(&self, magic_bit: usize) -> Option<u32> {
        bits_at(self.bytes, magic_bit + MAGIC_BITS, CHECKSUM_BITS).map(|bits| bits as u32)
    }
}

fn stream_at(bytes: &[u8], start: usize) -> Option<Bzip2Stream> {
    let &[b'B', b'Z', b'h', level @ b'1'..=b'9', ..] = bytes.get(start..)? else { return None };
    let next_block_bit = (start + HEADER_BYTES) * 8;
    let stream = Bzip2Stream { level, next_block_bit, checksum: 0 };
    (bits_at(bytes, next_block_bit, MAGIC_BITS)? == BLOCK_MAGIC).then_some(stream)
}

impl Iterator for Bzip2Blocks<'_> {
    type Item = PackedUnit;

    fn next(&mut self) -> Option<PackedUnit> {
        let Bzip2Stream { level, next_block_bit: first_bit, checksum } = self.stream.take()?;
        let checksum = checksum.rotate_left(1) ^ self.checksum_after(first_bit)?;
        let (end_bit, magic) = self.next_magic(first_bit + MAGIC_BITS + CHECKSUM_BITS)?;
        let mut end_of_member = None;
        if magic == BLOCK_MAGIC {
            self.stream = Some(Bzip2Stream { level, next_block_bit: end_bit, checksum });
        } else if self.checksum_after(end_bit)? == checksum {
            let end = (end_bit + MAGIC_BITS + CHECKSUM_BITS).div_ceil(8);
            end_of_member = Some(end);
            self.stream = stream_at(self.bytes, end);
        }
        Some(PackedUnit { kind: UnitKind::Bzip2Block { level }, first_bit, end_bit, end_of_member })
    }
}
