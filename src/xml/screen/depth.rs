//! Finding where the outermost elements end, by counting tags and without looking at their names.
//!
//! ```text
//! text      <a><b/><c>x</c></a><a/>
//! starts    .1..1...1...........1..
//! ends      ......1.......1...1...1
//! depth     .1..2.1.2.....1...0.1.0
//! ```

use fearless_simd::prelude::*;

use super::bits::{Bits, used_words};

pub(super) struct DepthCounter<S: Simd> {
    /// Every word holds the depth after the stretches so far. It wraps around below 0.
    depth: Bits<S>,
}

impl<S: Simd> DepthCounter<S> {
    #[inline(always)]
    pub(super) fn new(simd: S) -> Self {
        Self { depth: S::u64s::splat(simd, 0) }
    }

    /// Those of a stretch's `ends` that bring the depth to 0.
    #[inline(always)]
    pub(super) fn outermost_ends(&mut self, simd: S, starts: Bits<S>, ends: Bits<S>) -> Bits<S> {
        let none = S::u64s::splat(simd, 0);
        let steps = starts.count_ones() - ends.count_ones();
        let mut sums = steps + steps.shift_elements_right::<1>(0);
        sums += sums.shift_elements_right::<2>(0);
        sums += sums.shift_elements_right::<4>(0);
        let mut depths = self.depth + sums - steps;
        self.depth += sums.as_slice()[S::u64s::LEN - 1];

        // Each round takes the next end in every word that has enough ends to reach 0.
        let (mut left, mut found) = (depths.simd_le(ends.count_ones()).select(ends, none), none);
        while used_words::<S>(left) != 0 {
            // A word seldom has more than three, and a fixed number of rounds is easier to predict.
            for _ in 0..3 {
                let (next, before_next) = (left & !(left - 1), !left & (left - 1));
                depths -= 1;
                found = (depths + (starts & before_next).count_ones()).simd_eq(0).select(found | next, found);
                left ^= next;
            }
        }
        found
    }
}
