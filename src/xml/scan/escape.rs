//! JSON escaping, which lives here with the other vector loops.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::{BLOCK, LEVEL, load};

/// Appends `text` as the inside of a JSON string.
pub(crate) fn escape_json(text: &str, out: &mut Vec<u8>) {
    dispatch!(*LEVEL, simd => escape(simd, text.as_bytes(), out));
}

#[inline(always)]
pub(super) fn escape<S: Simd>(simd: S, bytes: &[u8], out: &mut Vec<u8>) {
    let mut from = 0;
    for base in (0..bytes.len()).step_by(BLOCK) {
        let block = load(simd, bytes, base);
        let mut bits = (block.simd_lt(b' ') | block.simd_eq(b'"') | block.simd_eq(b'\\')).to_bitmask();
        while bits != 0 {
            let here = base + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            out.extend_from_slice(&bytes[from..here]);
            from = here + 1;
            let short = match bytes[here] {
                b'\n' => b'n',
                b'\t' => b't',
                b'\r' => b'r',
                0x08 => b'b',
                0x0C => b'f',
                byte @ (b'"' | b'\\') => byte,
                byte => {
                    let digit = |nibble: u8| b"0123456789abcdef"[usize::from(nibble & 15)];
                    out.extend_from_slice(&[b'\\', b'u', b'0', b'0', digit(byte >> 4), digit(byte)]);
                    continue;
                }
            };
            out.extend_from_slice(&[b'\\', short]);
        }
    }
    out.extend_from_slice(&bytes[from..]);
}
