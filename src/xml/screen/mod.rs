//! Screening records for damage, without parsing them.
//!
//! The fast reader jumps over what no row needs. But where a block of a file is lost, two records are joined into one,
//! and the only sign of it may lie in a child that nothing reads. So the records are also screened: their tags must be
//! well-formed and must pair off, no attribute may be given twice, and every reference must be known.
//!
//! Screening only raises a doubt, and the readers settle it. Some rare things that XML allows raise one too, such as a
//! `>` in an attribute's value. It does not see faults that lose no data: a wrong order of end tags, or a
//! forbidden character other than zero in a value.
//!
//! | file | job |
//! | --- | --- |
//! | `bits` | bit streams |
//! | `tags` | the grammar of tags |
//! | `name_sum` | the checksum by which start tags and end tags pair off |
//! | `attributes` | attributes that are given twice |

mod attributes;
mod bits;
mod name_sum;
mod tags;
#[cfg(test)]
mod tests;

use std::ops::Range;

use fearless_simd::Level;
use fearless_simd::prelude::*;

use self::attributes::AttributeTable;
use self::bits::{Bits, Planes, after, first_place, places, stretch_bytes, used_words};
use self::name_sum::{NameSum, NameSummer};
use self::tags::{Stretch, TagGrammar};
use super::dtd::{Dtd, Entity};
use super::names::is_name_start;
use super::references::{character_reference, is_char, predefined};
use super::scan::{self, BLOCK, SIMD_LEVEL, dispatch};
use super::sections::plain_section_end;

/// Records are best screened about this many bytes at a time. That spreads the cost of starting, and stays in the
/// processor's first cache.
pub(crate) const SCREENED_BYTES: usize = 12 << 10;
/// The text is taken in windows of this many blocks, so that a `u64` has one bit for each block.
const WINDOW_BLOCKS: usize = 64;

/// One thread's means of screening.
#[derive(Default)]
pub(crate) struct Screen {
    /// Screening follows one kind of quote. It tries the kind first that it last succeeded with.
    uses_single_quotes: bool,
    window: Box<Window>,
}

#[repr(align(64))]
struct Window {
    planes: [[u64; WINDOW_BLOCKS]; 8],
    opens: Places,
    attribute_starts: Places,
    empty_ends: Places,
    /// Each `&`, `>` and character of a name that the streams cannot vouch for.
    unusual: Places,
    attributes: AttributeTable,
}

impl Default for Window {
    fn default() -> Self {
        let none = Places { words: [0; WINDOW_BLOCKS], used_words: 0 };
        Self {
            planes: [[0; WINDOW_BLOCKS]; 8],
            opens: none,
            attribute_starts: none,
            empty_ends: none,
            unusual: none,
            attributes: AttributeTable::new(),
        }
    }
}

/// Places in a window that are to be looked at one by one.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Places {
    words: [u64; WINDOW_BLOCKS],
    used_words: u64,
}

impl Places {
    #[inline(always)]
    fn put<S: Simd>(&mut self, block: usize, bits: Bits<S>) {
        bits.store_slice(&mut self.words[block..block + S::u64s::LEN]);
        self.used_words |= used_words::<S>(bits) << block;
    }

    /// The last of the places that lie before `end`.
    #[inline(always)]
    fn last_before(&self, end: usize) -> Option<usize> {
        let block = end / BLOCK % WINDOW_BLOCKS;
        let own_word = self.words[block] & !(u64::MAX << (end % BLOCK));
        let earlier_words = self.used_words & !(u64::MAX << block);
        let last = (earlier_words | u64::from(own_word != 0) << block).checked_ilog2()? as usize;
        let word = std::hint::select_unpredictable(last == block, own_word, self.words[last]);
        Some(last * BLOCK + word.checked_ilog2()? as usize)
    }

    /// Calls `each` with the places in order, until it returns `None`.
    #[inline(always)]
    fn for_each(&self, mut each: impl FnMut(usize) -> Option<()>) -> Option<()> {
        let mut used_words = self.used_words;
        let mut word = 0;
        let mut start = 0;
        // One loop for words and bits has fewer branches that cannot be predicted than two loops have.
        while used_words | word != 0 {
            let block = used_words.trailing_zeros() as usize % WINDOW_BLOCKS;
            let is_spent = word == 0;
            word = std::hint::select_unpredictable(is_spent, self.words[block], word);
            start = std::hint::select_unpredictable(is_spent, block * BLOCK, start);
            used_words &= used_words.wrapping_sub(u64::from(is_spent));
            each(start + word.trailing_zeros() as usize)?;
            word &= word - 1;
        }
        Some(())
    }
}

impl Screen {
    /// Whether the whole elements at `range`, with what lies between them, show no sign of damage. Meanwhile, as many
    /// bytes after `range` are fetched from memory, for a caller that reads on there.
    pub(crate) fn passes(&mut self, bytes: &[u8], range: Range<usize>, dtd: &Dtd) -> bool {
        self.passes_at(*SIMD_LEVEL, bytes, range, dtd)
    }

    fn passes_at(&mut self, level: Level, bytes: &[u8], range: Range<usize>, dtd: &Dtd) -> bool {
        for _ in 0..2 {
            let mut screening = Screening {
                bytes,
                range: range.clone(),
                dtd,
                quote: if self.uses_single_quotes { b'\'' } else { b'"' },
                hidden_until: 0,
                empty_elements: NameSum::default(),
            };
            if dispatch!(level, simd => screening.run(simd, &mut self.window)).is_some() {
                return true;
            }
            self.uses_single_quotes ^= true;
        }
        false
    }
}

/// One screening. Throughout, `None` is a doubt.
struct Screening<'s> {
    bytes: &'s [u8],
    range: Range<usize>,
    dtd: &'s Dtd,
    quote: u8,
    /// The offset of the `>` of the latest comment, CDATA section or instruction.
    hidden_until: usize,
    /// No end tag cancels their names.
    empty_elements: NameSum,
}

impl Screening<'_> {
    #[inline(always)]
    fn run<S: Simd>(&mut self, simd: S, window: &mut Window) -> Option<()> {
        let (bytes, quote) = (self.bytes, self.quote);
        let mut grammar = TagGrammar::new(simd);
        let mut name_sum = NameSummer::new(simd);
        let mut last_opens = S::u64s::splat(simd, 0);
        let single_quotes = S::u64s::splat(simd, if self.quote == b'"' { 0 } else { u64::MAX });
        window.attributes.begin_text();
        let mut fetched = self.range.end;
        for start in self.range.clone().step_by(WINDOW_BLOCKS * BLOCK) {
            let blocks = (self.range.end - start).div_ceil(BLOCK).min(WINDOW_BLOCKS);
            for list in [&mut window.opens, &mut window.attribute_starts, &mut window.empty_ends, &mut window.unusual] {
                list.used_words = 0;
            }
            for block in 0..blocks {
                let loaded = scan::load(simd, bytes, start + block * BLOCK);
                for (bit, plane) in window.planes.iter_mut().enumerate() {
                    plane[block] = (loaded & 1 << bit).simd_eq(1 << bit).to_bitmask();
                }
            }
            for block in (0..blocks).step_by(S::u64s::LEN) {
                // Memory is slow, and this loop has time to wait for it.
                for _ in 0..S::u64s::LEN {
                    scan::prefetch(bytes, fetched);
                    fetched += BLOCK;
                }
                let mut planes = Planes([last_opens; 8]);
                for (plane, words) in planes.0.iter_mut().zip(&window.planes) {
                    *plane = S::u64s::from_slice(simd, &words[block..block + S::u64s::LEN]);
                }
                let hidden = self.hidden(simd, &planes, start + block * BLOCK, last_opens)?;
                let opens = planes.equal(b'<') & !hidden;
                let after_opens = after::<S>(opens, &mut last_opens);
                let quotes = planes.equal(b'"') & !single_quotes | planes.equal(b'\'') & single_quotes;
                let parts = grammar.read(simd, Stretch { planes: &planes, hidden, opens, after_opens, quotes });
                name_sum.add(&planes, parts.element_names, parts.in_end_tags);
                let mut references = planes.equal(b'&') & !hidden;
                if used_words::<S>(references) != 0 {
                    references &= !common_references(&planes);
                }
                window.opens.put::<S>(block, opens);
                window.attribute_starts.put::<S>(block, parts.attribute_starts);
                window.empty_ends.put::<S>(block, parts.empty_ends);
                window.unusual.put::<S>(block, references | parts.unusual);
            }
            window.attribute_starts.for_each(
                #[inline(always)]
                |place| window.attributes.insert(simd, bytes, start + place, quote).then_some(()),
            )?;
            window.empty_ends.for_each(
                #[inline(always)]
                |place| {
                    let in_window = window.opens.last_before(place).map(|open| start + open);
                    let open = in_window.or_else(|| memchr::memrchr(b'<', &bytes[..start]))?;
                    let name = bytes.get(open + 1..open + 1 + scan::name_length(simd, bytes, open + 1))?;
                    self.empty_elements.add(name);
                    Some(())
                },
            )?;
            window.unusual.for_each(|place| self.check_unusual(start + place))?;
        }
        (grammar.has_found_no_fault() && name_sum.finish() == self.empty_elements).then_some(())
    }

    /// What the grammar must not see of the stretch at `start`. Of a comment and the like, it sees only `<` and `>`.
    #[inline(always)]
    fn hidden<S: Simd>(&mut self, simd: S, planes: &Planes<S>, start: usize, last_opens: Bits<S>) -> Option<Bits<S>> {
        let mut hidden = S::u64s::splat(simd, 0);
        if self.hidden_until > start || self.range.end - start < stretch_bytes::<S>() {
            hidden = !places(simd, self.hidden_until.saturating_sub(start)..self.range.end - start);
        }
        let after_opens = after::<S>(planes.equal(b'<'), &mut { last_opens });
        let sections = after_opens & (planes.equal(b'!') | planes.equal(b'?'));
        while let Some(place) = first_place::<S>(sections & !hidden) {
            self.hidden_until = plain_section_end(&self.bytes[..self.range.end], start + place - 1)? - 1;
            hidden |= places(simd, place..self.hidden_until - start);
        }
        Some(hidden)
    }

    /// An `&` must start a known reference, a `>` must not end a CDATA section that has lost its start, and any other
    /// character must be allowed in a name.
    fn check_unusual(&self, at: usize) -> Option<()> {
        let (before, rest) = self.bytes[..self.range.end].split_at(at);
        let is_sound = match character_reference(rest) {
            _ if rest.starts_with(b">") => !before.ends_with(b"]]"),
            _ if !rest.starts_with(b"&") => {
                rest[..rest.len().min(4)].utf8_chunks().next()?.valid().starts_with(is_name_start)
            }
            Some((code, _)) => char::from_u32(code).is_some_and(is_char),
            None if predefined(rest).is_some() => true,
            None => {
                let name = std::str::from_utf8(&rest[1..memchr::memchr(b';', rest)?]).ok()?;
                matches!(self.dtd.entity(name), Some(Entity::Internal { .. }))
            }
        };
        is_sound.then_some(())
    }
}

/// The `&` of each reference that is common in escaped markup, and that ends within the stretch.
#[inline(always)]
fn common_references<S: Simd>(planes: &Planes<S>) -> Bits<S> {
    let end = planes.equal(b';');
    let t_end = planes.before(b't', end);
    let named = planes.before(b'l', t_end)
        | planes.before(b'g', t_end)
        | planes.before(b'q', planes.before(b'u', planes.before(b'o', t_end)))
        | planes.before(b'a', planes.before(b'm', planes.before(b'p', end)));
    let line_feed = planes.before(b'1', planes.before(b'0', end)) | planes.before(b'x', planes.before(b'A', end));
    planes.before(b'&', named | planes.before(b'#', line_feed))
}
