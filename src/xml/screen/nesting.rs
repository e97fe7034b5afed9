//! Matching end tags against a stack of the open elements' names.
//!
//! No processor can predict whether the next tag is a start tag or an end tag. So both take the same steps, without a
//! branch: the name is compared with the top of the stack and is written above it, and only the depth differs.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

use super::places::WindowText;
use crate::xml::scan::name_at;
use crate::xml::space::skip_space;

/// Deeper elements raise a doubt.
const STACK_SLOTS: usize = 1 << u8::BITS;
const HEAD_BYTES: usize = 32;

#[repr(align(64))]
pub(super) struct Nesting {
    /// By depth, the first bytes of the open element's name and of what follows, with `>` in place of white space.
    heads: [[u8; HEAD_BYTES]; STACK_SLOTS],
    /// By depth, where the name starts if its head does not hold all of it.
    long_names: [usize; STACK_SLOTS],
    depth: u8,
    deepest: u8,
}

impl Nesting {
    pub(super) fn new() -> Self {
        Self { heads: [[0; _]; _], long_names: [0; _], depth: 0, deepest: 0 }
    }

    /// Elements may lie at most `deepest` deep in it.
    pub(super) fn begin_text(&mut self, deepest: usize) {
        (self.depth, self.deepest) = (0, deepest.min(STACK_SLOTS - 2) as u8);
    }

    pub(super) fn is_outside(&self) -> bool {
        self.depth == 0
    }

    /// Each place is just after a tag's `<`, or is the `/` of a `/>`. The offset after each outermost element
    /// is added to the `ends`. It returns `None` for a doubt.
    #[inline(never)]
    pub(super) fn take<S: Simd>(
        &mut self,
        simd: S,
        text: WindowText<'_>,
        places: &[u16],
        ends: &mut Vec<usize>,
    ) -> Option<()> {
        simd.vectorize(
            #[inline(always)]
            move || {
                let (text, mut depth, deepest) = (text, self.depth, self.deepest);
                for &place in places {
                    let tag: &[u8; HEAD_BYTES + 1] = text.around(place, 0);
                    let closes = usize::from(tag[0] == b'/');
                    let head = u8x32::from_slice(simd, &tag[closes..closes + HEAD_BYTES]);
                    let head = head.simd_le(b' ').select(u8x32::splat(simd, b'>'), head);
                    let name_ends = head.simd_eq(b'>').to_bitmask() as u32;
                    let others = head.simd_ne(u8x32::from_slice(simd, &self.heads[usize::from(depth)])).to_bitmask();
                    // A `/>` has no name to compare, and nor has a start tag.
                    let differences = others as u32 & (name_ends ^ name_ends.wrapping_sub(1));
                    let mismatch = differences * (closes as u32 & !name_ends);
                    head.store_slice(&mut self.heads[usize::from(depth.wrapping_add(1))]);
                    depth = depth.wrapping_add(1).wrapping_sub(2 * closes as u8);
                    // The last test finds depth 0, and a depth beyond either bound.
                    if mismatch != 0 || name_ends == 0 || depth.wrapping_sub(1) >= deepest {
                        (mismatch == 0 && depth <= deepest).then_some(())?;
                        let name = text.start + usize::from(place) + closes;
                        if name_ends == 0 {
                            self.take_long_name(text.bytes, name, depth.into(), closes == 1)?;
                        }
                        if depth == 0 {
                            ends.push(end_of_end_tag(text.bytes, name, name_ends.trailing_zeros() as usize)?);
                        }
                    }
                }
                self.depth = depth;
                Some(())
            },
        )
    }

    /// `depth` is that after the tag.
    #[cold]
    fn take_long_name(&mut self, bytes: &[u8], name: usize, depth: usize, closes: bool) -> Option<()> {
        if closes {
            return (name_at(bytes, name) == name_at(bytes, *self.long_names.get(depth + 1)?)).then_some(());
        }
        self.long_names.get_mut(depth).map(|start| *start = name)
    }
}

/// The offset after the end tag whose name starts at `name`, and has at least this `length`.
#[inline(always)]
fn end_of_end_tag(bytes: &[u8], name: usize, length: usize) -> Option<usize> {
    let mut last = name + length;
    if length > 0 && *bytes.get(last)? != b'>' {
        last = skip_space(bytes, last + name_at(bytes, last).len());
    }
    (*bytes.get(last)? == b'>').then_some(last + 1)
}
