//! The grammar of tags, for hundreds of bytes at once. The method is that of Parabix (Cameron, Herdy and Lin, 2008).
//!
//! ```text
//! text               x<a k="1">y</a>
//! in a tag           .11111111..111.
//! in a value         ......11.......
//! attribute starts   ....1..........
//! element names      ..1..........1.
//! ```

use fearless_simd::prelude::*;

use super::bits::{Bits, Planes, add, after, between_pairs};

/// What the stretches so far hand on to the next.
pub(super) struct TagGrammar<S: Simd> {
    /// The places that break a rule, of all stretches together.
    faults: Bits<S>,
    /// The `>` of each tag that is no empty element, in the same way.
    other_tags: Bits<S>,
    pub(super) last_opens: Bits<S>,
    last_slashes: Bits<S>,
    last_spaces: Bits<S>,
    last_equals: Bits<S>,
    last_closing_quotes: Bits<S>,
    last_lead_bytes: Bits<S>,
    tag_carry: u64,
    end_tag_carry: u64,
    value_carry: u64,
    name_carry: u64,
}

/// The bytes that the grammar is told of, and does not work out itself.
pub(super) struct Stretch<'p, S: Simd> {
    pub(super) planes: &'p Planes<S>,
    /// The insides of comments and the like, and what lies beyond the text's end. They count as no character at all.
    pub(super) hidden: Bits<S>,
    pub(super) opens: Bits<S>,
    pub(super) after_opens: Bits<S>,
    pub(super) quotes: Bits<S>,
}

/// What the grammar has found in one stretch.
pub(super) struct TagParts<S: Simd> {
    /// Every byte of the names in start tags and end tags.
    pub(super) element_names: Bits<S>,
    pub(super) in_end_tags: Bits<S>,
    pub(super) attribute_starts: Bits<S>,
    /// The `/` of each `/>`.
    pub(super) empty_ends: Bits<S>,
    /// The first byte of each start tag's name, and the `>` that ends each element.
    pub(super) element_starts: Bits<S>,
    pub(super) element_ends: Bits<S>,
    /// Each `>` in text, and each character of a name that is not known to be allowed there.
    pub(super) unusual: Bits<S>,
}

impl<S: Simd> TagGrammar<S> {
    #[inline(always)]
    pub(super) fn new(simd: S) -> Self {
        let none = S::u64s::splat(simd, 0);
        Self {
            faults: none,
            other_tags: none,
            last_opens: none,
            last_slashes: none,
            last_spaces: none,
            last_equals: none,
            last_closing_quotes: none,
            last_lead_bytes: none,
            tag_carry: 0,
            end_tag_carry: 0,
            value_carry: 0,
            name_carry: 0,
        }
    }

    #[inline(always)]
    pub(super) fn read(&mut self, simd: S, stretch: Stretch<'_, S>) -> TagParts<S> {
        let Stretch { planes, hidden, opens, after_opens, quotes } = stretch;
        let closes = planes.equal(b'>') & !hidden;
        let sum = add(simd, !closes, opens, &mut self.tag_carry);
        let in_tag = !sum & !closes;
        let end_tag_sum = add(simd, !closes, after_opens & planes.equal(b'/'), &mut self.end_tag_carry);
        let in_end_tags = !end_tag_sum & !closes;
        let quotes = quotes & in_tag & !hidden;
        let in_value = between_pairs(simd, quotes, &mut self.value_carry);
        // This also turns down a `>` in a value, which XML allows.
        self.faults |= opens & !in_tag | closes & in_value;
        // Zero bytes may have overwritten other records.
        self.faults |= planes.equal(0) & !hidden;

        let markup = in_tag & !in_value & !quotes & !hidden;
        let spaces = (planes.high_bits_as(0) | planes.equal(b' ')) & markup;
        let equals = planes.equal(b'=') & markup;
        let slashes = planes.equal(b'/') & markup;
        let names = markup & !(opens | spaces | equals | slashes);
        let empty_ends = slashes & !after_opens;
        self.faults |= after_opens & !(names | slashes | hidden);
        // The `/` of an end tag is followed by a name, and any other by a `>`.
        let after_slashes = after::<S>(slashes, &mut self.last_slashes);
        self.faults |= after_slashes & !(in_end_tags & names | closes & !end_tag_sum | hidden);
        self.other_tags |= closes & sum & !after_slashes;
        self.faults |= names & is_no_name_byte(planes) | in_end_tags & (equals | empty_ends);

        // A name after a space is an attribute's, and only such a name is followed by `="`.
        let attribute_starts = names & after::<S>(spaces, &mut self.last_spaces);
        // A digit, `-` or `.` cannot start a name. This also turns down a `:`, which could.
        let [.., bit_6, bit_7] = planes.0;
        self.faults |= (attribute_starts | after_opens & names) & !(bit_6 | bit_7);
        let other_names = add(simd, names, attribute_starts, &mut self.name_carry);
        self.faults |= other_names & !names ^ equals;
        self.faults |= after::<S>(equals, &mut self.last_equals) ^ quotes & in_value;
        self.faults |= after::<S>(quotes & !in_value, &mut self.last_closing_quotes) & !(spaces | slashes | closes);
        TagParts {
            element_names: other_names & names,
            in_end_tags,
            attribute_starts,
            empty_ends,
            element_starts: after_opens & names,
            element_ends: closes & (end_tag_sum | after_slashes),
            // From U+0400 to U+07FF, where the lead byte is 0xD_, every character may stand in a name.
            unusual: closes & !sum | names & bit_7 & bit_6 & !(planes.0[4] & !planes.0[5]),
        }
    }

    /// Takes the control characters at these places for faults, and the characters from U+FFC0 to U+FFFF, of which XML
    /// forbids the last two.
    #[inline(always)]
    pub(super) fn doubt_forbidden_characters(&mut self, planes: &Planes<S>, places: Bits<S>) {
        let controls = planes.high_bits_as(0) & !(planes.equal(b'\t') | planes.equal(b'\n') | planes.equal(b'\r'));
        let last_characters = after::<S>(planes.equal(0xEF), &mut self.last_lead_bytes) & planes.equal(0xBF);
        self.faults |= (controls | last_characters) & places;
    }

    #[inline(always)]
    pub(super) fn has_found_no_fault(&self) -> bool {
        self.faults.simd_eq(0).all_true()
    }

    /// Whether any tag so far is no empty element. A comment and the like counts as one.
    #[inline(always)]
    pub(super) fn has_found_other_tags(&self) -> bool {
        self.other_tags.simd_ne(0).any_true()
    }

    #[inline(always)]
    pub(super) fn is_in_tag(&self) -> bool {
        self.tag_carry != 0
    }
}

/// The places that hold an ASCII character which no name may have.
#[inline(always)]
fn is_no_name_byte<S: Simd>(planes: &Planes<S>) -> Bits<S> {
    let [b0, b1, b2, b3, b4, _, b6, b7] = planes.0;
    // The five lowest bits are from 1 to 26 in a letter, from 16 to 26 in a digit or `:`, and 13 or 14 in `-` or `.`.
    let is_over_26 = b4 & b3 & (b2 | b1 & b0);
    let is_letter = b6 & (b0 | b1 | b2 | b3 | b4) & !is_over_26;
    let is_digit_or_sign = !b6 & (b4 & !is_over_26 | !b4 & b3 & b2 & (b1 ^ b0));
    !(b7 | is_letter | is_digit_or_sign | planes.equal(b'_'))
}
