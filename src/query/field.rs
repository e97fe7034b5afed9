//! Named columns.

use serde::{Deserialize, Serialize};

use super::Query;

/// What a column's values are written as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ValueType {
    #[default]
    String,
    Number,
    Boolean,
}

/// A column: a query relative to the selected node, and the key that its values go under.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) query: Query,
    /// A list even if it never repeats. A column that does repeat becomes a list anyway.
    pub(crate) list: bool,
    pub(crate) value_type: ValueType,
}

/// What to extract: which nodes, and which columns of each.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Selection {
    pub(crate) query: Query,
    /// With none, the whole node is written.
    pub(crate) fields: Vec<Field>,
    /// The query is a Boolean one: it selects the root of each wanted document, and rows name their file.
    pub(crate) whole_documents: bool,
}

impl Selection {
    pub(crate) fn of(query: Query) -> Self {
        Self { query, fields: Vec::new(), whole_documents: false }
    }
}
