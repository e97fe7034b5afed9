//! What a load asks of a database.

use super::dialect::{Dialect, ExistingTable};
use super::target::TargetTable;
use crate::diagnostics::Result;

pub(crate) trait Database {
    fn dialect(&self) -> &'static Dialect;

    /// Returns the number of rows that the statement has changed.
    fn execute(&mut self, statement: &str) -> Result<u64>;

    fn existing(&mut self, name: &str) -> Result<Option<ExistingTable>>;

    /// The tables that have a foreign key to this one.
    fn referring_tables(&mut self, name: &str) -> Result<Vec<String>>;

    /// Keeps the foreign keys of other tables from acting while these are emptied. It returns the statements that put
    /// them back.
    fn release_references(&mut self, names: &[String]) -> Result<Vec<String>>;

    fn insert(&mut self, target: &TargetTable<'_>) -> Result<()>;
}
