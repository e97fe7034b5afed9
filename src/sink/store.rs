//! Destinations that hold several tables under one name, such as a database.
//!
//! A store is opened before the pass, so that a wrong address fails at once. The rows are staged like those of any
//! file, since their columns and types are known only at the end. The store then loads all tables, and publishes them
//! in one step.

// The first store will read all of this.
#![allow(dead_code)]

use std::path::Path;

use super::commit::PreparedOutput;
use super::typed_rows::TypedRows;
use crate::diagnostics::{Error, Result};
use crate::output::Format;

pub(super) trait TableStore {
    /// The folder for the staged rows. With none, they go to `TMPDIR`.
    fn scratch_folder(&self) -> Option<&Path>;

    /// Writes the tables where no reader sees them yet. A parent comes before its children.
    fn load(self: Box<Self>, tables: &[StagedTable], threads: usize) -> Result<Box<dyn PreparedOutput>>;
}

/// Whether one output of this format holds any number of tables.
pub(crate) fn is_store(format: Format) -> bool {
    match format {
        Format::Jsonl | Format::Text | Format::Xml | Format::Csv | Format::Parquet | Format::Tsv => false,
    }
}

/// The format must be that of a store.
pub(super) fn open_store(_path: &Path, format: Format) -> Result<Box<dyn TableStore>> {
    Err(Error::job(format!("{} holds only one table", format.name())))
}

/// All the rows of one table, in their final columns.
pub(super) struct StagedTable {
    pub(super) name: String,
    pub(super) row_count: u64,
    /// The numbers of the columns that tell the rows apart, if any do. They are never null, but nothing has checked
    /// that a key which the job names is unique.
    pub(super) primary_key: Vec<usize>,
    pub(super) foreign_keys: Vec<ForeignKey>,
    pub(super) rows: TypedRows,
}

/// Columns that hold the primary key of another row. That row is in an earlier table, or is an earlier one of the same.
pub(super) struct ForeignKey {
    /// The number of the table that is referred to.
    pub(super) table: usize,
    /// The numbers of the referring columns, in the order of that table's primary key.
    pub(super) columns: Vec<usize>,
}
