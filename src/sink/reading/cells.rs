//! Rows of flat cells as JSON, for CSV, sheets and databases.

use serde::de::IgnoredAny;

use crate::diagnostics::{Error, Result};
use crate::value::{Scalar, is_json_number};
use crate::xml::scan::escape_json;

/// Takes a table's header, and then each of its rows.
pub(super) type CellTaker<'t> = dyn FnMut(&[Scalar<'_>]) -> Result<ReadOn> + 't;

#[derive(PartialEq, Eq)]
pub(super) enum ReadOn {
    Yes,
    No,
}

/// Makes the error for a file that is no such table, from the reason.
pub(super) type Unreadable<'u> = &'u dyn Fn(&dyn std::fmt::Display) -> Error;

/// What a column's texts stand for. A text that is no such thing stays text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CellForm {
    Text,
    Number,
    Boolean,
    Json,
}

#[derive(Default)]
pub(crate) struct CellsAsJson {
    /// Each column's `"name":`, and its form.
    columns: Vec<(Vec<u8>, CellForm)>,
}

impl CellsAsJson {
    pub(crate) fn add_column(&mut self, name: &str, form: CellForm) {
        self.columns.push((format!("{}:", serde_json::Value::from(name)).into_bytes(), form));
    }

    /// Replaces what `line` holds with the row.
    pub(crate) fn write(&self, cells: &[Scalar<'_>], line: &mut Vec<u8>) {
        line.clear();
        line.push(b'{');
        for ((name, form), cell) in self.columns.iter().zip(cells) {
            line.extend_from_slice(name);
            match *cell {
                Scalar::Null => line.extend_from_slice(b"null"),
                Scalar::Text(text) if !form.is_met_by(text) => {
                    line.push(b'"');
                    escape_json(text, line);
                    line.push(b'"');
                }
                other => line.extend_from_slice(other.as_plain_text().as_bytes()),
            }
            line.push(b',');
        }
        line.pop_if(|last| *last == b',');
        line.push(b'}');
    }
}

impl CellForm {
    /// Whether the text is the JSON of such a value, on one line.
    fn is_met_by(self, text: &str) -> bool {
        match self {
            Self::Text => false,
            Self::Number => is_json_number(text),
            Self::Boolean => matches!(text, "true" | "false"),
            Self::Json => {
                text.starts_with(['[', '{'])
                    && !text.contains(['\n', '\r'])
                    && serde_json::from_str::<IgnoredAny>(text).is_ok()
            }
        }
    }
}
