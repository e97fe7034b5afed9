//! Reading markup declarations, parameter entities and conditional sections.
//!
//! Each declaration is taken in three steps: its end is found, the parameter entities in it are replaced, and the
//! result is cut into tokens. With `%t;` declared as `CDATA`, `<!ATTLIST a k %t; "x">` gives `ATTLIST`, `a`, `k`,
//! `CDATA`, `"x"`. A declaration that cannot be read is left out, as a repair, and reading goes on at the next `<!`.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::declared::{Dtd, Entity};
use crate::diagnostics::{Fault, Repair, Repairs};
use crate::xml::limits::ENTITY_DEPTH;
use crate::xml::references::{character_reference, is_char};
use crate::xml::{Limits, is_name, is_space, leading_name, trim};

/// Searching this many bytes counts against the allowance as much as adding one.
const SEARCHED_BYTES_PER_CHARGE: usize = 64;

enum DeclarationError {
    Broken,
    /// Parameter entities have used up the allowance.
    TooLarge,
}

use DeclarationError::{Broken, TooLarge};

enum ParameterEntity {
    Internal(Rc<str>),
    /// It has the name of its file, which is never read.
    External(String),
}

pub(super) struct DtdReader<'a> {
    dtd: Dtd,
    parameters: HashMap<String, ParameterEntity>,
    /// Each element and attribute that has been declared. The first declaration counts, with or without a default.
    declared: HashSet<(String, String)>,
    repairs: &'a mut Repairs,
    /// The setting that `allowance` comes from, for the message.
    growth: usize,
    /// Bytes that parameter entities may still add.
    allowance: usize,
    /// Where faults are reported.
    at: usize,
}

impl<'a> DtdReader<'a> {
    pub(super) fn new(limits: &Limits, written: usize, repairs: &'a mut Repairs) -> Self {
        Self {
            dtd: Dtd::default(),
            parameters: HashMap::default(),
            declared: HashSet::default(),
            repairs,
            growth: limits.entity_growth,
            allowance: limits.entity_growth.saturating_mul(written),
            at: 0,
        }
    }

    pub(super) fn finish(self) -> Dtd {
        self.dtd
    }

    /// Reads all the declarations in `text`. `origin` is its offset in the document type declaration, if it stands
    /// there. `depth` counts the parameter entities that it lies in.
    pub(super) fn declarations(&mut self, text: &str, origin: Option<usize>, depth: usize) -> Result<(), Fault> {
        let mut rest = text.trim_ascii_start();
        let mut open_sections = 0_usize;
        while !rest.is_empty() {
            if depth == 0 {
                self.at = origin.map_or(0, |origin| origin + text.len() - rest.len());
            }
            let read = if rest.starts_with('%') {
                match self.parameter(rest, depth) {
                    Ok((text, after)) => self.declarations(&text, None, depth + 1).map(|()| Ok(after))?,
                    Err(error) => Err(error),
                }
            } else if let Some(after) = rest.strip_prefix("]]>").filter(|_| open_sections > 0) {
                open_sections -= 1;
                Ok(after)
            } else if let Some(section) = rest.strip_prefix("<![").filter(|_| origin.is_none()) {
                self.section(section, &mut open_sections)
            } else {
                self.declaration(rest)
            };
            rest = match read {
                Ok(after) => after,
                Err(TooLarge) => {
                    let what = "the DTD's parameter entities expand to many times its size";
                    return Err(Fault::limit(self.at, what, "max_entity_growth", self.growth));
                }
                Err(Broken) => {
                    self.repairs.note(Repair::BrokenDtd, self.at)?;
                    // Each fresh start may search all the rest again. Charging for that keeps the work linear.
                    self.allowance = self.allowance.saturating_sub(rest.len() / SEARCHED_BYTES_PER_CHARGE);
                    let next = rest.match_indices("<!").find(|(at, _)| *at > 0 && self.allowance > 0);
                    next.map_or("", |(at, _)| &rest[at..])
                }
            }
            .trim_ascii_start();
        }
        Ok(())
    }

    /// The text of the `%name;` that `rest` starts with, and what follows it.
    fn parameter<'t>(&mut self, rest: &'t str, depth: usize) -> Result<(Rc<str>, &'t str), DeclarationError> {
        let name = leading_name(&rest[1..]);
        let after = rest[1 + name.len()..].strip_prefix(';').filter(|_| depth < ENTITY_DEPTH).ok_or(Broken)?;
        let text = match self.parameters.get(name) {
            Some(ParameterEntity::Internal(text)) => text.clone(),
            Some(ParameterEntity::External(file)) => {
                self.dtd.unread.get_or_insert_with(|| format!("the external entity {file}"));
                "".into()
            }
            None if self.dtd.unread.is_some() => "".into(),
            None => return Err(Broken),
        };
        self.allowance = self.allowance.checked_sub(text.len() + 1).ok_or(TooLarge)?;
        Ok((text, after))
    }

    /// `text` follows a `<![`. An included section is only entered, and an ignored one is passed. Gives what is left.
    fn section<'t>(&mut self, text: &'t str, open_sections: &mut usize) -> Result<&'t str, DeclarationError> {
        let (keyword, mut rest) = text.split_once('[').ok_or(Broken)?;
        if trim(&self.expand(keyword, 0)?) == "INCLUDE" {
            *open_sections += 1;
            return Ok(rest);
        }
        let mut open = 1;
        while open > 0 {
            let (ignored, after) = rest.split_once("]]>").ok_or(Broken)?;
            open = open + ignored.matches("<![").count() - 1;
            rest = after;
        }
        Ok(rest)
    }

    /// Reads the declaration, comment or instruction that `rest` starts with, and gives what follows it.
    fn declaration<'t>(&mut self, rest: &'t str) -> Result<&'t str, DeclarationError> {
        for (opening, closing) in [("<!--", "-->"), ("<?", "?>")] {
            if let Some(inside) = rest.strip_prefix(opening) {
                return inside.split_once(closing).map(|(_, after)| after).ok_or(Broken);
            }
        }
        let rest = rest.strip_prefix("<!").ok_or(Broken)?;
        let end = unquoted(rest).find(|(_, c)| matches!(c, '<' | '>')).filter(|(_, c)| *c == '>').ok_or(Broken)?.0;
        let body = self.expand(&rest[..end], 0)?;
        match tokens(&body).ok_or(Broken)?.as_slice() {
            ["ENTITY", "%", name, definition @ ..] if is_name(name) => {
                let parameter = match (self.replacement(definition)?, definition.last()) {
                    (Some(text), _) => ParameterEntity::Internal(text.into()),
                    (None, file) => {
                        ParameterEntity::External(file.copied().and_then(unquote).unwrap_or(name).to_owned())
                    }
                };
                self.parameters.entry((*name).to_owned()).or_insert(parameter);
            }
            ["ENTITY", name, definition @ ..] if is_name(name) => {
                let text = self.replacement(definition)?;
                self.dtd.size += text.as_ref().map_or(0, |text| text.len() + 1);
                let entity = text.map_or(Entity::External, |text| Entity::Internal { text, has_markup: false });
                if !matches!(*name, "lt" | "gt" | "amp" | "quot" | "apos") {
                    self.dtd.entities.entry((*name).to_owned()).or_insert(entity);
                }
            }
            ["ATTLIST", element, definitions @ ..] if is_name(element) => self.attributes(element, definitions)?,
            ["ELEMENT" | "NOTATION", name, _, ..] if is_name(name) => {}
            _ => return Err(Broken),
        }
        Ok(&rest[end + 1..])
    }

    /// Replaces the parameter entities outside quotes.
    fn expand(&mut self, text: &str, depth: usize) -> Result<String, DeclarationError> {
        let mut expanded = String::new();
        let mut done = 0;
        for (at, _) in unquoted(text).filter(|&(at, c)| c == '%' && !leading_name(&text[at + 1..]).is_empty()) {
            let (inner, after) = self.parameter(&text[at..], depth)?;
            expanded += &format!("{} {} ", &text[done..at], self.expand(&inner, depth + 1)?);
            done = text.len() - after.len();
        }
        Ok(expanded + &text[done..])
    }

    /// An entity's replacement text; `None` for an external one.
    fn replacement(&mut self, definition: &[&str]) -> Result<Option<String>, DeclarationError> {
        let literal = match definition {
            [literal] => unquote(literal).ok_or(Broken)?.replace("\r\n", "\n").replace('\r', "\n"),
            ["SYSTEM", _] | ["PUBLIC", _, _] | ["SYSTEM", _, "NDATA", _] | ["PUBLIC", _, _, "NDATA", _] => {
                return Ok(None);
            }
            _ => return Err(Broken),
        };
        let mut text = String::new();
        let mut rest = literal.as_str();
        while let Some(at) = rest.find(['&', '%']) {
            text.push_str(&rest[..at]);
            rest = &rest[at..];
            let name = leading_name(&rest[1..]);
            let is_reference = !name.is_empty() && rest[1 + name.len()..].starts_with(';');
            if let Some((code, length)) = character_reference(rest.as_bytes()) {
                text.push(char::from_u32(code).filter(|&c| is_char(c)).ok_or(Broken)?);
                rest = &rest[length..];
            } else if is_reference && rest.starts_with('%') {
                let (inner, after) = self.parameter(rest, 0)?;
                text.push_str(&inner);
                rest = after;
            } else if is_reference || !self.repairs.checks_all() {
                text.push_str(&rest[..1]);
                rest = &rest[1..];
            } else {
                return Err(Broken);
            }
        }
        Ok(Some(text + rest))
    }

    fn declare_attribute(&mut self, element: &str, name: &str, value_type: &str, default: Option<&str>) {
        if value_type != "CDATA" {
            self.dtd.token_attributes.entry(element.to_owned()).or_default().push(name.to_owned());
        }
        if value_type == "ID" {
            self.dtd.id_attributes.entry(element.to_owned()).or_default().push(name.to_owned());
        }
        if let Some(value) = default {
            self.dtd.size += name.len() + value.len() + 1;
            self.dtd.defaults.entry(element.to_owned()).or_default().push((name.to_owned(), value.to_owned()));
        }
    }

    /// Reads the tokens of an `ATTLIST`, which are a name, a type and a default for each attribute.
    fn attributes(&mut self, element: &str, mut definitions: &[&str]) -> Result<(), DeclarationError> {
        while let [name, typed @ ..] = definitions {
            let ([_, "NOTATION", _, default @ ..] | [_, _, default @ ..]) = definitions else { return Err(Broken) };
            let (value, rest) = match default {
                ["#REQUIRED" | "#IMPLIED", rest @ ..] => (None, rest),
                ["#FIXED", value, rest @ ..] | [value, rest @ ..] => (Some(unquote(value).ok_or(Broken)?), rest),
                [] => return Err(Broken),
            };
            if !is_name(name) || unquote(typed[0]).is_some() {
                return Err(Broken);
            }
            if self.declared.insert((element.to_owned(), (*name).to_owned())) {
                self.declare_attribute(element, name, typed[0], value);
            }
            definitions = rest;
        }
        Ok(())
    }
}

/// The characters outside quoted literals.
pub(super) fn unquoted(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut quote = None;
    text.char_indices().filter(move |&(_, c)| {
        let outside = quote.is_none();
        quote = if outside { Some(c).filter(|c| matches!(c, '"' | '\'')) } else { quote.filter(|&open| open != c) };
        outside && quote.is_none()
    })
}

/// Words, quoted literals and bracketed groups. `None` if a quote or a bracket is left open.
pub(super) fn tokens(text: &str) -> Option<Vec<&str>> {
    let mut tokens = Vec::new();
    let mut rest = trim(text);
    while let Some(first) = rest.bytes().next() {
        let length = match first {
            b'"' | b'\'' => rest[1..].find(char::from(first))? + 2,
            b'(' => {
                let mut open = 0;
                let closes = |b: u8| {
                    open += i64::from(b == b'(') - i64::from(b == b')');
                    open == 0
                };
                rest.bytes().position(closes)? + 1
            }
            _ => rest.bytes().position(|b| is_space(b) || matches!(b, b'"' | b'\'' | b'(')).unwrap_or(rest.len()),
        };
        tokens.push(&rest[..length]);
        rest = trim(&rest[length..]);
    }
    Some(tokens)
}

pub(super) fn unquote(token: &str) -> Option<&str> {
    token.strip_prefix(['"', '\''])?.strip_suffix(['"', '\''])
}
