//! The interface that a format with keys implements.

use crate::output::shape::{KeyId, KeyTable, KnownKey};
use crate::value::Scalar;

/// The row of a selected node that is only text. Its keys depend on whether any other selected node is more.
#[derive(Clone, Copy)]
pub(crate) struct TextRow<'a> {
    /// The key that has the node's name.
    pub(crate) name: KeyId,
    /// The query allows several names, so a row that is an object says which one it has in `#name`.
    pub(crate) has_name_member: bool,
    pub(crate) value: Scalar<'a>,
}

/// Takes rows as a sequence of calls:
///
/// ```text
/// row    = text_row | begin_row member* end_row
/// member = begin_key (value | begin_object member* end_object)* end_key
/// ```
///
/// A member has several values only if its key is a list, and an object only if its key is one. A member without
/// values is `null`, or an empty list.
pub(crate) trait RowWriter {
    fn begin_row(&mut self);
    fn end_row(&mut self);
    fn begin_key(&mut self, key: &KnownKey);
    fn end_key(&mut self, key: &KnownKey);
    fn begin_object(&mut self);
    fn end_object(&mut self);
    /// One value of `key`. If that key is an object, the value is the object's `#text`.
    fn value(&mut self, key: &KnownKey, value: Scalar<'_>);

    /// A key with exactly one value.
    #[inline(always)]
    fn member(&mut self, key: &KnownKey, value: Scalar<'_>) {
        self.begin_key(key);
        self.value(key, value);
        self.end_key(key);
    }

    /// A key without values.
    #[inline(always)]
    fn empty_member(&mut self, key: &KnownKey) {
        self.begin_key(key);
        self.end_key(key);
    }

    /// Writes `{"title":"Capital"}`, or `{"#text":"Capital"}` where rows are objects.
    #[inline(always)]
    fn text_row(&mut self, keys: &KeyTable, row: TextRow<'_>) {
        self.begin_row();
        if keys.rows_are_objects() {
            if row.has_name_member {
                self.member(&keys[KeyId::NAME], Scalar::Text(&keys[row.name].name));
            }
            self.member(&keys[KeyId::TEXT], row.value);
        } else {
            self.member(&keys[row.name], row.value);
        }
        self.end_row();
    }
}
