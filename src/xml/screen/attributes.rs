//! Finding an attribute that one tag has twice. In a feed of empty elements, that is often the only sign that two
//! records were joined.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;
use quick_xml::events::attributes::Attributes;

use super::places::WindowText;
use crate::xml::scan::{self, TagEnd};

const SLOT_BITS: u32 = 12;
/// By the index of a name's last byte, what its first eight bytes are multiplied by. For a short name, the low bits are
/// zeros, so that the bytes after the name drop out of the product.
const MULTIPLIERS: [u64; 32] = {
    let (mut multipliers, mut last) = ([0; 32], 0);
    while last < multipliers.len() {
        multipliers[last] =
            0x9E37_79B9_7F4A_7C15_u64.wrapping_mul(2 * last as u64 + 1) << (8 * 7_usize.saturating_sub(last));
        last += 1;
    }
    multipliers
};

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

    /// Notes the attributes whose names start at the places. It returns `None` unless each is certainly new in its tag.
    #[inline(never)]
    pub(super) fn take<S: Simd>(&mut self, simd: S, text: WindowText<'_>, places: &[u16], quote: u8) -> Option<()> {
        simd.vectorize(
            #[inline(always)]
            move || {
                let (text, quote, mut tag_number) = (text, quote, self.tag_number);
                for &place in places {
                    let at = text.start + usize::from(place);
                    let [before_space, _, name @ ..] = text.around::<35>(place, 2);
                    let last_before = if *before_space > b' ' { *before_space } else { last_before(text.bytes, at) };
                    tag_number = tag_number.wrapping_add(u32::from(last_before != quote));

                    let equals = u8x32::from_slice(simd, &name[1..]).simd_eq(b'=').to_bitmask() as u32;
                    let last = (equals | 1 << 31).trailing_zeros();
                    let [a, b, c, d, e, f, g, h, ..] = *name;
                    let hash = u64::from_le_bytes([a, b, c, d, e, f, g, h]).wrapping_mul(MULTIPLIERS[last as usize]);
                    let slot = hash >> (u64::BITS - SLOT_BITS) ^ u64::from(name[last as usize]);
                    if std::mem::replace(&mut self.last_tags[slot as usize], tag_number) == tag_number {
                        self.has_distinct_names(text.bytes, at)?;
                    }
                }
                self.tag_number = tag_number;
                Some(())
            },
        )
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

/// The last byte before `at` that is not white space.
#[cold]
fn last_before(bytes: &[u8], at: usize) -> u8 {
    bytes[..at].trim_ascii_end().last().copied().unwrap_or_default()
}
