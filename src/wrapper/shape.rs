//! The shape of the output from night to night: which keys are lists or objects, and the types of the others.

use foldhash::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::order::Order;
use crate::table::{Column, Schema};
use crate::value::{Digits, ValueType};

/// A wrapper keeps at most this many keys, down to this depth, so that it stays small whatever the data.
const MOST_SAVED_KEYS: usize = 2000;
const DEEPEST_SAVED_KEY: usize = 32;

/// How a wrapper file spells one column of a [`Schema`]. Formats 1 and 2 have no types.
#[derive(Debug, Default, PartialEq, Deserialize, Serialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct SavedKey {
    /// It is empty for the row itself.
    pub(crate) path: Vec<String>,
    pub(crate) list: bool,
    object: bool,
    r#type: Option<ValueType>,
    digits: Option<Digits>,
    inferred: bool,
}

/// The shape must have its shallowest columns first, since those are kept if there are too many.
fn keys_of(shape: &Schema) -> Vec<SavedKey> {
    let row = shape.rows_are_objects.then_some(SavedKey { object: true, ..SavedKey::default() });
    let columns = shape.columns.iter().enumerate().map(|(number, column)| {
        let Column { list, value_type: r#type, digits, is_inferred: inferred, .. } = *column;
        let path = shape.path(number).into_iter().map(str::to_owned).collect();
        SavedKey { path, list, object: column.holds_objects(), r#type, digits, inferred }
    });
    let shallow = row.into_iter().chain(columns).filter(|key| key.path.len() <= DEEPEST_SAVED_KEY);
    let mut keys = Vec::from_iter(shallow.take(MOST_SAVED_KEYS));
    keys.order_by(|one, other| one.path.cmp(&other.path));
    keys
}

pub(super) fn serialize<S: Serializer>(shape: &Schema, serializer: S) -> Result<S::Ok, S::Error> {
    keys_of(shape).serialize(serializer)
}

pub(super) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Schema, D::Error> {
    let (mut shape, mut numbers) = (Schema::default(), HashMap::<(Option<usize>, &str), usize>::default());
    let keys = Vec::<SavedKey>::deserialize(deserializer)?;
    for key in &keys {
        let column = key.path.iter().fold(None, |parent, name| {
            Some(*numbers.entry((parent, name)).or_insert_with(|| {
                shape.columns.push(Column::new(parent, name, false, false));
                shape.columns.len() - 1
            }))
        });
        shape.rows_are_objects |= column.is_none() && key.object;
        let Some(column) = column.map(|number| &mut shape.columns[number]) else { continue };
        (column.list, column.digits, column.is_inferred) = (key.list, key.digits, key.inferred);
        column.value_type = key.r#type.or(column.value_type).filter(|_| !key.object);
    }
    Ok(shape)
}

/// The keys that are a list or an object `tonight`, and were not just that `earlier`.
pub(crate) fn widened_keys(earlier: &Schema, tonight: &Schema) -> Vec<SavedKey> {
    let earlier = keys_of(earlier);
    let is_new = |key: &SavedKey| {
        let old = earlier.binary_search_by(|old| old.path.cmp(&key.path)).ok().map(|at| &earlier[at]);
        (key.list, key.object) != old.map_or((false, false), |old| (old.list, old.object))
    };
    keys_of(tonight).into_iter().filter(|key| key.list || key.object).filter(is_new).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn saved_keys_come_back_from_their_schema() {
        let json = r#"[{"path":[],"object":true},{"path":["a"],"list":true,"object":true},
            {"path":["a","b"],"list":true,"type":"number"},{"path":["c"],"object":true}]"#;
        let shape = deserialize(&mut serde_json::Deserializer::from_str(json)).unwrap();
        assert_eq!(keys_of(&shape), serde_json::from_str::<Vec<SavedKey>>(json).unwrap());
        assert_eq!(widened_keys(&Schema { columns: shape.columns[..1].into(), ..shape.clone() }, &shape).len(), 2);
    }
}
