//! Rows as JSON lines.

use super::row_writer::RowWriter;
use crate::output::shape::KnownKey;
use crate::value::Scalar;
use crate::xml::scan::escape_json;

/// Every value is followed by a comma, and a closing bracket takes the place of the last one. So the writer needs no
/// state but the bytes themselves.
pub(crate) struct JsonWriter<'o> {
    pub(crate) out: &'o mut Vec<u8>,
}

impl JsonWriter<'_> {
    #[inline(always)]
    pub(crate) fn close(&mut self, bracket: u8) {
        match self.out.last_mut() {
            Some(last @ b',') => *last = bracket,
            _ => self.out.push(bracket),
        }
    }

    /// Writes the value and its comma.
    #[inline(always)]
    fn scalar(&mut self, value: Scalar<'_>) {
        let out = &mut *self.out;
        match value {
            Scalar::Null => out.extend_from_slice(b"null,"),
            Scalar::Text(text) => {
                out.push(b'"');
                escape_json(text, out);
                out.extend_from_slice(b"\",");
            }
            Scalar::JsonSafeText(text) => {
                out.push(b'"');
                out.extend_from_slice(text.as_bytes());
                out.extend_from_slice(b"\",");
            }
            Scalar::Number(digits) => {
                out.extend_from_slice(digits.as_bytes());
                out.push(b',');
            }
            Scalar::Boolean(truth) => out.extend_from_slice(if truth { b"true," } else { b"false," }),
        }
    }
}

impl RowWriter for JsonWriter<'_> {
    #[inline(always)]
    fn begin_row(&mut self) {
        self.out.push(b'{');
    }

    #[inline(always)]
    fn end_row(&mut self) {
        self.close(b'}');
        self.out.push(b'\n');
    }

    #[inline(always)]
    fn begin_key(&mut self, key: &KnownKey) {
        key.json_name.append_to(self.out);
        if key.key_type.is_list {
            self.out.push(b'[');
        }
    }

    #[inline(always)]
    fn end_key(&mut self, key: &KnownKey) {
        if key.key_type.is_list {
            self.close(b']');
            self.out.push(b',');
        } else if self.out.last() == Some(&b':') {
            self.out.extend_from_slice(b"null,");
        }
    }

    #[inline(always)]
    fn begin_object(&mut self) {
        self.out.push(b'{');
    }

    #[inline(always)]
    fn end_object(&mut self) {
        self.close(b'}');
        self.out.push(b',');
    }

    #[inline(always)]
    fn value(&mut self, key: &KnownKey, value: Scalar<'_>) {
        let needs_object = key.key_type.is_object && !matches!(value, Scalar::Null);
        if needs_object {
            self.out.extend_from_slice(b"{\"#text\":");
        }
        self.scalar(value);
        if needs_object {
            self.end_object();
        }
    }

    /// Unlike `end_key`, it knows that there is a value, and need not wait for the last byte to read it back.
    #[inline(always)]
    fn member(&mut self, key: &KnownKey, value: Scalar<'_>) {
        self.begin_key(key);
        self.value(key, value);
        if key.key_type.is_list {
            self.end_key(key);
        }
    }
}
