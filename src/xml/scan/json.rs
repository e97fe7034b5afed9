//! Text as the inside of a JSON string: from decoded text, and straight from XML.
//!
//! The second way saves building a tree. It decodes, trims and escapes in one pass, so that ` R&amp;D <i>"x"</i> ` is
//! written as `R&D \"x\"`. Each round copies a whole block up to the first byte that needs a closer look, and then
//! deals with that byte.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;
use fearless_simd::{u8x32, u8x64};

use super::block::{BLOCK, NAME_VECTOR, SIMD_LEVEL, dispatch, load, padded_bytes};
use super::markup::{TagEnd, tag_end};
use crate::xml::references::{character_reference, common_reference, is_char, predefined};
use crate::xml::sections::plain_section_end;
use crate::xml::{Dtd, has_spare_blanks, is_space};

/// Appends `text` as the inside of a JSON string.
pub(crate) fn escape_json(text: &str, out: &mut Vec<u8>) {
    match is_short_and_safe(text.as_bytes()) {
        true => out.extend_from_slice(text.as_bytes()),
        false => dispatch!(*SIMD_LEVEL, simd => escape(simd, text.as_bytes(), out)),
    }
}

/// Whether the text is shorter than a block and has nothing to escape. This takes less work than padding it to a block.
#[inline(always)]
fn is_short_and_safe(bytes: &[u8]) -> bool {
    // There is no early exit, so that eight bytes take a few vector instructions.
    let is_safe = |run: &[u8]| run.iter().fold(true, |safe, &b| safe & (b >= b' ') & (b != b'"') & (b != b'\\'));
    let Some(last) = bytes.last_chunk::<8>() else { return is_safe(bytes) };
    bytes.len() < BLOCK && is_safe(last) && bytes.as_chunks::<8>().0.iter().all(|run| is_safe(run))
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
            let (written, length) = escaped(bytes[here]);
            out.extend_from_slice(&written[..length]);
        }
    }
    out.extend_from_slice(&bytes[from..]);
}

/// A byte as JSON writes it, and the length of that.
#[inline(always)]
fn escaped(byte: u8) -> (&'static [u8; 8], usize) {
    /// Each entry has the bytes to write, and their number in its last place.
    static TABLE: [[u8; 8]; 128] = {
        let (mut table, mut byte, digits) = ([[0; 8]; 128], 0, b"0123456789abcdef");
        while byte < 128 {
            let short = match byte as u8 {
                b'\n' => b'n',
                b'\t' => b't',
                b'\r' => b'r',
                0x08 => b'b',
                0x0C => b'f',
                own @ (b'"' | b'\\') => own,
                _ => 0,
            };
            table[byte] = match (short, byte) {
                (1.., _) => [b'\\', short, 0, 0, 0, 0, 0, 2],
                (0, 32..) => [byte as u8, 0, 0, 0, 0, 0, 0, 1],
                (0, _) => [b'\\', b'u', b'0', b'0', digits[byte / 16], digits[byte % 16], 0, 6],
            };
            byte += 1;
        }
        table
    };
    let written = &TABLE[usize::from(byte % 128)];
    (written, written[7].into())
}

/// JSON that is being written. Its buffer reaches beyond its length, so that short pieces are copied at a fixed size,
/// which needs no call.
#[derive(Default)]
pub(crate) struct JsonBuffer {
    buffer: Vec<u8>,
    pub(crate) length: usize,
}

impl JsonBuffer {
    /// Appends the first `length` bytes.
    #[inline(always)]
    pub(crate) fn put_first<const N: usize>(&mut self, bytes: &[u8; N], length: usize) {
        match self.buffer.get_mut(self.length..self.length.wrapping_add(N)).and_then(<[u8]>::first_chunk_mut) {
            Some(room) => *room = *bytes,
            None => self.grow(bytes),
        }
        self.length += length;
    }

    #[inline(always)]
    pub(crate) fn put<const N: usize>(&mut self, bytes: &[u8; N]) {
        self.put_first(bytes, N);
    }

    #[inline(never)]
    pub(crate) fn put_slice(&mut self, bytes: &[u8]) {
        match self.buffer.get_mut(self.length..self.length + bytes.len()) {
            Some(room) => room.copy_from_slice(bytes),
            None => self.grow(bytes),
        }
        self.length += bytes.len();
    }

    #[cold]
    #[inline(never)]
    fn grow(&mut self, bytes: &[u8]) {
        self.buffer.resize(self.length + self.length / 2 + bytes.len() + 4096, 0);
        self.buffer[self.length..][..bytes.len()].copy_from_slice(bytes);
    }

    #[inline(always)]
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.buffer[..self.length]
    }
}

/// Where a value ends.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ValueEnd {
    /// At this quote: it is an attribute's.
    Quote(u8),
    /// At the next start or end tag.
    Tag,
    /// At the end tag of the element that it starts in.
    EndTag,
}

/// A quick twin of [`copy_as_json`], for the usual value that has nothing to decode, trim or escape. For any other, it
/// writes nothing and gives `None`. Values are short, so it takes only half a block at a time.
#[inline(always)]
pub(crate) fn copy_if_plain<S: Simd>(
    simd: S,
    bytes: &[u8],
    start: usize,
    stop: ValueEnd,
    dtd: &Dtd,
    out: &mut JsonBuffer,
) -> Option<usize> {
    let length_before = out.length;
    let mut at = start;
    while let Some(run) = bytes.get(at..).and_then(<[u8]>::first_chunk::<NAME_VECTOR>) {
        let block = u8x32::from_slice(simd, run);
        // The XOR swaps `"` with the blank, so that one comparison finds it and the control characters.
        let escaped = (block ^ (b'"' ^ b' ')).simd_le(b' ') | block.simd_eq(b'\\');
        // The OR makes a `>` of a `<`.
        let mut special = escaped | (block | 2).simd_eq(b'>') | block.simd_eq(b'&');
        if stop == ValueEnd::Quote(b'\'') {
            special |= block.simd_eq(b'\'');
        }
        let length = (special.to_bitmask() as u32).trailing_zeros() as usize;
        out.put_first(run, length);
        if length == NAME_VECTOR {
            at += NAME_VECTOR;
            continue;
        }
        at += length;
        let Some(&[last, next, second]) = bytes.get(at.wrapping_sub(1)..).and_then(<[u8]>::first_chunk) else { break };
        let has_ended = match stop {
            ValueEnd::Quote(quote) => next == quote && !dtd.has_tokens(),
            ValueEnd::Tag | ValueEnd::EndTag => [next, second] == *b"</",
        };
        if has_ended && last != b' ' && bytes[start] != b' ' {
            return Some(at);
        }
        break;
    }
    out.length = length_before;
    None
}

/// Decodes, trims and escapes the value at `at` in one go, and gives the offset at which it stops. `None` if it needs
/// a repair, or anything else out of the ordinary.
#[inline(always)]
pub(crate) fn copy_as_json<S: Simd>(
    simd: S,
    bytes: &[u8],
    mut at: usize,
    stop: ValueEnd,
    dtd: &Dtd,
    out: &mut JsonBuffer,
) -> Option<usize> {
    let start = out.length;
    // In text, `<` stands in for the quote.
    let quote = if let ValueEnd::Quote(quote) = stop { quote } else { b'<' };
    let mark = if quote == b'<' { b'>' } else { quote };
    // Trimming must not take off the output before this. After it, any backslash escapes white space.
    let mut trim_limit = start;
    // How many inline elements are open.
    let mut depth = 0_usize;
    // The offset after the latest CDATA section.
    let mut cdata_end = 0;
    let spare = &mut None;
    loop {
        let run: &[u8; BLOCK] = padded_bytes(bytes, at, spare);
        if out.length == start && run[0] == b' ' && at < bytes.len() {
            at += 1;
            continue;
        }
        let block = u8x64::from_slice(simd, run);
        let markup =
            block.simd_eq(b'<') | block.simd_eq(b'&') | block.simd_eq(if at < cdata_end { b']' } else { mark });
        let length = (markup | block.simd_lt(b' ') | block.simd_eq(b'"') | block.simd_eq(b'\\'))
            .to_bitmask()
            .trailing_zeros() as usize;
        out.put_first(run, length);
        at += length;
        let rest = bytes.get(at..)?;
        if length == BLOCK {
            continue;
        }
        if let Some((byte, length)) = common_reference(rest).filter(|_| at >= cdata_end) {
            at += length;
            put_decoded(byte, out, start, &mut trim_limit);
            continue;
        }
        let (byte, length) = match *rest {
            [b'\r', b'\n', ..] => {
                at += 1;
                continue;
            }
            [byte, ..] if byte < b' ' => {
                let meant = match byte {
                    _ if quote != b'<' => b' ',
                    b'\r' => b'\n',
                    _ => byte,
                };
                (meant, is_space(byte).then_some(1)?)
            }
            _ if at + "]]>".len() == cdata_end => {
                at = cdata_end;
                continue;
            }
            [byte, ..] if at < cdata_end => (byte, 1),
            [b'<', second, ..] if quote == b'<' => {
                match second {
                    b'!' if rest.starts_with(b"<![CDATA[") => {
                        cdata_end = plain_section_end(bytes, at)?;
                        at += "<![CDATA[".len();
                    }
                    b'!' | b'?' => at = plain_section_end(bytes, at)?,
                    _ if stop == ValueEnd::Tag || second == b'/' && depth == 0 => break,
                    _ => {
                        let TagEnd::At(end) = tag_end(bytes, at + 1) else { return None };
                        depth = if second == b'/' { depth - 1 } else { depth + usize::from(bytes[end - 2] != b'/') };
                        at = end;
                    }
                }
                continue;
            }
            [b'<', ..] | [] => return None,
            [b'>', ..] if quote == b'<' && bytes[..at].ends_with(b"]]") => return None,
            [byte, ..] if byte == quote => break,
            [b'&', ..] => match predefined(rest) {
                Some(found) => found,
                None => {
                    let (c, length) = other_reference(rest, dtd)?;
                    if !c.is_ascii() {
                        let mut letter = [0; 4];
                        let width = c.encode_utf8(&mut letter).len();
                        out.put_first(&letter, width);
                        at += length;
                        continue;
                    }
                    (c as u8, length)
                }
            },
            [byte, ..] => (byte, 1),
        };
        at += length;
        put_decoded(byte, out, start, &mut trim_limit);
    }
    // The white space at the end is taken off again.
    loop {
        match out.bytes()[trim_limit..] {
            [.., b' '] => out.length -= 1,
            [.., b'\\', _] => out.length -= 2,
            // Only the plain reader knows which attributes hold tokens.
            _ if quote != b'<' && dtd.has_tokens() && has_spare_blanks(&out.bytes()[start..]) => return None,
            _ => return Some(at),
        }
    }
}

/// Adds one byte to the value that began at `start` in `out`. White space is left out at the value's start, and
/// anything else moves `trim_limit` past itself.
#[inline(always)]
fn put_decoded(byte: u8, out: &mut JsonBuffer, start: usize, trim_limit: &mut usize) {
    let (written, width) = escaped(byte);
    let is_blank = is_space(byte);
    out.put_first(written, select_unpredictable(is_blank & (out.length == start), 0, width));
    *trim_limit = select_unpredictable(is_blank, *trim_limit, out.length);
}

/// A character reference, or an entity that stands for one character.
#[inline]
fn other_reference(rest: &[u8], dtd: &Dtd) -> Option<(char, usize)> {
    if let Some((code, length)) = character_reference(rest) {
        return Some((char::from_u32(code).filter(|&c| is_char(c))?, length));
    }
    const LONGEST_REFERENCE: usize = 32;
    let length = rest.iter().take(LONGEST_REFERENCE).position(|&b| b == b';')?;
    Some((dtd.entity_as_character(std::str::from_utf8(&rest[1..length]).ok()?)?, length + 1))
}
