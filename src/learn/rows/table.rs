//! The example rows as a table, with the nodes that hold each cell's values.

use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::HashMap;

use crate::diagnostics::{Error, Result, brief};
use crate::learn::examples::{Cell, Example};
use crate::learn::locate::{LocatedExample, Occurrences, quoted};
use crate::learn::paths::LabelPaths;
use crate::schema::PathId;
use crate::xml::{Forest, NodeId};

/// How many cells of a row a message shows.
const SHOWN_CELLS: usize = 4;
/// How much of a column's name it shows with each.
const SHOWN_NAME_LENGTH: usize = 40;

/// What every part of learning a table needs.
pub(super) struct TableContext<'a> {
    pub(super) forest: &'a Forest,
    pub(super) label_paths: &'a LabelPaths,
    pub(super) headings: &'a [ColumnHeading],
}

impl TableContext<'_> {
    /// Whether nodes like this one can be several in one parent.
    pub(super) fn repeats(&self, node: NodeId) -> bool {
        self.label_paths.repeats(self.label_paths.of(node))
    }
}

pub(super) struct ColumnHeading {
    pub(super) name: String,
    /// Some row gives the column as a list.
    pub(super) is_list: bool,
}

/// One value of a cell, and everywhere that it occurs.
pub(super) struct CellValue {
    pub(super) located: LocatedExample,
    pub(super) nodes_by_path: BTreeMap<PathId, Vec<NodeId>>,
}

#[derive(Clone)]
pub(super) struct ExampleRow {
    /// What messages call the row.
    pub(super) name: String,
    /// For each column, the cell's values. Rows that have the same value share it.
    pub(super) cells: Vec<Vec<Rc<CellValue>>>,
}

pub(super) struct ExampleTable {
    /// In the order in which the user first wrote them.
    pub(super) headings: Vec<ColumnHeading>,
    /// Sorted and each once, so that the order of the examples cannot matter. None is blank.
    pub(super) rows: Vec<ExampleRow>,
}

/// A row as the user wrote it: column names with their cells.
pub(super) type WrittenRow = [(String, Cell)];

impl ExampleTable {
    pub(super) fn new(label_paths: &LabelPaths, occurrences: &Occurrences<'_>, examples: &[Example]) -> Result<Self> {
        let written: Vec<&WrittenRow> = examples.iter().map(as_row).collect::<Result<_>>()?;
        let mut headings: Vec<ColumnHeading> = Vec::new();
        let mut values = HashMap::<&str, Rc<CellValue>>::default();
        for (name, cell) in written.iter().copied().flatten() {
            let is_list = cell.list || cell.values.len() > 1;
            match headings.iter_mut().find(|heading| heading.name == *name) {
                Some(heading) => heading.is_list |= is_list,
                None => headings.push(ColumnHeading { name: name.clone(), is_list }),
            }
            for value in &cell.values {
                let located = locate_cell_value(occurrences, name, value)?;
                values.entry(value).or_insert_with(|| Rc::new(CellValue::new(label_paths, located)));
            }
        }

        let mut distinct = BTreeMap::<Vec<Vec<&str>>, &WrittenRow>::new();
        for row in written {
            let texts: Vec<Vec<&str>> = headings.iter().map(|heading| texts_in_column(row, heading)).collect();
            if texts.iter().any(|cell| !cell.is_empty()) {
                distinct.entry(texts).or_insert(row);
            }
        }
        let to_cell = |texts: &Vec<&str>| texts.iter().map(|text| values[text].clone()).collect();
        let rows: Vec<ExampleRow> = (distinct.iter())
            .map(|(texts, row)| ExampleRow { name: row_name(row), cells: texts.iter().map(to_cell).collect() })
            .collect();

        if rows.is_empty() {
            return Err(Error::examples("the example rows are blank").with_hint("fill in values from the input"));
        }
        if let Some(blank) = (0..headings.len()).find(|&column| rows.iter().all(|row| row.cells[column].is_empty())) {
            let name = quoted(&headings[blank].name);
            return Err(Error::examples(format!("the column {name} is blank in every example row"))
                .with_hint("give it a value in one row, or leave it out"));
        }
        Ok(Self { headings, rows })
    }
}

impl CellValue {
    fn new(label_paths: &LabelPaths, located: &LocatedExample) -> Self {
        let mut nodes_by_path = BTreeMap::<PathId, Vec<NodeId>>::new();
        for &node in &located.nodes {
            nodes_by_path.entry(label_paths.of(node)).or_default().push(node);
        }
        Self { located: located.clone(), nodes_by_path }
    }
}

fn as_row(example: &Example) -> Result<&WrittenRow> {
    match example {
        Example::Row(cells) => Ok(cells),
        _ => {
            Err(Error::examples("the positive examples mix rows with single values")
                .with_hint("give every one as a row"))
        }
    }
}

fn texts_in_column<'r>(row: &'r WrittenRow, heading: &ColumnHeading) -> Vec<&'r str> {
    let cells = row.iter().filter(|(name, _)| *name == heading.name);
    cells.flat_map(|(_, cell)| &cell.values).map(String::as_str).collect()
}

/// Fails if the value is not in the input.
pub(super) fn locate_cell_value<'a>(
    occurrences: &'a Occurrences<'_>,
    column: &str,
    value: &str,
) -> Result<&'a LocatedExample> {
    occurrences.require(value, &format!("in the column {}, the value", quoted(column)))
}

/// The row as messages show it, as in `{ name = "Rake", colour = "green" }`.
pub(super) fn row_name(row: &WrittenRow) -> String {
    let show = |(name, cell): &(String, Cell)| {
        Some(format!("{} = {}", brief(name, SHOWN_NAME_LENGTH), quoted(cell.values.first()?)))
    };
    let shown: Vec<String> = row.iter().filter_map(show).take(SHOWN_CELLS).collect();
    format!("{{ {} }}", shown.join(", "))
}
