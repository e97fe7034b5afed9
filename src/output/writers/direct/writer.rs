//! The direct writer's loop. Throughout, `at` is an offset in the XML text, and `None` means giving up.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u8x32};

use super::names::{CachedNameId, ElementNumber, NameCache, NameScope, VECTOR_BYTES};
use crate::output::shape::{KeyId, KeyTracker, KeyUsage};
use crate::xml::Dtd;
use crate::xml::scan::{JsonBuffer, SIMD_LEVEL, ValueEnd, copy_as_json, name_at, padded_bytes, past_space};

/// Deeper elements are rare, and are left to the tree, which checks `max_depth`.
const DEEPEST: usize = 64;
/// Going back for text in nested mixed content can take exponential time, so the writer gives up after so many times.
const MOST_RESTARTS: u32 = 64;
const TEXT_MEMBER: &[u8; 9] = b"\"#text\":\"";
/// What JSON adds to the name of a child and of an attribute.
const CHILD_PUNCTUATION: usize = "\"\":".len();
const ATTRIBUTE_PUNCTUATION: usize = "\"@\":".len();

/// Where an element's name stands in its start tag.
#[derive(Clone, Copy, Default)]
struct NameSpan {
    start: usize,
    length: usize,
}

impl NameSpan {
    fn of_root(text: &[u8]) -> Self {
        Self { start: 1, length: name_at(text, 1).len() }
    }

    #[inline(always)]
    fn end(self) -> usize {
        self.start + self.length
    }
}

/// An element that is being written as an object.
#[derive(Clone, Copy, Default)]
struct DirectObject {
    key: KeyId,
    name: NameSpan,
    is_in_list: bool,
    number: ElementNumber,
    last_child: CachedNameId,
    /// Where its content starts: in the XML, in the JSON, and among the uses of keys.
    content_in_xml: usize,
    content_in_json: usize,
    content_in_uses: usize,
    /// It has mixed content, and its `#text` has been written.
    has_written_text: bool,
}

/// How far the start of an object got.
enum ObjectStart {
    /// The element had no children, and ends before this offset.
    Ended(usize),
    /// Its children follow from this offset on.
    ChildrenFrom(usize),
}

/// What one worker keeps from element to element.
pub(crate) struct DirectJsonWriter {
    names: NameCache,
    outer_objects: Vec<DirectObject>,
    json: JsonBuffer,
    latest_element: ElementNumber,
}

impl DirectJsonWriter {
    pub(crate) fn new() -> Self {
        Self {
            names: NameCache::new(),
            outer_objects: Vec::new(),
            json: JsonBuffer::default(),
            latest_element: ElementNumber::default(),
        }
    }

    pub(crate) fn cached_names(&self) -> usize {
        self.names.len()
    }

    /// The JSON of the element that `text` starts with. If rows are objects, that is its members, each followed by a
    /// comma. Otherwise it is its text as a string.
    pub(crate) fn write(&mut self, text: &[u8], dtd: &Dtd, keys: &mut KeyTracker<'_>) -> Option<&[u8]> {
        self.outer_objects.clear();
        self.json.length = 0;
        let rows_are_objects = keys.table.rows_are_objects();
        // The buffer is moved out for the while, which saves the loop a pointer to follow at every write.
        let out = std::mem::take(&mut self.json);
        let mut element = DirectElement { worker: self, keys, text, dtd, out, restarts: 0 };
        let written = if rows_are_objects {
            dispatch!(*SIMD_LEVEL, simd => element.write_members(simd))
        } else {
            dispatch!(*SIMD_LEVEL, simd => element.write_text_element(simd, NameSpan::of_root(text)).map(drop))
        };
        self.json = element.out;
        written.map(|()| self.json.bytes())
    }
}

/// The writing of one selected element.
struct DirectElement<'w, 's> {
    worker: &'w mut DirectJsonWriter,
    keys: &'w mut KeyTracker<'s>,
    text: &'w [u8],
    dtd: &'w Dtd,
    out: JsonBuffer,
    restarts: u32,
}

impl DirectElement<'_, '_> {
    #[inline(always)]
    fn write_members<S: Simd>(&mut self, simd: S) -> Option<()> {
        let text = self.text;
        let mut open = DirectObject { key: KeyId::ROW, name: NameSpan::of_root(text), ..DirectObject::default() };
        let ObjectStart::ChildrenFrom(mut at) = self.start_object(simd, &mut open)? else { return Some(()) };
        loop {
            at = past_space(simd, text, at);
            match *text.get(at..)?.first_chunk()? {
                [b'<', b'/'] => {
                    at = self.past_end_tag(simd, at, open.name)?;
                    let Some(outer) = self.worker.outer_objects.pop() else { return Some(()) };
                    self.end_object(open.is_in_list);
                    open = outer;
                }
                [b'<', second] if second != b'!' && second != b'?' => at = self.write_child(simd, at, &mut open)?,
                _ => at = self.read_between_children(at, &mut open)?,
            }
        }
    }

    /// Writes the child whose start tag is at `at`. If that has children itself, it becomes the `open` object.
    #[inline(always)]
    fn write_child<S: Simd>(&mut self, simd: S, at: usize, open: &mut DirectObject) -> Option<usize> {
        let name_id = self.worker.names.find(simd, self.text, at + 1, NameScope::children_of(open.key), self.keys)?;
        let cached = self.worker.names.get_mut(name_id);
        let key = cached.key;
        let key_type = self.keys.type_of(key);
        let name = NameSpan { start: at + 1, length: cached.length };
        let is_first_of_its_name = std::mem::replace(&mut cached.last_seen_in, open.number) != open.number;
        if is_first_of_its_name {
            self.out.put_first(&cached.json_name, cached.length + CHILD_PUNCTUATION);
            self.out.put_first(b"[", usize::from(key_type.is_list));
        } else if key_type.is_list && open.last_child == name_id {
            self.keys.note(key, KeyUsage::Repeated);
            self.out.length -= "],".len();
            self.out.put(b",");
        } else {
            return None;
        }
        open.last_child = name_id;
        if !key_type.is_object {
            self.keys.note_text_member(key);
            let end = self.write_text_element(simd, name)?;
            self.end_value(key_type.is_list);
            return Some(end);
        }
        self.keys.note_member(key);
        self.out.put(b"{");
        let mut child = DirectObject { key, name, is_in_list: key_type.is_list, ..DirectObject::default() };
        match self.start_object(simd, &mut child)? {
            ObjectStart::Ended(end) => {
                self.end_object(key_type.is_list);
                Some(end)
            }
            ObjectStart::ChildrenFrom(_) if self.worker.outer_objects.len() >= DEEPEST => None,
            ObjectStart::ChildrenFrom(first_child) => {
                self.worker.outer_objects.push(std::mem::replace(open, child));
                Some(first_child)
            }
        }
    }

    /// An object always has a member, whose comma gives way to the brace.
    #[inline(always)]
    fn end_object(&mut self, is_in_list: bool) {
        self.out.length -= 1;
        self.out.put(b"}");
        self.end_value(is_in_list);
    }

    /// Writes `],` or `,`, without a branch.
    #[inline(always)]
    fn end_value(&mut self, is_in_list: bool) {
        self.out.put_first(if is_in_list { b"]," } else { b",," }, 1 + usize::from(is_in_list));
    }

    /// The offset after the end tag at `at`, if that tag has this name.
    #[inline(always)]
    fn past_end_tag<S: Simd>(&self, simd: S, at: usize, name: NameSpan) -> Option<usize> {
        let found = NameSpan { start: at + "</".len(), length: name.length };
        let padded_name = &mut None;
        let padded_found = &mut None;
        let name_bytes: &[u8; VECTOR_BYTES] = padded_bytes(self.text, name.start, padded_name);
        let found_bytes: &[u8; VECTOR_BYTES] = padded_bytes(self.text, found.start, padded_found);
        let equal = u8x32::from_slice(simd, name_bytes).simd_eq(u8x32::from_slice(simd, found_bytes));
        let is_same_name = equal.to_bitmask().trailing_ones() as usize >= name.length
            || self.text.get(found.start..found.end())? == &self.text[name.start..name.end()];
        let is_end_tag = self.text.get(at + 1) == Some(&b'/') && self.text.get(found.end()) == Some(&b'>');
        (is_same_name && is_end_tag).then_some(found.end() + 1)
    }

    /// Writes an element that must be only text as a string, and gives the offset after it.
    #[inline(always)]
    fn write_text_element<S: Simd>(&mut self, simd: S, name: NameSpan) -> Option<usize> {
        if *self.text.get(name.end())? != b'>' {
            // Only an empty element is taken here. Any attribute means giving up, even a namespace declaration.
            let at = past_space(simd, self.text, name.end());
            self.out.put(b"\"\"");
            return self.text.get(at..)?.starts_with(b"/>").then_some(at + "/>".len());
        }
        self.out.put(b"\"");
        let end = copy_as_json(simd, self.text, name.end() + 1, ValueEnd::Tag, self.dtd, &mut self.out)?;
        self.out.put(b"\"");
        self.past_end_tag(simd, end, name)
    }

    /// Writes a start tag's attributes, and gives the offset of its `>` or `/>`.
    #[inline(always)]
    fn write_attributes<S: Simd>(&mut self, simd: S, mut at: usize, key: KeyId) -> Option<usize> {
        let text = self.text;
        let element = self.worker.latest_element;
        loop {
            at = past_space(simd, text, at);
            if matches!(text.get(at..)?, [b'>', ..] | [b'/', b'>', ..]) {
                return Some(at);
            }
            let name_id = self.worker.names.find(simd, text, at, NameScope::attributes_of(key), self.keys)?;
            let cached = self.worker.names.get_mut(name_id);
            let &[b'=', quote @ (b'"' | b'\'')] = text.get(at + cached.length..)?.first_chunk()? else { return None };
            let is_duplicate = std::mem::replace(&mut cached.last_seen_in, element) == element;
            if is_duplicate {
                return None;
            }
            let member_start = self.out.length;
            self.out.put_first(&cached.json_name, cached.length + ATTRIBUTE_PUNCTUATION);
            self.out.put(b"\"");
            let value_start = at + cached.length + "=\"".len();
            at = copy_as_json(simd, text, value_start, ValueEnd::Quote(quote), self.dtd, &mut self.out)? + 1;
            self.out.put(b"\",");
            if cached.declares_namespace {
                self.out.length = member_start;
            } else {
                self.keys.note_member(cached.key);
            }
        }
    }

    /// Writes an object's attributes, and its text too if it has no children.
    #[inline(always)]
    fn start_object<S: Simd>(&mut self, simd: S, object: &mut DirectObject) -> Option<ObjectStart> {
        let text = self.text;
        let object_start = self.out.length;
        object.number = self.worker.latest_element.advance();
        let mut tag_end = object.name.end();
        if *text.get(tag_end)? != b'>' {
            tag_end = self.write_attributes(simd, tag_end, object.key)?;
        }
        let has_attributes = self.out.length > object_start;
        let is_empty_tag = text[tag_end] == b'/';
        object.content_in_xml = tag_end + 1;
        object.content_in_json = self.out.length;
        object.content_in_uses = self.keys.uses.len();

        let first = past_space(simd, text, tag_end + 1);
        if !is_empty_tag && matches!(text.get(first..)?, [b'<', second, ..] if !matches!(second, b'/' | b'!' | b'?')) {
            return Some(ObjectStart::ChildrenFrom(first));
        }
        self.out.put(TEXT_MEMBER);
        let mut text_end = tag_end;
        if !is_empty_tag {
            text_end = copy_as_json(simd, text, first, ValueEnd::Tag, self.dtd, &mut self.out)?;
            if text.get(text_end + 1) != Some(&b'/') {
                // A child follows the text, so this is mixed content, which the main loop deals with.
                self.out.length = object.content_in_json;
                return Some(ObjectStart::ChildrenFrom(first));
            }
        }
        let is_text_empty = self.out.length == object.content_in_json + TEXT_MEMBER.len();
        if has_attributes && is_text_empty {
            self.out.length = object.content_in_json;
        } else {
            self.out.put(b"\",");
            self.keys.note(object.key, KeyUsage::HasText);
        }
        let end = if is_empty_tag { tag_end + "/>".len() } else { self.past_end_tag(simd, text_end, object.name)? };
        Some(ObjectStart::Ended(end))
    }

    /// [`copy_as_json`] for the rare paths, which should not each hold a copy of it.
    #[inline(never)]
    fn copy_text(&mut self, at: usize, stop: ValueEnd) -> Option<usize> {
        dispatch!(*SIMD_LEVEL, simd => copy_as_json(simd, self.text, at, stop, self.dtd, &mut self.out))
    }

    /// Reads what stands between two children, and gives the offset at which to go on. If it is the element's first
    /// text, the element's content starts over, with its whole text first.
    #[inline(never)]
    fn read_between_children(&mut self, at: usize, open: &mut DirectObject) -> Option<usize> {
        let length_before = self.out.length;
        let end = self.copy_text(at, ValueEnd::Tag)?;
        let is_blank = self.out.length == length_before;
        if is_blank || open.has_written_text {
            self.out.length = length_before;
            return (end > at).then_some(end);
        }
        self.restarts += 1;
        open.has_written_text = true;
        // Under a new number, the children that were already written do not count as repeated.
        open.number = self.worker.latest_element.advance();
        open.last_child = CachedNameId::default();
        self.keys.uses.truncate(open.content_in_uses);
        self.keys.note(open.key, KeyUsage::HasText);
        self.out.length = open.content_in_json;
        self.out.put(TEXT_MEMBER);
        self.copy_text(open.content_in_xml, ValueEnd::EndTag)?;
        self.out.put(b"\",");
        (self.restarts <= MOST_RESTARTS).then_some(open.content_in_xml)
    }
}
