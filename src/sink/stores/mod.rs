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

use super::store::{StoreOptions, TableStore};
use crate::diagnostics::Result;
use crate::output::Format;

/// The format must be that of a store. For PostgreSQL, the path is a URL.
pub(super) fn open_store(path: &Path, format: Format, options: &StoreOptions<'_>) -> Result<Box<dyn TableStore>> {
    Ok(match format {
        Format::Postgres => Box::new(postgres::PostgresStore::open(&path.to_string_lossy(), options)?),
        Format::Xlsx => Box::new(workbook::WorkbookStore::open(path)?),
        _ => Box::new(sqlite::SqliteStore::open(path, options)?),
    })
}
