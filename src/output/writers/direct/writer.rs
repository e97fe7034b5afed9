//! The direct writer's loop. Throughout, `at` is an offset in the XML text, and `None` means giving up.

use fearless_simd::prelude::*;

use super::cache::TranslationCache;
use super::members::{MemberMerger, WrittenMember};
use super::names::{DirectNameId, DirectNames};
use super::translation::{
    JsonStart, MarkupEffect, MarkupPlace, NextAction, TagPosition, Translation, Translator, is_before_tag,
};
use crate::output::shape::{KeyId, KeyTracker, KeyUsage};
use crate::xml::Dtd;
use crate::xml::scan::{JsonBuffer, SIMD_LEVEL, ValueEnd, copy_as_json, copy_if_plain, dispatch, past_space};

/// Data with ever new names would fill memory. At this many translations, the writer gives up and forgets them all.
const MOST_TRANSLATIONS: usize = 50_000;
/// Going back for text in nested mixed content can take exponential time. So the writer gives up when it has gone back
/// this many times as far as it has come.
const MOST_REREADING_FACTOR: usize = 8;
const TEXT_MEMBER: &[u8; 9] = b"\"#text\":\"";

/// The latest element or attribute of one name. All but the first field are set only for an object with children.
#[derive(Clone, Copy, Default)]
struct LatestOfName {
    /// Elements and attributes are numbered as they come. A name repeats if it has a higher number than its parent.
    number: u64,
    /// Where its content starts: in the XML, in the JSON, among the uses of keys, and among the written members.
    content_in_xml: usize,
    content_in_json: usize,
    content_in_uses: usize,
    content_in_members: usize,
    /// It has mixed content, and its `#text` has been written.
    has_written_text: bool,
    /// Some of its children of one name are not neighbours.
    needs_merging: bool,
}

/// What one worker keeps from element to element.
#[derive(Default)]
pub(crate) struct DirectJsonWriter {
    /// The translations hold as long as no type changes. This is how many had changed when they were made.
    type_changes: u64,
    names: DirectNames,
    cache: TranslationCache,
    spare_translation: Translation,
    /// By name.
    latest: Vec<LatestOfName>,
    latest_number: u64,
    /// The children's members in all the open objects.
    members: Vec<WrittenMember>,
    merger: MemberMerger,
    out: JsonBuffer,
    /// How far the writer has gone back for text in the current row, all told.
    reread_bytes: usize,
}

/// The text that starts with a selected element, and what its entities mean.
#[derive(Clone, Copy)]
struct ElementText<'t> {
    text: &'t [u8],
    dtd: &'t Dtd,
}

impl DirectJsonWriter {
    /// The JSON of the element that `text` starts with. If rows are objects, that is its members, each followed by a
    /// comma. Otherwise it is its text as a string.
    pub(crate) fn write(&mut self, text: &[u8], dtd: &Dtd, keys: &mut KeyTracker<'_>) -> Option<&[u8]> {
        if self.type_changes != keys.table.type_changes() || self.cache.len() >= MOST_TRANSLATIONS {
            *self = Self { type_changes: keys.table.type_changes(), ..Self::default() };
        }
        self.out.length = 0;
        self.members.clear();
        self.reread_bytes = 0;
        dispatch!(*SIMD_LEVEL, simd => self.write_row(simd, ElementText { text, dtd }, keys))?;
        Some(self.out.bytes())
    }

    #[inline(always)]
    fn write_row<S: Simd>(&mut self, simd: S, source: ElementText<'_>, keys: &mut KeyTracker<'_>) -> Option<()> {
        let mut at = 0;
        let mut place = MarkupPlace::BEFORE_ROW;
        loop {
            let Some(index) = self.cache.find(simd, place, source.text, at) else {
                (at, place) = self.read_unknown(source, at, place, keys)?;
                continue;
            };
            let translation = self.cache.get_mut(index);
            if translation.noted_in != Some(keys.uses.version()) {
                translation.noted_in = Some(keys.uses.version());
                translation.effect().note_uses(&self.names, keys);
            }
            let effect = *translation.effect();
            at += translation.markup_length();
            self.out.length -= usize::from(effect.taken_back);
            let json_start = self.out.length;
            translation.put_json(&mut self.out);
            match effect.begins {
                JsonStart::Nothing => {}
                JsonStart::Value => _ = self.number(effect.element),
                JsonStart::Member(offset) => self.begin_member(effect, json_start + usize::from(offset), keys)?,
            }
            place = effect.next;
            match effect.action {
                NextAction::MoreMarkup => {}
                NextAction::Text => at = self.copy_value(simd, source, at, ValueEnd::Tag)?,
                NextAction::AttributeValue(quote) => {
                    self.begin_attribute(place.name, effect.element)?;
                    at = self.copy_value(simd, source, at, ValueEnd::Quote(quote))?;
                }
                NextAction::Namespace(quote) => {
                    self.begin_attribute(place.name, effect.element)?;
                    let length_before = self.out.length;
                    at = self.copy_any_value(source, at, ValueEnd::Quote(quote))?;
                    self.out.length = length_before;
                }
                NextAction::Content => (at, place.position) = self.begin_content(simd, source, at, effect, keys)?,
                NextAction::NoContent => {
                    let text_start = self.begin_text();
                    self.end_text(text_start, effect.key, keys);
                }
                NextAction::EndOfChildren => self.end_children(effect.element),
                NextAction::EndOfRow => return Some(()),
            }
        }
    }

    /// Deals with what no translation fits, and gives where to go on. Markup is translated, for the loop to find.
    #[cold]
    #[inline(never)]
    fn read_unknown(
        &mut self,
        source: ElementText<'_>,
        at: usize,
        place: MarkupPlace,
        keys: &mut KeyTracker<'_>,
    ) -> Option<(usize, MarkupPlace)> {
        let rest = source.text.get(at..)?;
        if let Some(parent) = place.between_children_of(&self.names).filter(|_| !is_before_tag(rest)) {
            return self.read_between_children(source, at, place, parent, keys);
        }
        Translator { names: &mut self.names, keys, rest, made: &mut self.spare_translation }.translate(place)?;
        self.cache.add(place, &mut self.spare_translation);
        self.latest.resize(self.names.len(), LatestOfName::default());
        (self.cache.len() < MOST_TRANSLATIONS).then_some((at, place))
    }

    /// Gives the name the next number, and returns the one that it had.
    #[inline(always)]
    fn number(&mut self, name: DirectNameId) -> u64 {
        self.latest_number += 1;
        std::mem::replace(&mut self.latest[name.index()].number, self.latest_number)
    }

    #[inline(always)]
    fn begin_member(&mut self, effect: MarkupEffect, start: usize, keys: &mut KeyTracker<'_>) -> Option<()> {
        self.members.push(WrittenMember { name: effect.element, start });
        let earlier = self.number(effect.element);
        let parent = &mut self.latest[effect.parent.index()];
        if earlier > parent.number {
            keys.type_of(effect.key).is_list.then(|| keys.note(effect.key, KeyUsage::Repeated))?;
            parent.needs_merging = true;
        }
        Some(())
    }

    /// It gives up at an attribute that the element has had before.
    #[inline(always)]
    fn begin_attribute(&mut self, attribute: DirectNameId, element: DirectNameId) -> Option<()> {
        (self.number(attribute) < self.latest[element.index()].number).then_some(())
    }

    /// Writes an object's text if it has no children, and gives where to go on.
    #[inline(always)]
    fn begin_content<S: Simd>(
        &mut self,
        simd: S,
        source: ElementText<'_>,
        at: usize,
        effect: MarkupEffect,
        keys: &mut KeyTracker<'_>,
    ) -> Option<(usize, TagPosition)> {
        let text = source.text;
        let first = past_space(simd, text, at);
        if !matches!(text.get(first..)?, [b'<', second, ..] if !matches!(second, b'/' | b'!' | b'?')) {
            let text_start = self.begin_text();
            let end = self.copy_value(simd, source, first, ValueEnd::Tag)?;
            if text.get(end + 1) == Some(&b'/') {
                self.end_text(text_start, effect.key, keys);
                return Some((end, TagPosition::AtEndTag));
            }
            // A child follows the text, so this is mixed content, which is dealt with between the children.
            self.out.length = text_start - TEXT_MEMBER.len();
        }
        let latest = &mut self.latest[effect.element.index()];
        *latest = LatestOfName {
            number: latest.number,
            content_in_xml: at,
            content_in_json: self.out.length,
            content_in_uses: keys.uses.len(),
            content_in_members: self.members.len(),
            has_written_text: false,
            needs_merging: false,
        };
        Some((first, TagPosition::Inside))
    }

    /// Writes `"#text":"`, and gives the offset after it.
    #[inline(always)]
    fn begin_text(&mut self) -> usize {
        self.out.put(TEXT_MEMBER);
        self.out.length
    }

    /// An empty text is written only where the object would otherwise have no member.
    #[inline(always)]
    fn end_text(&mut self, text_start: usize, key: KeyId, keys: &mut KeyTracker<'_>) {
        let member_start = text_start - TEXT_MEMBER.len();
        if self.out.length == text_start && self.out.bytes()[..member_start].ends_with(b",") {
            self.out.length = member_start;
        } else {
            self.out.put(b"\",");
            keys.note(key, KeyUsage::HasText);
        }
    }

    #[inline(always)]
    fn end_children(&mut self, element: DirectNameId) {
        let LatestOfName { content_in_members, needs_merging, .. } = self.latest[element.index()];
        if needs_merging {
            self.merger.merge(&self.members[content_in_members..], &self.names, &mut self.out);
        }
        self.members.truncate(content_in_members);
    }

    /// Copies the value at `at`, and gives the offset at which it stops.
    #[inline(always)]
    fn copy_value<S: Simd>(&mut self, simd: S, source: ElementText<'_>, at: usize, stop: ValueEnd) -> Option<usize> {
        match copy_if_plain(simd, source.text, at, stop, source.dtd, &mut self.out) {
            None => self.copy_any_value(source, at, stop),
            end => end,
        }
    }

    /// It stays out of the loop, which is then small enough to keep what it needs in registers.
    #[inline(never)]
    fn copy_any_value(&mut self, source: ElementText<'_>, at: usize, stop: ValueEnd) -> Option<usize> {
        dispatch!(*SIMD_LEVEL, simd => copy_as_json(simd, source.text, at, stop, source.dtd, &mut self.out))
    }

    /// Reads the text and comments between two children of `parent`, and gives where to go on. If it is the first text
    /// there, the content of `parent` starts over, with its whole text first.
    fn read_between_children(
        &mut self,
        source: ElementText<'_>,
        at: usize,
        place: MarkupPlace,
        parent: DirectNameId,
        keys: &mut KeyTracker<'_>,
    ) -> Option<(usize, MarkupPlace)> {
        let key = self.names[parent].key?;
        let length_before = self.out.length;
        let end = self.copy_any_value(source, at, ValueEnd::Tag)?;
        let open = &mut self.latest[parent.index()];
        if self.out.length == length_before || open.has_written_text {
            self.out.length = length_before;
            return (end > at).then_some((end, place));
        }
        open.has_written_text = true;
        open.needs_merging = false;
        let LatestOfName { content_in_xml, content_in_json, content_in_uses, content_in_members, .. } = *open;
        // Under a new number, the children that were already written do not count as repeated.
        self.number(parent);
        self.members.truncate(content_in_members);
        keys.uses.truncate(content_in_uses);
        keys.note(key, KeyUsage::HasText);
        self.out.length = content_in_json;
        self.begin_text();
        self.copy_any_value(source, content_in_xml, ValueEnd::EndTag)?;
        self.out.put(b"\",");
        self.reread_bytes += at - content_in_xml;
        let inside = MarkupPlace { position: TagPosition::Inside, name: parent };
        (self.reread_bytes <= MOST_REREADING_FACTOR * at).then_some((content_in_xml, inside))
    }
}
