//! The error for rows that no table gives. It finds the cell at fault by fitting fewer of them.

use super::context::TableContext;
use super::records::fitting_tables;
use super::table::ExampleTable;
use crate::diagnostics::{Error, quoted};
use crate::learn::examples::{cell_name, row_name};
use crate::order::Order;

const WHAT_WAS_TRIED: &str = "tried were values in and around the record, by path, place or key; values looked up by \
     an id; names, counts and sums; parts of a value; and joined values. Correct the cell, or write the column under \
     [fields]";
/// Each trial is a whole search, so only this many are made in looking for the row, and as many for the column.
const MOST_TRIALS: usize = 12;

pub(super) fn explain(context: &TableContext<'_>, table: &ExampleTable<'_>) -> Error {
    let fits = |table: &ExampleTable<'_>| table.rows.is_empty() || !fitting_tables(context, table).is_empty();
    let all_columns: Vec<usize> = (0..table.headings.len()).collect();
    let fits_without = |&column: &usize| {
        let others: Vec<usize> = all_columns.iter().copied().filter(|&other| other != column).collect();
        fits(&table.with_columns(&others))
    };
    let missing_in = |row: usize, column: usize| {
        let [name, row_name] = [quoted(&table.headings[column].name), row_name(table.rows[row].written)];
        let role = format!("in the row {row_name}, in the column {name}, the value");
        let values = table.rows[row].cells[column].all_values();
        values.into_iter().find_map(|value| context.occurrences.require(value, &role).err())
    };
    let all_rows = || 0..table.rows.len();
    let lacks_value = |column: usize| {
        table.cells_in(column).flat_map(|cell| cell.all_values()).any(|value| context.occurrences.get(value).is_none())
    };

    // The first column is taken to say which record the user means, so it is suspected last.
    let mut suspects: Vec<usize> = all_columns.iter().rev().copied().collect();
    suspects.order_by_key(|&column| !lacks_value(column));
    let Some(column) = suspects.iter().copied().take(MOST_TRIALS).find(fits_without) else {
        let missing = all_columns.iter().find_map(|&column| all_rows().find_map(|row| missing_in(row, column)));
        return missing.unwrap_or_else(|| scattered_row_error(table, &fits));
    };
    let mut filled_rows: Vec<usize> = all_rows().filter(|&row| !table.rows[row].cells[column].is_blank()).collect();
    filled_rows.order_by_key(|&row| {
        table.rows[row].cells[column].all_values().into_iter().all(|value| context.occurrences.get(value).is_some())
    });
    // Two cells may fit some unusual column, so the odd row is the one without which the table is plainest.
    let cost_without =
        |row: usize| Some((fitting_tables(context, &table.with_blank_at(row, column)).first()?.cost, row));
    let tried = filled_rows.iter().take(if filled_rows.len() > 1 { MOST_TRIALS } else { 0 });
    let odd = tried.filter_map(|&row| cost_without(row)).min_by(|a, b| a.0.total_cmp(&b.0));
    let row = odd.map_or(filled_rows[0], |(_, row)| row);
    missing_in(row, column).unwrap_or_else(|| {
        let like_others = if filled_rows.len() > 1 { " in the way that it gives the other rows theirs" } else { "" };
        let message = format!(
            "no column {} gives the row {} exactly {}{like_others}",
            quoted(&table.headings[column].name),
            row_name(table.rows[row].written),
            cell_name(table.rows[row].cells[column]),
        );
        Error::examples(message).with_hint(WHAT_WAS_TRIED)
    })
}

/// For when more than one column is at fault.
fn scattered_row_error(table: &ExampleTable<'_>, fits: &dyn Fn(&ExampleTable<'_>) -> bool) -> Error {
    let name = |row: usize| row_name(table.rows[row].written);
    let mut rows = (0..table.rows.len()).take(MOST_TRIALS);
    if let Some(row) = rows.clone().find(|&row| !fits(&table.with_rows(&[row]))) {
        return Error::examples(format!("the values of the row {} are not in one record", name(row)))
            .with_hint(WHAT_WAS_TRIED);
    }
    let odd = rows.find(|&row| row > 0 && !fits(&table.with_rows(&[0, row]))).unwrap_or(table.rows.len() - 1);
    Error::examples(format!("the rows {} and {} come from different kinds of record", name(0), name(odd)))
        .with_hint("use one job for each kind")
}
