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
        visit::<false>(recording, keys, &mut Vec::new(), |key, value| {
            let mut add_to = |key: KeyId| match value {
                Scalar::Text(text) => evidence.of_key(key.index()).add_text(text),
                Scalar::Number(digits) => evidence.of_key(key.index()).add_decimal(digits),
                _ => {}
            };
            add_to(key);
            // A later row may yet make objects of the rows that are only text.
            if keys[key].parent == KeyId::NAME {
                add_to(KeyId::ROW);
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
    visit::<true>(recording, keys, &mut out, |key, value| match (types.get(key.index()).copied().flatten(), value) {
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

/// With `RECORDS`, the rows are appended to `out` with the changed values.
#[inline(always)]
fn visit<const RECORDS: bool>(
    recording: &[u8],
    keys: &KeyTable,
    out: &mut Vec<u8>,
    change: impl for<'v> FnMut(KeyId, Scalar<'v>) -> Scalar<'v>,
) -> Result<()> {
    let mut visitor =
        ValueVisitor::<_, RECORDS> { change, recorder: RowRecorder { out }, key: KeyId::ROW, objects: Vec::new() };
    replay(recording, keys, &mut visitor).ok_or_else(damaged_rows)
}

struct ValueVisitor<'o, C, const RECORDS: bool> {
    change: C,
    recorder: RowRecorder<'o>,
    /// The key of the next value. `#text` is one key at every depth, and so is told by the key of its object.
    key: KeyId,
    /// The keys of the open objects, from the outermost.
    objects: Vec<KeyId>,
}

impl<'o, C, const RECORDS: bool> ValueVisitor<'o, C, RECORDS> {
    #[inline(always)]
    fn record(&mut self, call: impl FnOnce(&mut RowRecorder<'o>)) {
        if RECORDS {
            call(&mut self.recorder);
        }
    }
}

impl<C: for<'v> FnMut(KeyId, Scalar<'v>) -> Scalar<'v>, const RECORDS: bool> RowWriter
    for ValueVisitor<'_, C, RECORDS>
{
    #[inline(always)]
    fn begin_row(&mut self) {
        self.record(RowWriter::begin_row);
    }

    #[inline(always)]
    fn end_row(&mut self) {
        self.record(RowWriter::end_row);
    }

    #[inline(always)]
    fn begin_key(&mut self, key: &KnownKey) {
        self.key = if key.id == KeyId::TEXT { self.objects.last().copied().unwrap_or(KeyId::ROW) } else { key.id };
        self.record(|recorder| recorder.begin_key(key));
    }

    #[inline(always)]
    fn end_key(&mut self, key: &KnownKey) {
        self.record(|recorder| recorder.end_key(key));
    }

    fn begin_object(&mut self) {
        self.objects.push(self.key);
        self.record(RowWriter::begin_object);
    }

    fn end_object(&mut self) {
        self.key = self.objects.pop().unwrap_or(KeyId::ROW);
        self.record(RowWriter::end_object);
    }

    #[inline(always)]
    fn value(&mut self, key: &KnownKey, value: Scalar<'_>) {
        let value = (self.change)(self.key, value);
        self.record(|recorder| recorder.value(key, value));
    }
}
