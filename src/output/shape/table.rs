//! One thread's copy of the shape, which it can read without a lock.

use super::types::{KeyId, KeyType, OutputShape, ShapeVersion};
use crate::xml::scan::escape_json;

/// All that a writer needs to know of a key.
pub(crate) struct KnownKey {
    pub(crate) id: KeyId,
    pub(crate) parent: KeyId,
    pub(crate) key_type: KeyType,
    pub(crate) name: Box<str>,
    pub(crate) json_name: JsonName,
}

/// `"name":`, escaped once here and not in every row.
pub(crate) struct JsonName {
    /// Zeros follow it, up to [`Self::USUAL_LENGTH`].
    padded: Box<[u8]>,
    length: usize,
}

impl JsonName {
    const USUAL_LENGTH: usize = 32;

    fn new(name: &str) -> Self {
        let mut padded = vec![b'"'];
        escape_json(name, &mut padded);
        padded.extend_from_slice(b"\":");
        let length = padded.len();
        padded.resize(length.max(Self::USUAL_LENGTH), 0);
        Self { padded: padded.into(), length }
    }

    #[inline(always)]
    pub(crate) fn append_to(&self, out: &mut Vec<u8>) {
        // A copy of fixed size needs no call.
        if let Some(padded) = self.padded.as_array::<{ Self::USUAL_LENGTH }>() {
            let end = out.len() + self.length;
            out.extend_from_slice(padded);
            out.truncate(end);
        } else {
            out.extend_from_slice(&self.padded);
        }
    }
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
            self.keys.push(KnownKey {
                id,
                parent: shape.parent(id),
                key_type: shape.type_of(id),
                name: shape.name(id).into(),
                json_name: JsonName::new(shape.name(id)),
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

#[cfg(test)]
mod tests {
    use super::JsonName;

    #[test]
    fn a_name_of_any_length_is_appended_without_its_padding() {
        for length in 0..2 * JsonName::USUAL_LENGTH {
            let name = "n".repeat(length);
            let mut out = b"{".to_vec();
            JsonName::new(&format!("{name}\"")).append_to(&mut out);
            assert_eq!(String::from_utf8(out).unwrap(), format!(r#"{{"{name}\"":"#));
        }
    }
}
