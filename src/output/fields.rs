//! The fields of one selected node as the members of a row.

use super::layout::OutputField;
use super::shape::{KeyId, KeyTracker, KeyUsage, KnownKey};
use super::typed;
use super::writers::{RowWriter, Scalar};
use crate::diagnostics::{Cause, Fault, brief};
use crate::query::FieldValue;

/// A message shows at most so many characters of a field's name and of its value.
const SHOWN_CHARACTERS: usize = 40;

/// Where the values of one row's fields come from.
pub(super) trait FieldValues {
    /// Calls `each` with the values of the field of this number. It may be asked for the same field twice.
    fn for_each(&mut self, field: usize, each: &mut impl FnMut(FieldValue<'_>));
}

/// A value that is not of its field's type.
pub(super) struct MistypedValue {
    /// Its offset is not set yet.
    pub(super) fault: Fault,
    /// Where the value is in memory. If that is inside the record's text, the caller can work out its place.
    pub(super) address: usize,
}

#[derive(Default)]
pub(super) struct FieldWriter {
    /// The keys that got several values in the last row, but are no lists yet. That row must be written again.
    pub(super) keys_to_widen: Vec<KeyId>,
    scratch: String,
}

impl FieldWriter {
    /// Writes all fields into a row that is open.
    #[inline(always)]
    pub(super) fn write_members(
        &mut self,
        fields: &[OutputField],
        values: &mut impl FieldValues,
        keys: &mut KeyTracker<'_>,
        writer: &mut impl RowWriter,
    ) -> Result<(), MistypedValue> {
        self.keys_to_widen.clear();
        for (number, field) in fields.iter().enumerate() {
            let key = &keys.table[field.key];
            let mut member = FieldMember { key, count: 0, has_real_value: false };
            let mut mistyped = None;
            writer.begin_key(key);
            values.for_each(number, &mut |value| match value {
                FieldValue::Nil => member.add(Scalar::Null, writer),
                // JSON has no way to write these.
                FieldValue::Number(number) if !number.is_finite() => member.add(Scalar::Null, writer),
                _ => match typed::convert(&value.as_text(), field.value_type, &mut self.scratch) {
                    Some(value) => member.add(value, writer),
                    None => {
                        mistyped.get_or_insert_with(|| mistyped_value(key, field, &value.as_text()));
                    }
                },
            });
            writer.end_key(key);
            if let Some(mistyped) = mistyped {
                return Err(mistyped);
            }
            let FieldMember { count, has_real_value, .. } = member;
            if has_real_value {
                keys.note(field.key, KeyUsage::Present);
            }
            if count > 1 {
                keys.note(field.key, KeyUsage::Repeated);
                if !keys.type_of(field.key).is_list {
                    self.keys_to_widen.push(field.key);
                }
            }
        }
        Ok(())
    }
}

/// The values of one field in one row, as they are being written.
struct FieldMember<'k> {
    key: &'k KnownKey,
    count: usize,
    /// One of the values is not null.
    has_real_value: bool,
}

impl FieldMember<'_> {
    /// A lone null is the same as no value, so that a list is `[]` and not `[null]`. A first null therefore waits until
    /// a second value comes.
    #[inline(always)]
    fn add(&mut self, value: Scalar<'_>, writer: &mut impl RowWriter) {
        let is_null = matches!(value, Scalar::Null);
        if self.count == 1 && !self.has_real_value {
            writer.value(self.key, Scalar::Null);
        }
        if self.count > 0 || !is_null {
            writer.value(self.key, value);
        }
        self.count += 1;
        self.has_real_value |= !is_null;
    }
}

#[cold]
fn mistyped_value(key: &KnownKey, field: &OutputField, text: &str) -> MistypedValue {
    let name = brief(&key.name, SHOWN_CHARACTERS);
    let wanted = typed::describe(field.value_type);
    let message = format!("the field \"{name}\" should be {wanted}, but is \"{}\"", brief(text, SHOWN_CHARACTERS));
    let fault = Fault::new(Cause::BadValue, 0, message)
        .with_hint("remove the field's type, or set on_error = \"skip\" under [input] to set such records aside");
    MistypedValue { fault, address: text.as_ptr().addr() }
}
