//! Evaluating fields, and describing their values to a writer.

use super::bad_field::{BadField, refusal};
use super::exploding::{Alternatives, ByteWriter, too_many_rows};
use super::keyed::KeyedColumns;
use super::nulled::NulledValue;
use super::plan::{FieldKind, ObjectFields, OutputField};
use super::values::FieldValues;
use crate::output::observer::Observer;
use crate::output::shape::{KeyId, KeyTracker, KeyType, KeyUsage, KnownKey};
use crate::output::writers::RowWriter;
use crate::query::{AtMostOne, Evaluation, FieldProgram, NodeRef};
use crate::value::{FieldValue, Scalar, ValueType};

/// What a worker keeps from row to row.
#[derive(Default)]
pub(crate) struct FieldMemory {
    /// The keys that got several values in the last row, but are no lists yet. That row must be written again.
    pub(crate) keys_to_widen: Vec<KeyId>,
    pub(crate) keyed_columns: KeyedColumns,
    /// Those of the batch that is being written.
    pub(crate) nulled: Vec<NulledValue>,
    scratch: String,
}

/// Writes the fields of the nodes of one record. After a failure, half a row may have been written.
pub(crate) struct FieldWriter<'f, 'd, 's, 'o> {
    pub(crate) evaluation: &'f mut Evaluation<'d>,
    pub(crate) observer: &'f mut Observer<'o>,
    pub(crate) keys: &'f mut KeyTracker<'s>,
    pub(crate) memory: &'f mut FieldMemory,
}

/// A field's way to the output, and its compiled query.
#[derive(Clone, Copy)]
struct FieldAndProgram<'f, 'd> {
    field: &'f OutputField,
    program: &'d FieldProgram,
}

fn paired<'f, 'd>(
    fields: &'f ObjectFields,
    programs: &'d [FieldProgram],
) -> impl Iterator<Item = FieldAndProgram<'f, 'd>> {
    fields.fields.iter().zip(programs).map(|(field, program)| FieldAndProgram { field, program })
}

impl<'d> FieldWriter<'_, 'd, '_, '_> {
    /// Writes fields of which none explodes, into a row or an object that is open.
    #[inline(always)]
    pub(crate) fn write_members(
        &mut self,
        fields: &ObjectFields,
        programs: &'d [FieldProgram],
        node: NodeRef,
        writer: &mut impl ByteWriter,
    ) -> Result<(), BadField> {
        for pair in paired(fields, programs) {
            self.write_field(pair, node, writer)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn write_field(
        &mut self,
        pair: FieldAndProgram<'_, 'd>,
        node: NodeRef,
        writer: &mut impl ByteWriter,
    ) -> Result<(), BadField> {
        match &pair.field.kind {
            FieldKind::Value => self.write_value_field(pair, node, writer),
            FieldKind::Objects(inner) => self.write_objects(pair, inner, node, writer),
            FieldKind::Keyed { .. } => self.write_keyed(pair, node, writer),
        }
    }

    /// Does what [`Self::write_member`] does, with shortcuts for a field that has at most one value.
    #[inline(always)]
    fn write_value_field(
        &mut self,
        pair: FieldAndProgram<'_, 'd>,
        node: NodeRef,
        writer: &mut impl RowWriter,
    ) -> Result<(), BadField> {
        let field = pair.field;
        if !field.is_plain {
            return self.write_member(field.key, pair, &[node], writer);
        }
        if field.conversion.value_type == ValueType::String
            && let Some(text) = self.evaluation.json_safe_field_value(pair.program, node)
        {
            self.observer.tell(|it| it.value(field.number, text));
            write_scalar(self.keys, field.key, Scalar::JsonSafeText(text), writer);
            return Ok(());
        }
        match self.evaluation.single_field_value(pair.program, node) {
            AtMostOne::Nothing => writer.empty_member(&self.keys.table[field.key]),
            AtMostOne::One(value) => {
                self.observer.tell(|it| it.value(field.number, value.as_text()));
                self.write_one_value(field, &value, writer)?;
            }
            AtMostOne::Unknown => self.write_member(field.key, pair, &[node], writer)?,
        }
        Ok(())
    }

    /// Writes one key, with the values that the program gives for each of the nodes.
    #[inline(never)]
    fn write_member(
        &mut self,
        key: KeyId,
        FieldAndProgram { field, program }: FieldAndProgram<'_, 'd>,
        nodes: &[NodeRef],
        writer: &mut impl RowWriter,
    ) -> Result<(), BadField> {
        let changed = (!field.is_plain).then(|| self.values(field, program, nodes));
        let mut member = FieldMember::begin(&self.keys.table[key], writer);
        let scratch = &mut self.memory.scratch;
        match &changed {
            Some(changed) => changed.values.iter().for_each(|value| member.add(field, value, scratch, writer)),
            None => nodes.iter().for_each(|&node| {
                self.evaluation.field_values(program, node, |value| {
                    self.observer.tell(|it| it.value(field.number, value.as_text()));
                    member.add(field, &value, scratch, writer);
                });
            }),
        }
        let written = member.end(writer)?;
        // A field that has nothing but its default is still warned of.
        if changed.is_none_or(|changed| !changed.is_default) {
            self.note(key, written);
        }
        Ok(())
    }

    fn values(&mut self, field: &OutputField, program: &'d FieldProgram, nodes: &[NodeRef]) -> FieldValues<'d> {
        let mut values = FieldValues::read(self.evaluation, field, program, nodes, self.observer);
        values.null_bad_ones(field, self.keys.row, &mut self.memory.nulled);
        values
    }

    /// Writes a field's key with just this value.
    #[inline(always)]
    fn write_one_value(
        &mut self,
        field: &OutputField,
        value: &FieldValue<'_>,
        writer: &mut impl RowWriter,
    ) -> Result<(), BadField> {
        let key = &self.keys.table[field.key];
        match field.conversion.convert(value, &mut self.memory.scratch) {
            None => return Err(refusal(field, key, value.as_text())),
            Some(Scalar::Null) => writer.empty_member(key),
            Some(scalar) => write_scalar(self.keys, field.key, scalar, writer),
        }
        Ok(())
    }

    #[inline(always)]
    fn note(&mut self, key: KeyId, written: WrittenValues) {
        if written.has_real_value {
            self.keys.note(key, KeyUsage::Present);
        }
        if written.count > 1 {
            self.keys.note(key, KeyUsage::Repeated);
            if !self.keys.type_of(key).is_list {
                self.memory.keys_to_widen.push(key);
            }
        }
    }

    #[inline(never)]
    fn write_objects(
        &mut self,
        FieldAndProgram { field, program }: FieldAndProgram<'_, 'd>,
        inner: &ObjectFields,
        node: NodeRef,
        writer: &mut impl ByteWriter,
    ) -> Result<(), BadField> {
        let nodes = self.evaluation.field_nodes(program, node);
        writer.begin_key(&self.keys.table[field.key]);
        for &node in &nodes {
            self.keys.note(field.key, KeyUsage::Present);
            let outer_start = self.memory.keyed_columns.begin_object();
            if inner.explodes {
                for members in self.alternatives(inner, &program.inner, node, writer)?.iter() {
                    writer.begin_object();
                    writer.bytes().extend_from_slice(members);
                    writer.end_object();
                }
            } else {
                writer.begin_object();
                self.write_members(inner, &program.inner, node, writer)?;
                writer.end_object();
            }
            self.memory.keyed_columns.end_object(outer_start);
        }
        writer.end_key(&self.keys.table[field.key]);
        self.evaluation.give_back(nodes);
        Ok(())
    }

    #[inline(never)]
    fn write_keyed(
        &mut self,
        pair: FieldAndProgram<'_, 'd>,
        node: NodeRef,
        writer: &mut impl RowWriter,
    ) -> Result<(), BadField> {
        let field = pair.field;
        let [_, value_program] = &pair.program.inner[..] else { return Ok(()) };
        for (column, nodes) in self.memory.keyed_columns.group(field, pair.program, node, self.evaluation, self.keys) {
            self.keys.note(field.key, KeyUsage::FoundPairs);
            self.keys.note(column, KeyUsage::NamedByKey);
            if matches!(field.kind, FieldKind::Keyed { is_list: true, .. }) {
                self.keys.note(column, KeyUsage::Repeated);
                self.keys.require(column, KeyType::LIST);
            }
            self.write_member(column, FieldAndProgram { field, program: value_program }, &nodes, writer)?;
        }
        Ok(())
    }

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
            rows = rows.times(&own).ok_or_else(|| too_many_rows(&self.keys.table[pair.field.key]))?;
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
                if own.is_too_large() {
                    return Err(too_many_rows(&self.keys.table[field.key]));
                }
            }
            self.evaluation.give_back(nodes);
        } else {
            for value in &self.values(field, program, &[node]).values {
                own.push_written(writer, |writer| self.write_one_value(field, value, writer))?;
            }
        }
        if own.is_empty() {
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
}

/// Writes a key with one value, which is not null.
#[inline(always)]
fn write_scalar(keys: &mut KeyTracker<'_>, key: KeyId, value: Scalar<'_>, writer: &mut impl RowWriter) {
    writer.member(&keys.table[key], value);
    keys.note(key, KeyUsage::Present);
}

#[derive(Clone, Copy, Default)]
struct WrittenValues {
    count: usize,
    /// One of the values is not null.
    has_real_value: bool,
}

/// The values of one key in one row, as they are being written.
struct FieldMember<'k> {
    key: &'k KnownKey,
    written: WrittenValues,
    first_bad_value: Option<BadField>,
}

impl<'k> FieldMember<'k> {
    #[inline(always)]
    fn begin(key: &'k KnownKey, writer: &mut impl RowWriter) -> Self {
        writer.begin_key(key);
        Self { key, written: WrittenValues::default(), first_bad_value: None }
    }

    #[inline(always)]
    fn add(&mut self, field: &OutputField, value: &FieldValue<'_>, scratch: &mut String, writer: &mut impl RowWriter) {
        let text = value.as_text();
        match field.conversion.convert(value, scratch) {
            Some(scalar) => self.add_scalar(scalar, writer),
            None => _ = self.first_bad_value.get_or_insert_with(|| refusal(field, self.key, text)),
        }
    }

    /// A lone null is the same as no value, so that a list is `[]` and not `[null]`. A first null therefore waits until
    /// a second value comes.
    #[inline(always)]
    fn add_scalar(&mut self, value: Scalar<'_>, writer: &mut impl RowWriter) {
        let is_null = matches!(value, Scalar::Null);
        if self.written.count == 1 && !self.written.has_real_value {
            writer.value(self.key, Scalar::Null);
        }
        if self.written.count > 0 || !is_null {
            writer.value(self.key, value);
        }
        self.written.count += 1;
        self.written.has_real_value |= !is_null;
    }

    #[inline(always)]
    fn end(self, writer: &mut impl RowWriter) -> Result<WrittenValues, BadField> {
        writer.end_key(self.key);
        self.first_bad_value.map_or(Ok(self.written), Err)
    }
}
