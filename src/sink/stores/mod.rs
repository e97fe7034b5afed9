//! The stores: SQLite, PostgreSQL and Excel workbooks.
//!
//! All three take their rows from [`cells`]. The two databases share all of a load but their dialect and the way in
//! which rows get in: see [`sql`].

mod cells;
mod names;
mod postgres;
mod sql;
mod sqlite;
mod workbook;

use std::path::Path;

use self::sql::Database;
pub(super) use self::workbook::sheet_names;
use super::changes::SavedState;
use super::store::{StoreOptions, TableStore};
use crate::diagnostics::Result;
use crate::output::Format;

/// What a store calls the table of a job that names none.
pub(super) const DEFAULT_TABLE_NAME: &str = "records";

/// The format must be that of a store. For PostgreSQL, the path is a URL.
pub(super) fn open_store(path: &Path, format: Format, options: &StoreOptions<'_>) -> Result<Box<dyn TableStore>> {
    Ok(match format {
        Format::Postgres => Box::new(postgres::PostgresStore::open(&path.to_string_lossy(), options)?),
        Format::Xlsx => Box::new(workbook::WorkbookStore::open(path)?),
        _ => Box::new(sqlite::SqliteStore::open(path, options)?),
    })
}

/// A database that is only looked into.
pub(super) struct PublishedDatabase(Box<dyn Database>);

impl PublishedDatabase {
    /// Returns `None` if there is no such file yet.
    pub(super) fn open(path: &Path, format: Format) -> Result<Option<Self>> {
        let database = match format {
            Format::Postgres => Some(postgres::open_between_loads(&path.to_string_lossy())?),
            _ => sqlite::open_if_there(path)?,
        };
        Ok(database.map(Self))
    }

    /// That of the job whose first table has this name.
    pub(super) fn state(&mut self, table: &str) -> Result<Option<SavedState>> {
        sql::read_state(&mut *self.0, table)
    }

    pub(super) fn has_table(&mut self, table: &str) -> Result<bool> {
        Ok(self.0.existing(table)?.is_some())
    }

    /// The names of the columns that hold lists or objects.
    pub(super) fn json_columns(&mut self, table: &str) -> Result<Vec<String>> {
        let (kind_of, table) = (self.0.dialect().kind_of, self.0.existing(table)?.filter(|table| table.is_own));
        let columns = table.into_iter().flat_map(|table| table.columns);
        Ok(columns
            .filter(|(_, type_name)| kind_of(type_name) == Some(sql::CellKind::Json))
            .map(|(name, _)| name)
            .collect())
    }

    /// The greatest of a column's whole numbers, or 0.
    pub(super) fn greatest(&mut self, table: &str, column: &str) -> Result<u64> {
        if !self.0.existing(table)?.is_some_and(|table| table.columns.iter().any(|(name, _)| name == column)) {
            return Ok(0);
        }
        self.0.number(&format!("max({})", sql::quoted(column)), &sql::quoted(table))
    }
}
