//! Other queries that fit a column's examples as well, and give other values elsewhere.
//!
//! If every example picture is square, `@width` and `@height` both fit the column "size". One is chosen, and a warning
//! names the other, with a record of the sample in which they differ.

use std::collections::BTreeMap;

use super::alignment::Alignment;
use super::column::{ColumnEvidence, FilledCell, LearnedColumn, learn_column, sample_records_like};
use super::reader::ColumnReader;
use super::records::VOTING_ROWS;
use super::route::{PossibleRecord, Route};
use super::table::{ExampleRow, TableContext};
use crate::learn::learned::ColumnRival;
use crate::learn::locate::quoted;
use crate::learn::paths::nodes::evenly_spaced;
use crate::xml::NodeId;

/// How many other routes are tried for one column.
const MOST_ROUTES_TRIED: usize = 4;

/// An example row with the record that it was aligned to.
struct AlignedRow<'a> {
    row: &'a ExampleRow,
    record: PossibleRecord<'a>,
}

/// A sentence for each column that the examples leave open.
pub(super) fn warnings(
    context: &TableContext<'_>,
    rows: &[ExampleRow],
    alignment: &Alignment,
) -> Vec<(ColumnRival, String)> {
    let aligned: Vec<AlignedRow<'_>> = evenly_spaced(rows, VOTING_ROWS)
        .zip(evenly_spaced(&alignment.records, VOTING_ROWS))
        .filter_map(|(row, records)| {
            Some(AlignedRow { row, record: PossibleRecord::new(context, row, *records.first()?)? })
        })
        .collect();
    let sample = sample_records_like(context, aligned.iter().map(|row| row.record.record));

    let mut warnings = Vec::new();
    for (index, (heading, chosen)) in context.headings.iter().zip(&alignment.columns).enumerate() {
        let warning = cells_on_other_routes(context, &aligned, index, chosen)
            .iter()
            .take(MOST_ROUTES_TRIED)
            .filter_map(|cells| learn_column(context, &ColumnEvidence { heading, cells, sample: &sample }))
            .filter(|rival| rival.surplus <= chosen.surplus)
            .find_map(|rival| {
                let warning = describe_difference(context, &heading.name, chosen, &rival, &sample)?;
                let query = rival.query.to_string();
                Some((ColumnRival { column: heading.name.clone(), query, odds: 1.0, differs: true }, warning))
            });
        warnings.extend(warning);
    }
    warnings
}

/// For each other route on which every row has its first value of the column, the cells that this route gives.
fn cells_on_other_routes(
    context: &TableContext<'_>,
    rows: &[AlignedRow<'_>],
    column: usize,
    chosen: &LearnedColumn,
) -> Vec<Vec<FilledCell>> {
    let has_column_name =
        |&node: &NodeId| context.forest.name(node).eq_ignore_ascii_case(&context.headings[column].name);
    let mut reader = ColumnReader::new(context.forest, &chosen.query);
    let mut cells_by_route = BTreeMap::<&Route, Vec<FilledCell>>::new();
    let mut filled_rows = 0;
    for AlignedRow { row, record } in rows {
        let Some(value) = row.cells[column].first() else { continue };
        filled_rows += 1;
        let chosen_nodes = reader.nodes(record.record);
        for source in &record.sources_in(column)[0] {
            let is_other = !value.located.is_indirect(source.nodes[0])
                && !source.nodes.iter().any(|node| chosen_nodes.contains(node));
            // A node that has the column's own name leaves no doubt, unless its rival has that name too.
            let is_as_well_named = has_column_name(&source.nodes[0]) || !chosen_nodes.iter().any(has_column_name);
            if is_other && is_as_well_named {
                let cell = FilledCell { record: record.record, values: vec![source.nodes.to_vec()] };
                cells_by_route.entry(&source.route).or_default().push(cell);
            }
        }
    }
    cells_by_route.into_values().filter(|cells| cells.len() == filled_rows).collect()
}

/// The warning, if in one of the `records` the rival has a first value, and the chosen column has another or none.
fn describe_difference(
    context: &TableContext<'_>,
    name: &str,
    chosen: &LearnedColumn,
    rival: &LearnedColumn,
    records: &[NodeId],
) -> Option<String> {
    let forest = context.forest;
    let mut chosen_reader = ColumnReader::new(forest, &chosen.query);
    let mut rival_reader = ColumnReader::new(forest, &rival.query);
    records.iter().find_map(|&record| {
        let rival_value = forest.value(*rival_reader.nodes(record).first()?);
        let chosen_value = chosen_reader.nodes(record).first().map(|&node| forest.value(node));
        if chosen_value.as_ref() == Some(&rival_value) {
            return None;
        }
        Some(format!(
            "The column {} could also be {}, which has {} where {} has {}. Add an example row in which they differ.",
            quoted(name),
            rival.query,
            quoted(&rival_value),
            chosen.query,
            chosen_value.map_or("nothing".to_owned(), |value| quoted(&value)),
        ))
    })
}
