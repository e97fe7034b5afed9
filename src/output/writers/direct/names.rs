//! From a name in the XML text to its key, through a small cache that is checked with one vector comparison.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;
use foldhash::HashMap;

use crate::output::shape::{KeyId, KeyTracker};
use crate::xml::is_name;
use crate::xml::scan::{name_at, padded_bytes, short_name};

/// The cache has two to the power of this many slots, which is far more than the names in an ordinary feed.
const CACHE_BITS: u32 = 10;
const CACHE_SLOTS: usize = 1 << CACHE_BITS;
/// So many bytes are compared in one step. A name of this length or more is always looked up in full.
pub(super) const VECTOR_BYTES: usize = 32;
/// The direct writer gives up at a longer name.
const LONGEST_NAME: usize = 64;
/// Room for the longest name as `"@name":`, rounded up to whole words.
const JSON_NAME_BYTES: usize = 72;
/// 2⁶⁴ divided by the golden ratio. Multiplying by it spreads all bits of a word into the highest ones.
const HASH_MULTIPLIER: u64 = 0x9E37_79B9_7F4A_7C15;

/// Where a name stands: among the children of a key's element, or among its attributes. The lowest bit tells which.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct NameScope(u32);

impl NameScope {
    const NOWHERE: Self = Self(u32::MAX);

    #[inline(always)]
    pub(super) fn children_of(key: KeyId) -> Self {
        Self(2 * key.index() as u32)
    }

    #[inline(always)]
    pub(super) fn attributes_of(key: KeyId) -> Self {
        Self(2 * key.index() as u32 + 1)
    }

    fn parent(self) -> KeyId {
        KeyId::from_index(self.0 as usize / 2)
    }

    fn holds_attributes(self) -> bool {
        self.0 % 2 == 1
    }
}

/// Tells one element of the input from all others that a worker has written.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct ElementNumber(u64);

impl ElementNumber {
    #[inline(always)]
    pub(super) fn advance(&mut self) -> Self {
        self.0 += 1;
        *self
    }
}

/// One entry of a [`NameCache`]. The default one matches no name.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct CachedNameId(u32);

/// One name in one scope.
pub(super) struct CachedName {
    first_bytes: [u8; VECTOR_BYTES],
    pub(super) length: usize,
    /// `"name":` or `"@name":`, padded so that it can be copied at a fixed size.
    pub(super) json_name: [u8; JSON_NAME_BYTES],
    scope: NameScope,
    pub(super) key: KeyId,
    /// It is an `xmlns` attribute, which is not written and has no key.
    pub(super) declares_namespace: bool,
    /// The element in which it last occurred, which shows when it repeats.
    pub(super) last_seen_in: ElementNumber,
}

impl CachedName {
    fn new(name: &str, json_name: &str, scope: NameScope, key: Option<KeyId>) -> Self {
        fn padded<const N: usize>(text: &str) -> [u8; N] {
            std::array::from_fn(|at| text.as_bytes().get(at).copied().unwrap_or(0))
        }
        Self {
            first_bytes: padded(name),
            length: name.len(),
            json_name: padded(json_name),
            scope,
            key: key.unwrap_or_default(),
            declares_namespace: key.is_none(),
            last_seen_in: ElementNumber::default(),
        }
    }
}

pub(super) struct NameCache {
    names: Vec<CachedName>,
    /// By a cheap hash, the name that last had it.
    slots: Box<[CachedNameId; CACHE_SLOTS]>,
    all: HashMap<(NameScope, Box<[u8]>), CachedNameId>,
}

impl NameCache {
    pub(super) fn new() -> Self {
        Self {
            names: vec![CachedName::new("", "", NameScope::NOWHERE, None)],
            slots: Box::new([CachedNameId::default(); CACHE_SLOTS]),
            all: HashMap::default(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.names.len()
    }

    #[inline(always)]
    pub(super) fn get_mut(&mut self, id: CachedNameId) -> &mut CachedName {
        &mut self.names[id.0 as usize]
    }

    /// The entry for the name that starts at `at`. It gives `None` for a name that the direct writer does not take.
    #[inline(always)]
    pub(super) fn find<S: Simd>(
        &mut self,
        simd: S,
        text: &[u8],
        at: usize,
        scope: NameScope,
        keys: &mut KeyTracker<'_>,
    ) -> Option<CachedNameId> {
        let padded_copy = &mut None;
        let bytes: &[u8; VECTOR_BYTES] = padded_bytes(text, at, padded_copy);
        let (vector, length) = short_name(simd, bytes);
        let slot = slot_of(bytes, length, scope)?;
        let cached = &self.names[self.slots[slot].0 as usize];
        let equal_bytes = vector.simd_eq(u8x32::from_slice(simd, &cached.first_bytes)).to_bitmask().trailing_ones();
        if cached.scope != scope || cached.length != length || (equal_bytes as usize) < length || length == VECTOR_BYTES
        {
            self.slots[slot] = self.look_up(&text[at..], scope, keys)?;
        }
        Some(self.slots[slot])
    }

    #[inline(never)]
    fn look_up(&mut self, rest: &[u8], scope: NameScope, keys: &mut KeyTracker<'_>) -> Option<CachedNameId> {
        let name = name_at(&rest[..rest.len().min(LONGEST_NAME + 1)], 0).split(|&byte| byte == b'=').next()?;
        let scoped_name = (scope, Box::from(name));
        if let Some(&known) = self.all.get(&scoped_name) {
            return Some(known);
        }
        let name = std::str::from_utf8(name).ok()?;
        if !is_name(name) || name.len() > LONGEST_NAME || name.ends_with(":nil") || name == "xml:space" {
            return None;
        }
        let declares_namespace = scope.holds_attributes() && (name == "xmlns" || name.starts_with("xmlns:"));
        let key_name = if scope.holds_attributes() { format!("@{name}") } else { name.to_owned() };
        let key = (!declares_namespace).then(|| keys.add(scope.parent(), &key_name));
        let id = CachedNameId(self.names.len() as u32);
        self.names.push(CachedName::new(name, &format!("\"{key_name}\":"), scope, key));
        self.all.insert(scoped_name, id);
        Some(id)
    }
}

/// Hashes a name's first eight bytes, its last byte, its length and its scope. The shifts only keep those apart.
#[inline(always)]
fn slot_of(bytes: &[u8; VECTOR_BYTES], length: usize, scope: NameScope) -> Option<usize> {
    let first_word = u64::from_le_bytes(*bytes.first_chunk()?) << (64 - 8 * length.clamp(1, 8));
    let last_byte = bytes[length.wrapping_sub(1) % VECTOR_BYTES];
    let mixed = first_word.rotate_left(23) ^ u64::from(scope.0) << 32 ^ (length as u64) << 8 ^ u64::from(last_byte);
    Some((mixed.wrapping_mul(HASH_MULTIPLIER) >> (u64::BITS - CACHE_BITS)) as usize)
}
