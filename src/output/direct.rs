//! An element as JSON, straight from its text, with no tree between.
//!
//! It takes the ordinary element that fits the shape as it stands. At anything else it gives up, and the element is
//! written from a tree instead, which gives the same bytes where both succeed.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u8x32};
use foldhash::HashMap;

use super::json::Objects;
use super::shape::{KeyId, LINE};
use crate::xml::scan::{JsonBuffer, LEVEL, ValueEnd, copy_as_json, name_at, past_space, short_name, window};
use crate::xml::{Dtd, is_name};

const RECENT: usize = 1024;
const DEEPEST: usize = 64;
/// Text found after a child sends the writer back to the element's start, which must not happen without end.
const MOST_RESTARTS: u32 = 64;

#[derive(Clone, Copy, PartialEq)]
enum Role {
    Element,
    Attribute,
    Namespace,
}

/// One name under one key.
struct Entry {
    /// The start of the name.
    head: [u8; 32],
    length: usize,
    /// `"name":`, and how much of it counts.
    written: [u8; 72],
    under: u32,
    key: KeyId,
    role: Role,
    /// The parent element in which it last occurred.
    seen_in: u64,
}

/// An element that is being written as an object.
#[derive(Clone, Copy, Default)]
struct Frame {
    key: KeyId,
    name: (usize, usize),
    is_listed: bool,
    /// Tells it from all other elements.
    number: u64,
    last_child: usize,
    /// Where its content starts, in the text and in the output.
    content: (usize, usize),
    /// Its `#text` is written.
    is_mixed: bool,
}

pub(super) struct Direct {
    /// Entry 0 matches nothing.
    entries: Vec<Entry>,
    recent: Box<[u32; RECENT]>,
    known: HashMap<(u32, Box<[u8]>), usize>,
    frames: Vec<Frame>,
    draft: JsonBuffer,
    elements: u64,
}

impl Direct {
    pub(super) fn new() -> Self {
        let none = Entry {
            head: [0; 32],
            length: 0,
            written: [0; 72],
            under: u32::MAX,
            key: LINE,
            role: Role::Element,
            seen_in: 0,
        };
        Self {
            entries: vec![none],
            recent: Box::new([0; RECENT]),
            known: HashMap::default(),
            frames: Vec::new(),
            draft: JsonBuffer::default(),
            elements: 0,
        }
    }

    /// Writes the element that `text` starts with: its members, each followed by a comma, if `as_object`, and else
    /// its value. `None` is giving up.
    pub(super) fn write(
        &mut self,
        text: &[u8],
        dtd: &Dtd,
        objects: &mut Objects<'_>,
        as_object: bool,
        out: &mut Vec<u8>,
    ) -> Option<()> {
        self.frames.clear();
        self.draft.length = 0;
        let mut writer = Writer { out: std::mem::take(&mut self.draft), direct: self, objects, text, dtd, restarts: 0 };
        let written = match as_object {
            true => dispatch!(*LEVEL, simd => writer.object(simd)),
            false => dispatch!(*LEVEL, simd => writer.leaf(simd, (1, name_at(text, 1).len())).map(drop)),
        };
        self.draft = writer.out;
        written.map(|()| out.extend_from_slice(self.draft.bytes()))
    }

    /// The entry for the name at `at`. `under` is twice the parent's key, plus one for an attribute.
    #[inline(always)]
    fn entry<S: Simd>(
        &mut self,
        simd: S,
        text: &[u8],
        at: usize,
        under: u32,
        objects: &mut Objects<'_>,
    ) -> Option<usize> {
        let spare = &mut None;
        let bytes: &[u8; 32] = window(text, at, spare);
        let (block, length) = short_name(simd, bytes);
        let first = u64::from_le_bytes(*bytes.first_chunk()?) << (64 - 8 * length.clamp(1, 8));
        let mixed = first.rotate_left(23)
            ^ u64::from(under) << 32
            ^ (length as u64) << 8
            ^ u64::from(bytes[length.wrapping_sub(1) % 32]);
        let slot = (mixed.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 54) as usize % RECENT;
        let entry = &self.entries[self.recent[slot] as usize];
        let same = block.simd_eq(u8x32::from_slice(simd, &entry.head)).to_bitmask().trailing_ones() as usize;
        if entry.under != under || entry.length != length || same < length || length == 32 {
            self.recent[slot] = self.look_up(&text[at..], under, objects)? as u32;
        }
        Some(self.recent[slot] as usize)
    }

    #[inline(never)]
    fn look_up(&mut self, rest: &[u8], under: u32, objects: &mut Objects<'_>) -> Option<usize> {
        let name = name_at(&rest[..rest.len().min(70)], 0).split(|&b| b == b'=').next()?;
        let place = (under, Box::from(name));
        if let Some(&known) = self.known.get(&place) {
            return Some(known);
        }
        let name = std::str::from_utf8(name)
            .ok()
            .filter(|name| is_name(name) && name.len() <= 64 && !name.ends_with(":nil"))?;
        let (role, key, quoted) = match under % 2 {
            0 => (Role::Element, objects.add(under / 2, name), format!("\"{name}\":")),
            _ if name == "xmlns" || name.starts_with("xmlns:") => (Role::Namespace, LINE, String::new()),
            _ => (Role::Attribute, objects.add(under / 2, &format!("@{name}")), format!("\"@{name}\":")),
        };
        let mut entry = Entry { head: [0; 32], length: name.len(), written: [0; 72], under, key, role, seen_in: 0 };
        entry.head.iter_mut().zip(name.bytes()).for_each(|(to, from)| *to = from);
        entry.written[..quoted.len()].copy_from_slice(quoted.as_bytes());
        self.entries.push(entry);
        Some(*self.known.entry(place).or_insert(self.entries.len() - 1))
    }

    pub(super) fn len(&self) -> usize {
        self.entries.len()
    }
}

struct Writer<'w, 's> {
    direct: &'w mut Direct,
    objects: &'w mut Objects<'s>,
    text: &'w [u8],
    dtd: &'w Dtd,
    out: JsonBuffer,
    restarts: u32,
}

impl Writer<'_, '_> {
    #[inline(always)]
    fn object<S: Simd>(&mut self, simd: S) -> Option<()> {
        let (text, name) = (self.text, (1, name_at(self.text, 1).len()));
        let mut open = Frame { name, ..Frame::default() };
        let Progress::Inside(mut at) = self.begin(simd, &mut open)? else { return Some(()) };
        loop {
            at = past_space(simd, text, at);
            match *text.get(at..)?.first_chunk()? {
                [b'<', b'/'] => {
                    at = self.end_tag(simd, at, open.name)?;
                    let Some(outer) = self.direct.frames.pop() else { return Some(()) };
                    self.close();
                    self.separate(open.is_listed);
                    open = outer;
                }
                [b'<', second] if second != b'!' && second != b'?' => {
                    let index = self.direct.entry(simd, text, at + 1, 2 * open.key, self.objects)?;
                    let entry = &mut self.direct.entries[index];
                    let (kind, key, name) = (self.objects.kind(entry.key), entry.key, (at + 1, entry.length));
                    if std::mem::replace(&mut entry.seen_in, open.number) != open.number {
                        self.out.put_first(&entry.written, entry.length + 3);
                        self.out.put_first(b"[", usize::from(kind.list));
                    } else if kind.list && open.last_child == index {
                        self.out.length -= 2;
                        self.out.put(b",");
                    } else {
                        return None;
                    }
                    open.last_child = index;
                    if !kind.object {
                        at = self.leaf(simd, name)?;
                        self.separate(kind.list);
                        continue;
                    }
                    self.out.put(b"{");
                    let mut inner = Frame { key, name, is_listed: kind.list, ..Frame::default() };
                    match self.begin(simd, &mut inner)? {
                        Progress::Past(end) => {
                            self.close();
                            self.separate(kind.list);
                            at = end;
                        }
                        Progress::Inside(_) if self.direct.frames.len() >= DEEPEST => return None,
                        Progress::Inside(content) => {
                            self.direct.frames.push(std::mem::replace(&mut open, inner));
                            at = content;
                        }
                    }
                }
                _ => at = self.text_between(at, &mut open)?,
            }
        }
    }

    /// Ends an object, which has a member and so a comma to spare.
    #[inline(always)]
    fn close(&mut self) {
        self.out.length -= 1;
        self.out.put(b"}");
    }

    #[inline(always)]
    fn separate(&mut self, is_listed: bool) {
        self.out.put_first(if is_listed { b"]," } else { b",," }, 1 + usize::from(is_listed));
    }

    /// The offset after the end tag at `at`, if it has that name.
    #[inline(always)]
    fn end_tag<S: Simd>(&self, simd: S, at: usize, (start, length): (usize, usize)) -> Option<usize> {
        let (one, other) = (&mut None, &mut None);
        let (own, found): (&[u8; 32], &[u8; 32]) = (window(self.text, start, one), window(self.text, at + 2, other));
        let same =
            u8x32::from_slice(simd, own).simd_eq(u8x32::from_slice(simd, found)).to_bitmask().trailing_ones() as usize;
        let is_same = same >= length || self.text.get(at + 2..at + 2 + length)? == &self.text[start..start + length];
        (is_same && self.text.get(at + 1) == Some(&b'/') && self.text.get(at + 2 + length) == Some(&b'>'))
            .then_some(at + 3 + length)
    }

    /// Writes an element that must be only text, and gives the offset after it.
    #[inline(always)]
    fn leaf<S: Simd>(&mut self, simd: S, name: (usize, usize)) -> Option<usize> {
        let mut at = name.0 + name.1;
        if *self.text.get(at)? != b'>' {
            // Any attribute means giving up, even a namespace declaration.
            at = past_space(simd, self.text, at);
            self.out.put(b"\"\"");
            return self.text.get(at..)?.starts_with(b"/>").then_some(at + 2);
        }
        self.out.put(b"\"");
        let end = copy_as_json(simd, self.text, at + 1, ValueEnd::Tag, self.dtd, &mut self.out)?;
        self.out.put(b"\"");
        self.end_tag(simd, end, name)
    }

    /// Writes a start tag's attributes, and gives the offset of its `>` or `/>`.
    #[inline(always)]
    fn attributes<S: Simd>(&mut self, simd: S, mut at: usize, key: KeyId) -> Option<usize> {
        let text = self.text;
        loop {
            at = past_space(simd, text, at);
            if matches!(text.get(at..)?, [b'>', ..] | [b'/', b'>', ..]) {
                return Some(at);
            }
            let index = self.direct.entry(simd, text, at, 2 * key + 1, self.objects)?;
            let (entry, before) = (&mut self.direct.entries[index], self.out.length);
            let &[b'=', quote @ (b'"' | b'\'')] = text.get(at + entry.length..)?.first_chunk()? else { return None };
            if std::mem::replace(&mut entry.seen_in, self.direct.elements) == self.direct.elements {
                return None;
            }
            self.out.put_first(&entry.written, entry.length + 4);
            self.out.put(b"\"");
            at = copy_as_json(simd, text, at + entry.length + 2, ValueEnd::Quote(quote), self.dtd, &mut self.out)? + 1;
            self.out.put(b"\",");
            if entry.role == Role::Namespace {
                self.out.length = before;
            }
        }
    }

    /// Writes the attributes and the text of an element that is an object.
    #[inline(always)]
    fn begin<S: Simd>(&mut self, simd: S, frame: &mut Frame) -> Option<Progress> {
        self.direct.elements += 1;
        let (text, opened) = (self.text, self.out.length);
        let mut at = frame.name.0 + frame.name.1;
        if *text.get(at)? != b'>' {
            at = self.attributes(simd, at, frame.key)?;
        }
        let (has_attributes, is_empty) = (self.out.length > opened, text[at] == b'/');
        (frame.number, frame.content) = (self.direct.elements, (at + 1, self.out.length));
        let first = past_space(simd, text, at + 1);
        if !is_empty && matches!(text.get(first..)?, [b'<', second, ..] if !matches!(second, b'/' | b'!' | b'?')) {
            return Some(Progress::Inside(first));
        }
        self.out.put(TEXT);
        let end = if is_empty { at } else { copy_as_json(simd, text, first, ValueEnd::Tag, self.dtd, &mut self.out)? };
        if !is_empty && text.get(end + 1) != Some(&b'/') {
            self.out.length = frame.content.1;
            return Some(Progress::Inside(first));
        }
        if has_attributes && self.out.length == frame.content.1 + TEXT.len() {
            self.out.length = frame.content.1;
        } else {
            self.out.put(b"\",");
        }
        Some(Progress::Past(if is_empty { at + 2 } else { self.end_tag(simd, end, frame.name)? }))
    }

    #[inline(never)]
    fn copy(&mut self, at: usize, stop: ValueEnd) -> Option<usize> {
        dispatch!(*LEVEL, simd => copy_as_json(simd, self.text, at, stop, self.dtd, &mut self.out))
    }

    /// Reads what stands between two children. If it is text, the element starts over with its whole text first.
    #[inline(never)]
    fn text_between(&mut self, at: usize, open: &mut Frame) -> Option<usize> {
        let before = self.out.length;
        let end = self.copy(at, ValueEnd::Tag)?;
        if open.is_mixed || self.out.length == before {
            self.out.length = before;
            return Some(end).filter(|&end| end > at);
        }
        self.restarts += 1;
        self.direct.elements += 1;
        (open.is_mixed, open.number, open.last_child) = (true, self.direct.elements, 0);
        self.out.length = open.content.1;
        self.out.put(TEXT);
        self.copy(open.content.0, ValueEnd::EndTag)?;
        self.out.put(b"\",");
        (self.restarts <= MOST_RESTARTS).then_some(open.content.0)
    }
}

const TEXT: &[u8; 9] = b"\"#text\":\"";

enum Progress {
    /// The offset after the element.
    Past(usize),
    /// The offset from which its children follow.
    Inside(usize),
}
