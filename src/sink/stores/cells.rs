//! A table's rows as flat cells, which is all that a database or a sheet can hold. A list or an object is JSON.

use std::ops::Range;

use crate::diagnostics::Result;
use crate::output::{JsonWriter, KeyType, KnownKey, OutputColumn, RowWriter, damaged_rows, replay};
use crate::sink::staging::StagedBlock;
use crate::sink::store::StagedTable;
use crate::value::{Scalar, ValueType};

/// The columns of the row itself, each with its number among all of the table's.
pub(super) fn flat_columns(table: &StagedTable) -> impl Iterator<Item = (usize, &OutputColumn)> {
    table.rows.columns.iter().enumerate().filter(|(_, it)| it.column.parent.is_none())
}

/// The type of a column's cells. It is `None` if they hold JSON.
pub(super) fn cell_type(column: &OutputColumn) -> Option<ValueType> {
    column.column.value_type.filter(|_| !column.column.list)
}

/// Calls `each` with the rows in their order. A row has a text for each of the [`flat_columns`], or `None` for null.
pub(super) fn for_each_row(table: &StagedTable, each: &mut dyn FnMut(&[Option<&str>]) -> Result<()>) -> Result<()> {
    let mut column_of_key = Vec::new();
    for (number, (_, column)) in flat_columns(table).enumerate() {
        column_of_key.resize(column_of_key.len().max(column.key.index() + 1), None);
        column_of_key[column.key.index()] = Some(number);
    }
    let width = flat_columns(table).count();
    let flatten = |block: &StagedBlock| {
        let mut rows = FlatRows::default();
        let mut writer =
            FlatWriter { rows: &mut rows, column_of_key: &column_of_key, start: 0, depth: 0, is_null: true };
        replay(&table.rows.read(block)?.recording, &table.rows.keys, &mut writer).ok_or_else(damaged_rows)?;
        Ok(rows)
    };
    table.rows.in_order(table.rows.staged.blocks(), flatten, |rows: FlatRows| {
        let text = simdutf8::basic::from_utf8(&rows.text).map_err(|_| damaged_rows())?;
        let (mut row, mut first_cell) = (vec![None; width], 0);
        rows.ends.iter().try_for_each(|&end| {
            row.fill(None);
            for (column, range) in &rows.cells[std::mem::replace(&mut first_cell, end)..end] {
                row[*column] = text.get(range.clone());
            }
            each(&row)
        })
    })
}

/// Only the cells that are not null are kept, since a table may have thousands of columns that are mostly empty.
#[derive(Default)]
struct FlatRows {
    text: Vec<u8>,
    /// Each with its column, and its place in the text.
    cells: Vec<(usize, Range<usize>)>,
    /// By row, the number of cells up to its end.
    ends: Vec<usize>,
}

struct FlatWriter<'w> {
    rows: &'w mut FlatRows,
    column_of_key: &'w [Option<usize>],
    /// Where the text of the current cell starts.
    start: usize,
    /// How many objects are open inside that cell.
    depth: usize,
    is_null: bool,
}

impl FlatWriter<'_> {
    fn json(&mut self) -> JsonWriter<'_> {
        JsonWriter { out: &mut self.rows.text }
    }
}

impl RowWriter for FlatWriter<'_> {
    fn begin_row(&mut self) {}

    fn end_row(&mut self) {
        self.rows.ends.push(self.rows.cells.len());
    }

    fn begin_key(&mut self, key: &KnownKey) {
        if self.depth > 0 {
            return self.json().begin_key(key);
        }
        self.start = self.rows.text.len();
        self.is_null = !key.key_type.is_list;
        self.rows.text.extend(key.key_type.is_list.then_some(b'['));
    }

    fn end_key(&mut self, key: &KnownKey) {
        if self.depth > 0 {
            return self.json().end_key(key);
        }
        if key.key_type.is_list {
            self.json().close(b']');
        } else if key.key_type.is_object && !self.is_null {
            // The JSON writer has left a comma after the object.
            self.rows.text.pop();
        }
        let column = self.column_of_key.get(key.id.index()).copied().flatten().filter(|_| !self.is_null);
        self.rows.cells.extend(column.map(|column| (column, self.start..self.rows.text.len())));
    }

    fn begin_object(&mut self) {
        self.depth += 1;
        self.is_null = false;
        self.json().begin_object();
    }

    fn end_object(&mut self) {
        self.depth -= 1;
        self.json().end_object();
    }

    fn value(&mut self, key: &KnownKey, value: Scalar<'_>) {
        let is_whole_cell = self.depth == 0 && !key.key_type.is_list;
        if is_whole_cell && (key.key_type == KeyType::SCALAR || value == Scalar::Null) {
            self.rows.text.extend_from_slice(value.as_plain_text().as_bytes());
        } else {
            self.json().value(key, value);
        }
        self.is_null &= value == Scalar::Null;
    }
}
