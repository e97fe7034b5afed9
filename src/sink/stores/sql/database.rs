//! What a load asks of a database.

use super::dialect::{Dialect, ExistingTable, quoted};
use super::target::{TargetColumn, TargetTable};
use crate::diagnostics::Result;

/// Takes rows, in which a cell is a text or null.
pub(crate) type RowTaker<'t> = dyn FnMut(&[Option<&str>]) -> Result<()> + 't;

/// Rows for a table of the run, or for a temporary one that has some of its columns.
pub(crate) struct Insertion<'i> {
    pub(crate) target: &'i TargetTable<'i>,
    /// As SQL writes it.
    pub(crate) table: &'i str,
    pub(crate) columns: &'i [TargetColumn<'i>],
    pub(crate) rows: &'i dyn Fn(&mut RowTaker<'_>) -> Result<()>,
}

impl Insertion<'_> {
    /// As in `"author" ("last", "first")`.
    pub(crate) fn table_with_columns(&self) -> String {
        format!("{} ({})", self.table, Vec::from_iter(self.columns.iter().map(|it| quoted(&it.name))).join(", "))
    }
}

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

    fn insert(&mut self, insertion: &Insertion<'_>) -> Result<()>;

    /// Runs a statement whose parameters, from `$1` on, are texts. All that it selects must be [`Dialect::as_text`].
    fn query(&mut self, statement: &str, parameters: &[&str], take: &mut RowTaker<'_>) -> Result<()>;

    /// The whole number that an aggregate gives over what follows `FROM`, or 0.
    fn number(&mut self, aggregate: &str, from: &str) -> Result<u64> {
        let mut number = 0;
        self.query(&format!("SELECT CAST({aggregate} AS text) FROM {from}"), &[], &mut |row| {
            number = row[0].and_then(|digits| digits.parse().ok()).unwrap_or(0);
            Ok(())
        })?;
        Ok(number)
    }
}
