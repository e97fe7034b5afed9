//! The example rows as a table, and what it means for an output row to be one of them.

use crate::diagnostics::{Error, Result, brief};
use crate::learn::examples::{Cell, Example, NamedCells};
use crate::learn::locate::quoted;
use crate::learn::paths::nodes::{evenly_spaced, sorted_set};

/// How many cells of a row a message shows.
const SHOWN_CELLS: usize = 4;
/// How much of a column's name it shows with each.
const SHOWN_NAME_LENGTH: usize = 40;

static BLANK: Cell = Cell { values: Vec::new(), list: false, objects: Vec::new() };

#[derive(Clone)]
pub(super) struct ColumnHeading {
    pub(super) name: String,
    /// Some row gives the column as a list.
    pub(super) is_list: bool,
}

#[derive(Clone)]
pub(super) struct ExampleRow<'e> {
    pub(super) written: &'e NamedCells,
    /// One for each heading.
    pub(super) cells: Vec<&'e Cell>,
}

#[derive(Clone)]
pub(super) struct ExampleTable<'e> {
    /// In the order in which the user first wrote them.
    pub(super) headings: Vec<ColumnHeading>,
    pub(super) rows: Vec<ExampleRow<'e>>,
}

impl<'e> ExampleTable<'e> {
    /// The rows are sorted and each is kept once, so that the order of the examples cannot matter. None is blank.
    pub(super) fn of_examples(examples: &'e [Example]) -> Result<Self> {
        let mut table = Self::of_rows(examples.iter().map(as_row).collect::<Result<_>>()?);
        table.rows.retain(|row| row.cells.iter().any(|cell| !cell.is_blank()));
        table.rows.sort_by(|a, b| a.cells.cmp(&b.cells));
        table.rows.dedup_by(|a, b| a.cells == b.cells);
        if table.rows.is_empty() {
            return Err(Error::examples("the example rows are blank").with_hint("fill in values from the input"));
        }
        table.check_columns()?;
        Ok(table)
    }

    pub(super) fn of_rows(written: Vec<&'e NamedCells>) -> Self {
        let mut headings: Vec<ColumnHeading> = Vec::new();
        for (name, cell) in written.iter().copied().flatten() {
            let is_list = cell.list || cell.values.len() > 1 || cell.objects.len() > 1;
            match headings.iter_mut().find(|heading| heading.name == *name) {
                Some(heading) => heading.is_list |= is_list,
                None => headings.push(ColumnHeading { name: name.clone(), is_list }),
            }
        }
        let to_row = |written: &'e NamedCells| ExampleRow {
            written,
            cells: headings.iter().map(|heading| cell_named(written, &heading.name)).collect(),
        };
        Self { rows: written.into_iter().map(to_row).collect(), headings }
    }

    /// Every column needs a value in some row, and holds either values or objects.
    fn check_columns(&self) -> Result<()> {
        for (column, heading) in self.headings.iter().enumerate() {
            let name = quoted(&heading.name);
            let objects: Vec<&NamedCells> = self.cells_in(column).flat_map(|cell| &cell.objects).collect();
            match (self.cells_in(column).any(|cell| !cell.values.is_empty()), objects.is_empty()) {
                (true, true) => {}
                (false, false) => Self::of_rows(objects).check_columns()?,
                (false, true) => {
                    return Err(Error::examples(format!("the column {name} is blank in every example row"))
                        .with_hint("give it a value in one row, or leave it out"));
                }
                (true, false) => {
                    return Err(Error::examples(format!(
                        "the column {name} has objects in one row, and text in another"
                    ))
                    .with_hint("write it in the same form in every row"));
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
        let mut chosen: Vec<usize> = evenly_spaced(&all, most).copied().collect();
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

    pub(super) fn with_columns(&self, columns: &[usize]) -> Self {
        let narrowed = |row: &ExampleRow<'e>| ExampleRow {
            written: row.written,
            cells: columns.iter().map(|&column| row.cells[column]).collect(),
        };
        let rows = self.rows.iter().map(narrowed).filter(|row| row.cells.iter().any(|cell| !cell.is_blank()));
        Self { headings: columns.iter().map(|&column| self.headings[column].clone()).collect(), rows: rows.collect() }
    }

    pub(super) fn with_blank_at(&self, row: usize, column: usize) -> Self {
        let mut table = self.clone();
        table.rows[row].cells[column] = &BLANK;
        table.rows.retain(|row| row.cells.iter().any(|cell| !cell.is_blank()));
        table
    }
}

fn as_row(example: &Example) -> Result<&NamedCells> {
    let Example::Row(cells) = example else {
        return Err(
            Error::examples("the positive examples mix rows with single values").with_hint("give every one as a row")
        );
    };
    Ok(cells)
}

/// A cell that the row leaves out is blank.
pub(super) fn cell_named<'r>(row: &'r NamedCells, name: &str) -> &'r Cell {
    row.iter().find(|(own, _)| own == name).map_or(&BLANK, |(_, cell)| cell)
}

/// Whether the `output` cell is just what the user has `given`. A single value is not met by a list that has more. The
/// values of a list may come in any order, and its empty ones do not count.
pub(super) fn is_cell_as_given(given: &Cell, output: &Cell) -> bool {
    if !given.objects.is_empty() {
        let objects = || output.objects.iter().filter(|object| object.iter().any(|(_, cell)| !cell.is_blank()));
        return objects().count() == given.objects.len()
            && given.objects.iter().zip(objects()).all(|(given, output)| is_row_as_given(given, output));
    }
    if !given.list && given.values.len() == 1 {
        return given.values == output.values;
    }
    let sorted = |cell| {
        let mut values = Cell::all_values(cell);
        values.sort_unstable();
        values
    };
    sorted(given) == sorted(output)
}

/// A blank cell of an example may mean that the user did not bother, so it asks for nothing here.
pub(super) fn is_row_as_given(given: &NamedCells, output: &NamedCells) -> bool {
    given.iter().all(|(name, cell)| cell.is_blank() || is_cell_as_given(cell, cell_named(output, name)))
}

/// A negative row may give only some columns, and only some values of a list. A cell that it gives as blank must be so.
pub(super) fn is_row_rejected_by(negative: &NamedCells, output: &NamedCells) -> bool {
    negative.iter().all(|(name, cell)| {
        let output = cell_named(output, name);
        let has_object = |object| output.objects.iter().any(|other| is_row_rejected_by(object, other));
        cell.is_blank() == output.is_blank()
            && cell.values.iter().all(|value| output.values.contains(value))
            && cell.objects.iter().all(has_object)
    })
}

/// The row as messages show it, as in `{ name = "Rake", colour = "green" }`.
pub(super) fn row_name(row: &NamedCells) -> String {
    let filled = row.iter().filter(|(_, cell)| !cell.is_blank()).take(SHOWN_CELLS);
    let shown = filled.map(|(name, cell)| format!("{} = {}", brief(name, SHOWN_NAME_LENGTH), cell_name(cell)));
    format!("{{ {} }}", Vec::from_iter(shown).join(", "))
}

/// The cell as messages show it. Of a list, they show the start.
pub(super) fn cell_name(cell: &Cell) -> String {
    let items = cell.values.iter().map(|value| quoted(value)).chain(cell.objects.iter().map(row_name));
    let shown: Vec<String> = items.take(2).collect();
    match cell.values.len() + cell.objects.len() {
        0 => "nothing".to_owned(),
        1 => shown.concat(),
        2 => format!("[{}]", shown.join(", ")),
        count => format!("[{} and {} more]", shown.join(", "), count - shown.len()),
    }
}
