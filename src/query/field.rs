//! Named columns.

use serde::{Deserialize, Serialize};

use super::syntax::Query;

/// What a column's values are written as.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum ValueType {
    #[default]
    String,
    Number,
    Boolean,
    Integer,
    Date,
    /// The markup of the nodes, and not their text.
    Xml,
}

/// A column: a query relative to the selected node, and the key that its values go under.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Field {
    pub(crate) name: String,
    pub(crate) query: Query,
    pub(crate) content: FieldContent,
    /// A list even if it never repeats. A column that does repeat becomes a list anyway.
    pub(crate) list: bool,
    /// Each result of the query makes a row of its own.
    pub(crate) explode: bool,
    pub(crate) value_type: ValueType,
    /// How dates are written in the input, if not in ISO 8601 or RFC 822.
    pub(crate) date_format: Option<String>,
}

/// What is taken from each result of a field's query. Inner queries start at that node, which is also their `current()`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum FieldContent {
    Value,
    /// An object with these fields.
    Fields(Vec<Field>),
    /// A column that is named by `key` and holds `value`.
    Keyed {
        key: Query,
        value: Query,
    },
}

impl Field {
    /// A column of text.
    pub(crate) fn new(name: impl Into<String>, query: Query) -> Self {
        Self {
            name: name.into(),
            query,
            content: FieldContent::Value,
            list: false,
            explode: false,
            value_type: ValueType::String,
            date_format: None,
        }
    }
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
