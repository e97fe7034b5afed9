//! Finding the rows that a table already has, so that they need not be sent.
//!
//! The table is read once, and the hashes of its rows are matched with those of the new ones. Equal hashes mean equal
//! rows. The reverse need not hold, since the database compares whatever is sent once more.

use std::path::Path;

use fixedbitset::FixedBitSet;

use super::columns::ComparedColumns;
use super::database::Database;
use super::dialect::{CellKind, quoted};
use super::target::TargetTable;
use crate::diagnostics::Result;
use crate::output::push_key_column;
use crate::sink::keys::{KeyHash, Marks, RowIndex, fingerprint};
use crate::value::{Json, Moment, shortest_number};

pub(super) struct Candidates {
    /// The numbers of the new rows that may differ.
    pub(super) rows: FixedBitSet,
    /// The keys that the new rows may lack.
    pub(super) gone: Marks,
}

pub(super) fn find_candidates(
    database: &mut dyn Database,
    target: &TargetTable<'_>,
    columns: &ComparedColumns,
) -> Result<Candidates> {
    let folder = &target.table.scratch_folder;
    let (mut old, mut old_keys, mut key) = (HashedRows::new(columns, folder), Marks::new(folder), Vec::new());
    let query =
        format!("SELECT {} FROM {}", columns.texts("", &mut (0..columns.all.len())), quoted(&target.table.name));
    database.query(&query, &[], &mut |row| {
        key.clear();
        columns.key.iter().for_each(|&place| push_key_column(row[place].unwrap_or_default(), &mut key));
        old_keys.push(&key).and_then(|()| old.add(row))
    })?;
    let mut new = HashedRows::new(columns, folder);
    target.for_each_row(&mut |row| new.add(row))?;

    let differences = new.index.differences_from(&old.index, target.table.rows.threads)?;
    let mut rows = FixedBitSet::with_capacity(new.index.rows as usize);
    differences.changed.for_each(&mut |[row, _]| {
        rows.insert(row as usize);
        Ok(())
    })?;
    let (mut gone, mut old_keys, mut read) = (Marks::new(folder), old_keys.reader()?, 0);
    differences.gone.for_each(&mut |[row, _]| {
        (read..=row).try_for_each(|_| old_keys.next_link().map(drop))?;
        read = row + 1;
        gone.push(&old_keys.key)
    })?;
    Ok(Candidates { rows, gone })
}

/// An index whose places are the rows' numbers.
struct HashedRows<'c> {
    columns: &'c ComparedColumns,
    index: RowIndex,
    bytes: Vec<u8>,
}

impl<'c> HashedRows<'c> {
    fn new(columns: &'c ComparedColumns, folder: &Path) -> Self {
        Self { columns, index: RowIndex::new(folder), bytes: Vec::new() }
    }

    /// The row may end before the unused columns.
    fn add(&mut self, row: &[Option<&str>]) -> Result<()> {
        self.bytes.clear();
        self.columns.key.iter().for_each(|&place| self.push_cell(place, row[place].unwrap_or_default()));
        let key = KeyHash::of(&self.bytes);
        self.bytes.clear();
        for (place, text) in row.iter().enumerate().filter_map(|(place, cell)| Some((place, (*cell)?))) {
            self.bytes.extend_from_slice(&(place as u32).to_le_bytes());
            self.push_cell(place, text);
        }
        self.index.add(key, fingerprint(&self.bytes), self.index.rows)
    }

    /// Appends the value in a spelling that it has both before and after it is stored.
    fn push_cell(&mut self, place: usize, text: &str) {
        let respelled = match self.columns.all[place].kind {
            Some(CellKind::Number) => return push_key_column(&*shortest_number(text), &mut self.bytes),
            _ if !self.columns.dialect.respells_values => None,
            Some(CellKind::Json) => Json::parse(text).map(|json| json.normalized().to_string()),
            Some(CellKind::LocalTime | CellKind::Time) => {
                Moment::read(text).and_then(|moment| moment.microseconds_since_1970()).map(|it| it.to_string())
            }
            _ => None,
        };
        push_key_column(respelled.as_deref().unwrap_or(text), &mut self.bytes);
    }
}
