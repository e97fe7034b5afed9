//! The guarantee: every positive row comes out, and no negative row does. The rows have the input's own text here.
//!
//! The check knows nothing of how the table was learned. It is shown output rows, from the sample or from a real run.

use foldhash::HashMap;

use super::examples::{cell_name, cell_retyping, is_row_rejected_by, row_name};
use crate::diagnostics::{Error, Result, quoted};
use crate::query::{Field, Selection};
use crate::table::{Cell, Column, Row, RowKey, Schema};
use crate::value::Retyping;

/// With more examples than this, an output row is compared only with those that have the same key.
const FEW_EXAMPLES: usize = 32;

#[derive(Clone, Debug, Default)]
pub(crate) struct RowCheck {
    positives: Vec<ExpectedRow>,
    negatives: Vec<Row>,
    schema: Schema,
    /// The numbers of the positive rows.
    by_key: HashMap<RowKey, Vec<usize>>,
    /// The numbers of those that have no key, and so are compared with every output row.
    without_key: Vec<usize>,
    negative_seen: Option<String>,
}

#[derive(Clone, Debug)]
struct ExpectedRow {
    cells: Row,
    /// The output row that has come closest, with the number of cells in which it differs.
    closest: Option<(usize, Row)>,
}

impl ExpectedRow {
    fn wrong_cells<'r>(&'r self, output: &Row) -> impl Iterator<Item = &'r (String, Cell)> {
        let filled = self.cells.iter().filter(|(_, cell)| !cell.is_blank());
        filled.filter(|(name, cell)| cell_retyping(cell, output.cell(name)) != Some(Retyping::Exact))
    }

    fn compare_with(&mut self, output: &Row) {
        let filled = self.cells.iter().filter(|(_, cell)| !cell.is_blank()).count();
        let fewest_wrong = self.closest.as_ref().map_or(filled, |(wrong, _)| *wrong);
        let wrong = self.wrong_cells(output).take(fewest_wrong).count();
        if wrong < fewest_wrong {
            self.closest = Some((wrong, output.clone()));
        }
    }
}

impl RowCheck {
    /// No row is blank. The key is the first of the `columns` that the most positive rows have values in.
    pub(super) fn new(columns: Vec<Column>, positives: Vec<Row>, negatives: Vec<Row>) -> Self {
        let blanks =
            |&column: &usize| positives.iter().filter(|it| it.cell(&columns[column].name).values.is_empty()).count();
        let key = (0..columns.len()).min_by_key(blanks).filter(|_| positives.len() > FEW_EXAMPLES);
        let schema = Schema { columns, key: Vec::from_iter(key), ..Schema::default() };
        let mut check = Self { negatives, schema, ..Self::default() };
        for (number, cells) in positives.into_iter().enumerate() {
            match cells.key(&check.schema) {
                Some(key) => check.by_key.entry(key).or_default().push(number),
                None => check.without_key.push(number),
            }
            check.positives.push(ExpectedRow { cells, closest: None });
        }
        check
    }

    /// One value of the column for each example, if every one has some. A row that has none of these is no example.
    pub(crate) fn values_in(&self, column: &str) -> Option<Vec<&str>> {
        let rows = self.positives.iter().map(|row| &row.cells).chain(&self.negatives);
        rows.map(|row| row.cell(column).values.first().map(String::as_str)).collect()
    }

    pub(crate) fn negatives(&self) -> &[Row] {
        &self.negatives
    }

    pub(crate) fn see(&mut self, output: &Row) {
        let with_its_key = output.key(&self.schema).and_then(|key| self.by_key.get(&key));
        for &number in with_its_key.into_iter().flatten().chain(&self.without_key) {
            self.positives[number].compare_with(output);
        }
        let negative = self.negatives.iter().find(|negative| is_row_rejected_by(negative, output, Retyping::Exact));
        self.negative_seen = self.negative_seen.take().or_else(|| negative.map(row_name));
    }

    /// Fails unless the rows that it has seen agree with all the examples. They are those of the `selection`.
    pub(crate) fn finish(&self, selection: &Selection) -> Result<()> {
        let fail = |message: String| {
            let tried = format!("{} with {}", selection.query, Field::describe_all(&selection.fields));
            let hint =
                format!("the best that was found is {tried}; correct the example, or write the query and its [fields]");
            Err(Error::examples(message).with_hint(hint))
        };
        for row in &self.positives {
            let name = row_name(&row.cells);
            let Some((_, output)) = &row.closest else { return fail(format!("the row {name} would not come out")) };
            if let Some((column, given)) = row.wrong_cells(output).next() {
                let [given, output] = [given, output.cell(column)].map(cell_name);
                let column = quoted(column);
                return fail(format!("the row {name} would have {output} in the column {column}, and not {given}"));
            }
        }
        self.negative_seen.as_ref().map_or(Ok(()), |name| fail(format!("the negative row {name} would come out")))
    }
}
