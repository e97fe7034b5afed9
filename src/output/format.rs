//! The output formats, and their options.

use serde::{Deserialize, Serialize};

/// How matches are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Format {
    /// One JSON object a line.
    #[default]
    Jsonl,
    /// Each match's value, one a line.
    Text,
    /// Each match's markup.
    Xml,
    /// A table with a header row.
    Csv,
    /// Typed columns, for DuckDB, Polars, pandas and Spark.
    Parquet,
    /// A table like CSV, with tabs between the cells.
    Tsv,
    /// Tables in an SQLite file.
    Sqlite,
    /// Tables in a PostgreSQL database.
    Postgres,
    /// An Excel workbook, with a sheet for each table.
    Xlsx,
}

impl Format {
    /// Whether a row is made of keys and their values. Otherwise it is the selected node's text or markup.
    pub(crate) fn has_keys(self) -> bool {
        self == Self::Jsonl || self.is_table()
    }

    /// Whether it has the same columns in every row. Its rows are recorded until those are known.
    #[inline(always)]
    pub(crate) fn is_table(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv | Self::Parquet) || self.is_store()
    }

    /// Whether one output holds any number of tables.
    #[inline(always)]
    pub(crate) fn is_store(self) -> bool {
        matches!(self, Self::Sqlite | Self::Postgres | Self::Xlsx)
    }

    /// Whether it is a table written as text.
    pub(crate) fn is_delimited(self) -> bool {
        matches!(self, Self::Csv | Self::Tsv)
    }

    /// As the flag and the job file spell it.
    pub(crate) fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }
}

/// What the columns get that have no type of their own.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Types {
    /// The input's text.
    #[default]
    Text,
    /// The narrowest of boolean, integer, decimal, day and time that loses nothing in any row.
    Infer,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct CsvOptions {
    pub(crate) formula_guard: FormulaGuard,
    /// With one, the table is flat: each value inside an object has its own column, and this joins a list's items.
    pub(crate) list_separator: Option<String>,
}

/// Whether a CSV cell that a spreadsheet would take for a formula gets a leading apostrophe. Job files and pieces
/// write it as `true` or `false`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(from = "bool", into = "bool")]
pub(crate) enum FormulaGuard {
    #[default]
    On,
    Off,
}

impl From<bool> for FormulaGuard {
    fn from(is_on: bool) -> Self {
        if is_on { Self::On } else { Self::Off }
    }
}

impl From<FormulaGuard> for bool {
    fn from(guard: FormulaGuard) -> Self {
        guard == FormulaGuard::On
    }
}
