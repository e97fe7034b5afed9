//! Finding the members of a file whose headers say where they end: the frames of zstd, and BGZF's members of gzip.

use super::unit::{PackedUnit, UnitKind};
use crate::input::packing::Codec;

/// Small members are joined into units of about this size, which is worth handing to a thread.
const UNIT_BYTES: usize = 128 << 10;
/// A larger frame would give more text than a unit may. Most zstd files are one such frame.
const MOST_FRAME_BYTES: usize = 4 << 20;

/// It ends at the first member whose end cannot be told.
pub(super) struct MemberRuns<'b> {
    bytes: &'b [u8],
    codec: Codec,
    at: usize,
}

impl<'b> MemberRuns<'b> {
    pub(super) fn of(bytes: &'b [u8], codec: Codec) -> Self {
        Self { bytes, codec, at: 0 }
    }

    fn next_member_bytes(&self) -> Option<usize> {
        const HAS_EXTRA_FIELD: u8 = 4;
        let rest = &self.bytes[self.at..];
        let length = match (self.codec, rest) {
            (Codec::Zstd, [_, ..]) => {
                zstd::zstd_safe::find_frame_compressed_size(&rest[..rest.len().min(MOST_FRAME_BYTES)]).ok()?
            }
            // BGZF's extra field is named BC, and holds the member's length less one.
            (
                Codec::Gzip,
                &[0x1F, 0x8B, _, HAS_EXTRA_FIELD, _, _, _, _, _, _, _, _, b'B', b'C', 2, 0, low, high, ..],
            ) => usize::from(u16::from_le_bytes([low, high])) + 1,
            _ => return None,
        };
        (1..=rest.len()).contains(&length).then_some(length)
    }
}

impl Iterator for MemberRuns<'_> {
    type Item = PackedUnit;

    fn next(&mut self) -> Option<PackedUnit> {
        let start = self.at;
        while self.at - start < UNIT_BYTES
            && let Some(length) = self.next_member_bytes()
        {
            self.at += length;
        }
        let kind = if self.codec == Codec::Zstd { UnitKind::ZstdFrames } else { UnitKind::GzipMembers };
        let unit = PackedUnit { kind, first_bit: start * 8, end_bit: self.at * 8, end_of_member: Some(self.at) };
        (self.at > start).then_some(unit)
    }
}
