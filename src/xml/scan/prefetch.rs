//! Asking for text before it is needed. The processor's own prefetcher stops at the end of each page.
#![allow(unsafe_code)]

/// Asks for the text that a scan at `at` will soon come to.
#[inline(always)]
pub(crate) fn prefetch(bytes: &[u8], at: usize) {
    const AHEAD: usize = 2048;
    prefetch_at(bytes, at + AHEAD);
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub(crate) fn prefetch_at(bytes: &[u8], at: usize) {
    use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
    // SAFETY: every x86-64 has SSE, and a prefetch is only a hint: it never faults, whatever the address.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(bytes.as_ptr().wrapping_add(at).cast()) }
}

#[cfg(not(target_arch = "x86_64"))]
pub(crate) fn prefetch_at(_: &[u8], _: usize) {}
