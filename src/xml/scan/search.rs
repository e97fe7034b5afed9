//! Finding the next tag that has one of a few names, in a stretch whose end is known.
//!
//! It takes about half the work of `seek`, since it heeds neither an own name nor comments and the like. The caller has
//! to check that what it finds is markup.

use fearless_simd::mask8x64;
use fearless_simd::prelude::*;

use super::block::BLOCK;
use super::seek::FoundTag;
use super::tag_names::{NameEnds, SoughtName, tag_candidates, which_name};

/// A search needs this many bytes after its stretch, and then never has to pad a block.
pub(crate) const SEARCH_MARGIN: usize = 2 * BLOCK - 1;

/// The first tag of any of the names that begins from `at` on, and before the last [`SEARCH_MARGIN`] bytes. An end tag
/// is [`FoundTag::Unfinished`], as it is for `seek`.
#[inline(always)]
pub(crate) fn search_names<S: Simd>(simd: S, bytes: &[u8], mut at: usize, names: &[SoughtName]) -> Option<FoundTag> {
    loop {
        // With a known number of names, the loop can keep them all in registers.
        let here = match names {
            [a] => next_candidate(simd, bytes, at, [a.ends]),
            [a, b] => next_candidate(simd, bytes, at, [a.ends, b.ends]),
            [a, b, c] => next_candidate(simd, bytes, at, [a.ends, b.ends, c.ends]),
            [a, b, c, d] => next_candidate(simd, bytes, at, [a.ends, b.ends, c.ends, d.ends]),
            _ => next_candidate(simd, bytes, at, names.iter().map(|name| name.ends)),
        }?;
        let [before_name, ..] = *bytes.get(here..)?.first_chunk::<{ SEARCH_MARGIN + 1 }>()?;
        match which_name(simd, bytes, here + 1, names) {
            Some(index) if before_name == b'<' => return Some(FoundTag::Start(here, Some(index))),
            Some(_) if bytes[..here].last() == Some(&b'<') => return Some(FoundTag::Unfinished),
            _ => at = here + 1,
        }
    }
}

/// The offset of the `<` or the `/` before the next candidate. It may lie a little inside the margin.
#[inline(always)]
fn next_candidate<S: Simd>(
    simd: S,
    bytes: &[u8],
    at: usize,
    names: impl IntoIterator<Item = NameEnds> + Clone,
) -> Option<usize> {
    let mut rest = bytes.get(at..)?;
    loop {
        let bits = tag_candidates(simd, rest.first_chunk()?, names.clone(), mask8x64::splat(simd, false));
        if bits != 0 {
            // The `min` changes nothing. Without it, the compiler carries the parts of this sum into all later offsets.
            return Some(bytes.len().min(bytes.len() - rest.len() + bits.trailing_zeros() as usize));
        }
        rest = &rest[BLOCK..];
    }
}
