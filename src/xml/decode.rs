//! From text as written to text as meant: references, line ends, and the repairs that go with them.

use super::dtd::{Dtd, Entity};
use super::{Limits, leading_name};
use crate::diagnostics::{Cause, Fault, Repair, Repairs, brief};

/// How deep entities may refer to entities.
pub(super) const ENTITY_DEPTH: usize = 40;
/// The halves of the pairs in which UTF-16 writes the higher characters.
const SURROGATES: std::ops::RangeInclusive<u32> = 0xD800..=0xDFFF;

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
    growth: usize,
    /// Bytes that entities may still add.
    allowance: usize,
}

impl<'a> Decoder<'a> {
    #[inline]
    pub(super) fn new(dtd: &'a Dtd, repairs: &'a mut Repairs, limits: &Limits, written: usize) -> Self {
        // A short record may use a long entity a few times.
        let allowance = limits.entity_growth.saturating_mul(written).saturating_add(4 * dtd.size());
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
                    self.keep(c, at, out)?;
                    done = here + c.len_utf8();
                }
            }
        }
        out.push_str(&raw[done..]);
        Ok(())
    }

    fn keep(&mut self, c: char, at: usize, out: &mut String) -> Result<(), Fault> {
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
                return self.keep(c, at, out).map(|()| length);
            }
            let (low, more) = character_reference(&raw.as_bytes()[length..]).unwrap_or_default();
            let units = [code, low].map(|unit| u16::try_from(unit).unwrap_or_default());
            let pair = char::decode_utf16(units).next().and_then(Result::ok).filter(|c| c.len_utf16() == 2);
            let (c, repair, length) = match pair {
                Some(c) => (c, Repair::SurrogatePair, length + more),
                None if SURROGATES.contains(&code) => (char::REPLACEMENT_CHARACTER, Repair::LoneSurrogate, length),
                None => return Err(Fault::ill_formed(at, format!("{} is no character", brief(&raw[..length], 20)))),
            };
            out.push(c);
            return self.repairs.note(repair, at).map(|()| length);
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
    let name = brief(name, 60);
    let hint = "put the DTD beside the input, or name it with dtd = \"...\" under [input] or --dtd";
    match dtd.unread() {
        Some(file) => {
            Fault::new(Cause::Entity, at, format!("unknown entity &{name}; ({} was not read)", brief(file, 200)))
        }
        None => Fault::new(Cause::Entity, at, format!("unknown entity &{name};")),
    }
    .with_hint(hint)
}

/// XML 1.0's `Char`.
pub(super) fn is_char(c: char) -> bool {
    matches!(c, '\t' | '\n' | '\r' | ' '..='\u{FFFD}' | '\u{10000}'..)
}

/// The byte and the length of the predefined entity that `raw` starts with.
#[inline(always)]
pub(crate) fn predefined(raw: &[u8]) -> Option<(u8, usize)> {
    match raw {
        [_, b'l', b't', b';', ..] => Some((b'<', 4)),
        [_, b'g', b't', b';', ..] => Some((b'>', 4)),
        [_, b'a', b'm', b'p', b';', ..] => Some((b'&', 5)),
        [_, b'q', b'u', b'o', b't', b';', ..] => Some((b'"', 6)),
        [_, b'a', b'p', b'o', b's', b';', ..] => Some((b'\'', 6)),
        _ => None,
    }
}

/// The code and the length of the `&#…;` that `raw` starts with.
#[inline]
pub(crate) fn character_reference(raw: &[u8]) -> Option<(u32, usize)> {
    let (radix, first) = match raw {
        [b'&', b'#', b'x', ..] => (16, 3),
        [b'&', b'#', ..] => (10, 2),
        _ => return None,
    };
    let mut code = 0_u32;
    for (at, &byte) in raw.iter().enumerate().skip(first) {
        match char::from(byte).to_digit(radix) {
            Some(digit) => code = code.saturating_mul(radix).saturating_add(digit),
            None => return (byte == b';' && at > first).then_some((code, at + 1)),
        }
    }
    None
}

/// What `&name;` means in HTML.
fn html_entity(name: &str) -> Option<&'static str> {
    let text = htmlize::ENTITIES.get(format!("&{name};").as_bytes())?;
    std::str::from_utf8(text).ok()
}
