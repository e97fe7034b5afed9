//! Destinations that hold several tables under one name, such as a database.
//!
//! A store is opened before the pass, so that a wrong address fails at once. The rows are staged like those of any
//! file, since their columns and types are known only at the end. The store loads them only when the run commits, so
//! rows that a wrapper turns down never reach it, and no transaction is open while the input is read.

use std::path::Path;

use super::commit::PreparedOutput;
use super::typed_rows::TypedRows;
use crate::diagnostics::Result;

pub(super) struct StoreOptions<'o> {
    pub(super) table_names: &'o [&'o str],
    /// A table may be filled even if this program did not make it.
    pub(super) overwrites: bool,
}

pub(super) trait TableStore {
    /// The folder for the staged rows. With none, they go to `TMPDIR`.
    fn scratch_folder(&self) -> Option<&Path>;

    /// Writes the tables where no reader sees them yet. A parent comes before its children.
    fn load(self: Box<Self>, tables: &[StagedTable], warnings: &mut Vec<String>) -> Result<Box<dyn PreparedOutput>>;
}

/// Tables that are loaded when they are flushed.
pub(super) struct PendingLoad {
    store: Option<Box<dyn TableStore>>,
    tables: Vec<StagedTable>,
    loaded: Option<Box<dyn PreparedOutput>>,
    warnings: Vec<String>,
}

impl PendingLoad {
    pub(super) fn new(store: Box<dyn TableStore>, tables: Vec<StagedTable>) -> Self {
        Self { store: Some(store), tables, loaded: None, warnings: Vec::new() }
    }
}

impl PreparedOutput for PendingLoad {
    fn flush(&mut self) -> Result<()> {
        let Some(store) = self.store.take() else { return Ok(()) };
        self.loaded.insert(store.load(&std::mem::take(&mut self.tables), &mut self.warnings)?).flush()
    }

    fn warnings(&self) -> &[String] {
        &self.warnings
    }

    fn stamp(&self) -> Option<String> {
        self.loaded.as_ref()?.stamp()
    }

    fn publish(self: Box<Self>) -> Result<()> {
        self.loaded.map_or(Ok(()), PreparedOutput::publish)
    }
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
