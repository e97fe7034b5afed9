//! The checks that every byte of the input gets, even where nothing is parsed.
#![allow(unsafe_code)]

use super::batch::Part;
use crate::diagnostics::{Cause, Fault};

/// An interrupted write leaves whole disk blocks of zeros. A block has at least twice this size, so it covers one of
/// the stretches that are tested wherever it starts.
const ZERO_STRETCH_BYTES: usize = 256;

/// All of a part as text, unless [`checked_text`] finds a fault in it.
pub(super) fn text_of(part: &Part) -> Option<&str> {
    let bytes = &part.chunk.bytes()[part.span()];
    if !part.is_screened {
        return checked_text(bytes).ok();
    }
    debug_assert!(checked_text(bytes).is_ok());
    // SAFETY: only `segment` marks a part as screened, and only if each of its items has passed the screen, which lets
    // nothing but UTF-8 through. The items start and end with ASCII, and only white space lies between them.
    Some(unsafe { std::str::from_utf8_unchecked(bytes) })
}

/// The bytes as text. They must be UTF-8, and must not hold a long stretch of zeros, which could have swallowed
/// records without breaking any tag.
pub(super) fn checked_text(bytes: &[u8]) -> Result<&str, Fault> {
    // The vectorised check does not say where it failed, so the standard one is asked then.
    let text = simdutf8::basic::from_utf8(bytes).or_else(|_| std::str::from_utf8(bytes)).map_err(|why| {
        Fault::new(Cause::Encoding, why.valid_up_to(), "bytes that are not valid UTF-8").with_hint(
            "name the file's true encoding, such as encoding = \"windows-1252\" under [input], or with --encoding",
        )
    })?;
    let is_all_zeros = |stretch: &[u8]| stretch[0] == 0 && *stretch == [0; ZERO_STRETCH_BYTES];
    let Some(index) = bytes.chunks_exact(ZERO_STRETCH_BYTES).position(is_all_zeros) else { return Ok(text) };
    let first_zero = bytes[..index * ZERO_STRETCH_BYTES].iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1);
    Err(Fault::new(Cause::Corrupt, first_zero, "a stretch of zero bytes")
        .with_hint("the file looks damaged; fetch it again"))
}
