//! Loading text into vectors, and the small steps that all the scans share.

use std::sync::LazyLock;

use fearless_simd::prelude::*;
use fearless_simd::{Level, u8x32, u8x64};

/// The scans take this many bytes at a time, so that a `u64` has one bit for each.
pub(crate) const BLOCK: usize = 64;
/// Names and white space are short, and are taken in vectors of this many bytes.
pub(super) const NAME_VECTOR: usize = 32;

/// The best instruction set that this processor has.
pub(crate) static SIMD_LEVEL: LazyLock<Level> = LazyLock::new(Level::new);

/// Runs `$work` with the best instructions of `$level`. The work is compiled once for each instruction set, so of those
/// that the library knows on x86-64, only three are used. Processors from before 2013 get the baseline.
macro_rules! dispatch {
    ($level:expr, $simd:pat => $work:expr) => {{
        let level: fearless_simd::Level = $level;
        #[cfg(target_arch = "x86_64")]
        let outcome = match (level.as_avx512(), level.as_avx2(), level.as_sse2()) {
            (Some(best), _, _) => dispatch!(@with best, $simd => $work),
            (_, Some(best), _) => dispatch!(@with best, $simd => $work),
            (_, _, best) => dispatch!(@with best.expect("every x86-64 has SSE2"), $simd => $work),
        };
        #[cfg(not(target_arch = "x86_64"))]
        let outcome = fearless_simd::dispatch!(level, $simd => $work);
        outcome
    }};
    (@with $best:expr, $simd:pat => $work:expr) => {{
        let best @ $simd = $best;
        fearless_simd::Simd::vectorize(
            best,
            #[inline(always)]
            || $work,
        )
    }};
}
pub(crate) use dispatch;

/// The `N` bytes at `at`. Where the text ends they are copied to `spare` and filled up with blanks.
#[inline(always)]
pub(crate) fn padded_bytes<'a, const N: usize>(
    bytes: &'a [u8],
    at: usize,
    spare: &'a mut Option<[u8; N]>,
) -> &'a [u8; N] {
    #[cold]
    #[inline(never)]
    fn padded<'a, const N: usize>(bytes: &[u8], at: usize, spare: &'a mut Option<[u8; N]>) -> &'a [u8; N] {
        let (rest, padded) = (bytes.get(at..).unwrap_or_default(), spare.insert([b' '; N]));
        padded[..rest.len()].copy_from_slice(rest);
        padded
    }
    match bytes.get(at..at.wrapping_add(N)).and_then(<[u8]>::first_chunk) {
        Some(whole) => whole,
        None => padded(bytes, at, spare),
    }
}

/// The same by value, for a caller that has no loop to keep a `spare` for.
#[cold]
#[inline(never)]
fn padded_copy<const N: usize>(bytes: &[u8], at: usize) -> [u8; N] {
    *padded_bytes(bytes, at, &mut None)
}

#[inline(always)]
pub(super) fn load<S: Simd>(simd: S, bytes: &[u8], at: usize) -> u8x64<S> {
    match bytes.get(at..at.wrapping_add(BLOCK)) {
        Some(whole) => u8x64::from_slice(simd, whole),
        None => u8x64::from_slice(simd, &padded_copy::<BLOCK>(bytes, at)),
    }
}

#[inline(always)]
pub(super) fn load_short<S: Simd>(simd: S, bytes: &[u8], at: usize) -> u8x32<S> {
    match bytes.get(at..at.wrapping_add(NAME_VECTOR)) {
        Some(whole) => u8x32::from_slice(simd, whole),
        None => u8x32::from_slice(simd, &padded_copy::<NAME_VECTOR>(bytes, at)),
    }
}

/// Loads as many bytes as one instruction takes.
#[inline(always)]
pub(super) fn load_native<S: Simd>(simd: S, bytes: &[u8], at: usize) -> S::u8s {
    match bytes.get(at..at.wrapping_add(S::u8s::LEN)) {
        Some(whole) => S::u8s::from_slice(simd, whole),
        None => S::u8s::from_slice(simd, &padded_copy::<BLOCK>(bytes, at)[..S::u8s::LEN]),
    }
}

/// The length of the element or attribute name at `at`.
#[inline(always)]
pub(crate) fn name_length<S: Simd>(simd: S, bytes: &[u8], at: usize) -> usize {
    /// For a long name, and near the end of the text.
    #[cold]
    #[inline(never)]
    fn bytewise(rest: &[u8]) -> usize {
        rest.iter().position(|&b| b <= b' ' || matches!(b, b'/' | b'<' | b'=' | b'>')).unwrap_or(rest.len())
    }
    let rest = bytes.get(at..).unwrap_or_default();
    let Some(block) = rest.first_chunk::<NAME_VECTOR>() else { return bytewise(rest) };
    let block = u8x32::from_slice(simd, block);
    // `<`, `=` and `>` are consecutive bytes, so one comparison finds all three.
    match (block.simd_le(b' ') | block.simd_eq(b'/') | (block - b'<').simd_le(2)).to_bitmask() {
        0 => bytewise(rest),
        ends => ends.trailing_zeros() as usize,
    }
}

/// The first offset from `at` on that is not white space. It is faster than `skip_space` on deep indentation.
#[inline(always)]
pub(crate) fn past_space<S: Simd>(simd: S, bytes: &[u8], mut at: usize) -> usize {
    while bytes.get(at).is_some_and(|&b| b <= b' ') {
        let block = load_short(simd, bytes, at);
        let blank = block.simd_eq(b' ') | block.simd_eq(b'\n') | block.simd_eq(b'\t') | block.simd_eq(b'\r');
        let length = (blank.to_bitmask() as u32).trailing_ones() as usize;
        at += length;
        if length < NAME_VECTOR {
            break;
        }
    }
    at.min(bytes.len())
}

/// The bits below the lowest set bit, or all of them if none is set.
#[inline(always)]
pub(super) fn before_first(bits: u64) -> u64 {
    bits.wrapping_sub(1) & !bits
}

/// Copies `length` bytes, and perhaps some after them, since a copy of fixed size needs no call. `out` must have room.
#[inline(always)]
pub(super) fn copy_run(bytes: &[u8], from: usize, length: usize, out: &mut [u8], to: usize) {
    match bytes[from..].first_chunk::<BLOCK>() {
        Some(block) if length <= BLOCK => out[to..to + BLOCK].copy_from_slice(block),
        _ => out[to..to + length].copy_from_slice(&bytes[from..from + length]),
    }
}
