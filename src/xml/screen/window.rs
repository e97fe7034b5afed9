//! The bit streams of one window of text. Each is written by one short loop over the window and read by later ones.
//! A single loop would be slower, since its values would not fit in the registers.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::bits::{Bits, Planes};
use super::places::{Places, WINDOW_BLOCKS, WindowText};
use super::transpose::transpose_pair;
use crate::xml::scan::BLOCK;

pub(super) struct WindowStreams {
    planes: [Places; 8],
    /// In a quick screening, the first byte of each start tag's name. In an exact one, the byte after each tag's `<`,
    /// and the `/` of each `/>`.
    pub(super) tags: Places,
    /// The others are as in `TagParts`.
    pub(super) element_names: Places,
    pub(super) in_end_tags: Places,
    pub(super) element_ends: Places,
    pub(super) empty_ends: Places,
    pub(super) attribute_starts: Places,
    pub(super) unusual: Places,
    /// The insides of comments and the like, and what lies beyond the text's end.
    pub(super) hidden: Places,
    /// Each `&`.
    pub(super) references: Places,
}

impl WindowStreams {
    pub(super) const EMPTY: Self = Self {
        planes: [Places::NONE; 8],
        tags: Places::NONE,
        element_names: Places::NONE,
        in_end_tags: Places::NONE,
        element_ends: Places::NONE,
        empty_ends: Places::NONE,
        attribute_starts: Places::NONE,
        unusual: Places::NONE,
        hidden: Places::NONE,
        references: Places::NONE,
    };

    /// Makes the planes of the first `blocks` blocks.
    #[inline(always)]
    pub(super) fn load<S: Simd>(&mut self, simd: S, text: WindowText<'_>, blocks: usize) {
        for first in stretches::<S>(blocks) {
            text.prefetch_next::<S>(first, 0..1);
            for pair in 0..S::u64s::LEN / 2 {
                let block = first + 2 * pair;
                let pair = [text.around((block * BLOCK) as u16, 0), text.around((block * BLOCK + BLOCK) as u16, 0)];
                transpose_pair(simd, pair, block, &mut self.planes);
            }
        }
    }

    /// From the first to the last of these blocks that has a byte beyond ASCII, as places in the window.
    #[inline(always)]
    pub(super) fn beyond_ascii<S: Simd>(&self, simd: S, blocks: usize) -> Option<Range<usize>> {
        let used = self.planes[7].used_blocks(simd, blocks);
        Some(used.trailing_zeros() as usize * BLOCK..(used.checked_ilog2()? as usize + 1) * BLOCK)
    }

    /// Adds each `&` that the streams cannot vouch for to the `unusual` places.
    #[inline(always)]
    pub(super) fn add_rare_references<S: Simd>(&mut self, simd: S, text: WindowText<'_>, blocks: usize) {
        let used = self.references.used_blocks(simd, blocks);
        for block in stretches::<S>(blocks) {
            text.prefetch_next::<S>(block, 6..8);
            if used >> block & ((1 << S::u64s::LEN) - 1) != 0 {
                let rare = self.references.get(simd, block) & !common_references(&self.planes(simd, block));
                self.unusual.put::<S>(block, self.unusual.get(simd, block) | rare);
            }
        }
    }

    /// Those of the stretch that starts at this block.
    #[inline(always)]
    pub(super) fn planes<S: Simd>(&self, simd: S, block: usize) -> Planes<S> {
        let [a, b, c, d, e, f, g, h] = &self.planes;
        Planes([
            a.get(simd, block),
            b.get(simd, block),
            c.get(simd, block),
            d.get(simd, block),
            e.get(simd, block),
            f.get(simd, block),
            g.get(simd, block),
            h.get(simd, block),
        ])
    }
}

/// The first block of each stretch among the first `blocks` blocks of a window.
#[inline(always)]
pub(super) fn stretches<S: Simd>(blocks: usize) -> impl Iterator<Item = usize> {
    (0..blocks.min(WINDOW_BLOCKS).div_ceil(S::u64s::LEN)).map(|stretch| stretch * S::u64s::LEN)
}

/// The `&` of each reference that is common in escaped markup, and that ends within the stretch.
#[inline(always)]
fn common_references<S: Simd>(planes: &Planes<S>) -> Bits<S> {
    let end = planes.equal(b';');
    let t_end = planes.before(b't', end);
    let named = planes.before(b'l', t_end)
        | planes.before(b'g', t_end)
        | planes.before(b'q', planes.before(b'u', planes.before(b'o', t_end)))
        | planes.before(b'a', planes.before(b'm', planes.before(b'p', end)));
    let line_feed = planes.before(b'1', planes.before(b'0', end)) | planes.before(b'x', planes.before(b'A', end));
    planes.before(b'&', named | planes.before(b'#', line_feed))
}
