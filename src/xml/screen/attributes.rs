//! Finding an attribute that one tag has twice. In a feed of empty elements, that is often the only sign that two
//! records were joined.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;
use quick_xml::events::attributes::Attributes;

use crate::xml::scan::{self, TagEnd};

const SLOT_BITS: u32 = 12;

pub(super) struct AttributeTable {
    /// Tags are numbered, so that the table need not be cleared between them.
    tag_number: u32,
    /// By the hash of a name: the number of the last tag that had such an attribute.
    last_tags: [u32; 1 << SLOT_BITS],
    /// The end of the last tag whose names had to be compared in full.
    compared_until: usize,
}

impl AttributeTable {
    pub(super) fn new() -> Self {
        Self { tag_number: 1, last_tags: [0; 1 << SLOT_BITS], compared_until: 0 }
    }

    pub(super) fn begin_text(&mut self) {
        self.compared_until = 0;
    }

    /// Notes the attribute whose name starts at `at`, and returns whether it is certainly new in its tag.
    #[inline(always)]
    pub(super) fn insert<S: Simd>(&mut self, simd: S, bytes: &[u8], at: usize, quote: u8) -> bool {
        let spare = &mut None;
        let [before_space, _, name @ ..] = scan::padded_bytes::<35>(bytes, at.saturating_sub(2), spare);
        let last_before = if *before_space > b' ' { Some(before_space) } else { bytes[..at].trim_ascii_end().last() };
        self.tag_number = self.tag_number.wrapping_add(u32::from(last_before != Some(&quote)));

        let length = (u8x32::from_slice(simd, &name[1..]).simd_eq(b'=').to_bitmask() | 1 << 31).trailing_zeros() + 1;
        let [a, b, c, d, e, f, g, h, ..] = *name;
        let first_bytes = u64::from_le_bytes([a, b, c, d, e, f, g, h]) << (8 * 8_u32.saturating_sub(length));
        let word = first_bytes ^ u64::from(name[length as usize - 1]) << 8 ^ u64::from(length);
        let slot = word.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (u64::BITS - SLOT_BITS);
        std::mem::replace(&mut self.last_tags[slot as usize], self.tag_number) != self.tag_number
            || self.has_distinct_names(bytes, at).is_some()
    }

    /// Compares all the names of the tag in which `at` lies, since two of them have the same hash.
    #[cold]
    fn has_distinct_names(&mut self, bytes: &[u8], at: usize) -> Option<()> {
        if at >= self.compared_until {
            let start = memchr::memrchr(b'<', &bytes[..at])? + 1;
            let TagEnd::At(end) = scan::tag_end(bytes, start) else { return None };
            let tag = std::str::from_utf8(&bytes[start..end - 1]).ok()?.trim_end_matches('/');
            Attributes::new(tag, scan::name_at(bytes, start).len()).try_for_each(|found| found.ok().map(drop))?;
            self.compared_until = end;
        }
        Some(())
    }
}
