//! Bit streams: one bit for each byte of a stretch of text, in a vector of 64-bit words.
//!
//! The lowest bit of the first word stands for the first byte. An operation that moves bits forward takes a `carry`,
//! which brings in what left the stretch before.

use std::ops::Range;

use fearless_simd::prelude::*;

use crate::xml::scan::BLOCK;

pub(super) type Bits<S> = <S as Simd>::u64s;

/// The bytes that one stream covers.
#[inline(always)]
pub(super) fn stretch_bytes<S: Simd>() -> usize {
    S::u64s::LEN * BLOCK
}

/// The bytes of a stretch as eight streams, one for each of their bits.
#[derive(Clone, Copy)]
pub(super) struct Planes<S: Simd>(pub(super) [Bits<S>; 8]);

impl<S: Simd> Planes<S> {
    #[inline(always)]
    fn bit_is(&self, bit: usize, byte: u8) -> Bits<S> {
        if byte >> bit & 1 == 1 { self.0[bit] } else { !self.0[bit] }
    }

    /// The places whose bytes have the same three highest bits as `byte`.
    #[inline(always)]
    pub(super) fn high_bits_as(&self, byte: u8) -> Bits<S> {
        self.bit_is(7, byte) & self.bit_is(6, byte) & self.bit_is(5, byte)
    }

    /// The places that hold `byte`. The bits are taken in groups, so that the compiler shares them between bytes.
    #[inline(always)]
    pub(super) fn equal(&self, byte: u8) -> Bits<S> {
        let middle = self.bit_is(4, byte) & self.bit_is(3, byte) & self.bit_is(2, byte);
        self.high_bits_as(byte) & middle & (self.bit_is(1, byte) & self.bit_is(0, byte))
    }

    /// The places that hold `byte`, and are followed by a place in `rest`.
    #[inline(always)]
    pub(super) fn before(&self, byte: u8, rest: Bits<S>) -> Bits<S> {
        self.equal(byte) & (rest >> 1 | rest.shift_elements_left::<1>(0) << 63)
    }
}

/// The places that follow one in `bits`. `earlier` is the same stream in the stretch before, and is replaced.
#[inline(always)]
pub(super) fn after<S: Simd>(bits: Bits<S>, earlier: &mut Bits<S>) -> Bits<S> {
    let earlier = std::mem::replace(earlier, bits);
    let words_before = match S::u64s::LEN {
        8 => earlier.slide::<7>(bits),
        4 => earlier.slide::<3>(bits),
        _ => earlier.slide::<1>(bits),
    };
    bits << 1 | words_before >> 63
}

/// Adds two streams as long numbers. A bit of `starts` at the start of a run of `runs` clears that run, and sets the
/// bit after it. So one addition goes through all the names, or all the tags, of a stretch.
#[inline(always)]
pub(super) fn add<S: Simd>(simd: S, runs: Bits<S>, starts: Bits<S>, carry: &mut u64) -> Bits<S> {
    let sums = runs + starts;
    let overflowed = sums.simd_lt(runs).to_bitmask();
    // A word of ones passes a carry on. The same addition, with one bit for each word, finds where carries arrive.
    let passing = sums.simd_eq(u64::MAX).to_bitmask();
    let arrived = ((overflowed << 1 | *carry) + passing) ^ passing;
    *carry = arrived >> S::u64s::LEN;
    S::mask64s::from_bitmask(simd, arrived).select(sums + 1, sums)
}

/// The places from every other bit of `quotes` up to the next one, which is left out.
#[inline(always)]
pub(super) fn between_pairs<S: Simd>(simd: S, quotes: Bits<S>, carry: &mut u64) -> Bits<S> {
    let mut inside = quotes;
    for shift in [1, 2, 4, 8, 16, 32] {
        inside ^= inside << shift;
    }
    // The same running XOR, with one bit for each word, finds the words that start inside a pair.
    let mut starts_inside = inside.simd_ge(1 << 63).to_bitmask() << 1 | *carry;
    for shift in [1, 2, 4, 8] {
        starts_inside ^= starts_inside << shift;
    }
    *carry = starts_inside >> S::u64s::LEN & 1;
    S::mask64s::from_bitmask(simd, starts_inside).select(!inside, inside)
}

/// The places in `range`, which counts from the start of the stretch and may reach beyond its end.
#[inline(always)]
pub(super) fn places<S: Simd>(simd: S, range: Range<usize>) -> Bits<S> {
    below(simd, range.end) & !below(simd, range.start)
}

#[inline(always)]
fn below<S: Simd>(simd: S, end: usize) -> Bits<S> {
    let words = S::u64s::from_slice(simd, &[0, 1, 2, 3, 4, 5, 6, 7][..S::u64s::LEN]);
    let last_word = (end / BLOCK) as u64;
    let part = words.simd_eq(last_word).select(S::u64s::splat(simd, (1 << (end % BLOCK)) - 1), S::u64s::splat(simd, 0));
    words.simd_lt(last_word).select(S::u64s::splat(simd, u64::MAX), part)
}

/// One bit for each word that has a bit set.
#[inline(always)]
pub(super) fn used_words<S: Simd>(bits: Bits<S>) -> u64 {
    bits.simd_ne(0).to_bitmask()
}

#[inline(always)]
pub(super) fn first_place<S: Simd>(bits: Bits<S>) -> Option<usize> {
    let word = used_words::<S>(bits).trailing_zeros() as usize;
    Some(word * BLOCK + bits.as_slice().get(word)?.trailing_zeros() as usize)
}
