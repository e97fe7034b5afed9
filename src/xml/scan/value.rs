//! Runs of text and attribute values: where they end, and the common cases of decoding them.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::block::{BLOCK, before_first, copy_run, load, load_native};
use crate::xml::references::{character_reference, is_char, predefined};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct TextRun {
    /// The offset of the byte that ends it, or the length of the text.
    pub(crate) end: usize,
    /// It holds a reference, or a character that XML rewrites or forbids.
    pub(crate) needs_decoding: bool,
    /// It holds a byte that JSON escapes.
    pub(crate) needs_escaping: bool,
}

impl TextRun {
    /// Whether it can go into a JSON string just as it is written.
    #[inline(always)]
    pub(crate) fn is_json_safe(self) -> bool {
        !self.needs_decoding && !self.needs_escaping
    }
}

/// The run from `at` to the next `<` or `stop`, which is a quote in an attribute and `<` again in text.
#[inline(always)]
pub(crate) fn run_until<S: Simd>(simd: S, bytes: &[u8], mut at: usize, stop: u8) -> TextRun {
    let mut to_decode = 0;
    let mut to_escape = 0;
    // Most values are short, so it takes only as many bytes at a time as one instruction does.
    let width = S::u8s::LEN;
    while at < bytes.len() {
        let block = load_native(simd, bytes, at);
        let stops = (block.simd_eq(b'<') | block.simd_eq(stop)).to_bitmask();
        let control = block.simd_lt(b' ');
        let rewritten = if stop == b'<' { control & !(block.simd_eq(b'\n') | block.simd_eq(b'\t')) } else { control };
        to_decode |= (rewritten | block.simd_eq(b'&')).to_bitmask() & before_first(stops);
        to_escape |= (control | block.simd_eq(b'"') | block.simd_eq(b'\\')).to_bitmask() & before_first(stops);
        if stops != 0 {
            at += stops.trailing_zeros() as usize;
            break;
        }
        at += width;
    }
    TextRun { end: at.min(bytes.len()), needs_decoding: to_decode != 0, needs_escaping: to_escape != 0 }
}

/// The same as [`run_until`], and quicker if the run has nothing to decode or escape, as most single values have not.
#[inline(always)]
pub(crate) fn plain_run_until<S: Simd>(simd: S, bytes: &[u8], at: usize, stop: u8) -> TextRun {
    let at = first_where(
        simd,
        bytes,
        at,
        #[inline(always)]
        |block| {
            let unusual = block.simd_lt(b' ') | block.simd_eq(b'&') | block.simd_eq(b'"') | block.simd_eq(b'\\');
            (unusual | block.simd_eq(b'<') | block.simd_eq(stop)).to_bitmask()
        },
    );
    if bytes.get(at) == Some(&stop) {
        TextRun { end: at, ..TextRun::default() }
    } else {
        run_until(simd, bytes, at, stop)
    }
}

/// The offset of the `quote` that ends the attribute value at `at`.
#[inline(always)]
pub(crate) fn value_end<S: Simd>(simd: S, bytes: &[u8], at: usize, quote: u8) -> Option<usize> {
    let end = first_where(
        simd,
        bytes,
        at,
        #[inline(always)]
        |block| (block.simd_eq(b'<') | block.simd_eq(quote)).to_bitmask(),
    );
    (*bytes.get(end)? == quote).then_some(end)
}

/// The offset of the next `<`.
#[inline(always)]
pub(crate) fn text_end<S: Simd>(simd: S, bytes: &[u8], at: usize) -> Option<usize> {
    value_end(simd, bytes, at, b'<')
}

/// The offset of the first byte from `at` on for which `bits_of` sets a bit, or else the length of the text. Most runs
/// end in their first vector, so that one is taken before the loop.
#[inline(always)]
fn first_where<S: Simd>(simd: S, bytes: &[u8], mut at: usize, bits_of: impl Fn(S::u8s) -> u64) -> usize {
    let mut bits = bits_of(load_native(simd, bytes, at));
    while bits == 0 {
        at += S::u8s::LEN;
        if at >= bytes.len() {
            return bytes.len();
        }
        bits = bits_of(load_native(simd, bytes, at));
    }
    bytes.len().min(at + bits.trailing_zeros() as usize)
}

/// Decodes `bytes[start..end]` into the start of `out`, and gives the length. `None` if it holds anything but
/// predefined entities, sound character references and white space.
#[inline(always)]
pub(crate) fn decode_simple<S: Simd>(
    simd: S,
    bytes: &[u8],
    Range { start, end }: Range<usize>,
    in_attribute: bool,
    out: &mut Vec<u8>,
) -> Option<usize> {
    // Decoding never makes text longer, but `copy_run` may write a block too far.
    if out.len() < end - start + 2 * BLOCK {
        out.resize(end - start + 2 * BLOCK, 0);
    }
    let out = out.as_mut_slice();
    let mut from = start;
    let mut to = 0;
    while from < end {
        let base = from;
        let block = load(simd, bytes, from);
        let block_end = end.min(base + BLOCK);
        let mut bits =
            (block.simd_eq(b'&') | block.simd_lt(b' ')).to_bitmask() & u64::MAX >> (base + BLOCK - block_end);
        while bits != 0 {
            let here = base + bits.trailing_zeros() as usize;
            bits &= bits - 1;
            copy_run(bytes, from, here - from, out, to);
            to += here - from;
            let rest = &bytes[here..end];
            let (byte, length) = match rest {
                [b'&', b'#', ..] => {
                    let (code, length) = character_reference(rest)?;
                    to += char::from_u32(code).filter(|&c| is_char(c))?.encode_utf8(&mut out[to..]).len();
                    from = here + length;
                    continue;
                }
                [b'&', ..] => predefined(rest)?,
                [b'\r', b'\n', ..] => {
                    from = here + 1;
                    continue;
                }
                [b'\t' | b'\n' | b'\r', ..] if in_attribute => (b' ', 1),
                [b'\n' | b'\r', ..] => (b'\n', 1),
                [b'\t', ..] => (b'\t', 1),
                _ => return None,
            };
            out[to] = byte;
            from = here + length;
            to += 1;
        }
        if from < block_end {
            copy_run(bytes, from, block_end - from, out, to);
            to += block_end - from;
            from = block_end;
        }
    }
    Some(to)
}
