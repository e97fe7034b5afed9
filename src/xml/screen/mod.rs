//! Screening records for damage, without parsing them.
//!
//! The fast reader jumps over what no row needs. But where a block of a file is lost, two records are joined into one,
//! and the only sign of it may lie in a child that nothing reads. So the records are also screened: their tags must be
//! well-formed and must pair off, no attribute may be given twice, and every reference must be known.
//! The text must also be UTF-8, and `pipeline::utf8` relies on that for its safety.
//!
//! Screening only raises a doubt, and the readers settle it. Some rare things that XML allows raise one too, such as a
//! `>` in an attribute's value. A *quick* screening does not see faults that lose no data: a wrong order of end tags, or
//! a forbidden character other than zero. In what passes an *exact* one, the plain reader would find nothing to refuse,
//! repair or warn of.
//!
//! | file | job |
//! | --- | --- |
//! | `bits`, `places` | bit streams, and the places that they mark |
//! | `transpose`, `window` | the streams of a few kilobytes of text |
//! | `tags` | the grammar of tags |
//! | `depth`, `name_sum`, `pairing` | how tags pair off in a quick screening, and where records end |
//! | `nesting` | the same in an exact one, by a stack of names |
//! | `attributes` | attributes that are given twice |

mod attributes;
mod bits;
mod depth;
mod name_sum;
mod nesting;
mod pairing;
mod places;
mod tags;
#[cfg(test)]
mod tests;
mod transpose;
mod window;

use std::ops::Range;

use fearless_simd::Level;
use fearless_simd::prelude::*;

use self::attributes::AttributeTable;
use self::bits::{Bits, after, first_place, places, stretch_bytes};
use self::nesting::Nesting;
use self::pairing::QuickPairing;
use self::places::{PlaceList, WINDOW_BYTES, WindowText};
use self::tags::{Stretch, TagGrammar};
use self::window::{WindowStreams, stretches};
use super::dtd::Entity;
use super::names::is_name_start;
use super::references::{character_reference, is_char, predefined};
use super::scan::{BLOCK, SIMD_LEVEL, dispatch};
use super::sections::plain_section_end;
use super::tree_builder::ParseContext;

/// Records are best screened about this many bytes at a time. That spreads the cost of starting, stays in the
/// processor's first cache, and leaves room in the fourth window for the last record to end.
pub(crate) const SCREENED_BYTES: usize = 15 << 10;

/// One thread's means of screening.
pub(crate) struct Screen {
    /// Screening follows one kind of quote. It tries the kind first that it last succeeded with.
    uses_single_quotes: bool,
    memory: Box<ScreenMemory>,
}

struct ScreenMemory {
    streams: WindowStreams,
    list: PlaceList,
    attributes: AttributeTable,
    nesting: Nesting,
    /// The offset after each outermost element so far.
    ends: Vec<usize>,
}

impl Default for Screen {
    fn default() -> Self {
        let (streams, attributes, nesting) = (WindowStreams::EMPTY, AttributeTable::new(), Nesting::new());
        let memory = Box::new(ScreenMemory { streams, list: [0; _], attributes, nesting, ends: Vec::new() });
        Self { uses_single_quotes: false, memory }
    }
}

impl Screen {
    /// Whether the whole elements at `range`, with what lies between them, pass a quick screening.
    pub(crate) fn passes(&mut self, bytes: &[u8], range: Range<usize>, context: &ParseContext<'_>) -> bool {
        self.ends::<false>(bytes, range, usize::MAX, context).is_some()
    }

    /// The offset after each of the outermost elements at `range`, if they pass the screening. Once one of them reaches
    /// the offset `enough`, the rest of the range need not be sound.
    pub(crate) fn ends<const IS_EXACT: bool>(
        &mut self,
        bytes: &[u8],
        range: Range<usize>,
        enough: usize,
        context: &ParseContext<'_>,
    ) -> Option<&[usize]> {
        self.run::<IS_EXACT>(*SIMD_LEVEL, Screening::new(bytes, range, enough, context)).then_some(&self.memory.ends)
    }

    fn run<const IS_EXACT: bool>(&mut self, level: Level, screening: Screening<'_>) -> bool {
        for _ in 0..2 {
            let mut screening =
                Screening { quote: if self.uses_single_quotes { b'\'' } else { b'"' }, ..screening.clone() };
            if dispatch!(level, simd => screening.run::<_, IS_EXACT>(simd, &mut self.memory)).is_some() {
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
    /// The text before this offset is known to be UTF-8.
    encoded_until: usize,
}

impl<'s> Screening<'s> {
    fn new(bytes: &'s [u8], range: Range<usize>, enough: usize, context: &'s ParseContext<'s>) -> Self {
        Self { bytes, range, enough, context, quote: b'"', hidden_until: 0, encoded_until: 0 }
    }

    #[inline(always)]
    fn run<S: Simd, const IS_EXACT: bool>(&mut self, simd: S, memory: &mut ScreenMemory) -> Option<()> {
        let ScreenMemory { streams, list, attributes, nesting, ends } = memory;
        let deepest = self.context.limits.depth.saturating_sub(self.context.depth);
        nesting.begin_text(deepest);
        attributes.begin_text();
        ends.clear();
        let (mut grammar, mut pairing) = (TagGrammar::new(simd), QuickPairing::new(simd));
        let (mut start, mut is_flat) = (self.range.start, deepest > 0);
        let spare = &mut None;
        while start < self.range.end {
            let (text, mut length) =
                (WindowText::new(self.bytes, start, spare), WINDOW_BYTES.min(self.range.end - start));
            let blocks = length.div_ceil(BLOCK);
            streams.load(simd, text, blocks);
            if let Some(places) = streams.beyond_ascii(simd, blocks) {
                self.check_encoding(start + places.start..start + places.end)?;
            }
            self.hide_sections(simd, text, streams, blocks, grammar.last_opens)?;
            for block in stretches::<S>(blocks) {
                text.prefetch_next::<S>(block, 2..6);
                self.read_stretch::<S, IS_EXACT>(simd, start, block, streams, &mut grammar);
            }
            grammar.has_found_no_fault().then_some(())?;
            // While every tag is an empty element, as in a dump of database rows, there is nothing to pair off.
            if is_flat && grammar.has_found_other_tags() {
                is_flat = false;
                if start > self.range.start {
                    // The pairing has to see the element in hand from its start.
                    start = ends.last().copied().unwrap_or(self.range.start);
                    (grammar, self.hidden_until, self.encoded_until) = (TagGrammar::new(simd), 0, 0);
                    continue;
                }
            }
            streams.add_rare_references(simd, text, blocks);
            attributes.take(simd, text, streams.attribute_starts.listed(simd, blocks, list), self.quote)?;
            for &place in streams.unusual.listed(simd, blocks, list) {
                self.check_unusual(start + usize::from(place), IS_EXACT)?;
            }
            let has_enough = |ends: &[usize]| ends.last().is_some_and(|&end| end >= self.enough);
            if IS_EXACT && !is_flat {
                let is_nested = nesting.take(simd, text, streams.tags.listed(simd, blocks, list), ends);
                is_nested.or(has_enough(ends).then_some(()))?;
            } else {
                if !IS_EXACT && !is_flat {
                    pairing.keep_outermost_ends(simd, streams, blocks);
                }
                for &place in streams.element_ends.listed(simd, blocks, list) {
                    ends.push(start + usize::from(place) + 1);
                    if has_enough(ends) {
                        length = usize::from(place) + 1;
                        break;
                    }
                }
                if !IS_EXACT && !is_flat {
                    pairing.add_names(simd, text, streams, length, list)?;
                }
            }
            if has_enough(ends) {
                return (IS_EXACT || is_flat || pairing.are_all_paired()).then_some(());
            }
            start += WINDOW_BYTES;
        }
        let are_paired = if IS_EXACT { nesting.is_outside() } else { pairing.are_all_paired() };
        (are_paired && !grammar.is_in_tag()).then_some(())
    }

    /// Makes the streams of the stretch at this block of the window at `start`.
    #[inline(always)]
    fn read_stretch<S: Simd, const IS_EXACT: bool>(
        &self,
        simd: S,
        start: usize,
        block: usize,
        streams: &mut WindowStreams,
        grammar: &mut TagGrammar<S>,
    ) {
        let (planes, start) = (streams.planes(simd, block), start + block * BLOCK);
        let hidden = streams.hidden.get(simd, block);
        if IS_EXACT {
            grammar.doubt_forbidden_characters(&planes, places(simd, 0..self.range.end - start));
        }
        let opens = planes.equal(b'<') & !hidden;
        let after_opens = after::<S>(opens, &mut grammar.last_opens);
        let single_quotes = S::u64s::splat(simd, if self.quote == b'"' { 0 } else { u64::MAX });
        let quotes = planes.equal(b'"') & !single_quotes | planes.equal(b'\'') & single_quotes;
        let parts = grammar.read(simd, Stretch { planes: &planes, hidden, opens, after_opens, quotes });
        if IS_EXACT {
            streams.tags.put::<S>(block, after_opens & !hidden | parts.empty_ends);
        } else {
            streams.tags.put::<S>(block, parts.element_starts);
            streams.element_names.put::<S>(block, parts.element_names);
            streams.in_end_tags.put::<S>(block, parts.in_end_tags);
            streams.empty_ends.put::<S>(block, parts.empty_ends);
        }
        streams.element_ends.put::<S>(block, parts.element_ends);
        streams.attribute_starts.put::<S>(block, parts.attribute_starts);
        streams.references.put::<S>(block, planes.equal(b'&') & !hidden);
        streams.unusual.put::<S>(block, parts.unusual);
    }

    /// Marks what the grammar must not see of the window. Of a comment and the like, it sees only `<` and `>`.
    #[inline(always)]
    fn hide_sections<S: Simd>(
        &mut self,
        simd: S,
        text: WindowText<'_>,
        streams: &mut WindowStreams,
        blocks: usize,
        mut last_opens: Bits<S>,
    ) -> Option<()> {
        for block in stretches::<S>(blocks) {
            text.prefetch_next::<S>(block, 1..2);
            let (planes, start) = (streams.planes(simd, block), text.start + block * BLOCK);
            let mut hidden = S::u64s::splat(simd, 0);
            if self.hidden_until > start || self.range.end - start < stretch_bytes::<S>() {
                hidden = !places(simd, self.hidden_until.saturating_sub(start)..self.range.end - start);
            }
            let sections = after::<S>(planes.equal(b'<'), &mut last_opens) & (planes.equal(b'!') | planes.equal(b'?'));
            while let Some(place) = first_place::<S>(sections & !hidden) {
                self.hidden_until = plain_section_end(&self.bytes[..self.range.end], start + place - 1)? - 1;
                hidden |= places(simd, place..self.hidden_until - start);
            }
            streams.hidden.put::<S>(block, hidden);
        }
        Some(())
    }

    /// The bytes at `range` must be UTF-8. Only ASCII lies between them and those of the call before.
    fn check_encoding(&mut self, range: Range<usize>) -> Option<()> {
        let bytes = &self.bytes[..self.range.end];
        let end = range.end.min(bytes.len());
        let rest_of_character = bytes[end..].iter().take(3).take_while(|&&byte| byte >> 6 == 0b10).count();
        let start = range.start.max(self.encoded_until);
        self.encoded_until = end + rest_of_character;
        simdutf8::basic::from_utf8(bytes.get(start..self.encoded_until)?).ok().map(drop)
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
