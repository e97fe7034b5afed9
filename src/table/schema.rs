//! What a table's rows hold: its columns, nested ones included, and which of them identify a row.

use serde::{Deserialize, Serialize};

use crate::value::{Digits, ValueType};

/// One column, or one member of the objects in a column.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Column {
    /// The number of the column whose objects hold it, which is an earlier one. A column of the row itself has none.
    pub(crate) parent: Option<usize>,
    pub(crate) name: String,
    pub(crate) list: bool,
    /// A column of objects has none.
    #[serde(rename = "type")]
    pub(crate) value_type: Option<ValueType>,
    /// Those of a column of decimals, once its values have been seen.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) digits: Option<Digits>,
    /// Its type was worked out from its values, and later runs keep it.
    #[serde(default, rename = "inferred", skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_inferred: bool,
}

impl Column {
    /// A column of objects, or else of text.
    pub(crate) fn new(parent: Option<usize>, name: &str, list: bool, holds_objects: bool) -> Self {
        let value_type = (!holds_objects).then_some(ValueType::String);
        Self { parent, name: name.to_owned(), list, value_type, digits: None, is_inferred: false }
    }

    /// A column of text in the row itself.
    pub(crate) fn of_text(name: &str, list: bool) -> Self {
        Self::new(None, name, list, false)
    }

    pub(crate) fn holds_objects(&self) -> bool {
        self.value_type.is_none()
    }
}

/// It is also the form in which a wrapper and a piece keep an output's *shape*: the lists, the objects, and the
/// columns whose types were inferred.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Schema {
    pub(crate) columns: Vec<Column>,
    /// A selected element is written as an object of its members, and not as `{"name":"text"}`.
    pub(crate) rows_are_objects: bool,
    /// The numbers of the columns whose values identify a row. It is empty if the table has no key.
    pub(crate) key: Vec<usize>,
}

impl Schema {
    /// The names of the objects around a column, from the outermost, and then its own.
    pub(crate) fn path(&self, column: usize) -> Vec<&str> {
        let upwards = std::iter::successors(Some(column), |&inner| self.columns[inner].parent);
        let mut path: Vec<&str> = upwards.map(|level| self.columns[level].name.as_str()).collect();
        path.reverse();
        path
    }

    /// Removes the column of the row that has this name, and all inside it. A key that needs the column goes too.
    pub(crate) fn remove(&mut self, name: &str) {
        let mut new_numbers: Vec<Option<usize>> = Vec::new();
        for column in std::mem::take(&mut self.columns) {
            let parent = column.parent.and_then(|parent| new_numbers[parent]);
            let stays = if column.parent.is_some() { parent.is_some() } else { column.name != name };
            new_numbers.push(stays.then_some(self.columns.len()));
            self.columns.extend(stays.then_some(Column { parent, ..column }));
        }
        self.key = self.key.iter().map(|&column| new_numbers[column]).collect::<Option<_>>().unwrap_or_default();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn removing_a_column_takes_its_members_and_renumbers_the_rest() {
        let columns = [(None, "a"), (None, "b"), (Some(0), "x"), (Some(1), "a"), (None, "id")];
        let columns = columns.map(|(parent, name)| Column::new(parent, name, false, false)).into();
        let mut schema = Schema { columns, key: vec![4], ..Schema::default() };
        schema.remove("a");
        let paths = Vec::from_iter((0..schema.columns.len()).map(|column| schema.path(column).join(".")));
        assert_eq!(paths, ["b", "b.a", "id"]);
        assert_eq!(schema.key, [2]);
        schema.remove("id");
        assert!(schema.key.is_empty());
    }
}
