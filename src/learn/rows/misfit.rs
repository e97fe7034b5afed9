//! The error for rows that no kind of record fits. It finds the row or cell at fault by aligning fewer of them.

use super::records::best_alignment;
use super::table::{ExampleRow, TableContext};
use crate::diagnostics::Error;
use crate::learn::locate::quoted;

const WHERE_VALUES_LIE: &str =
    "a row's values come from one element and its ancestors; a value that is looked up elsewhere cannot be a column";

/// There is at least one row.
pub(super) fn explain(context: &TableContext<'_>, rows: &[ExampleRow]) -> Error {
    let fit = |rows: &[ExampleRow]| best_alignment(context, rows).is_some();
    if let Some(row) = rows.iter().find(|&row| !fit(std::slice::from_ref(row))) {
        return Error::examples(format!("the values of the row {} are not in one record", row.name))
            .with_hint(WHERE_VALUES_LIE);
    }

    let first = &rows[0];
    let odd = rows.iter().find(|&row| !fit(&[first.clone(), row.clone()])).unwrap_or(&rows[rows.len() - 1]);
    for (trusted, suspect) in [(first, odd), (odd, first)] {
        let fits_without = |&column: &usize| {
            let mut shortened = suspect.clone();
            shortened.cells[column].clear();
            fit(&[trusted.clone(), shortened])
        };
        // The first column is taken to say which record the user means.
        if let Some(column) = (1..suspect.cells.len()).rfind(fits_without) {
            let name = quoted(&context.headings[column].name);
            return Error::examples(format!("the row {} fits the others only without its {name}", suspect.name))
                .with_hint(format!("check that value: {WHERE_VALUES_LIE}"));
        }
    }
    Error::examples(format!("the rows {} and {} come from different kinds of record", first.name, odd.name))
        .with_hint("use one job for each kind")
}
