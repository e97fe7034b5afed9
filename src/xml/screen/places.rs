//! From bit streams to lists of places, which are then looked at one by one.

use fearless_simd::prelude::*;

use super::bits::{Bits, used_words};
use crate::xml::scan::BLOCK;

/// The text is taken in windows of this many blocks, so that a `u64` has one bit for each block.
pub(super) const WINDOW_BLOCKS: usize = 64;
pub(super) const WINDOW_BYTES: usize = WINDOW_BLOCKS * BLOCK;
/// Whoever looks at a place may read this many bytes before and after it.
const MARGIN: usize = BLOCK;
/// A word's places are listed this many at a time.
const GROUP: usize = 4;

pub(super) type NearBytes = [u8; MARGIN + WINDOW_BYTES + MARGIN];

/// A window with its margins. Its size is fixed, so reading near a place needs no test of bounds.
#[derive(Clone, Copy)]
pub(super) struct WindowText<'t> {
    near: &'t NearBytes,
    /// All of the text, and where the window starts in it.
    pub(super) bytes: &'t [u8],
    pub(super) start: usize,
}

impl<'t> WindowText<'t> {
    /// Near an end of the text, the window is copied to `spare` and filled up with blanks.
    #[inline(always)]
    pub(super) fn new(bytes: &'t [u8], start: usize, spare: &'t mut Option<NearBytes>) -> Self {
        let whole = start.checked_sub(MARGIN).and_then(|from| bytes[from..].first_chunk());
        let near = whole.unwrap_or_else(|| {
            let (padded, before) = (spare.insert([b' '; _]), start.min(MARGIN));
            let known = &bytes[start - before..bytes.len().min(start + WINDOW_BYTES + MARGIN)];
            padded[MARGIN - before..][..known.len()].copy_from_slice(known);
            padded
        });
        Self { near, bytes, start }
    }

    /// The bytes from `before` bytes before the place on.
    #[inline(always)]
    pub(super) fn around<const N: usize>(&self, place: u16, before: usize) -> &[u8; N] {
        self.near[MARGIN + usize::from(place) % WINDOW_BYTES - before..].first_chunk().expect("the margins hold it")
    }
}

/// Some of the places in a window.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Places {
    words: [u64; WINDOW_BLOCKS],
    used_words: u64,
}

/// Room for listing places.
pub(super) type PlaceList = [u16; WINDOW_BYTES + GROUP];

impl Places {
    pub(super) const NONE: Self = Self { words: [0; WINDOW_BLOCKS], used_words: 0 };

    #[inline(always)]
    pub(super) fn put<S: Simd>(&mut self, block: usize, bits: Bits<S>) {
        bits.store_slice(&mut self.words[block..block + S::u64s::LEN]);
        self.used_words = self.used_words & !(u64::MAX << block) | used_words::<S>(bits) << block;
    }

    /// The last of the places that lie before `end`.
    #[inline(always)]
    pub(super) fn last_before(&self, end: usize) -> Option<usize> {
        let block = end / BLOCK % WINDOW_BLOCKS;
        let own_word = self.words[block] & !(u64::MAX << (end % BLOCK));
        let earlier_words = self.used_words & !(u64::MAX << block);
        let last = (earlier_words | u64::from(own_word != 0) << block).checked_ilog2()? as usize;
        let word = std::hint::select_unpredictable(last == block, own_word, self.words[last]);
        Some(last * BLOCK + word.checked_ilog2()? as usize)
    }

    /// It writes whole groups, and so a few places too many, since a loop of uneven length cannot be predicted.
    #[inline(always)]
    pub(super) fn listed<'l>(&self, list: &'l mut PlaceList) -> &'l [u16] {
        let (mut used_words, mut count) = (self.used_words, 0);
        while used_words != 0 {
            let block = used_words.trailing_zeros() as usize % WINDOW_BLOCKS;
            let (mut word, mut at) = (self.words[block], count);
            count += word.count_ones() as usize;
            loop {
                for place in &mut list[at % WINDOW_BYTES..][..GROUP] {
                    *place = (block * BLOCK) as u16 + word.trailing_zeros() as u16;
                    word &= word.wrapping_sub(1);
                }
                at += GROUP;
                if word == 0 {
                    break;
                }
            }
            used_words &= used_words - 1;
        }
        &list[..count]
    }
}
