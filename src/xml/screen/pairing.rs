//! How a quick screening pairs off tags: by their depth, which shows where the records end, and by a checksum.

use fearless_simd::prelude::*;

use super::bits::places;
use super::depth::DepthCounter;
use super::name_sum::{NameSum, NameSummer};
use super::places::{PlaceList, WindowText};
use super::window::{WindowStreams, stretches};
use crate::xml::scan::{self, BLOCK};

pub(super) struct QuickPairing<S: Simd> {
    depth: DepthCounter<S>,
    names: NameSummer<S>,
    /// No end tag cancels the names of empty elements.
    empty_elements: NameSum,
    /// The offset of the name in the last start tag of the windows before.
    last_name: usize,
}

impl<S: Simd> QuickPairing<S> {
    #[inline(always)]
    pub(super) fn new(simd: S) -> Self {
        let (depth, names) = (DepthCounter::new(simd), NameSummer::new(simd));
        Self { depth, names, empty_elements: NameSum::default(), last_name: 0 }
    }

    /// Leaves only the outermost among the `element_ends`.
    #[inline(always)]
    pub(super) fn keep_outermost_ends(&mut self, simd: S, streams: &mut WindowStreams, blocks: usize) {
        for block in stretches::<S>(blocks) {
            let (starts, ends) = (streams.tags.get(simd, block), streams.element_ends.get(simd, block));
            streams.element_ends.put::<S>(block, self.depth.outermost_ends(simd, starts, ends));
        }
    }

    /// Adds the names in the window's first `length` bytes to the checksum. It returns `None` for a doubt.
    #[inline(always)]
    pub(super) fn add_names(
        &mut self,
        simd: S,
        text: WindowText<'_>,
        streams: &mut WindowStreams,
        length: usize,
        list: &mut PlaceList,
    ) -> Option<()> {
        let blocks = length.div_ceil(BLOCK);
        let last = (blocks - 1) / S::u64s::LEN * S::u64s::LEN;
        for stream in [&mut streams.element_names, &mut streams.empty_ends] {
            stream.put::<S>(last, stream.get(simd, last) & places(simd, 0..length - last * BLOCK));
        }
        for block in stretches::<S>(blocks) {
            let (names, in_end_tags) = (streams.element_names.get(simd, block), streams.in_end_tags.get(simd, block));
            self.names.add(&streams.planes(simd, block), names, in_end_tags);
        }
        let (starts, used_blocks) = (&streams.tags, streams.tags.used_blocks(simd, blocks));
        for &place in streams.empty_ends.listed(simd, blocks, list) {
            let name = starts.last_up_to(used_blocks, place.into()).map_or(self.last_name, |name| text.start + name);
            self.empty_elements.add(text.bytes.get(name..name + scan::name_length(simd, text.bytes, name))?);
        }
        self.last_name = starts.last_up_to(used_blocks, length - 1).map_or(self.last_name, |name| text.start + name);
        Some(())
    }

    #[inline(always)]
    pub(super) fn are_all_paired(self) -> bool {
        self.names.finish() == self.empty_elements
    }
}
