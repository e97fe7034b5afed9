//! Recognising a few names in tags.
//!
//! A place is a *candidate* if a `<` or a `/` stands before it, and the name's first and last bytes stand where they
//! should. For `item`, that is `<i??m` and `/i??m`. Only candidates are compared in full.

use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x32, u8x64};

use super::block::{BLOCK, NAME_VECTOR, load_short, name_length};
use super::markup::ends_name;

/// A name to look for, which is not empty. It is the start of a longer text, so that it can be loaded as a vector.
#[derive(Clone, Copy)]
pub(crate) struct TagName<'a> {
    pub(crate) text: &'a [u8],
    pub(crate) length: usize,
}

/// A name that is looked for in record after record.
pub(crate) struct SoughtName {
    whole: Box<[u8]>,
    /// As much of it as fits a vector, filled up with zeros.
    start: [u8; NAME_VECTOR],
    pub(super) ends: NameEnds,
}

impl SoughtName {
    /// The name must not be empty.
    pub(crate) fn new(name: &[u8]) -> Self {
        let ends = NameEnds::of(TagName { text: name, length: name.len() });
        Self { whole: name.into(), start: std::array::from_fn(|at| name.get(at).copied().unwrap_or(0)), ends }
    }
}

/// The two bytes by which a name's candidates are found.
#[derive(Clone, Copy)]
pub(super) struct NameEnds {
    first: u8,
    /// Of a name longer than a block, an earlier byte counts as the last.
    last: u8,
    last_index: u8,
}

impl NameEnds {
    #[inline(always)]
    pub(super) fn of(name: TagName<'_>) -> Self {
        let last_index = (name.length - 1) % BLOCK;
        Self { first: name.text[0], last: name.text[last_index], last_index: last_index as u8 }
    }

    /// The places in the first block of `near` after which the two bytes stand where they should.
    #[inline(always)]
    pub(super) fn candidates<S: Simd>(self, simd: S, near: &[u8; 2 * BLOCK]) -> mask8x64<S> {
        // The remainder changes nothing, but shows the compiler that no bounds check is needed.
        let last_block = &near[1 + usize::from(self.last_index) % BLOCK..][..BLOCK];
        u8x64::from_slice(simd, &near[1..=BLOCK]).simd_eq(self.first)
            & u8x64::from_slice(simd, last_block).simd_eq(self.last)
    }
}

/// Whether the name at `at` is this one.
#[inline(always)]
pub(crate) fn has_name<S: Simd>(simd: S, bytes: &[u8], at: usize, name: TagName<'_>) -> bool {
    starts_with_name(simd, bytes, at, name) && bytes.get(at + name.length).is_some_and(|&b| ends_name(b))
}

/// Whether the name's bytes stand at `at`, whatever follows them.
#[inline(always)]
pub(crate) fn starts_with_name<S: Simd>(simd: S, bytes: &[u8], at: usize, name: TagName<'_>) -> bool {
    let same = load_short(simd, bytes, at).simd_eq(load_short(simd, name.text, 0)).to_bitmask().trailing_ones();
    same as usize >= name.length
        || same as usize == NAME_VECTOR && starts_with_long_name(bytes, at, &name.text[..name.length])
}

#[cold]
#[inline(never)]
fn starts_with_long_name(bytes: &[u8], at: usize, name: &[u8]) -> bool {
    bytes.get(at..).is_some_and(|rest| rest.starts_with(name))
}

/// The index of the name at `at` among these.
#[inline(always)]
pub(crate) fn which_name<S: Simd>(simd: S, bytes: &[u8], at: usize, names: &[SoughtName]) -> Option<usize> {
    let (text, length) = (load_short(simd, bytes, at), name_length(simd, bytes, at));
    // A closure might not be inlined, and would then be compiled without the vector instructions.
    for (index, name) in names.iter().enumerate() {
        if name.whole.len() == length {
            let same = text.simd_eq(u8x32::from_slice(simd, &name.start)).to_bitmask().trailing_ones() as usize;
            if same >= length || same == NAME_VECTOR && starts_with_long_name(bytes, at, &name.whole) {
                return Some(index);
            }
        }
    }
    None
}

/// The places with a `<` or a `/` that one of the names may follow, or that are among `also`.
#[inline(always)]
pub(super) fn tag_candidates<S: Simd>(
    simd: S,
    near: &[u8; 2 * BLOCK],
    names: impl IntoIterator<Item = NameEnds>,
    mut also: mask8x64<S>,
) -> u64 {
    for name in names {
        also |= name.candidates(simd, near);
    }
    let before = u8x64::from_slice(simd, &near[..BLOCK]);
    (also & (before.simd_eq(b'<') | before.simd_eq(b'/'))).to_bitmask()
}
