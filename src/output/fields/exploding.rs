//! Fields that make a row for each of their results.
//!
//! Each field is evaluated and written once, however many rows there are. The rows are then put together from the bytes:
//!
//! ```text
//! id      "id":"7",                       {"id":"7","size":"S","colour":"red"}
//! size    "size":"S",  or  "size":"M",    {"id":"7","size":"M","colour":"red"}
//! colour  "colour":"red",
//! ```

use super::bad_field::BadField;
use crate::diagnostics::{Cause, Fault, shown, thousands};
use crate::output::shape::KnownKey;
use crate::output::writers::RowWriter;
use crate::output::writers::json::JsonWriter;
use crate::output::writers::recording::RowRecorder;

/// The rows of one selected node are all in memory at once, and several `explode` multiply, so both are limited.
const MOST_ROWS: usize = 1_000_000;
const MOST_MEBIBYTES: usize = 256;

/// A writer with no state but its bytes, so that members which it has written can be moved and copied.
pub(crate) trait ByteWriter: RowWriter {
    fn bytes(&mut self) -> &mut Vec<u8>;
}

impl ByteWriter for JsonWriter<'_> {
    fn bytes(&mut self) -> &mut Vec<u8> {
        self.out
    }
}

impl ByteWriter for RowRecorder<'_> {
    fn bytes(&mut self) -> &mut Vec<u8> {
        self.out
    }
}

/// Stretches of written members, one for each row.
#[derive(Default)]
pub(crate) struct Alternatives {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Alternatives {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u8]> {
        let starts = std::iter::once(&0).chain(&self.ends);
        starts.zip(&self.ends).map(|(&start, &end)| &self.bytes[start..end])
    }

    pub(super) fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub(super) fn is_too_large(&self) -> bool {
        !is_within_limits(self.ends.len(), self.bytes.len())
    }

    pub(super) fn push(&mut self, parts: &[&[u8]]) {
        parts.iter().for_each(|part| self.bytes.extend_from_slice(part));
        self.ends.push(self.bytes.len());
    }

    /// Adds what `write` writes as one more alternative, and leaves the writer as it was.
    pub(super) fn push_written<W: ByteWriter>(
        &mut self,
        writer: &mut W,
        write: impl FnOnce(&mut W) -> Result<(), BadField>,
    ) -> Result<(), BadField> {
        let start = writer.bytes().len();
        write(writer)?;
        self.push(&[&writer.bytes()[start..]]);
        writer.bytes().truncate(start);
        Ok(())
    }

    /// Each of these followed by each of `later`, if that is within the limits.
    pub(super) fn times(&self, later: &Self) -> Option<Self> {
        let rows = self.ends.len().checked_mul(later.ends.len())?;
        let own_bytes = self.bytes.len().checked_mul(later.ends.len())?;
        let bytes = own_bytes.checked_add(later.bytes.len().checked_mul(self.ends.len())?)?;
        if !is_within_limits(rows, bytes) {
            return None;
        }
        let mut product = Self { bytes: Vec::with_capacity(bytes), ends: Vec::with_capacity(rows) };
        for first in self.iter() {
            later.iter().for_each(|second| product.push(&[first, second]));
        }
        Some(product)
    }
}

fn is_within_limits(rows: usize, bytes: usize) -> bool {
    rows <= 1 || rows <= MOST_ROWS && bytes <= MOST_MEBIBYTES << 20
}

#[cold]
pub(super) fn too_many_rows(key: &KnownKey) -> BadField {
    let name = shown(&key.name);
    let most_rows = thousands(MOST_ROWS as u64);
    let message = format!(
        "with the field \"{name}\", explode makes more than {most_rows} rows or {MOST_MEBIBYTES} MiB from one match"
    );
    let hint = "explode fewer fields, or have the query select the repeated element, and reach the rest with ../";
    BadField { fault: Fault::new(Cause::Limit, 0, message).with_hint(hint), address: None }
}
