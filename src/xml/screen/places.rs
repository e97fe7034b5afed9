//! From bit streams to lists of places, which are then looked at one by one.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x64};

use super::bits::{Bits, used_words};
use crate::xml::scan::{self, BLOCK};

/// The text is taken in windows of this many blocks, so that a `u64` has one bit for each block.
pub(super) const WINDOW_BLOCKS: usize = 64;
pub(super) const WINDOW_BYTES: usize = WINDOW_BLOCKS * BLOCK;
/// Whoever looks at a place may read this many bytes before and after it.
const MARGIN: usize = BLOCK;
/// A word's places are listed this many at a time.
const GROUP: usize = 4;
/// The numbers from 0 on.
const COUNTING: [u8; BLOCK] = {
    let (mut numbers, mut number) = ([0; BLOCK], 0);
    while number < BLOCK {
        numbers[number] = number as u8;
        number += 1;
    }
    numbers
};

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

    /// Asks for some eighths of the stretch that starts at this block of the next window. Memory is slow, so each of the
    /// loops over a window waits for a part of it.
    #[inline(always)]
    pub(super) fn prefetch_next<S: Simd>(&self, block: usize, eighths: Range<usize>) {
        for ahead in eighths.start * S::u64s::LEN / 8..eighths.end * S::u64s::LEN / 8 {
            scan::prefetch(self.bytes, self.start + (WINDOW_BLOCKS + block + ahead) * BLOCK);
        }
    }

    /// The bytes from `before` bytes before the place on.
    #[inline(always)]
    pub(super) fn around<const N: usize>(&self, place: u16, before: usize) -> &[u8; N] {
        self.near[MARGIN + usize::from(place) % WINDOW_BYTES - before..].first_chunk().expect("the margins hold it")
    }
}

/// Some of the places in a window, as a bit stream.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Places(pub(super) [u64; WINDOW_BLOCKS]);

/// Room for listing places.
pub(super) type PlaceList = [u16; WINDOW_BYTES + BLOCK];

impl Places {
    pub(super) const NONE: Self = Self([0; WINDOW_BLOCKS]);

    /// The stretch that starts at this block.
    #[inline(always)]
    pub(super) fn get<S: Simd>(&self, simd: S, block: usize) -> Bits<S> {
        S::u64s::from_slice(simd, &self.0[block..block + S::u64s::LEN])
    }

    #[inline(always)]
    pub(super) fn put<S: Simd>(&mut self, block: usize, bits: Bits<S>) {
        bits.store_slice(&mut self.0[block..block + S::u64s::LEN]);
    }

    /// One bit for each of the first `blocks` blocks that has a place.
    #[inline(always)]
    pub(super) fn used_blocks<S: Simd>(&self, simd: S, blocks: usize) -> u64 {
        let mut used = 0;
        for stretch in 0..WINDOW_BLOCKS / S::u64s::LEN {
            used = (used | used_words::<S>(self.get(simd, stretch * S::u64s::LEN))).rotate_right(S::u64s::LEN as u32);
        }
        used & u64::MAX >> (WINDOW_BLOCKS - blocks)
    }

    /// The last of the places up to `end`, which may itself be one.
    #[inline(always)]
    pub(super) fn last_up_to(&self, used_blocks: u64, end: usize) -> Option<usize> {
        let block = end / BLOCK % WINDOW_BLOCKS;
        let own_word = self.0[block] & u64::MAX >> (BLOCK - 1 - end % BLOCK);
        let earlier_blocks = used_blocks & !(u64::MAX << block);
        let last = (earlier_blocks | u64::from(own_word != 0) << block).checked_ilog2()? as usize;
        let word = std::hint::select_unpredictable(last == block, own_word, self.0[last]);
        Some(last * BLOCK + word.checked_ilog2()? as usize)
    }

    /// The places in the first `blocks` blocks.
    #[inline(always)]
    pub(super) fn listed<'l, S: Simd>(&self, simd: S, blocks: usize, list: &'l mut PlaceList) -> &'l [u16] {
        let (mut used_blocks, mut count) = (self.used_blocks(simd, blocks), 0);
        while used_blocks != 0 {
            let block = used_blocks.trailing_zeros() as usize % WINDOW_BLOCKS;
            let room = list[count % WINDOW_BYTES..].first_chunk_mut().expect("the list has a block to spare");
            list_word(simd, self.0[block], (block * BLOCK) as u16, room);
            count += self.0[block].count_ones() as usize;
            used_blocks &= used_blocks - 1;
        }
        &list[..count]
    }
}

/// Lists the places of a block that starts at the place `first`. It writes whole groups, and so a few places too many,
/// since a loop of uneven length cannot be predicted.
#[inline(always)]
fn list_word<S: Simd>(simd: S, mut word: u64, first: u16, room: &mut [u16; BLOCK]) {
    // Only the widest vectors have one instruction for this.
    if S::u8s::LEN == BLOCK {
        let (low, high) = u8x64::from_slice(simd, &COUNTING).compress(mask8x64::from_bitmask(simd, word)).widen();
        (low + first).store_slice(&mut room[..BLOCK / 2]);
        if word.count_ones() as usize > BLOCK / 2 {
            (high + first).store_slice(&mut room[BLOCK / 2..]);
        }
        return;
    }
    for group in room.as_chunks_mut::<GROUP>().0 {
        for place in group {
            *place = first + word.trailing_zeros() as u16;
            word &= word.wrapping_sub(1);
        }
        if word == 0 {
            break;
        }
    }
}
