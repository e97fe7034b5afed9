//! The columns of a whole output, nested ones included, for a CSV header or for the schema that `split` writes.

use foldhash::HashMap;

use super::types::{KeyId, OutputShape};
use super::uses::{KeyUsage, KeyUses};
use crate::table::Column;
use crate::value::ValueType;

/// A column, with the key that this run's rows have it under. In a list of them, a parent comes before its children.
#[derive(Clone, Debug)]
pub(crate) struct OutputColumn {
    pub(crate) key: KeyId,
    pub(crate) column: Column,
    /// Its field states a type, so none is inferred.
    pub(crate) has_stated_type: bool,
}

impl OutputColumn {
    pub(crate) fn new(shape: &OutputShape, key: KeyId, parent: Option<usize>, value_type: Option<ValueType>) -> Self {
        let column = Column { value_type, ..Column::new(parent, shape.name(key), shape.type_of(key).is_list, false) };
        Self { key, column, has_stated_type: matches!(key, KeyId::FILE | KeyId::NAME) }
    }

    /// The keys of those that lie in the row itself.
    pub(crate) fn keys_of_row(columns: &[Self]) -> Vec<KeyId> {
        columns.iter().filter(|it| it.column.parent.is_none()).map(|it| it.key).collect()
    }
}

/// The columns of rows that hold the selected nodes themselves, in the order of their first use.
pub(crate) fn columns_of_elements(shape: &OutputShape, uses: &KeyUses) -> Vec<OutputColumn> {
    let text = Some(ValueType::String);
    if !shape.type_of(KeyId::ROW).is_object {
        let names = uses.first_uses().iter().filter(|used| used.usage == KeyUsage::NamesTheRow);
        return names.map(|used| OutputColumn::new(shape, used.key, None, text)).collect();
    }
    let mut columns = Vec::new();
    let mut places = HashMap::<KeyId, usize>::default();
    for used in uses.first_uses() {
        let is_object = shape.type_of(used.key).is_object;
        match used.usage {
            KeyUsage::Present => {
                let parent = places.get(&shape.parent(used.key)).copied();
                places.insert(used.key, columns.len());
                columns.push(OutputColumn::new(shape, used.key, parent, text.filter(|_| !is_object)));
            }
            KeyUsage::HasText if is_object => {
                columns.push(OutputColumn::new(shape, KeyId::TEXT, places.get(&used.key).copied(), text));
            }
            _ => {}
        }
    }
    columns
}
