//! From bytes to eight bit streams, one for each of their bits.

use fearless_simd::prelude::*;
use fearless_simd::u8x64;

use super::places::Places;
use crate::xml::scan::BLOCK;

/// Puts two blocks of text into the `planes`, at `block` and `block + 1`. Two stores into one cache line take no longer
/// than one.
#[inline(always)]
pub(super) fn transpose_pair<S: Simd>(simd: S, pair: [&[u8; BLOCK]; 2], block: usize, planes: &mut [Places; 8]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = simd.level().as_avx512() {
        return by_matrices::transpose_pair(avx512, pair, block, planes);
    }
    let (one, next) = (u8x64::from_slice(simd, pair[0]), u8x64::from_slice(simd, pair[1]));
    for (bit, plane) in planes.iter_mut().enumerate() {
        plane.0[block] = (one & 1 << bit).simd_eq(1 << bit).to_bitmask();
        plane.0[block + 1] = (next & 1 << bit).simd_eq(1 << bit).to_bitmask();
    }
}

/// The same in half the instructions, with one that takes eight bytes for a matrix of bits.
#[cfg(target_arch = "x86_64")]
mod by_matrices {
    use std::arch::x86_64::{__m512i, _mm512_gf2p8affine_epi64_epi8, _mm512_mask_gf2p8affine_epi64_epi8};

    use fearless_simd::prelude::*;
    use fearless_simd::{Avx512, u8x64, u64x8};

    use super::{BLOCK, Places};

    /// The last four of every eight bytes.
    const SECOND_HALVES: u64 = 0xF0F0_F0F0_F0F0_F0F0;
    /// Sorts the bytes that `picked_bits` gives by bit, then by block, then by place.
    const BY_BIT: [u8; BLOCK] = {
        let (mut sources, mut at) = ([0; BLOCK], 0);
        while at < BLOCK {
            sources[at] = (at % 8 * 8 + at / 8 % 2 * 4 + at / 16) as u8;
            at += 1;
        }
        sources
    };

    fearless_simd::kernel!(
        /// Each byte of `picks` names one bit. It is replaced by that bit of the eight bytes of text in its word, in
        /// reverse order. In each word, four picks read `one`, and four read `next`.
        #[inline(always)]
        fn picked_bits(avx512: Avx512, picks: __m512i, one: __m512i, next: __m512i) -> __m512i {
            let of_one = _mm512_gf2p8affine_epi64_epi8::<0>(picks, one);
            _mm512_mask_gf2p8affine_epi64_epi8::<0>(of_one, SECOND_HALVES, picks, next)
        }
    );

    #[inline(always)]
    pub(super) fn transpose_pair(simd: Avx512, pair: [&[u8; BLOCK]; 2], block: usize, planes: &mut [Places; 8]) {
        let (one, next) = (u8x64::from_slice(simd, pair[0]), u8x64::from_slice(simd, pair[1]));
        for first_bit in [0, 4] {
            let picks = u64x8::splat(simd, 0x0804_0201_0804_0201 << first_bit);
            let picked: u8x64<_> = picked_bits(simd, picks.into(), one.into(), next.into()).simd_into(simd);
            let words: u64x8<_> = picked.reverse_bits().swizzle_dyn(u8x64::from_slice(simd, &BY_BIT)).bitcast();
            let (low, high) = words.split();
            let ((a, b), (c, d)) = (low.split(), high.split());
            a.store_slice(&mut planes[first_bit].0[block..block + 2]);
            b.store_slice(&mut planes[first_bit + 1].0[block..block + 2]);
            c.store_slice(&mut planes[first_bit + 2].0[block..block + 2]);
            d.store_slice(&mut planes[first_bit + 3].0[block..block + 2]);
        }
    }
}
