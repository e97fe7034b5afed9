//! Fields that make a row for each of their results.
//!
//! Each field is evaluated and written once, however many rows there are. The rows are then put together from the bytes:
//!
//! ```text
//! id      "id":"7",                       {"id":"7","size":"S","colour":"red"}
//! size    "size":"S",  or  "size":"M",    {"id":"7","size":"M","colour":"red"}
//! colour  "colour":"red",
//! ```

use super::plan::{FieldKind, ObjectFields, OutputField};
use super::writing::{BadField, FieldAndProgram, FieldWriter, SHOWN_CHARACTERS, for_each_value, paired};
use crate::diagnostics::{Cause, Fault, brief, thousands};
use crate::output::observer::ExtractionObserver;
use crate::output::writers::RowWriter;
use crate::output::writers::json::JsonWriter;
use crate::output::writers::recording::RowRecorder;
use crate::query::{FieldProgram, NodeRef};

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

    fn push(&mut self, parts: &[&[u8]]) {
        parts.iter().for_each(|part| self.bytes.extend_from_slice(part));
        self.ends.push(self.bytes.len());
    }

    /// Adds what `write` writes as one more alternative, and leaves the writer as it was.
    fn push_written<W: ByteWriter>(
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
    fn times(&self, later: &Self) -> Option<Self> {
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

impl<'d, O: ExtractionObserver> FieldWriter<'_, 'd, '_, O> {
    /// The members of each row that the fields give for the node. There is at least one. The writer is only borrowed.
    #[inline(never)]
    pub(crate) fn alternatives(
        &mut self,
        fields: &ObjectFields,
        programs: &'d [FieldProgram],
        node: NodeRef,
        writer: &mut impl ByteWriter,
    ) -> Result<Alternatives, BadField> {
        let mut rows = Alternatives::default();
        rows.push(&[]);
        for pair in paired(fields, programs) {
            let mut own = Alternatives::default();
            match pair.field.explodes {
                true => self.explode(pair, node, &mut own, writer)?,
                false => own.push_written(writer, |writer| self.write_field(pair, node, writer))?,
            }
            rows = rows.times(&own).ok_or_else(|| self.too_many_rows(pair.field))?;
        }
        Ok(rows)
    }

    fn explode(
        &mut self,
        FieldAndProgram { field, program }: FieldAndProgram<'_, 'd>,
        node: NodeRef,
        own: &mut Alternatives,
        writer: &mut impl ByteWriter,
    ) -> Result<(), BadField> {
        if let FieldKind::Objects(inner) = &field.kind {
            let nodes = self.evaluation.field_nodes(program, node);
            for &node in &nodes {
                self.alternatives(inner, &program.inner, node, writer)?.iter().for_each(|members| own.push(&[members]));
                if !is_within_limits(own.ends.len(), own.bytes.len()) {
                    return Err(self.too_many_rows(field));
                }
            }
            self.evaluation.give_back(nodes);
        } else {
            let mut values = Vec::new();
            for_each_value(self.evaluation, field, program, node, |value| values.push(value));
            for value in &values {
                own.push_written(writer, |writer| self.write_one_value(field, value, writer))?;
            }
        }
        if own.ends.is_empty() {
            own.push_written(writer, |writer| {
                self.write_absent(field, writer);
                Ok(())
            })?;
        }
        Ok(())
    }

    /// Writes a field's columns without values.
    fn write_absent(&self, field: &OutputField, writer: &mut impl RowWriter) {
        match &field.kind {
            FieldKind::Keyed { .. } => {}
            FieldKind::Objects(inner) if field.explodes => {
                inner.fields.iter().for_each(|field| self.write_absent(field, writer));
            }
            FieldKind::Value | FieldKind::Objects(_) => writer.empty_member(&self.keys.table[field.key]),
        }
    }

    #[cold]
    fn too_many_rows(&self, field: &OutputField) -> BadField {
        let name = brief(&self.keys.table[field.key].name, SHOWN_CHARACTERS);
        let most_rows = thousands(MOST_ROWS as u64);
        let message = format!(
            "with the field \"{name}\", explode makes more than {most_rows} rows or {MOST_MEBIBYTES} MiB from one match"
        );
        let hint = "explode fewer fields, or have the query select the repeated element, and reach the rest with ../";
        BadField { fault: Fault::new(Cause::Limit, 0, message).with_hint(hint), address: None }
    }
}
