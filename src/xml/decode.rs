//! From text as written to text as meant: references, line ends, and the repairs that go with them.
//!
//! `R&amp;D &co;&#33;` becomes `R&D Ltd!` if the DTD declares `co` as `Ltd`. An entity's text is decoded in turn, and a
//! fault in it is placed where the outermost entity was used. What entities may add to one record is bounded.

use super::dtd::{Dtd, Entity};
use super::faults::shown_name;
use super::limits::{ENTITY_DEPTH, Limits};
use super::names::leading_name;
use super::references::{character_reference, is_char, predefined};
use crate::diagnostics::{Cause, Fault, Repair, Repairs, shown_long};

/// The halves of the pairs in which UTF-16 writes the higher characters.
const SURROGATES: std::ops::RangeInclusive<u32> = 0xD800..=0xDFFF;

/// Where some text stands. In an attribute all white space becomes blanks, and in CDATA there are no references.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Within {
    Text,
    Attribute,
    Cdata,
}

/// Decodes the text of one record.
pub(super) struct Decoder<'a> {
    pub(super) dtd: &'a Dtd,
    pub(super) repairs: &'a mut Repairs,
    /// The setting that `allowance` comes from, for the message.
    growth: usize,
    /// Bytes that entities may still add.
    allowance: usize,
}

impl<'a> Decoder<'a> {
    /// `written` is the length of the record as it is written.
    #[inline]
    pub(super) fn new(dtd: &'a Dtd, repairs: &'a mut Repairs, limits: &Limits, written: usize) -> Self {
        /// Even the shortest record may use all the DTD's entities this many times.
        const FREE_USES: usize = 4;
        let allowance = limits.entity_growth.saturating_mul(written).saturating_add(FREE_USES * dtd.size());
        Self { dtd, repairs, growth: limits.entity_growth, allowance }
    }

    /// Appends the meaning of `raw`, which starts at offset `at`. `depth` counts the entities that it lies in.
    pub(super) fn decode(
        &mut self,
        raw: &str,
        at: usize,
        within: Within,
        depth: usize,
        out: &mut String,
    ) -> Result<(), Fault> {
        let bytes = raw.as_bytes();
        let mut done = 0;
        // 0xEF is the first byte of U+FFFE and U+FFFF, which XML forbids.
        while let Some(found) = bytes[done..].iter().position(|&b| b < b' ' || matches!(b, b'&' | b'<' | 0xEF)) {
            let here = done + found;
            out.push_str(&raw[done..here]);
            let at = if depth == 0 { at + here } else { at };
            done = here + 1;
            match bytes[here] {
                b'&' if within != Within::Cdata => {
                    done = here + self.reference(&raw[here..], at, within, depth, out)?
                }
                b'<' if within == Within::Attribute => return Err(Fault::ill_formed(at, "a < in an attribute value")),
                b'\r' if depth == 0 && bytes.get(done) == Some(&b'\n') => {}
                b'\t' | b'\n' | b'\r' if within == Within::Attribute => out.push(' '),
                b'\r' if depth == 0 => out.push('\n'),
                _ => {
                    let c = raw[here..].chars().next().unwrap_or_default();
                    self.push_character(c, at, out)?;
                    if bytes[here..].starts_with(&[0; 4]) {
                        let zeros = Fault::new(Cause::Corrupt, at, "zero bytes, which may have overwritten data");
                        self.repairs.warn_of(zeros.with_hint("fetch the file again"));
                    }
                    done = here + c.len_utf8();
                }
            }
        }
        out.push_str(&raw[done..]);
        Ok(())
    }

    fn push_character(&mut self, c: char, at: usize, out: &mut String) -> Result<(), Fault> {
        if !is_char(c) {
            self.repairs.note(Repair::ControlCharacter, at)?;
        }
        out.push(c);
        Ok(())
    }

    /// Decodes the reference that `raw` starts with, and gives its length.
    fn reference(
        &mut self,
        raw: &str,
        at: usize,
        within: Within,
        depth: usize,
        out: &mut String,
    ) -> Result<usize, Fault> {
        if let Some((byte, length)) = predefined(raw.as_bytes()) {
            out.push(byte.into());
            return Ok(length);
        }
        if let Some((code, length)) = character_reference(raw.as_bytes()) {
            if let Some(c) = char::from_u32(code) {
                return self.push_character(c, at, out).map(|()| length);
            }
            return self.surrogate_reference(raw, code, length, at, out);
        }
        let name = leading_name(&raw[1..]);
        if name.is_empty() || !raw[1 + name.len()..].starts_with(';') {
            out.push('&');
            return self.repairs.note(Repair::BareAmpersand, at).map(|()| 1);
        }
        let dtd = self.dtd;
        match (dtd.entity(name), html_entity(name)) {
            (Some(Entity::Internal { text, .. }), _) => {
                self.charge(name, text, at, depth)?;
                self.decode(text, at, within, depth + 1, out)?;
            }
            (Some(Entity::External), _) => {
                return Err(Fault::new(
                    Cause::Entity,
                    at,
                    format!("&{name}; is an external entity, and those are never read"),
                )
                .with_hint("put the entity's text in the DTD or in the document"));
            }
            (None, Some(text)) => {
                self.repairs.note(Repair::HtmlEntity, at)?;
                out.push_str(text);
            }
            (None, None) => return Err(unknown_entity(name, dtd, at)),
        }
        Ok(name.len() + 2)
    }

    /// `raw` starts with a reference of this `length` to a `code` that is no character. Programs that work in UTF-16
    /// write one for each half of a surrogate pair.
    fn surrogate_reference(
        &mut self,
        raw: &str,
        code: u32,
        length: usize,
        at: usize,
        out: &mut String,
    ) -> Result<usize, Fault> {
        let (next_code, next_length) = character_reference(&raw.as_bytes()[length..]).unwrap_or_default();
        let units = [code, next_code].map(|unit| u16::try_from(unit).unwrap_or_default());
        match char::decode_utf16(units).next().and_then(Result::ok).filter(|c| c.len_utf16() == 2) {
            Some(c) => {
                out.push(c);
                self.repairs.note(Repair::SurrogatePair, at).map(|()| length + next_length)
            }
            None if SURROGATES.contains(&code) => {
                out.push(char::REPLACEMENT_CHARACTER);
                self.repairs.note(Repair::LoneSurrogate, at).map(|()| length)
            }
            None => Err(Fault::ill_formed(at, format!("{} is no character", shown_name(&raw.as_bytes()[..length])))),
        }
    }

    /// Counts one use of an entity against the limits.
    pub(super) fn charge(&mut self, name: &str, text: &str, at: usize, depth: usize) -> Result<(), Fault> {
        if depth >= ENTITY_DEPTH {
            let message = format!("the entity &{name}; refers to itself, or entities nest over {ENTITY_DEPTH} deep");
            return Err(Fault::new(Cause::Entity, at, message).with_hint("mend its declaration in the DTD"));
        }
        let left = self.allowance.checked_sub(text.len() + 1);
        self.allowance = left.ok_or_else(|| {
            Fault::limit(at, "entities expand to many times the size of their record", "max_entity_growth", self.growth)
        })?;
        Ok(())
    }
}

fn unknown_entity(name: &str, dtd: &Dtd, at: usize) -> Fault {
    let name = shown_name(name.as_bytes());
    let message = match dtd.unread() {
        Some(file) => format!("unknown entity &{name}; ({} was not read)", shown_long(file)),
        None => format!("unknown entity &{name};"),
    };
    Fault::new(Cause::Entity, at, message)
        .with_hint("put the DTD beside the input, or name it with dtd = \"...\" under [input] or --dtd")
}

/// What `&name;` means in HTML.
fn html_entity(name: &str) -> Option<&'static str> {
    let text = htmlize::ENTITIES.get(format!("&{name};").as_bytes())?;
    std::str::from_utf8(text).ok()
}
