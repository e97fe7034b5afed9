//! A part of a compressed file that can be unpacked by itself.

use std::io::Read;

/// Several units are in memory for each thread, so one that gives more text than this is left to the decompressor.
const MOST_TEXT_BYTES: usize = 12 << 20;
/// Room for the text of an ordinary block of bzip2.
const USUAL_TEXT_BYTES: usize = 2 << 20;

pub(super) const BLOCK_MAGIC: u64 = 0x3141_5926_5359;
pub(super) const END_MAGIC: u64 = 0x1772_4538_5090;
pub(super) const MAGIC_BITS: usize = 48;
pub(super) const CHECKSUM_BITS: usize = 32;

#[derive(Clone, Copy)]
pub(super) struct PackedUnit {
    pub(super) kind: UnitKind,
    /// A block of bzip2 need not start or end at a byte, so these count bits.
    pub(super) first_bit: usize,
    pub(super) end_bit: usize,
    /// If it is the last unit of a member, the offset after that member.
    pub(super) end_of_member: Option<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum UnitKind {
    GzipMembers,
    ZstdFrames,
    /// With the digit in its stream's header, which limits its size.
    Bzip2Block {
        level: u8,
    },
}

impl PackedUnit {
    /// The offset after its last whole byte.
    pub(super) fn end(&self) -> usize {
        self.end_bit / 8
    }

    /// It gives `None` unless the unit is sound, ends just where it was thought to, and is small enough.
    pub(super) fn unpack(&self, file: &[u8]) -> Option<Vec<u8>> {
        let bytes = &file[self.first_bit / 8..self.end()];
        match self.kind {
            UnitKind::GzipMembers => read_all(flate2::bufread::MultiGzDecoder::new(bytes)),
            UnitKind::ZstdFrames => read_all(zstd::Decoder::with_buffer(bytes).ok()?),
            UnitKind::Bzip2Block { level } => {
                let stream = self.as_bzip2_stream(file, level)?;
                let mut decoder = bzip2::bufread::BzDecoder::new(stream.as_slice());
                read_all(&mut decoder).filter(|_| decoder.into_inner().is_empty())
            }
        }
    }

    /// The library reads only whole streams, so the block is given a header and an end. The checksum of a stream of one
    /// block is that of the block.
    fn as_bzip2_stream(&self, file: &[u8], level: u8) -> Option<Vec<u8>> {
        let whole_bytes = (self.end_bit - self.first_bit) / 8;
        let last_bits = (self.end_bit - self.first_bit) % 8;
        let shift = self.first_bit % 8;
        let mut stream = Vec::with_capacity(whole_bytes + 2 * size_of::<u128>());
        stream.extend([b'B', b'Z', b'h', level]);
        let bytes = file.get(self.first_bit / 8..)?.get(..=whole_bytes)?;
        let shifted = |(&high, &low): (&u8, &u8)| (u16::from_be_bytes([high, low]) >> (8 - shift)) as u8;
        stream.extend(bytes.iter().zip(&bytes[1..]).map(shifted));

        let checksum = bits_at(file, self.first_bit + MAGIC_BITS, CHECKSUM_BITS)?;
        let mut ending = u128::from(bits_at(file, self.end_bit - last_bits, last_bits)?);
        ending = ending << MAGIC_BITS | u128::from(END_MAGIC);
        ending = ending << CHECKSUM_BITS | u128::from(checksum);
        let ending_bits = last_bits + MAGIC_BITS + CHECKSUM_BITS;
        stream.extend(&(ending << (u128::BITS as usize - ending_bits)).to_be_bytes()[..ending_bits.div_ceil(8)]);
        Some(stream)
    }
}

fn read_all(decoder: impl Read) -> Option<Vec<u8>> {
    let mut text = Vec::with_capacity(USUAL_TEXT_BYTES);
    decoder.take(MOST_TEXT_BYTES as u64).read_to_end(&mut text).ok()?;
    (text.len() < MOST_TEXT_BYTES).then_some(text)
}

/// At most 56 bits, the first of them the highest.
pub(super) fn bits_at(bytes: &[u8], first_bit: usize, count: usize) -> Option<u64> {
    let end_bit = first_bit + count;
    let covering = bytes.get(first_bit / 8..end_bit.div_ceil(8))?;
    let all = covering.iter().fold(0, |bits, &byte| bits << 8 | u64::from(byte));
    Some(all >> (end_bit.next_multiple_of(8) - end_bit) & ((1 << count) - 1))
}
