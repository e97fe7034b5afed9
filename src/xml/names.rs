//! Interned element and attribute names.

use foldhash::HashMap;

/// A name in one table of [`Names`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NameId(u32);

impl NameId {
    /// Its place in a list that has one item for each name.
    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }
}

const RECENT: usize = 1024;

/// A short name's first and last eight bytes and its length: all of it, up to sixteen bytes.
#[derive(Clone, Copy, Default, PartialEq)]
struct Print(u64, u64, u32);

impl Print {
    #[inline(always)]
    fn of(name: &[u8]) -> Self {
        let (first, last) = match (name.first_chunk(), name.last_chunk()) {
            (Some(first), Some(last)) => (u64::from_le_bytes(*first), u64::from_le_bytes(*last)),
            _ => match (name.first_chunk(), name.last_chunk()) {
                (Some(first), Some(last)) => (u32::from_le_bytes(*first).into(), u32::from_le_bytes(*last).into()),
                _ => (name.iter().fold(1, |word, &b| word << 8 | u64::from(b)), 0),
            },
        };
        Self(first, last, name.len() as u32)
    }

    #[inline(always)]
    fn slot(self) -> usize {
        let mixed = (self.0 ^ self.1.rotate_left(29) ^ u64::from(self.2)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (mixed >> 54) as usize % RECENT
    }
}

/// Names by number. Only well-formed names get one, so a name is checked once however often it occurs.
#[derive(Clone)]
pub(crate) struct Names {
    list: Vec<Box<str>>,
    ids: HashMap<Box<[u8]>, NameId>,
    recent: Box<[(Print, NameId); RECENT]>,
}

impl Default for Names {
    fn default() -> Self {
        Self { list: vec!["".into()], ids: HashMap::default(), recent: Box::new([Default::default(); RECENT]) }
    }
}

impl Names {
    /// The empty name, of nodes that have none.
    pub(crate) const NONE: NameId = NameId(0);

    #[inline(always)]
    pub(crate) fn intern(&mut self, name: &[u8]) -> Option<NameId> {
        let print = Print::of(name);
        let (known, id) = self.recent[print.slot()];
        if known == print && (name.len() <= 16 || self.get(id).as_bytes() == name) {
            return Some(id);
        }
        self.intern_slowly(name, print)
    }

    #[inline(never)]
    fn intern_slowly(&mut self, name: &[u8], print: Print) -> Option<NameId> {
        let id = match self.ids.get(name) {
            Some(&id) => id,
            None => {
                let text = std::str::from_utf8(name).ok().filter(|text| is_name(text))?;
                let id = NameId(self.list.len() as u32);
                self.list.push(text.into());
                self.ids.insert(name.into(), id);
                id
            }
        };
        self.recent[print.slot()] = (print, id);
        Some(id)
    }

    #[inline]
    pub(crate) fn get(&self, id: NameId) -> &str {
        &self.list[id.index()]
    }

    /// The names from this index on.
    pub(crate) fn since(&self, index: usize) -> impl Iterator<Item = &str> {
        self.list[index..].iter().map(|name| &**name)
    }

    pub(crate) fn len(&self) -> usize {
        self.list.len()
    }
}

/// A name's prefix, if it has one, and its local part.
pub(crate) fn split_name(name: &str) -> (Option<&str>, &str) {
    match name.split_once(':') {
        Some((prefix, local)) if !prefix.is_empty() && !local.is_empty() => (Some(prefix), local),
        _ => (None, name),
    }
}

pub(crate) fn is_name_start(c: char) -> bool {
    matches!(c, 'a'..='z' | 'A'..='Z' | '_' | ':' | '\u{C0}'..='\u{D6}' | '\u{D8}'..='\u{F6}' | '\u{F8}'..='\u{2FF}'
        | '\u{370}'..='\u{37D}' | '\u{37F}'..='\u{1FFF}' | '\u{200C}' | '\u{200D}' | '\u{2070}'..='\u{218F}'
        | '\u{2C00}'..='\u{2FEF}' | '\u{3001}'..='\u{D7FF}' | '\u{F900}'..='\u{FDCF}' | '\u{FDF0}'..='\u{FFFD}'
        | '\u{10000}'..='\u{EFFFF}')
}

pub(crate) fn is_name_char(c: char) -> bool {
    is_name_start(c) || matches!(c, '0'..='9' | '-' | '.' | '\u{B7}' | '\u{300}'..='\u{36F}' | '\u{203F}' | '\u{2040}')
}

pub(crate) fn is_name(text: &str) -> bool {
    text.starts_with(is_name_start) && text.chars().all(is_name_char)
}

/// The name that `text` starts with; empty if there is none.
pub(crate) fn leading_name(text: &str) -> &str {
    let end = text.find(|c| !is_name_char(c)).unwrap_or(text.len());
    if text.starts_with(is_name_start) { &text[..end] } else { "" }
}
