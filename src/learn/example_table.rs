//! The example rows as a table.

use super::examples::Example;
use crate::diagnostics::{Error, Result, quoted};
use crate::order::{Order, sorted_set};
use crate::table::{Cell, Column, Row, spread};

/// An example row, with its cells in the order of the table's columns.
#[derive(Clone)]
pub(super) struct AlignedRow<'e> {
    pub(super) written: &'e Row,
    /// One for each heading.
    pub(super) cells: Vec<&'e Cell>,
}

#[derive(Clone)]
pub(super) struct ExampleTable<'e> {
    /// In the order in which the user first wrote them.
    pub(super) headings: Vec<Column>,
    pub(super) rows: Vec<AlignedRow<'e>>,
}

impl<'e> ExampleTable<'e> {
    /// The rows are sorted and each is kept once, so that the order of the examples cannot matter. None is blank.
    pub(super) fn of_examples(examples: &'e [Example]) -> Result<Self> {
        let mut table = Self::of_rows(examples.iter().map(as_row).collect::<Result<_>>()?);
        table.rows.retain(|row| row.cells.iter().any(|cell| !cell.is_blank()));
        table.rows.order_by(|a, b| a.cells.cmp(&b.cells));
        table.rows.dedup_by(|a, b| a.cells == b.cells);
        if table.rows.is_empty() {
            return Err(Error::examples("the example rows are blank").with_hint("fill in values from the input"));
        }
        table.check_columns()?;
        Ok(table)
    }

    pub(super) fn of_rows(written: Vec<&'e Row>) -> Self {
        let mut headings: Vec<Column> = Vec::new();
        for (name, cell) in written.iter().copied().flatten() {
            let is_list = cell.list || cell.values.len() > 1 || cell.objects.len() > 1;
            match headings.iter_mut().find(|heading| heading.name == *name) {
                Some(heading) => heading.list |= is_list,
                None => headings.push(Column::of_text(name, is_list)),
            }
        }
        let to_row = |written: &'e Row| AlignedRow {
            written,
            cells: headings.iter().map(|heading| written.cell(&heading.name)).collect(),
        };
        Self { rows: written.into_iter().map(to_row).collect(), headings }
    }

    /// Every column needs a value in some row, and holds either values or objects.
    fn check_columns(&self) -> Result<()> {
        for (column, heading) in self.headings.iter().enumerate() {
            let name = quoted(&heading.name);
            let objects: Vec<&Row> = self.cells_in(column).flat_map(|cell| &cell.objects).collect();
            match (self.cells_in(column).any(|cell| !cell.values.is_empty()), objects.is_empty()) {
                (true, true) => {}
                (false, false) => Self::of_rows(objects).check_columns()?,
                (false, true) => {
                    return Err(Error::examples(format!("the column {name} is blank in every example row"))
                        .with_hint("give it a value in one row, or leave it out"));
                }
                (true, false) => {
                    let message = format!("the column {name} has objects in one row, and text in another");
                    return Err(Error::examples(message).with_hint("write it in the same form in every row"));
                }
            }
        }
        Ok(())
    }

    pub(super) fn cells_in(&self, column: usize) -> impl Iterator<Item = &'e Cell> {
        self.rows.iter().map(move |row| row.cells[column])
    }

    /// The numbers of about `most` rows from all over the table, which between them fill every column.
    pub(super) fn representative_rows(&self, most: usize) -> Vec<usize> {
        let all: Vec<usize> = (0..self.rows.len()).collect();
        let mut chosen: Vec<usize> = spread(&all, most).copied().collect();
        for column in 0..self.headings.len() {
            let fills = |row: &usize| !self.rows[*row].cells[column].is_blank();
            if !chosen.iter().any(fills) {
                chosen.extend(all.iter().copied().find(fills));
            }
        }
        sorted_set(chosen)
    }

    pub(super) fn with_rows(&self, rows: &[usize]) -> Self {
        Self { headings: self.headings.clone(), rows: rows.iter().map(|&row| self.rows[row].clone()).collect() }
    }
}

fn as_row(example: &Example) -> Result<&Row> {
    let mixed = || Error::examples("the positive examples mix rows with single values");
    if let Example::Row(cells) = example { Ok(cells) } else { Err(mixed().with_hint("give every one as a row")) }
}
