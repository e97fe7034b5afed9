//! The records that negative examples rule out, and the negative rows that must not come out.

use super::context::TableContext;
use super::matching::RecordFinder;
use super::table::ExampleTable;
use crate::diagnostics::{Error, Result, nearest, quoted};
use crate::learn::examples::{Example, is_row_rejected_by, row_name};
use crate::learn::locate::LocatedExample;
use crate::table::{Cell, Row};
use crate::xml::NodeId;

#[derive(Default)]
pub(super) struct LocatedNegatives {
    pub(super) records: Vec<LocatedExample>,
    /// The rows among the examples, in the form that [`is_row_rejected_by`] takes.
    pub(super) rows: Vec<Row>,
    pub(super) notes: Vec<String>,
}

pub(super) fn locate(
    context: &TableContext<'_>,
    table: &ExampleTable<'_>,
    finder: &mut RecordFinder<'_>,
    examples: &[Example],
) -> Result<LocatedNegatives> {
    let mut negatives = LocatedNegatives::default();
    for example in examples {
        let located = match example {
            Example::Row(written) => {
                let (row, records) = locate_row(context, table, finder, written)?;
                negatives.rows.push(row);
                LocatedExample::new(row_name(written), records)
            }
            Example::Value(value) => match finder.showing(value) {
                records if !records.is_empty() => LocatedExample::new(quoted(value), records),
                _ => {
                    let nodes = context.occurrences.require(value, "the negative example")?;
                    LocatedExample::new(quoted(value), finder.around(nodes))
                }
            },
            Example::Node(node) => {
                let nodes = LocatedExample::at_node(context.forest, *node);
                LocatedExample { nodes: finder.around(&nodes), ..nodes }
            }
            Example::Document(_) => {
                return Err(Error::examples("whole documents cannot be negative examples for rows"));
            }
        };
        if located.nodes.is_empty() {
            let name = &located.name;
            negatives
                .notes
                .push(format!("The negative example {name} is no row of any record, so it changes nothing."));
        }
        negatives.records.push(located);
    }
    Ok(negatives)
}

/// A negative row's blank cells say nothing, unless it would then rule out a positive row. In that case it is a row
/// that the user has copied from the output, where those cells were empty.
fn locate_row(
    context: &TableContext<'_>,
    table: &ExampleTable<'_>,
    finder: &mut RecordFinder<'_>,
    written: &Row,
) -> Result<(Row, Vec<NodeId>)> {
    let mut row: Row = written.iter().filter(|(_, cell)| !cell.is_blank()).cloned().collect();
    row.iter().try_for_each(|(name, _)| check_column_name(table, name))?;
    if let Some(positive) = table.rows.iter().find(|positive| is_row_rejected_by(&row, positive.written)) {
        let left_out = table.headings.iter().filter(|heading| row.iter().all(|(name, _)| *name != heading.name));
        row.0.extend(Vec::from_iter(left_out.map(|heading| (heading.name.clone(), Cell::default()))));
        if finder.rejected_by(&row).is_empty() || is_row_rejected_by(&row, positive.written) {
            let [positive, negative] = [positive.written, written].map(row_name);
            return Err(Error::examples(format!(
                "the examples conflict: {positive} is positive, and {negative} is negative"
            ))
            .with_hint("they mean the same record; remove one of them"));
        }
    }
    let records = finder.rejected_by(&row);
    if records.is_empty() {
        // A mistyped value would otherwise pass for a row that is rejected anyway.
        for (name, cell) in &row {
            for value in cell.all_values().into_iter().filter(|value| finder.showing(value).is_empty()) {
                context.occurrences.require(value, &format!("in the column {}, the value", quoted(name)))?;
            }
        }
    }
    Ok((row, records))
}

fn check_column_name(table: &ExampleTable<'_>, name: &str) -> Result<()> {
    let names = || table.headings.iter().map(|heading| &*heading.name);
    if names().any(|known| known == name) {
        return Ok(());
    }
    let error = Error::examples(format!("a negative row has the column {}, which no positive row has", quoted(name)));
    Err(match nearest(name, names()) {
        Some(known) => error.with_hint(format!("did you mean {}?", quoted(known))),
        None => error.with_hint("use the positive rows' columns, or give the value alone"),
    })
}
