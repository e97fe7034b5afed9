//! Element and attribute names: their grammar, and a table that gives each a number.
//!
//! The readers look up every name that they meet. So a small cache stands before the hash map, keyed by a fingerprint
//! that takes two loads to make and that is the whole name if it is short.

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

const CACHE_BITS: u32 = 10;
const CACHE_SLOTS: usize = 1 << CACHE_BITS;
/// Two names up to this length are equal if their fingerprints are.
const LONGEST_EXACT_FINGERPRINT: usize = 16;

/// A name's first and last eight bytes, which may overlap, and its length. A shorter name gives four, or what it has.
#[derive(Clone, Copy, Default, PartialEq)]
struct NameFingerprint {
    first: u64,
    last: u64,
    length: u32,
}

impl NameFingerprint {
    #[inline(always)]
    fn of(name: &[u8]) -> Self {
        let (first, last) = if let (Some(first), Some(last)) = (name.first_chunk(), name.last_chunk()) {
            (u64::from_le_bytes(*first), u64::from_le_bytes(*last))
        } else if let (Some(first), Some(last)) = (name.first_chunk(), name.last_chunk()) {
            (u32::from_le_bytes(*first).into(), u32::from_le_bytes(*last).into())
        } else if let (Some(first), Some(last)) = (name.first_chunk(), name.last()) {
            (u16::from_le_bytes(*first).into(), u64::from(*last))
        } else {
            // The 1 keeps the empty name apart from an unused slot of the cache.
            (name.first().copied().map_or(0, u64::from), 1)
        };
        Self { first, last, length: name.len() as u32 }
    }

    #[inline(always)]
    fn slot(self) -> usize {
        // This is Fibonacci hashing: the top bits of a product with 2^64 over the golden ratio.
        let mixed =
            (self.first ^ self.last.rotate_left(29) ^ u64::from(self.length)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (mixed >> (u64::BITS - CACHE_BITS)) as usize % CACHE_SLOTS
    }
}

/// Names by number. Only well-formed names get one, so a name is checked once however often it occurs.
#[derive(Clone)]
pub(crate) struct Names {
    list: Vec<Box<str>>,
    ids: HashMap<Box<[u8]>, NameId>,
    cache: Box<[(NameFingerprint, NameId); CACHE_SLOTS]>,
}

impl Default for Names {
    fn default() -> Self {
        Self { list: vec!["".into()], ids: HashMap::default(), cache: Box::new([Default::default(); CACHE_SLOTS]) }
    }
}

impl Names {
    /// The empty name, of nodes that have none.
    pub(crate) const NONE: NameId = NameId(0);

    /// The name's number. `None` if it is not a well-formed name.
    #[inline(always)]
    pub(crate) fn intern(&mut self, name: &[u8]) -> Option<NameId> {
        let fingerprint = NameFingerprint::of(name);
        let (known, id) = self.cache[fingerprint.slot()];
        if known == fingerprint && (name.len() <= LONGEST_EXACT_FINGERPRINT || self.get(id).as_bytes() == name) {
            return Some(id);
        }
        self.intern_slowly(name)
    }

    #[inline(never)]
    fn intern_slowly(&mut self, name: &[u8]) -> Option<NameId> {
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
        let fingerprint = NameFingerprint::of(name);
        self.cache[fingerprint.slot()] = (fingerprint, id);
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
    // Names are short, and a plain loop is quicker on them than `split_once`.
    match name.bytes().position(|byte| byte == b':') {
        Some(colon) if colon > 0 && colon + 1 < name.len() => (Some(&name[..colon]), &name[colon + 1..]),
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

#[cfg(test)]
mod tests {
    use super::Names;

    #[test]
    fn names_that_differ_in_any_byte_or_in_length_get_different_numbers() {
        let mut names = Names::default();
        for length in 1..20 {
            for changed in 0..=length {
                let name: String = (0..length).map(|at| if at == changed { 'b' } else { 'a' }).collect();
                let id = names.intern(name.as_bytes()).unwrap();
                assert_eq!(names.get(id), name);
                assert_eq!(names.intern(name.as_bytes()), Some(id));
            }
        }
        assert_eq!(names.intern(b""), None);
    }
}
