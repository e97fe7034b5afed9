//! Looking for many whole values in one pass over unparsed text. Like a [`Probe`], it never misses one.
//!
//! A value starts at the first byte that is not blank after a `>`, a quote or the `[` of a CDATA section. Most are ruled
//! out by their first two bytes, a block at a time. Of the others, the first few bytes are looked up in a table, as far
//! as they stand for themselves. Only the probes that the table names are tried.

use fearless_simd::prelude::*;
use fearless_simd::{u8x16, u8x64};

use super::block::{BLOCK, SIMD_LEVEL, dispatch, load, padded_bytes};
use super::probe::{Probe, ProbeAnchor};
use crate::xml::references::predefined;

/// A bit for each probe.
pub(crate) type ProbeHits = u32;

const KEY_BYTES: usize = size_of::<u64>();
const SLOT_BITS: u32 = 12;

pub(crate) struct ProbeSet {
    probes: Vec<Probe>,
    /// By the hash of a few bytes, the probes whose texts start with them.
    by_start: Box<[ProbeHits; 1 << SLOT_BITS]>,
    /// For a text's first byte and its second.
    leading_bytes: [ByteGroups; 2],
}

/// The texts fall into eight groups. For a byte's lower half and its upper, these have a bit for each group in which some
/// text has such a half. Each table is repeated to fill a block.
#[derive(Clone, Copy)]
struct ByteGroups([[u8; BLOCK]; 2]);

impl ByteGroups {
    fn add(&mut self, byte: u8, group: usize) {
        for (table, half) in self.0.iter_mut().zip([byte & 15, byte >> 4]) {
            table[usize::from(half)..].iter_mut().step_by(16).for_each(|groups| *groups |= 1 << (group % 8));
        }
    }

    #[inline(always)]
    fn of<S: Simd>(&self, simd: S, block: u8x64<S>) -> u8x64<S> {
        let (lower, upper) = (u8x64::from_slice(simd, &self.0[0]), u8x64::from_slice(simd, &self.0[1]));
        lower.swizzle_dyn_within_blocks(block & 15) & upper.swizzle_dyn_within_blocks(block >> 4)
    }
}

impl ProbeSet {
    pub(crate) const MOST_TEXTS: usize = ProbeHits::BITS as usize;

    /// The texts must be normalised. It returns `None` if they are too many, or if one is empty.
    pub(crate) fn new(texts: &[&str]) -> Option<Self> {
        let probes = texts.iter().map(|text| Probe::new(text, ProbeAnchor::Whole)).collect::<Option<Vec<_>>>();
        let probes = probes.filter(|probes| probes.len() <= Self::MOST_TEXTS)?;
        let mut by_start = Box::new([0; _]);
        let mut leading_bytes = [ByteGroups([[0; BLOCK]; 2]); 2];
        for (number, text) in texts.iter().enumerate() {
            // Neighbours in a sorted list start alike, and so make the narrowest groups.
            let group = number * 8 / texts.len();
            leading_bytes.iter_mut().zip(text.bytes()).for_each(|(groups, byte)| groups.add(byte, group));
            for length in 1..=text.len().min(KEY_BYTES) {
                by_start[slot_of(padded_bytes(text.as_bytes(), 0, &mut None), length)] |= 1 << number;
            }
        }
        Some(Self { probes, by_start, leading_bytes })
    }

    /// The texts that may be values in the record at `range`.
    pub(crate) fn hits_in(&self, bytes: &[u8], range: std::ops::Range<usize>) -> ProbeHits {
        dispatch!(*SIMD_LEVEL, simd => self.hits_with(simd, bytes, range.clone()))
    }

    #[inline(always)]
    pub(super) fn hits_with<S: Simd>(&self, simd: S, bytes: &[u8], range: std::ops::Range<usize>) -> ProbeHits {
        let (mut hits, mut carry) = (0, 0);
        for at in range.clone().step_by(BLOCK) {
            let block = load(simd, bytes, at);
            let delimiters = block.simd_eq(b'>') | block.simd_eq(b'"') | block.simd_eq(b'\'') | block.simd_eq(b'[');
            let (delimiters, blanks) = (delimiters.to_bitmask(), block.simd_le(b' ').to_bitmask());
            // Adding a bit at the start of a run of blanks moves it to the byte after the run.
            let (moved, has_left_block) = blanks.overflowing_add(delimiters << 1 | carry);
            carry = delimiters >> (BLOCK - 1) | u64::from(has_left_block);
            let inside = u64::MAX >> BLOCK.saturating_sub(range.end - at);
            let mut starts = moved & !blanks & inside & self.may_start(simd, block, load(simd, bytes, at + 1));
            while starts != 0 {
                let start = at + starts.trailing_zeros() as usize;
                let candidates = self.candidates(simd, padded_bytes(bytes, start, &mut None)) & !hits;
                if candidates != 0 {
                    hits |= self.confirmed(candidates, bytes, start);
                }
                starts &= starts - 1;
            }
        }
        hits
    }

    /// A bit for each of the `first` bytes at which a text may start, if the `second` bytes follow them.
    #[inline(always)]
    fn may_start<S: Simd>(&self, simd: S, first: u8x64<S>, second: u8x64<S>) -> u64 {
        let groups = self.leading_bytes[0].of(simd, first);
        let is_interrupted = second.simd_le(b'\'') | second.simd_eq(b'<') | second.simd_eq(b']');
        let goes_on = (groups & self.leading_bytes[1].of(simd, second)).simd_ne(0);
        (goes_on | groups.simd_ne(0) & is_interrupted | first.simd_eq(b'&') | first.simd_eq(b']')).to_bitmask()
    }

    #[inline(always)]
    fn candidates<S: Simd>(&self, simd: S, value: &[u8; 2 * KEY_BYTES]) -> ProbeHits {
        if let [b'&' | b']' | b'<', ..] = value {
            let meant = predefined(value).filter(|_| value[0] == b'&').map_or(0, |(byte, _)| byte);
            let starting_with = |byte: u8| self.by_start[slot_of(&[byte; _], 1)];
            let is_known = meant != 0 || value[0] == b'<';
            return if is_known { starting_with(meant) | starting_with(value[0]) } else { ProbeHits::MAX };
        }
        // White space, both quotes and `&` are all at most `'` in ASCII.
        let start = u8x16::from_slice(simd, value);
        let ends = (start.simd_le(b'\'') | start.simd_eq(b'<') | start.simd_eq(b']')).to_bitmask();
        self.by_start[slot_of(value, (ends & !1 | 1 << KEY_BYTES).trailing_zeros() as usize)]
    }

    #[inline(never)]
    fn confirmed(&self, candidates: ProbeHits, bytes: &[u8], start: usize) -> ProbeHits {
        let tried = self.probes.iter().enumerate().filter(|(number, _)| candidates >> number & 1 == 1);
        tried.fold(0, |hits, (number, probe)| hits | ProbeHits::from(probe.may_start_at(bytes, start)) << number)
    }
}

/// For the first `length` bytes, from 1 to [`KEY_BYTES`].
#[inline(always)]
fn slot_of(&[a, b, c, d, e, f, g, h, ..]: &[u8; 2 * KEY_BYTES], length: usize) -> usize {
    let key = u64::from_le_bytes([a, b, c, d, e, f, g, h]) << (8 * (KEY_BYTES - length));
    ((key ^ key >> 32).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (u64::BITS - SLOT_BITS)) as usize
}
