//! The error for rows that no table gives. It lists every cell at fault, with what the input has in its place.

use super::fitting::FittedColumns;
use crate::diagnostics::{Error, brief, counted, quoted};
use crate::learn::columns::ColumnContext;
use crate::learn::example_table::ExampleTable;
use crate::learn::examples::{cell_name, cell_retyping, row_name};
use crate::learn::locate::nearest_value;
use crate::table::{Cell, CellReader};
use crate::xml::NodeId;

const MOST_CELLS_LISTED: usize = 40;
/// The whole sample is searched for at most this many values that are nearly like a cell.
const MOST_SEARCHES: usize = 8;
/// How much of a value is shown. It should be enough to copy most values whole.
const SHOWN_LENGTH: usize = 300;

/// `unmatched` are the numbers of the rows that no record gives. Without `fitted` columns, no record was found for any.
pub(super) fn error(
    columns: &ColumnContext<'_>,
    table: &ExampleTable<'_>,
    fitted: Option<&FittedColumns>,
    unmatched: &[usize],
) -> Error {
    let forest = columns.forest;
    let mut faults = Vec::new();
    let mut searches = 0..MOST_SEARCHES;
    for (number, row) in unmatched.iter().map(|&number| (number, &table.rows[number])) {
        let record = fitted.and_then(|it| it.record_of(number));
        let faults_before = faults.len();
        for (column, &cell) in row.cells.iter().enumerate().filter(|(_, cell)| !cell.is_blank()) {
            let candidate = fitted.zip(record).map(|(fitted, record)| (&fitted.candidates[column][0], record));
            let output = candidate.map(|(candidate, record)| CellReader::new(forest, &candidate.field).cell(record));
            let missing = cell.all_values().into_iter().find(|value| columns.occurrences.get(value).is_none());
            let misses = |output: &Cell| cell_retyping(cell, output).is_none();
            let is_wrong = candidate.zip(output.as_ref()).map(|(it, output)| it.0.is_wrong && misses(output));
            if !is_wrong.unwrap_or(missing.is_some()) {
                continue;
            }
            let mut said = Vec::new();
            if let Some(((candidate, _), output)) = candidate.zip(output).filter(|(it, _)| !it.0.is_unknown()) {
                said.push(format!("{} gives {} there", candidate.field.describe(), shown_cell(&output)));
            }
            let near_record =
                |value: &str, record: NodeId| nearest_value(forest, value, &mut columns.nearby(record).into_iter());
            let anywhere =
                |value: &str| searches.next().and_then(|_| nearest_value(forest, value, &mut forest.all_nodes()));
            let nearest = missing.and_then(|value| {
                record.and_then(|it| near_record(value, it)).or_else(|| Some(value).and_then(anywhere))
            });
            let is_said = |nearest: &String| {
                said.iter().any(|it| nearest.split('"').nth(1).is_some_and(|value| it.contains(value)))
            };
            said.extend(nearest.filter(|nearest| !is_said(nearest)));
            let said = match missing {
                _ if !said.is_empty() => &said.join("; "),
                Some(_) => "it was not found in the input as a whole value",
                None => "no column leads to it",
            };
            let [cell, name, row] = [cell_name(cell), quoted(&table.headings[column].name), row_name(row.written)];
            faults.push(format!("{cell} in the column {name} of the row {row}: {said}"));
        }
        if faults.len() == faults_before {
            faults.push(format!("the row {}: no record has all its values", row_name(row.written)));
        }
    }
    let mut message =
        format!("{} not fit the input:", counted(faults.len() as u64, "example cell does", "example cells do"));
    message.extend(faults.iter().take(MOST_CELLS_LISTED).map(|fault| format!("\n  {fault}")));
    let unlisted = faults.len().saturating_sub(MOST_CELLS_LISTED);
    message.extend((unlisted > 0).then(|| format!("\n  and {unlisted} more")));
    Error::examples(message).with_hint("correct these cells; or leave their column out, and write it under [fields]")
}

fn shown_cell(cell: &Cell) -> String {
    match &cell.values[..] {
        [value] => format!("\"{}\"", brief(value, SHOWN_LENGTH)),
        _ => cell_name(cell),
    }
}
