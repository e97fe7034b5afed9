//! The examples, as the user gave them.

use serde_json::{Map, Value};

use crate::xml::NodeId;

/// A cell with more bytes than this is too long to paste.
const LONGEST_PASTED_CELL: usize = 1000;
/// So many values of one cell are enough to find its record.
const MOST_SOUGHT_VALUES: usize = 4;

/// One example. Values are normalised and not empty.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Example {
    /// The value of a node.
    Value(String),
    /// Column names with their values, in the user's order. A blank cell has none, and a list may have several.
    Row(NamedCells),
    /// An element or attribute that was pointed at.
    Node(NodeId),
    /// A whole document, for the paper's Boolean queries.
    Document(NodeId),
}

impl Example {
    /// The values that have to be found in the input.
    pub(crate) fn values(&self) -> Vec<&str> {
        match self {
            Self::Value(value) => vec![value],
            Self::Row(cells) => cells.iter().flat_map(|(_, cell)| cell.all_values()).collect(),
            Self::Node(_) | Self::Document(_) => Vec::new(),
        }
    }

    /// The values by which the sampler finds the example's records.
    pub(crate) fn sought(&self) -> Vec<String> {
        let Self::Row(cells) = self else { return self.values().into_iter().map(str::to_owned).collect() };
        let values = cells.iter().flat_map(|(_, cell)| cell.all_values().into_iter().take(MOST_SOUGHT_VALUES));
        values.map(str::to_owned).collect()
    }

    /// The names of a row's columns. Other examples have none.
    pub(super) fn column_names(&self) -> impl Iterator<Item = &str> {
        let cells = if let Self::Row(cells) = self { &cells[..] } else { &[] };
        cells.iter().map(|(name, _)| name.as_str())
    }
}

/// A row, or an object in a cell: column names with their cells.
pub(crate) type NamedCells = Vec<(String, Cell)>;

/// What an example row has in one column.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Cell {
    pub(crate) values: Vec<String>,
    /// The user wrote it as a list.
    pub(crate) list: bool,
    /// The rows that are nested in it. A cell has these or values, and never both.
    pub(crate) objects: Vec<NamedCells>,
}

impl Cell {
    pub(crate) fn is_blank(&self) -> bool {
        self.values.is_empty() && self.objects.is_empty()
    }

    /// Its values and those of its objects, but for empty ones.
    pub(crate) fn all_values(&self) -> Vec<&str> {
        let nested = self.objects.iter().flatten().flat_map(|(_, cell)| cell.all_values());
        self.values.iter().map(String::as_str).filter(|value| !value.is_empty()).chain(nested).collect()
    }
}

/// The row in the form of an example. Blank and very long cells are left out, but for that of the `stressed` column.
pub(super) fn as_json(row: &NamedCells, stressed: Option<&str>) -> Value {
    let mut cells = Map::new();
    for (name, cell) in row {
        let length: usize = cell.all_values().iter().map(|value| value.len()).sum();
        if (1..=LONGEST_PASTED_CELL).contains(&length) || stressed == Some(name) {
            let values = cell.values.iter().filter(|value| !value.is_empty()).map(|value| Value::from(&**value));
            let mut items: Vec<Value> = values.chain(cell.objects.iter().map(|object| as_json(object, None))).collect();
            let is_list = cell.list || items.len() > 1;
            cells.insert(name.clone(), if is_list { items.into() } else { items.pop().unwrap_or_else(|| "".into()) });
        }
    }
    cells.into()
}

/// What the query must select, and what it must not.
#[derive(Clone, Debug, Default)]
pub(crate) struct Examples {
    pub(crate) positive: Vec<Example>,
    pub(crate) negative: Vec<Example>,
}
