//! What the examples leave open about the columns, and the rows that would settle it.
//!
//! If every example picture is square, `@width` and `@height` both fit the column "size". That matters only if some
//! wanted picture is not square. Then the user is shown that record's row both ways, and pastes the right one.

use foldhash::HashSet;

use super::columns::CandidateColumn;
use super::context::TableContext;
use super::cost;
use super::fitting::FittedTable;
use super::table::ExampleTable;
use crate::diagnostics::quoted;
use crate::learn::examples::{as_json, cell_name, row_name};
use crate::learn::learned::{ColumnRival, Doubt, SuggestedRow};
use crate::query::{Field, FieldContent};
use crate::table::{Cell, CellReader, Row, RowReader, is_slow, spread};
use crate::xml::{Forest, NodeId};

/// From these odds on, a rival is close enough to tell the user of.
pub(super) const CLOSE_ODDS: f64 = 0.2;
/// This many cells are enough support for any column.
const FEWEST_SUPPORTING_CELLS: usize = 3;
/// At lower odds, a rival is not listed.
const NEGLIGIBLE_ODDS: f64 = 0.01;
/// A rival is compared with the chosen column in this many records, or in fewer if either is slow to read.
const MOST_RECORDS_COMPARED: usize = 5000;
const MOST_SLOW_RECORDS_COMPARED: usize = 200;

/// A rival of a column, with the first record for which it gives another cell.
pub(super) struct ComparedRival<'c> {
    pub(super) rival: &'c CandidateColumn,
    pub(super) odds: f64,
    pub(super) differs_at: Option<NodeId>,
}

/// The rivals of the first of the `candidates`, the likeliest first.
pub(super) fn compare_rivals<'c>(
    forest: &Forest,
    candidates: &'c [CandidateColumn],
    records: &[NodeId],
) -> Vec<ComparedRival<'c>> {
    let Some((chosen, rivals)) = candidates.split_first() else { return Vec::new() };
    let mut chosen_reader = CellReader::new(forest, &chosen.field);
    let mut compared = Vec::new();
    for rival in rivals {
        let odds = (chosen.cost() - rival.cost()).exp();
        if odds >= NEGLIGIBLE_ODDS {
            let are_slow = [chosen, rival].iter().any(|it| is_slow(&it.field.query.expr));
            let mut tried = spread(records, if are_slow { MOST_SLOW_RECORDS_COMPARED } else { MOST_RECORDS_COMPARED });
            let mut reader = CellReader::new(forest, &rival.field);
            let differs_at = tried.find(|&&record| reader.cell(record) != chosen_reader.cell(record)).copied();
            compared.push(ComparedRival { rival, odds, differs_at });
        }
    }
    compared
}

#[derive(Default)]
pub(super) struct ColumnDoubts {
    pub(super) rivals: Vec<ColumnRival>,
    pub(super) doubts: Vec<Doubt>,
}

/// `selected` are the records that the query selects.
pub(super) fn about_columns(
    context: &TableContext<'_>,
    table: &ExampleTable<'_>,
    fitted: &FittedTable,
    selected: &[NodeId],
) -> ColumnDoubts {
    let forest = context.forest;
    let fields = fitted.fields();
    let mut found = ColumnDoubts::default();
    for (column, candidates) in fitted.columns.iter().enumerate() {
        let chosen = &candidates[0];
        let name = quoted(&chosen.field.name);
        let is_one_field = fitted.exploded.is_none();
        let rivals = if is_one_field { compare_rivals(forest, candidates, selected) } else { Vec::new() };
        let of_values = rivals.iter().filter(|it| it.rival.field.content == FieldContent::Value);
        found.rivals.extend(of_values.map(|it| ColumnRival {
            column: chosen.field.name.clone(),
            query: it.rival.field.query.to_string(),
            odds: it.odds,
            differs: it.differs_at.is_some(),
        }));

        let mut reader = CellReader::new(forest, &chosen.field);
        let mut blank_rows = table.rows.iter().zip(&fitted.records).filter(|(row, _)| row.cells[column].is_blank());
        let filled_blank =
            blank_rows.find(|(_, records)| records.iter().all(|&record| !reader.cell(record).is_blank()));
        let close = rivals.iter().filter(|it| it.odds >= CLOSE_ODDS).find_map(|it| Some((it.rival, it.differs_at?)));
        if let Some((row, records)) = filled_blank {
            let value = cell_name(&reader.cell(records[0]));
            let text =
                format!("the row {} leaves {name} blank, but that column has {value} there", row_name(row.written));
            found.doubts.push(Doubt { text, rows: Vec::new() });
        } else if let Some((rival, record)) = close {
            let mut other_fields = fields.clone();
            other_fields[column] = rival.to_field();
            let suggest = |fields: &[Field], remark: String| {
                let row = RowReader::new(forest, fields).rows(record).swap_remove(0);
                SuggestedRow { example: as_json(&to_paste(row, fields), Some(&chosen.field.name)), remark }
            };
            let other = rival.field.describe();
            let rows =
                vec![suggest(&fields, "as it is now".to_owned()), suggest(&other_fields, format!("with {other}"))];
            let text = format!("the column {name} could also be {other}; add the right one of these to positive");
            found.doubts.push(Doubt { text, rows });
        } else if is_thinly_supported(table, column, chosen) {
            let text = format!(
                "the column {name} rests on too few cells and may fit by chance; give another row that fills it"
            );
            found.doubts.push(Doubt { text, rows: Vec::new() });
        }
    }
    found
}

/// Whether an unusual column is supported by only one or two cells. A place is unusual beside a blank cell: there, a
/// row for each value may have been meant.
fn is_thinly_supported(table: &ExampleTable<'_>, column: usize, chosen: &CandidateColumn) -> bool {
    let filled = table.cells_in(column).filter(|cell| !cell.is_blank()).count();
    let is_unusual = chosen.prior > cost::UNUSUAL_COLUMN || chosen.picks_by_place() && filled < table.rows.len();
    is_unusual && filled < FEWEST_SUPPORTING_CELLS && chosen.field.content == FieldContent::Value
}

/// A table with other records, and what its query selects.
pub(super) struct SelectedTable<'t> {
    pub(super) fields: Vec<Field>,
    pub(super) selected: &'t [NodeId],
}

/// The doubt that a `rival` with another kind of record raises, if it gives other rows. `query` is the rival's.
pub(super) fn about_records(
    forest: &Forest,
    chosen: &SelectedTable<'_>,
    rival: &SelectedTable<'_>,
    query: &str,
) -> Option<Doubt> {
    let most = |table: &SelectedTable<'_>| {
        if table.fields.iter().any(|it| is_slow(&it.query.expr)) {
            MOST_SLOW_RECORDS_COMPARED
        } else {
            MOST_RECORDS_COMPARED
        }
    };
    // Both are read up to the same point of the input, at which no record of either is open.
    let cut = [chosen, rival].into_iter().filter_map(|table| table.selected.get(most(table))).min();
    let is_before_cut = |record: NodeId, end: NodeId| cut.is_none_or(|&cut| record < cut && end <= cut);
    let rows_of = |table: &SelectedTable<'_>, with_open: bool| -> Vec<Row> {
        let mut reader = RowReader::new(forest, &table.fields);
        let records =
            table.selected.iter().filter(|&&it| is_before_cut(it, if with_open { it } else { forest.end(it) }));
        records.flat_map(|&record| reader.rows(record)).map(|row| to_paste(row, &table.fields)).collect()
    };
    let only_in = |table: &SelectedTable<'_>, other: &SelectedTable<'_>| {
        let others: HashSet<Row> = rows_of(other, true).into_iter().collect();
        rows_of(table, false).into_iter().find(|row| !others.contains(row) && !row.is_blank())
    };
    let left_out = only_in(rival, chosen).map(|row| (row, "now left out"));
    let (row, remark) = left_out.or_else(|| only_in(chosen, rival).map(|row| (row, "now selected")))?;
    Some(Doubt {
        text: format!("the records could also be {query}; add this to positive or negative"),
        rows: vec![SuggestedRow { example: as_json(&row, None), remark: remark.to_owned() }],
    })
}

/// The doubt that rows without any value raise.
pub(super) fn about_blank_rows(forest: &Forest, table: &SelectedTable<'_>) -> Option<Doubt> {
    let mut readers: Vec<CellReader<'_>> = table.fields.iter().map(|field| CellReader::new(forest, field)).collect();
    let mut records = spread(table.selected, MOST_RECORDS_COMPARED);
    records.find(|&&record| readers.iter_mut().all(|reader| reader.cell(record).is_blank()))?;
    let text = "some records have none of the columns, and give rows that are all null".to_owned();
    Some(Doubt { text, rows: Vec::new() })
}

/// The row with its lists marked as such, so that it says the same when it is given as an example.
pub(super) fn to_paste(row: Row, fields: &[Field]) -> Row {
    let mark = |(name, cell): (String, Cell)| {
        let field = fields.iter().find(|field| field.name == name && !field.explode);
        let inner = field.map_or(&[][..], Field::inner_fields);
        let objects = cell.objects.into_iter().map(|object| to_paste(object, inner)).collect();
        (name, Cell { list: field.is_some_and(|field| field.list), objects, values: cell.values })
    };
    row.0.into_iter().map(mark).collect()
}
