//! One typed value, and the types that a column can ask for.

use serde::{Deserialize, Serialize};

/// A value as the writers take it. A date is the text of its ISO 8601 form.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scalar<'a> {
    Null,
    Text(&'a str),
    /// Text that can stand between JSON's quotes as it is, which saves the JSON writer a scan.
    JsonSafeText(&'a str),
    /// A number in JSON's syntax. It stays text so that no digit is lost.
    Number(&'a str),
    Boolean(bool),
}

impl<'a> Scalar<'a> {
    /// As a cell of a table has it.
    #[inline(always)]
    pub(crate) fn as_plain_text(self) -> &'a str {
        match self {
            Self::Text(text) | Self::JsonSafeText(text) | Self::Number(text) => text,
            Self::Boolean(true) => "true",
            Self::Boolean(false) => "false",
            Self::Null => "",
        }
    }
}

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

impl ValueType {
    /// As a job file writes it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::String => "string",
            Self::Number => "number",
            Self::Boolean => "boolean",
            Self::Integer => "integer",
            Self::Date => "date",
            Self::Xml => "xml",
        }
    }
}
