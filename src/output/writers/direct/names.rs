//! The element and attribute names that the direct writer has met. `price` under two parents is two names.

use foldhash::HashMap;

use crate::output::shape::{KeyId, KeyTracker};
use crate::xml::is_name;

/// Deeper elements are rare, and are left to the tree, which checks `max_depth`.
const DEEPEST: usize = 64;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct DirectNameId(u32);

impl DirectNameId {
    /// It stands for the parent of every selected element.
    pub(super) const OUTSIDE: Self = Self(0);

    /// Its place in a list that has one item for each name.
    #[inline(always)]
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Default)]
pub(super) struct DirectName {
    /// That of an attribute starts with `@`.
    pub(super) text: Box<str>,
    pub(super) parent: DirectNameId,
    /// An `xmlns` attribute is not written, and has none.
    pub(super) key: Option<KeyId>,
    depth: usize,
    inner: HashMap<Box<[u8]>, DirectNameId>,
}

pub(super) struct DirectNames(Vec<DirectName>);

impl Default for DirectNames {
    fn default() -> Self {
        Self(vec![DirectName::default()])
    }
}

impl DirectNames {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    /// The name of a child of `parent`, or of an attribute if it starts with `@`. It returns `None` for a name that the
    /// direct writer does not take.
    pub(super) fn find(
        &mut self,
        parent: DirectNameId,
        text: &[u8],
        keys: &mut KeyTracker<'_>,
    ) -> Option<DirectNameId> {
        if let Some(&known) = self[parent].inner.get(text) {
            return Some(known);
        }
        let text = std::str::from_utf8(text).ok()?;
        let name = text.strip_prefix('@').unwrap_or(text);
        let depth = self[parent].depth + 1;
        if !is_name(name) || name.ends_with(":nil") || name == "xml:space" || depth > DEEPEST {
            return None;
        }
        let key = match self[parent].key {
            None => Some(KeyId::ROW),
            Some(_) if text == "@xmlns" || text.starts_with("@xmlns:") => None,
            Some(parent_key) => Some(keys.add(parent_key, text)),
        };
        let id = DirectNameId(self.0.len() as u32);
        self.0.push(DirectName { text: text.into(), parent, key, depth, inner: HashMap::default() });
        self.0[parent.index()].inner.insert(text.as_bytes().into(), id);
        Some(id)
    }
}

impl std::ops::Index<DirectNameId> for DirectNames {
    type Output = DirectName;

    fn index(&self, id: DirectNameId) -> &DirectName {
        &self.0[id.index()]
    }
}
