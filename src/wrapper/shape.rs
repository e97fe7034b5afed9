//! The shape of the output from night to night: which keys are lists or objects.

use foldhash::HashMap;
use serde::{Deserialize, Serialize};

use crate::order::Order;
use crate::table::{Column, Schema};

/// A wrapper keeps at most this many keys, down to this depth, so that it stays small whatever the data.
const MOST_SAVED_KEYS: usize = 2000;
const DEEPEST_SAVED_KEY: usize = 32;

/// How wrapper files of formats 1 and 2 spell one list or object of a [`Schema`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SavedKey {
    /// It is empty for the row itself.
    pub(crate) path: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) list: bool,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    object: bool,
}

impl SavedKey {
    /// The shape must have its shallowest columns first, since those are kept if there are too many.
    pub(super) fn all_of(shape: &Schema) -> Vec<Self> {
        let row = shape.rows_are_objects.then_some(Self { path: Vec::new(), list: false, object: true });
        let wide = shape.columns.iter().enumerate().filter(|(_, column)| column.list || column.holds_objects());
        let columns = wide.map(|(number, column)| Self {
            path: shape.path(number).into_iter().map(str::to_owned).collect(),
            list: column.list,
            object: column.holds_objects(),
        });
        let shallow = row.into_iter().chain(columns).take_while(|key| key.path.len() <= DEEPEST_SAVED_KEY);
        let mut keys = Vec::from_iter(shallow.take(MOST_SAVED_KEYS));
        keys.order();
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
                Some(column) => *column = Column::new(column.parent, &column.name, key.list, key.object),
                None => shape.rows_are_objects = key.object,
            }
        }
        shape
    }
}

/// The keys that are a list or an object `tonight`, and were not just that `earlier`.
pub(crate) fn widened_keys(earlier: &Schema, tonight: &Schema) -> Vec<SavedKey> {
    let earlier = SavedKey::all_of(earlier);
    SavedKey::all_of(tonight).into_iter().filter(|key| earlier.binary_search(key).is_err()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn saved_keys_come_back_from_their_schema() {
        let json = r#"[{"path":[],"object":true},{"path":["a"],"list":true,"object":true},{"path":["a","b"],"list":true},
            {"path":["c","d"],"object":true}]"#;
        let keys: Vec<SavedKey> = serde_json::from_str(json).unwrap();
        let shape = SavedKey::to_schema(&keys);
        assert_eq!(SavedKey::all_of(&shape), keys);
        assert_eq!(widened_keys(&SavedKey::to_schema(&keys[..2]), &shape), keys[2..]);
    }
}
