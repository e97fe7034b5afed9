//! Finding structure 64 bytes at a time, without parsing. The instruction set is chosen at run time.

mod element;
mod escape;
mod probe;
#[cfg(test)]
mod tests;
mod value;

use std::sync::LazyLock;

pub(crate) use element::{Extent, TagEnd, element_extent, name_at, remark_end, starts_document, tag_end, unclosed};
pub(super) use element::{Sought, find_extent, find_tag_end, seek};
pub(crate) use escape::escape_json;
use fearless_simd::prelude::*;
use fearless_simd::{Level, u8x64};
pub(crate) use probe::{Anchor, Probe};
pub(super) use value::{Run, decode_simple, run_until};

const BLOCK: usize = 64;

pub(super) static LEVEL: LazyLock<Level> = LazyLock::new(Level::new);

/// The block at `at`, filled up with blanks where the text ends.
#[inline(always)]
fn load<S: Simd>(simd: S, bytes: &[u8], at: usize) -> u8x64<S> {
    #[cold]
    #[inline(never)]
    fn padded(rest: &[u8]) -> [u8; BLOCK] {
        let mut block = [b' '; BLOCK];
        block[..rest.len()].copy_from_slice(rest);
        block
    }
    let rest = bytes.get(at..).unwrap_or_default();
    match rest.first_chunk::<BLOCK>() {
        Some(block) => u8x64::from_slice(simd, block),
        None => u8x64::from_slice(simd, &padded(rest)),
    }
}

/// The bits below the lowest set bit; all of them if none is set.
#[inline(always)]
fn before_first(bits: u64) -> u64 {
    bits.wrapping_sub(1) & !bits
}

/// Copies `length` bytes, and perhaps some after them: a copy of fixed size needs no call. `out` has room.
#[inline(always)]
fn copy_run(bytes: &[u8], from: usize, length: usize, out: &mut [u8], to: usize) {
    match bytes[from..].first_chunk::<BLOCK>() {
        Some(block) if length <= BLOCK => out[to..to + BLOCK].copy_from_slice(block),
        _ => out[to..to + length].copy_from_slice(&bytes[from..from + length]),
    }
}
