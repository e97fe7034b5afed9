//! The shape of the output from night to night: which keys are lists or objects, and the types of the others.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::order::Order;
use crate::table::{Column, Schema};
use crate::value::{Digits, ValueType};

/// A wrapper keeps at most this many keys, down to this depth, so that it stays small whatever the data.
const MOST_SAVED_KEYS: usize = 2000;
const DEEPEST_SAVED_KEY: usize = 32;

/// How a wrapper file spells one column of a [`Schema`].
#[derive(Clone, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SavedKey {
    /// It is empty for the row itself.
    pub(crate) path: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) list: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    object: bool,
    /// Formats 1 and 2 have none.
    #[serde(default, rename = "type", skip_serializing_if = "Option::is_none")]
    value_type: Option<ValueType>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    digits: Option<Digits>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    inferred: bool,
}

impl SavedKey {
    /// The shape must have its shallowest columns first, since those are kept if there are too many.
    pub(super) fn all_of(shape: &Schema) -> Vec<Self> {
        let row = shape.rows_are_objects.then_some(Self { object: true, ..Self::default() });
        let columns = shape.columns.iter().enumerate().map(|(number, column)| Self {
            path: shape.path(number).into_iter().map(str::to_owned).collect(),
            list: column.list,
            object: column.holds_objects(),
            value_type: column.value_type,
            digits: column.digits,
            inferred: column.is_inferred,
        });
        let shallow = row.into_iter().chain(columns).filter(|key| key.path.len() <= DEEPEST_SAVED_KEY);
        let mut keys = Vec::from_iter(shallow.take(MOST_SAVED_KEYS));
        keys.order_by(|one, other| one.path.cmp(&other.path));
        keys
    }

    pub(super) fn to_schema(keys: &[Self]) -> Schema {
        let mut shape = Schema::default();
        let mut numbers = HashMap::<(Option<usize>, &str), usize>::default();
        for key in keys {
            let column = key.path.iter().fold(None, |parent, name| {
                Some(*numbers.entry((parent, name)).or_insert_with(|| {
                    shape.columns.push(Column::new(parent, name, false, false));
                    shape.columns.len() - 1
                }))
            });
            match column.map(|number| &mut shape.columns[number]) {
                Some(column) => {
                    (column.list, column.digits, column.is_inferred) = (key.list, key.digits, key.inferred);
                    column.value_type = key.value_type.or(column.value_type).filter(|_| !key.object);
                }
                None => shape.rows_are_objects = key.object,
            }
        }
        shape
    }
}

/// The keys that are a list or an object `tonight`, and were not just that `earlier`.
pub(crate) fn widened_keys(earlier: &Schema, tonight: &Schema) -> Vec<SavedKey> {
    let earlier = SavedKey::all_of(earlier);
    let is_new = |key: &SavedKey| {
        let old = earlier.binary_search_by(|old| old.path.cmp(&key.path)).ok().map(|at| &earlier[at]);
        (key.list, key.object) != old.map_or((false, false), |old| (old.list, old.object))
    };
    SavedKey::all_of(tonight).into_iter().filter(|key| key.list || key.object).filter(is_new).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn saved_keys_come_back_from_their_schema() {
        let json = r#"[{"path":[],"object":true},{"path":["a"],"list":true,"object":true},
            {"path":["a","b"],"list":true,"type":"number"},{"path":["c"],"object":true}]"#;
        let keys: Vec<SavedKey> = serde_json::from_str(json).unwrap();
        let shape = SavedKey::to_schema(&keys);
        assert_eq!(SavedKey::all_of(&shape), keys);
        assert_eq!(widened_keys(&SavedKey::to_schema(&keys[..2]), &shape), keys[2..]);
    }
}
