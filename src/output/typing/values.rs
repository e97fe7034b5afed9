//! Going through recorded values, each with the key that it is a value of.
//!
//! An element's text counts as a value of the element's own key, whether that is an object with a `#text` or not.

use crate::diagnostics::Result;
use crate::output::shape::{KeyId, KeyTable, KnownKey, OutputColumn};
use crate::output::writers::RowWriter;
use crate::output::writers::recording::{RowRecorder, damaged_rows, replay};
use crate::value::{Scalar, TypeEvidence, ValueType};

/// By key, what its values in some rows have in common.
#[derive(Clone, Default)]
pub(crate) struct ColumnEvidence(Vec<TypeEvidence>);

impl ColumnEvidence {
    pub(crate) fn of(recording: &[u8], keys: &KeyTable) -> Result<Self> {
        let mut evidence = Self::default();
        visit(recording, keys, None, &mut |key, value| {
            // A later row may yet make objects of the rows that are only text.
            let row = (keys[key].parent == KeyId::NAME).then_some(KeyId::ROW);
            for key in std::iter::once(key).chain(row) {
                match value {
                    Scalar::Text(text) => evidence.of_key(key.index()).add_text(text),
                    Scalar::Number(digits) => evidence.of_key(key.index()).add_decimal(digits),
                    _ => {}
                }
            }
            value
        })?;
        Ok(evidence)
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        other.0.iter().enumerate().for_each(|(key, other)| self.of_key(key).merge(other));
    }

    pub(super) fn of_column(&self, columns: &[OutputColumn], number: usize) -> TypeEvidence {
        self.0.get(value_key(columns, number).index()).cloned().unwrap_or_default()
    }

    #[inline]
    fn of_key(&mut self, key: usize) -> &mut TypeEvidence {
        if key >= self.0.len() {
            self.0.resize_with(key + 1, TypeEvidence::default);
        }
        &mut self.0[key]
    }
}

fn value_key(columns: &[OutputColumn], number: usize) -> KeyId {
    match columns[number].key {
        KeyId::TEXT => columns[number].column.parent.map_or(KeyId::ROW, |parent| columns[parent].key),
        key => key,
    }
}

/// The same rows, with each text in the type of its column. Only a string can be empty.
pub(crate) fn retyped(recording: &[u8], keys: &KeyTable, columns: &[OutputColumn]) -> Result<Vec<u8>> {
    let mut types = Vec::new();
    for (number, OutputColumn { column, .. }) in columns.iter().enumerate() {
        let key = value_key(columns, number).index();
        types.resize(types.len().max(key + 1), None);
        types[key] = types[key].or(column.value_type);
    }
    let mut out = Vec::with_capacity(recording.len());
    visit(recording, keys, Some(RowRecorder { out: &mut out }), &mut |key, value| match (
        types.get(key.index()).copied().flatten(),
        value,
    ) {
        // A published row may have a number in a column that this run has made text.
        (Some(ValueType::String), Scalar::Number(digits)) => Scalar::Text(digits),
        (None | Some(ValueType::String | ValueType::Xml), _) => value,
        (_, Scalar::Text("")) => Scalar::Null,
        (Some(ValueType::Integer | ValueType::Decimal), Scalar::Text(digits)) => Scalar::Number(digits),
        (Some(ValueType::Boolean), Scalar::Text(word)) => Scalar::Boolean(word == "true"),
        _ => value,
    })?;
    Ok(out)
}

type ValueChange<'c> = dyn for<'v> FnMut(KeyId, Scalar<'v>) -> Scalar<'v> + 'c;

fn visit(
    recording: &[u8],
    keys: &KeyTable,
    recorder: Option<RowRecorder<'_>>,
    change: &mut ValueChange<'_>,
) -> Result<()> {
    replay(recording, keys, &mut ValueVisitor { change, recorder, open_keys: Vec::new() }).ok_or_else(damaged_rows)
}

struct ValueVisitor<'v, 'c, 'o> {
    change: &'v mut ValueChange<'c>,
    /// It gets the rows with the changed values.
    recorder: Option<RowRecorder<'o>>,
    /// From the outermost. `#text` is one key at every depth, and so is told by the key around it.
    open_keys: Vec<KeyId>,
}

impl RowWriter for ValueVisitor<'_, '_, '_> {
    fn begin_row(&mut self) {
        self.recorder.iter_mut().for_each(RowWriter::begin_row);
    }

    fn end_row(&mut self) {
        self.recorder.iter_mut().for_each(RowWriter::end_row);
    }

    fn begin_key(&mut self, key: &KnownKey) {
        let object = self.open_keys.last().copied().unwrap_or(KeyId::ROW);
        self.open_keys.push(if key.id == KeyId::TEXT { object } else { key.id });
        self.recorder.iter_mut().for_each(|recorder| recorder.begin_key(key));
    }

    fn end_key(&mut self, key: &KnownKey) {
        self.open_keys.pop();
        self.recorder.iter_mut().for_each(|recorder| recorder.end_key(key));
    }

    fn begin_object(&mut self) {
        self.recorder.iter_mut().for_each(RowWriter::begin_object);
    }

    fn end_object(&mut self) {
        self.recorder.iter_mut().for_each(RowWriter::end_object);
    }

    fn value(&mut self, key: &KnownKey, value: Scalar<'_>) {
        let value = (self.change)(self.open_keys.last().copied().unwrap_or(key.id), value);
        self.recorder.iter_mut().for_each(|recorder| recorder.value(key, value));
    }
}
