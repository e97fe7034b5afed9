//! Parsing the markup up to the next value, and putting it into JSON. Throughout, `None` means giving up.
//!
//! A translation depends on nothing but its place, its own bytes and the types of the keys. So it is right wherever
//! those three come again.
//!
//! Each value is followed by what would be right if it were the last of its name, `],` in a list and `,` elsewhere.
//! That is taken back if another of its name follows, or if the object ends.

use super::names::{DirectNameId, DirectNames};
use crate::output::shape::{KeyId, KeyTracker, KeyType, KeyUsage};
use crate::xml::scan::name_at;
use crate::xml::skip_space;

/// Translations are kept in memory, so the writer gives up at a longer one.
const LONGEST_MARKUP: usize = 1024;

/// Where the writer stands, with respect to one name.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum TagPosition {
    /// In the element, before its first child.
    #[default]
    Inside,
    /// At the quote that ends the attribute's value.
    AfterAttribute,
    /// The element's text has been written, and its end tag comes next.
    AtEndTag,
    /// The element has ended in the XML, but not yet in the JSON.
    Ended,
    /// It has ended in both.
    AfterChild,
}

#[derive(Clone, Copy, Default)]
pub(super) struct MarkupPlace {
    pub(super) position: TagPosition,
    pub(super) name: DirectNameId,
}

impl MarkupPlace {
    pub(super) const BEFORE_ROW: Self = Self { position: TagPosition::Inside, name: DirectNameId::OUTSIDE };
    pub(super) const FOR_EACH_NAME: usize = TagPosition::AfterChild as usize + 1;

    /// Its place in a list that has one item for each of them.
    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.name.index() * Self::FOR_EACH_NAME + self.position as usize
    }

    /// The element whose children it stands between, if it does.
    pub(super) fn between_children_of(self, names: &DirectNames) -> Option<DirectNameId> {
        match self.position {
            TagPosition::Inside => Some(self.name),
            TagPosition::AfterChild => Some(names[self.name].parent),
            _ => None,
        }
    }
}

/// What the writer has to do after the markup.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum NextAction {
    #[default]
    MoreMarkup,
    /// Copy the text of an element that is written as a string.
    Text,
    /// Copy an attribute's value, up to this quote.
    AttributeValue(u8),
    /// Pass over a namespace declaration, up to this quote.
    Namespace(u8),
    /// Find out whether an object has text or children.
    Content,
    /// The object's tag ended in `/>`.
    NoContent,
    /// The object's children have ended.
    EndOfChildren,
    EndOfRow,
}

/// What a start tag begins in the JSON.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum JsonStart {
    /// The markup holds no element's name.
    #[default]
    Nothing,
    /// The row, or the next item of the list that is being written.
    Value,
    /// A key, which starts at this offset of the translation's JSON.
    Member(u16),
}

/// What a stretch of markup does, besides being replaced by its JSON.
#[derive(Clone, Copy, Default)]
pub(super) struct MarkupEffect {
    /// This many bytes of the JSON before it are taken back first.
    pub(super) taken_back: u8,
    pub(super) begins: JsonStart,
    /// The element that it begins, belongs to or ends, with its key and its parent.
    pub(super) element: DirectNameId,
    pub(super) key: KeyId,
    pub(super) parent: DirectNameId,
    pub(super) action: NextAction,
    /// Where the writer stands after the action.
    pub(super) next: MarkupPlace,
}

impl MarkupEffect {
    /// Notes how the markup uses keys.
    pub(super) fn note_uses(&self, names: &DirectNames, keys: &mut KeyTracker<'_>) {
        if self.begins != JsonStart::Nothing && self.key != KeyId::ROW {
            if self.begins == JsonStart::Value {
                keys.note(self.key, KeyUsage::Repeated);
            }
            keys.note_member(self.key);
            if !keys.type_of(self.key).is_object {
                keys.note(self.key, KeyUsage::HasText);
            }
        }
        if let (NextAction::AttributeValue(_), Some(attribute)) = (self.action, names[self.next.name].key) {
            keys.note_member(attribute);
        }
    }
}

/// A stretch of markup, and what becomes of it.
#[derive(Default)]
pub(super) struct Translation {
    pub(super) markup: Vec<u8>,
    pub(super) json: Vec<u8>,
    pub(super) effect: MarkupEffect,
}

/// Whether a start tag or an end tag follows, after any white space.
pub(super) fn is_before_tag(rest: &[u8]) -> bool {
    matches!(rest[skip_space(rest, 0)..], [b'<', second, ..] if second != b'!' && second != b'?')
}

/// Makes one translation. Each of its methods takes the markup from some place on, and calls the one for the next.
pub(super) struct Translator<'t, 's> {
    pub(super) names: &'t mut DirectNames,
    pub(super) keys: &'t mut KeyTracker<'s>,
    /// The text that has not been taken yet.
    pub(super) rest: &'t [u8],
    /// It is overwritten, so that its memory is used again.
    pub(super) made: &'t mut Translation,
}

impl<'t> Translator<'t, '_> {
    pub(super) fn translate(mut self, place: MarkupPlace) -> Option<()> {
        self.made.markup.clear();
        self.made.json.clear();
        self.made.effect = MarkupEffect::default();
        self.rest = &self.rest[..self.rest.len().min(LONGEST_MARKUP)];
        match place.position {
            TagPosition::Inside => self.next_tag(place.name, None),
            TagPosition::AfterAttribute => self.after_attribute(place.name),
            TagPosition::AtEndTag => self.take_end_tag(place.name).and_then(|()| self.ended(place.name)),
            TagPosition::Ended => self.ended(place.name),
            TagPosition::AfterChild => self.next_tag(self.names[place.name].parent, Some(place.name)),
        }
    }

    fn after_attribute(&mut self, attribute: DirectNameId) -> Option<()> {
        self.take(1)?;
        if self.names[attribute].key.is_some() {
            self.put(b"\",");
        }
        self.rest_of_start_tag(self.names[attribute].parent)
    }

    fn ended(&mut self, element: DirectNameId) -> Option<()> {
        let key_type = self.type_of(element)?;
        let parent = self.names[element].parent;
        if !key_type.is_object {
            self.put(b"\"");
        }
        if parent == DirectNameId::OUTSIDE {
            return self.finish(element, NextAction::EndOfRow, TagPosition::AfterChild);
        }
        if key_type.is_object {
            // An object always has a member, whose comma gives way to the brace.
            self.take_back(",".len());
            self.put(b"}");
        }
        self.put(if key_type.is_list { b"]," } else { b"," });
        match is_before_tag(self.rest) {
            true => self.next_tag(parent, Some(element)),
            false => self.finish(element, NextAction::MoreMarkup, TagPosition::AfterChild),
        }
    }

    /// Takes the end tag of `parent`, or the start of its next child.
    fn next_tag(&mut self, parent: DirectNameId, last_child: Option<DirectNameId>) -> Option<()> {
        self.take(skip_space(self.rest, 0))?;
        if self.rest.starts_with(b"</") {
            self.take_end_tag(parent)?;
            return self.finish(parent, NextAction::EndOfChildren, TagPosition::Ended);
        }
        self.take_exactly(b"<")?;
        let name = self.take(name_at(self.rest, 0).len()).filter(|name| !name.starts_with(b"@"))?;
        let element = self.names.find(parent, name, self.keys)?;
        let key_type = self.type_of(element)?;
        self.made.effect.begins = JsonStart::Value;
        if key_type.is_list && last_child == Some(element) {
            self.take_back("],".len());
            self.put(b",");
        } else if parent != DirectNameId::OUTSIDE {
            self.made.effect.begins = JsonStart::Member(self.made.json.len() as u16);
            self.put_key(name);
            self.put(if key_type.is_list { b"[" } else { b"" });
        }
        match key_type.is_object {
            true if parent == DirectNameId::OUTSIDE => {}
            true => self.put(b"{"),
            false => self.put(b"\""),
        }
        self.rest_of_start_tag(element)
    }

    /// Takes the end of the element's start tag, or the start of its next attribute.
    fn rest_of_start_tag(&mut self, element: DirectNameId) -> Option<()> {
        let is_object = self.type_of(element)?.is_object;
        let space = self.take(skip_space(self.rest, 0))?;
        if self.take_exactly(b">").is_some() {
            return self.finish(
                element,
                if is_object { NextAction::Content } else { NextAction::Text },
                TagPosition::AtEndTag,
            );
        }
        if self.take_exactly(b"/>").is_some() {
            return self.finish(
                element,
                if is_object { NextAction::NoContent } else { NextAction::MoreMarkup },
                TagPosition::Ended,
            );
        }
        if !is_object || space.is_empty() {
            return None;
        }
        let name = [b"@", self.take(memchr::memchr(b'=', self.rest)?)?].concat();
        let &[b'=', quote @ (b'"' | b'\'')] = self.take(2)? else { return None };
        let attribute = self.names.find(element, &name, self.keys)?;
        let mut action = NextAction::Namespace(quote);
        if self.names[attribute].key.is_some() {
            self.put_key(&name);
            self.put(b"\"");
            action = NextAction::AttributeValue(quote);
        }
        self.finish(element, action, TagPosition::AfterAttribute)?;
        self.made.effect.next.name = attribute;
        Some(())
    }

    fn finish(&mut self, element: DirectNameId, action: NextAction, position: TagPosition) -> Option<()> {
        let name = &self.names[element];
        let next = MarkupPlace { position, name: element };
        self.made.effect =
            MarkupEffect { element, key: name.key?, parent: name.parent, action, next, ..self.made.effect };
        Some(())
    }

    fn type_of(&self, element: DirectNameId) -> Option<KeyType> {
        self.names[element].key.map(|key| self.keys.type_of(key))
    }

    fn take(&mut self, length: usize) -> Option<&'t [u8]> {
        let taken = self.rest.split_off(..length)?;
        self.made.markup.extend_from_slice(taken);
        Some(taken)
    }

    fn take_exactly(&mut self, expected: &[u8]) -> Option<()> {
        self.rest.starts_with(expected).then(|| self.take(expected.len()))?.map(drop)
    }

    fn take_end_tag(&mut self, element: DirectNameId) -> Option<()> {
        self.take_exactly(b"</")?;
        let name = self.take(self.names[element].text.len())?;
        self.take(skip_space(self.rest, 0))?;
        self.take_exactly(b">").filter(|()| name == self.names[element].text.as_bytes())
    }

    fn put(&mut self, json: &[u8]) {
        self.made.json.extend_from_slice(json);
    }

    /// No name holds a character that JSON escapes.
    fn put_key(&mut self, name: &[u8]) {
        self.put(b"\"");
        self.put(name);
        self.put(b"\":");
    }

    fn take_back(&mut self, length: usize) {
        let own = length.min(self.made.json.len());
        self.made.json.truncate(self.made.json.len() - own);
        self.made.effect.taken_back += (length - own) as u8;
    }
}
