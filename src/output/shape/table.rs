//! One thread's copy of the shape, which it can read without a lock.

use super::types::{KeyId, KeyType, OutputShape, ShapeVersion};
use crate::xml::scan::escape_json;

/// All that a writer needs to know of a key.
pub(crate) struct KnownKey {
    pub(crate) id: KeyId,
    pub(crate) parent: KeyId,
    pub(crate) key_type: KeyType,
    pub(crate) name: Box<str>,
    /// `"name":`, escaped once here and not in every row.
    pub(crate) json_name: Box<[u8]>,
}

#[derive(Default)]
pub(crate) struct KeyTable {
    keys: Vec<KnownKey>,
    /// The version of the shape whose types were last taken over.
    version: ShapeVersion,
    type_changes: u64,
}

impl KeyTable {
    pub(crate) fn of(shape: &OutputShape) -> Self {
        let mut table = Self::default();
        table.update(shape);
        table
    }

    pub(crate) fn version(&self) -> ShapeVersion {
        self.version
    }

    /// Takes over all changes to the shape. It must not happen in the middle of a row, where a list might be ended
    /// that was never begun.
    pub(crate) fn update(&mut self, shape: &OutputShape) {
        self.add_new_keys(shape);
        for key in shape.changed_since(self.version) {
            self.set_type(key, shape.type_of(key));
        }
        self.version = shape.version();
    }

    /// Takes over the shape's new keys, and leaves the types of the others as they are.
    pub(super) fn add_new_keys(&mut self, shape: &OutputShape) {
        for id in (self.keys.len()..shape.keys().len()).map(KeyId::from_index) {
            let mut json_name = vec![b'"'];
            escape_json(shape.name(id), &mut json_name);
            json_name.extend_from_slice(b"\":");
            self.keys.push(KnownKey {
                id,
                parent: shape.parent(id),
                key_type: shape.type_of(id),
                name: shape.name(id).into(),
                json_name: json_name.into(),
            });
        }
    }

    pub(super) fn set_type(&mut self, key: KeyId, key_type: KeyType) {
        let earlier = std::mem::replace(&mut self.keys[key.index()].key_type, key_type);
        self.type_changes += u64::from(earlier != key_type);
    }

    /// How often the type of one of its keys has changed.
    #[inline(always)]
    pub(crate) fn type_changes(&self) -> u64 {
        self.type_changes
    }

    /// Whether a selected element is written as an object of its members, and not as `{"name":"text"}`.
    #[inline(always)]
    pub(crate) fn rows_are_objects(&self) -> bool {
        self[KeyId::ROW].key_type.is_object
    }
}

impl std::ops::Index<KeyId> for KeyTable {
    type Output = KnownKey;

    #[inline(always)]
    fn index(&self, key: KeyId) -> &KnownKey {
        &self.keys[key.index()]
    }
}
