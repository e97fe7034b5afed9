//! Screening records for damage, without parsing them.
//!
//! The fast reader jumps over what no row needs. But where a block of a file is lost, two records are joined into one,
//! and the only sign of it may lie in a child that nothing reads. So the records are also screened: their tags must be
//! well-formed and must pair off, no attribute may be given twice, and every reference must be known.
//!
//! Screening only raises a doubt, and the readers settle it. Some rare things that XML allows raise one too, such as a
//! `>` in an attribute's value. A *quick* screening does not see faults that lose no data: a wrong order of end tags, or
//! a forbidden character other than zero. In what passes an *exact* one, the plain reader would find nothing to refuse,
//! repair or warn of.
//!
//! | file | job |
//! | --- | --- |
//! | `bits`, `places` | bit streams, and the places that they mark |
//! | `tags` | the grammar of tags |
//! | `name_sum` | the checksum by which tags pair off in a quick screening |
//! | `nesting` | the stack that matches them in an exact one, which also shows where records end |
//! | `attributes` | attributes that are given twice |

mod attributes;
mod bits;
mod name_sum;
mod nesting;
mod places;
mod tags;
#[cfg(test)]
mod tests;

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{Level, u8x64};

use self::attributes::AttributeTable;
use self::bits::{Bits, Planes, after, first_place, places, stretch_bytes, used_words};
use self::name_sum::{NameSum, NameSummer};
use self::nesting::Nesting;
use self::places::{PlaceList, Places, WINDOW_BLOCKS, WINDOW_BYTES, WindowText};
use self::tags::{Stretch, TagGrammar};
use super::dtd::Entity;
use super::names::is_name_start;
use super::references::{character_reference, is_char, predefined};
use super::scan::{self, BLOCK, SIMD_LEVEL, dispatch};
use super::sections::plain_section_end;
use super::tree_builder::ParseContext;

/// Records are best screened about this many bytes at a time. That spreads the cost of starting, and stays in the
/// processor's first cache.
pub(crate) const SCREENED_BYTES: usize = 12 << 10;

/// One thread's means of screening.
pub(crate) struct Screen {
    /// Screening follows one kind of quote. It tries the kind first that it last succeeded with.
    uses_single_quotes: bool,
    window: Box<Window>,
}

#[repr(align(64))]
struct Window {
    planes: [[u64; WINDOW_BLOCKS]; 8],
    /// The byte after the `<` of each tag. In an exact screening, also the `/` of each `/>`.
    tags: Places,
    empty_ends: Places,
    attribute_starts: Places,
    /// Each `&`, `>` and character of a name that the streams cannot vouch for.
    unusual: Places,
    list: PlaceList,
    attributes: AttributeTable,
    nesting: Nesting,
}

impl Default for Screen {
    fn default() -> Self {
        let window = Window {
            planes: [[0; WINDOW_BLOCKS]; 8],
            tags: Places::NONE,
            empty_ends: Places::NONE,
            attribute_starts: Places::NONE,
            unusual: Places::NONE,
            list: [0; _],
            attributes: AttributeTable::new(),
            nesting: Nesting::new(),
        };
        Self { uses_single_quotes: false, window: Box::new(window) }
    }
}

impl Screen {
    /// Whether the whole elements at `range`, with what lies between them, pass a quick screening.
    pub(crate) fn passes(&mut self, bytes: &[u8], range: Range<usize>, context: &ParseContext<'_>) -> bool {
        self.run::<false>(*SIMD_LEVEL, Screening::new(bytes, range, usize::MAX, context))
    }

    /// The offset after each of the outermost elements at `range`, if they pass an exact screening. Once one of them
    /// reaches the offset `enough`, the rest of the range need not be sound.
    pub(crate) fn sound_ends(
        &mut self,
        bytes: &[u8],
        range: Range<usize>,
        enough: usize,
        context: &ParseContext<'_>,
    ) -> Option<&[usize]> {
        self.run::<true>(*SIMD_LEVEL, Screening::new(bytes, range, enough, context))
            .then_some(&self.window.nesting.ends)
    }

    fn run<const IS_EXACT: bool>(&mut self, level: Level, screening: Screening<'_>) -> bool {
        for _ in 0..2 {
            let mut screening =
                Screening { quote: if self.uses_single_quotes { b'\'' } else { b'"' }, ..screening.clone() };
            if dispatch!(level, simd => screening.run::<_, IS_EXACT>(simd, &mut self.window)).is_some() {
                return true;
            }
            self.uses_single_quotes ^= true;
        }
        false
    }
}

/// One screening. Throughout, `None` is a doubt.
#[derive(Clone)]
struct Screening<'s> {
    bytes: &'s [u8],
    range: Range<usize>,
    enough: usize,
    context: &'s ParseContext<'s>,
    quote: u8,
    /// The offset of the `>` of the latest comment, CDATA section or instruction.
    hidden_until: usize,
}

impl<'s> Screening<'s> {
    fn new(bytes: &'s [u8], range: Range<usize>, enough: usize, context: &'s ParseContext<'s>) -> Self {
        Self { bytes, range, enough, context, quote: b'"', hidden_until: 0 }
    }

    #[inline(always)]
    fn run<S: Simd, const IS_EXACT: bool>(&mut self, simd: S, window: &mut Window) -> Option<()> {
        let (bytes, quote) = (self.bytes, self.quote);
        window.nesting.begin_text(self.context.limits.depth.saturating_sub(self.context.depth));
        let mut grammar = TagGrammar::new(simd);
        // No end tag cancels the names of empty elements.
        let (mut name_sum, mut empty_elements) = (NameSummer::new(simd), NameSum::default());
        let mut last_opens = S::u64s::splat(simd, 0);
        let single_quotes = S::u64s::splat(simd, if self.quote == b'"' { 0 } else { u64::MAX });
        window.attributes.begin_text();
        let spare = &mut None;
        for start in self.range.clone().step_by(WINDOW_BYTES) {
            let blocks = (self.range.end - start).div_ceil(BLOCK).min(WINDOW_BLOCKS);
            let text = WindowText::new(bytes, start, spare);
            for block in 0..blocks {
                let loaded = u8x64::from_slice(simd, text.around::<BLOCK>((block * BLOCK) as u16, 0));
                for (bit, plane) in window.planes.iter_mut().enumerate() {
                    plane[block] = (loaded & 1 << bit).simd_eq(1 << bit).to_bitmask();
                }
            }
            for block in (0..blocks).step_by(S::u64s::LEN) {
                // Memory is slow, and this loop has time to wait for the next window.
                for ahead in 0..S::u64s::LEN {
                    scan::prefetch(bytes, start + (WINDOW_BLOCKS + block + ahead) * BLOCK);
                }
                let mut planes = Planes([last_opens; 8]);
                for (plane, words) in planes.0.iter_mut().zip(&window.planes) {
                    *plane = S::u64s::from_slice(simd, &words[block..block + S::u64s::LEN]);
                }
                let hidden = self.hidden(simd, &planes, start + block * BLOCK, last_opens)?;
                if IS_EXACT {
                    grammar
                        .doubt_forbidden_characters(&planes, places(simd, 0..self.range.end - start - block * BLOCK));
                }
                let opens = planes.equal(b'<') & !hidden;
                let after_opens = after::<S>(opens, &mut last_opens);
                let quotes = planes.equal(b'"') & !single_quotes | planes.equal(b'\'') & single_quotes;
                let parts = grammar.read(simd, Stretch { planes: &planes, hidden, opens, after_opens, quotes });
                let mut references = planes.equal(b'&') & !hidden;
                if used_words::<S>(references) != 0 {
                    references &= !common_references(&planes);
                }
                if IS_EXACT {
                    window.tags.put::<S>(block, after_opens & !hidden | parts.empty_ends);
                } else {
                    name_sum.add(&planes, parts.element_names, parts.in_end_tags);
                    window.tags.put::<S>(block, after_opens);
                    window.empty_ends.put::<S>(block, parts.empty_ends);
                }
                window.attribute_starts.put::<S>(block, parts.attribute_starts);
                window.unusual.put::<S>(block, references | parts.unusual);
            }
            window.attributes.take(simd, text, window.attribute_starts.listed(&mut window.list), quote)?;
            for &place in window.unusual.listed(&mut window.list) {
                self.check_unusual(start + usize::from(place), IS_EXACT)?;
            }
            if IS_EXACT {
                grammar.has_found_no_fault().then_some(())?;
                let is_nested = window.nesting.take(simd, text, window.tags.listed(&mut window.list));
                if window.nesting.ends.last().is_some_and(|&end| end >= self.enough) {
                    return Some(());
                }
                is_nested?;
            } else {
                for &place in window.empty_ends.listed(&mut window.list) {
                    let in_window = window.tags.last_before(place.into()).map(|name| start + name);
                    let name = in_window.or_else(|| Some(memchr::memrchr(b'<', &bytes[..start])? + 1))?;
                    empty_elements.add(bytes.get(name..name + scan::name_length(simd, bytes, name))?);
                }
            }
        }
        let are_paired = if IS_EXACT { window.nesting.is_outside() } else { name_sum.finish() == empty_elements };
        (are_paired && grammar.has_found_no_fault() && !grammar.is_in_tag()).then_some(())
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
    fn check_unusual(&self, at: usize, is_exact: bool) -> Option<()> {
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
                let Entity::Internal { text, .. } = self.context.dtd.entity(name)? else { return None };
                // Such an entity needs no further decoding, and cannot make a record grow beyond any limit.
                let is_plain =
                    || text.len() <= name.len() + 1 && text.chars().all(|c| is_char(c) && c != '&' && c != '<');
                !is_exact || is_plain() && self.context.limits.entity_growth > 0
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
