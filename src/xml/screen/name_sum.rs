//! A checksum over element names, in which each end tag cancels its start tag.
//!
//! Matching end tags against a stack takes about as long as all the rest of a screening. So the bytes of all names
//! are summed up by their *features*: single bits, and pairs of bits. Pairs from two neighbours tell names apart that
//! have the same letters in another order. Of most features only the parity is kept, which costs next to nothing. But in a
//! parity, `Author` would cancel the start of `AuthorList`. So a few are counted, up in start tags and down in end tags.

use std::ops::{BitAnd, BitXor};
use std::sync::LazyLock;

use fearless_simd::prelude::*;

use super::bits::{Bits, Planes, after};

const PARITIES: usize = 12;
const COUNTS: usize = 3;

/// The features, from a byte's five lowest bits and the two lowest of the byte before. It works on bits and on streams.
#[inline(always)]
fn features<T>([a, b, c, d, e]: [T; 5], [last_a, last_b]: [T; 2]) -> ([T; PARITIES], [T; COUNTS])
where
    T: Copy + BitAnd<Output = T> + BitXor<Output = T>,
{
    let parities = [a, b, c, d, e, a & c, b & d, c & e, b & last_a, c & last_b, d & last_a, e & last_b];
    (parities, [a ^ last_b, b ^ d, c ^ e ^ last_a])
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct NameSum {
    /// One bit for each feature.
    parities: u64,
    /// These two wrap around below 0.
    counts: [u64; COUNTS],
    bytes: u64,
}

impl NameSum {
    /// Adds the name of a start tag.
    #[inline(always)]
    pub(super) fn add(&mut self, name: &[u8]) {
        /// By a byte's five lowest bits and the two lowest of the byte before: its parities, and its counts.
        static FEATURES: LazyLock<[[u16; 1 + COUNTS]; 128]> = LazyLock::new(|| {
            std::array::from_fn(|index| {
                let [a, b, c, d, e, last_a, last_b] = std::array::from_fn(|bit| (index >> bit & 1) as u16);
                let (parities, [x, y, z]) = features([a, b, c, d, e], [last_a, last_b]);
                [parities.iter().fold(0, |bits, bit| bits << 1 | bit), x, y, z]
            })
        });
        let (table, mut last) = (&*FEATURES, 0);
        for &byte in name {
            let [parities, counts @ ..] = table[usize::from(byte & 31 | (last & 3) << 5)];
            self.parities ^= u64::from(parities);
            let ([x, y, z], [more_x, more_y, more_z]) = (self.counts, counts);
            self.counts = [x + u64::from(more_x), y + u64::from(more_y), z + u64::from(more_z)];
            last = byte;
        }
        self.bytes += name.len() as u64;
    }
}

/// The checksum while it is being made, with a part of it in each word.
pub(super) struct NameSummer<S: Simd> {
    parities: [Bits<S>; PARITIES],
    /// In end tags, these count the bytes that lack the feature. That takes one count where up and down take two.
    counts: [Bits<S>; COUNTS],
    bytes: Bits<S>,
    bytes_in_end_tags: Bits<S>,
    last_low_bits: [Bits<S>; 2],
}

impl<S: Simd> NameSummer<S> {
    #[inline(always)]
    pub(super) fn new(simd: S) -> Self {
        let none = S::u64s::splat(simd, 0);
        let (parities, counts) = ([none; PARITIES], [none; COUNTS]);
        Self { parities, counts, bytes: none, bytes_in_end_tags: none, last_low_bits: [none; 2] }
    }

    #[inline(always)]
    pub(super) fn add(&mut self, planes: &Planes<S>, names: Bits<S>, in_end_tags: Bits<S>) {
        let [a, b, c, d, e, ..] = planes.0;
        let [last_a, last_b] = &mut self.last_low_bits;
        let (parities, counts) =
            features([a, b, c, d, e], [after::<S>(a & names, last_a), after::<S>(b & names, last_b)]);
        for (parity, feature) in self.parities.iter_mut().zip(parities) {
            *parity ^= feature & names;
        }
        for (count, feature) in self.counts.iter_mut().zip(counts) {
            *count += ((feature ^ in_end_tags) & names).count_ones();
        }
        self.bytes += names.count_ones();
        self.bytes_in_end_tags += (names & in_end_tags).count_ones();
    }

    #[inline(always)]
    pub(super) fn finish(self) -> NameSum {
        let in_end_tags = self.bytes_in_end_tags.reduce_sum();
        let mut sum = NameSum { bytes: self.bytes.reduce_sum().wrapping_sub(2 * in_end_tags), ..NameSum::default() };
        for parity in self.parities {
            sum.parities = sum.parities << 1 | parity.count_ones().reduce_sum() & 1;
        }
        for (total, count) in sum.counts.iter_mut().zip(self.counts) {
            *total = count.reduce_sum().wrapping_sub(in_end_tags);
        }
        sum
    }
}
