//! Destinations that hold several tables under one name, such as a database.
//!
//! A store is opened before the pass, so that a wrong address fails at once. The rows are staged like those of any
//! file, since their columns and types are known only at the end. The store loads them only when the run commits, so
//! rows that a wrapper turns down never reach it, and no transaction is open while the input is read.

use std::path::{Path, PathBuf};

use super::changes::Journal;
use super::commit::PreparedOutput;
use super::files::AtomicFile;
use super::keys::Marks;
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
    fn load(self: Box<Self>, tables: &[StagedTable], journal: &mut Journal) -> Result<Box<dyn PreparedOutput>>;
}

/// Tables that are loaded when they are flushed.
pub(super) struct PendingLoad {
    store: Option<Box<dyn TableStore>>,
    tables: Vec<StagedTable>,
    loaded: Option<Box<dyn PreparedOutput>>,
}

impl PendingLoad {
    pub(super) fn new(store: Box<dyn TableStore>, tables: Vec<StagedTable>) -> Self {
        Self { store: Some(store), tables, loaded: None }
    }
}

impl PreparedOutput for PendingLoad {
    fn flush(&mut self, journal: &mut Journal) -> Result<()> {
        let Some(store) = self.store.take() else { return Ok(()) };
        self.loaded.insert(store.load(&std::mem::take(&mut self.tables), journal)?).flush(journal)
    }

    fn files(&self) -> &[AtomicFile] {
        self.loaded.as_ref().map_or(&[], |loaded| loaded.files())
    }

    fn may_fail_after_publishing(&self) -> bool {
        self.loaded.as_ref().is_some_and(|loaded| loaded.may_fail_after_publishing())
    }

    fn publish(self: Box<Self>) -> Result<()> {
        self.loaded.map_or(Ok(()), PreparedOutput::publish)
    }
}

/// All the rows of one table, in their final columns.
pub(super) struct StagedTable {
    pub(super) name: String,
    pub(super) row_count: u64,
    /// The numbers of the columns that tell the rows apart, if any do. They are never null.
    pub(super) primary_key: Vec<usize>,
    /// That is the job's `key`.
    pub(super) has_own_key: bool,
    /// The data names some of its columns, so a column may be missing only because no row has a value for it.
    pub(super) has_keyed_field: bool,
    /// The keys to remove, unless it has a row for them.
    pub(super) deletions: Option<Marks>,
    pub(super) scratch_folder: PathBuf,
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
