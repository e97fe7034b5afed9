//! The examples, as the user gave them.

use crate::xml::NodeId;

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
            Self::Row(cells) => cells.iter().flat_map(|(_, cell)| &cell.values).map(String::as_str).collect(),
            Self::Node(_) | Self::Document(_) => Vec::new(),
        }
    }

    /// The same values as owned strings, which is how the sampler takes them.
    pub(crate) fn sought(&self) -> Vec<String> {
        self.values().into_iter().map(str::to_owned).collect()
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
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Cell {
    pub(crate) values: Vec<String>,
    /// The user wrote it as a list.
    pub(crate) list: bool,
    /// The rows that are nested in it. A cell has these or values, and never both.
    pub(crate) objects: Vec<NamedCells>,
}

/// What the query must select, and what it must not.
#[derive(Clone, Debug, Default)]
pub(crate) struct Examples {
    pub(crate) positive: Vec<Example>,
    pub(crate) negative: Vec<Example>,
}
