//! Where one piece of markup ends: a name, a tag, or a run of text and comments.

use fearless_simd::prelude::*;
use fearless_simd::u8x64;
use memchr::memchr2;

use super::block::{BLOCK, SIMD_LEVEL, dispatch, load};
use super::prefetch::prefetch;
use crate::xml::sections::section_end;
use crate::xml::space::is_space;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TagEnd {
    /// The offset after the `>`.
    At(usize),
    /// The offset of a `<` inside the tag.
    Broken(usize),
    /// The text ends first.
    Unfinished,
}

#[inline(always)]
pub(super) fn ends_name(byte: u8) -> bool {
    byte <= b' ' || matches!(byte, b'>' | b'/' | b'<')
}

/// The bytes from `at` up to whatever ends a tag's name.
#[inline(always)]
pub(crate) fn name_at(bytes: &[u8], at: usize) -> &[u8] {
    let rest = bytes.get(at..).unwrap_or_default();
    &rest[..rest.iter().position(|&b| ends_name(b)).unwrap_or(rest.len())]
}

/// Whether `rest` starts with an XML declaration or a document type declaration.
pub(crate) fn starts_document(rest: &[u8]) -> bool {
    rest.starts_with(b"<!DOCTYPE") || rest.starts_with(b"<?xml") && rest.get(5).is_some_and(|&b| is_space(b))
}

/// Whether what [`section_end`] found from `at` to `end` can be passed without the plain reader's checks. A bare
/// `<!` cannot, nor can an instruction without a target, nor an XML declaration.
#[inline(always)]
pub(crate) fn is_ordinary_markup(bytes: &[u8], at: usize, end: usize) -> bool {
    end > at + "<??>".len() && !bytes[at..].starts_with(b"<?xml")
}

/// The end of the text, comments, CDATA sections and instructions from `at` on: the next tag, or the next document.
pub(crate) fn leaf_run_end(bytes: &[u8], mut at: usize) -> Option<usize> {
    loop {
        at += memchr::memchr(b'<', &bytes[at..])?;
        if !matches!(bytes.get(at + 1)?, b'!' | b'?') || starts_document(&bytes[at..]) {
            return Some(at);
        }
        at = section_end(bytes, at)?;
    }
}

/// The end of the tag in which `at` lies. `at` must be outside the tag's quotes.
pub(crate) fn tag_end(bytes: &[u8], at: usize) -> TagEnd {
    dispatch!(*SIMD_LEVEL, simd => find_tag_end(simd, bytes, at))
}

/// Double quotes are followed for a whole block at once. A value in single quotes is rare, and is stepped over.
#[inline(always)]
pub(super) fn find_tag_end<S: Simd>(simd: S, bytes: &[u8], mut at: usize) -> TagEnd {
    if bytes.get(at) == Some(&b'>') {
        return TagEnd::At(at + 1);
    }
    // All its bits are set if the block starts inside double quotes.
    let mut carry = 0_u64;
    while at < bytes.len() {
        if carry != 0 {
            at = skip_inside_value(simd, bytes, at);
        }
        let block = load(simd, bytes, at);
        let mut quoted = block.simd_eq(b'"').to_bitmask();
        prefetch(bytes, at);
        // A running XOR turns the bits of the quotes into the bits of all that stands between them.
        for shift in [1, 2, 4, 8, 16, 32] {
            quoted ^= quoted << shift;
        }
        quoted ^= carry;
        let stops =
            (block.simd_eq(b'>') | block.simd_eq(b'\'')).to_bitmask() & !quoted | block.simd_eq(b'<').to_bitmask();
        if stops == 0 {
            carry = (quoted as i64 >> 63) as u64;
            at += BLOCK;
            continue;
        }
        at += stops.trailing_zeros() as usize;
        if bytes[at] == b'>' {
            return TagEnd::At(at + 1);
        }
        if bytes[at] == b'\'' {
            let Some(length) = memchr2(b'\'', b'<', &bytes[at + 1..]) else { break };
            at += length + 1;
        }
        if bytes[at] == b'<' {
            return TagEnd::Broken(at);
        }
        at += 1;
        carry = 0;
    }
    TagEnd::Unfinished
}

/// Goes past the whole blocks from `at` on that cannot end a value in double quotes.
#[inline(always)]
fn skip_inside_value<S: Simd>(simd: S, bytes: &[u8], at: usize) -> usize {
    let mut rest = &bytes[at..];
    while let Some((block, later)) = rest.split_first_chunk::<BLOCK>() {
        let block = u8x64::from_slice(simd, block);
        if (block.simd_eq(b'"') | block.simd_eq(b'<')).any_true() {
            break;
        }
        prefetch(rest, 0);
        rest = later;
    }
    bytes.len() - rest.len()
}
