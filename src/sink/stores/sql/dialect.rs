//! Names and types in SQL, and how databases differ in them.

use crate::output::OutputColumn;
use crate::sink::stores::cells::cell_type;
use crate::value::ValueType;

/// The name of the constraint that marks a table as one of this program's.
pub(crate) const OWN_MARK: &str = "_xtwig";

pub(crate) struct Dialect {
    /// In bytes.
    pub(crate) longest_name: usize,
    pub(crate) ignores_case: bool,
    /// A new table gets its keys after its rows, which is quicker.
    pub(crate) adds_keys_later: bool,
    /// It keeps times and JSON in forms of its own, and so gives back other texts than it was given.
    pub(crate) respells_values: bool,
    /// It plans well only if it has been told to look at a new table.
    pub(crate) needs_statistics: bool,
    /// What follows `INSERT` and `UPDATE`, so that no rule of the user's drops a row.
    pub(crate) or_abort: &'static str,
    /// The expression that selects a column's value as a cell of that kind would spell it.
    pub(crate) as_text: fn(&str, Option<CellKind>) -> String,
    /// The type that a new column gets.
    pub(crate) type_name: fn(&OutputColumn) -> &'static str,
    /// What a column of the type with this name holds, if it is known.
    pub(crate) kind_of: fn(&str) -> Option<CellKind>,
}

impl Dialect {
    pub(super) fn is_same_name(&self, one: &str, other: &str) -> bool {
        if self.ignores_case { one.eq_ignore_ascii_case(other) } else { one == other }
    }
}

/// What has a table's name in the database.
pub(crate) struct ExistingTable {
    pub(crate) is_table: bool,
    pub(crate) is_own: bool,
    /// Each name with that of its type.
    pub(crate) columns: Vec<(String, String)>,
    /// The columns that have a default or refuse null, which none that this program adds does.
    pub(crate) users_columns: Vec<String>,
    pub(crate) primary_key: Vec<String>,
}

/// The types of SQL, as far as they matter here.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CellKind {
    Text,
    Boolean,
    Integer,
    Number,
    Day,
    LocalTime,
    Time,
    Json,
}

impl CellKind {
    pub(crate) fn of(column: &OutputColumn) -> Self {
        match cell_type(column) {
            None => Self::Json,
            Some(ValueType::String | ValueType::Xml) => Self::Text,
            Some(ValueType::Boolean) => Self::Boolean,
            Some(ValueType::Integer) => Self::Integer,
            Some(ValueType::Number | ValueType::Decimal) => Self::Number,
            Some(ValueType::Day) => Self::Day,
            Some(ValueType::LocalTime) => Self::LocalTime,
            Some(ValueType::Date) => Self::Time,
        }
    }
}

pub(crate) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}
