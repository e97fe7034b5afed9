//! The guarantee: every positive row comes out as it was given, and no negative row does.
//!
//! The check knows nothing of how the table was learned. It is shown output rows, from the sample or from a real run.

use foldhash::HashMap;

use super::doubt::spelled;
use super::table::{cell_name, cell_named, is_cell_as_given, is_row_rejected_by, row_name};
use crate::diagnostics::{Error, Result};
use crate::learn::examples::{Cell, NamedCells};
use crate::learn::locate::quoted;
use crate::query::Selection;

/// With more examples than this, an output row is compared only with those that have the same first value.
const FEW_EXAMPLES: usize = 32;

#[derive(Clone, Debug, Default)]
pub(crate) struct RowCheck {
    positives: Vec<ExpectedRow>,
    negatives: Vec<NamedCells>,
    /// By the name and then a value of their first filled cell, the numbers of the positive rows.
    by_first_cell: HashMap<String, HashMap<String, Vec<usize>>>,
    negative_seen: Option<String>,
}

#[derive(Clone, Debug)]
struct ExpectedRow {
    cells: NamedCells,
    /// The output row that has come closest, with the number of cells in which it differs.
    closest: Option<(usize, NamedCells)>,
}

impl ExpectedRow {
    fn wrong_cells<'r>(&'r self, output: &NamedCells) -> impl Iterator<Item = &'r (String, Cell)> {
        self.cells.iter().filter(|(name, cell)| !cell.is_blank() && !is_cell_as_given(cell, cell_named(output, name)))
    }

    fn compare_with(&mut self, output: &NamedCells) {
        let filled = self.cells.iter().filter(|(_, cell)| !cell.is_blank()).count();
        let fewest_wrong = self.closest.as_ref().map_or(filled, |(wrong, _)| *wrong);
        let wrong = self.wrong_cells(output).take(fewest_wrong).count();
        if wrong < fewest_wrong {
            self.closest = Some((wrong, output.clone()));
        }
    }
}

impl RowCheck {
    /// No row is blank.
    pub(super) fn new(positives: Vec<NamedCells>, negatives: Vec<NamedCells>) -> Self {
        let mut by_first_cell = HashMap::<String, HashMap<String, Vec<usize>>>::default();
        for (number, row) in positives.iter().enumerate() {
            if let Some((name, value)) = row.iter().find_map(|(name, cell)| Some((name, cell.all_values().pop()?))) {
                by_first_cell.entry(name.clone()).or_default().entry(value.to_owned()).or_default().push(number);
            }
        }
        let positives = positives.into_iter().map(|cells| ExpectedRow { cells, closest: None }).collect();
        Self { positives, negatives, by_first_cell, negative_seen: None }
    }

    /// One value of the column for each example, if every one has some. A row that has none of these is no example.
    pub(crate) fn values_in(&self, column: &str) -> Option<Vec<&str>> {
        let rows = self.positives.iter().map(|row| &row.cells).chain(&self.negatives);
        rows.map(|row| cell_named(row, column).values.first().map(String::as_str)).collect()
    }

    pub(crate) fn negatives(&self) -> &[NamedCells] {
        &self.negatives
    }

    pub(crate) fn see(&mut self, output: &NamedCells) {
        if self.positives.len() <= FEW_EXAMPLES {
            self.positives.iter_mut().for_each(|row| row.compare_with(output));
        } else {
            for (name, by_value) in &self.by_first_cell {
                let values = cell_named(output, name).all_values();
                for &number in values.into_iter().filter_map(|value| by_value.get(value)).flatten() {
                    self.positives[number].compare_with(output);
                }
            }
        }
        if let Some(negative) = self.negatives.iter().find(|negative| is_row_rejected_by(negative, output)) {
            self.negative_seen.get_or_insert_with(|| row_name(negative));
        }
    }

    /// Fails unless the rows that it has seen bear out all the examples. They are those of the `selection`.
    pub(crate) fn finish(&self, selection: &Selection) -> Result<()> {
        let fail = |message: String| {
            let columns = selection.fields.iter().map(|field| format!("{} = {}", field.name, spelled(field)));
            let tried = format!("{} with {}", selection.query, Vec::from_iter(columns).join(", "));
            let hint =
                format!("the best that was found is {tried}; correct the example, or write the query and its [fields]");
            Err(Error::examples(message).with_hint(hint))
        };
        for row in &self.positives {
            let name = row_name(&row.cells);
            let Some((_, output)) = &row.closest else { return fail(format!("the row {name} would not come out")) };
            if let Some((column, given)) = row.wrong_cells(output).next() {
                let [given, output] = [given, cell_named(output, column)].map(cell_name);
                let column = quoted(column);
                return fail(format!("the row {name} would have {output} in the column {column}, and not {given}"));
            }
        }
        self.negative_seen.as_ref().map_or(Ok(()), |name| fail(format!("the negative row {name} would come out")))
    }
}
