//! Whether a tag that was found by a jump is a child's, and no deeper descendant's.

use fearless_simd::prelude::*;
use fearless_simd::u8x64;

use super::block::BLOCK;

/// Whether `end` is certainly at the same depth as `at`: as many tags close between them as open, and no comment or
/// the like stands there, which may hold anything. The element around `at` must not end between them.
///
/// An empty element's tag counts as opening. In well-formed text that can only turn a yes into a no, since the true
/// count is never below 0. The answer is also no if less than a block follows `end`, which saves padding one.
#[inline(always)]
pub(crate) fn is_at_same_depth<S: Simd>(simd: S, bytes: &[u8], at: usize, end: usize) -> bool {
    let Some(mut rest) = bytes.get(at..end + BLOCK) else { return false };
    let mut depth = 0;
    let mut special = 0;
    while let Some(near) = rest.first_chunk::<{ BLOCK + 1 }>() {
        let next = u8x64::from_slice(simd, &near[1..]);
        let within = u64::MAX >> (2 * BLOCK - rest.len().min(2 * BLOCK));
        let tags = u8x64::from_slice(simd, &near[..BLOCK]).simd_eq(b'<').to_bitmask() & within;
        let closing = tags & next.simd_eq(b'/').to_bitmask();
        // Every tag counts as one level down, so an end tag has two taken off.
        depth += i64::from(tags.count_ones()) - 2 * i64::from(closing.count_ones());
        special |= tags & (next.simd_eq(b'!') | next.simd_eq(b'?')).to_bitmask();
        rest = &rest[BLOCK..];
    }
    depth == 0 && special == 0
}
