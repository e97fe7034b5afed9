//! What the columns say about which records are wanted. People expect their columns filled, so a record that lacks them
//! is less likely to be meant, and one that has no value at all is hardly a row.

use super::context::TableContext;
use super::table::ExampleTable;
use crate::learn::task::TableEvidence;
use crate::order::sorted_set;
use crate::query::{Expr, ExprType, Field, FieldContent, Function, Path};
use crate::table::{ValueReader, is_slow};
use crate::xml::NodeId;

/// The paths that one column reads.
struct ColumnSources<'a> {
    readers: Vec<ValueReader<'a>>,
    is_filled_in_all_examples: bool,
}

/// `records` are all that a query could select, and `examples` those of the rows.
pub(super) fn evidence(
    context: &TableContext<'_>,
    table: &ExampleTable<'_>,
    fields: &[Field],
    examples: &[Vec<NodeId>],
    records: &[NodeId],
) -> TableEvidence {
    let forest = context.forest;
    let to_sources = |field: &Field| ColumnSources {
        readers: sources(context, field).iter().map(|source| ValueReader::new(forest, source)).collect(),
        is_filled_in_all_examples: table.rows.iter().all(|row| !row.written.cell(&field.name).is_blank()),
    };
    let mut columns: Vec<ColumnSources<'_>> = fields.iter().map(to_sources).collect();
    let are_all_known = columns.iter().all(|column| !column.readers.is_empty());
    columns.retain(|column| !column.readers.is_empty());

    let mut evidence = TableEvidence::default();
    for &record in records {
        let mut has_value = !are_all_known;
        let mut lacks_column = false;
        let mut has_broken_cell = false;
        for column in &mut columns {
            if has_value && !column.is_filled_in_all_examples {
                continue;
            }
            let filled = column.readers.iter_mut().map(|reader| reader.has_value(record)).filter(|&it| it).count();
            has_value |= filled > 0;
            lacks_column |= filled == 0 && column.is_filled_in_all_examples;
            has_broken_cell |=
                column.readers.len() > 1 && filled < column.readers.len() && column.is_filled_in_all_examples;
        }
        evidence.unfilled.extend(lacks_column.then_some(record));
        evidence.blank.extend((!has_value || has_broken_cell).then_some(record));
    }
    let paths: Vec<&Path> = fields.iter().flat_map(|field| field.query.expr.paths()).collect();
    let shown = paths.iter().flat_map(|path| examples.iter().flat_map(|records| path.select_from(forest, records[0])));
    evidence.shown_paths = sorted_set(shown.map(|node| context.paths.of(node)));
    let filters = paths.iter().flat_map(|path| &path.steps).flat_map(|step| &step.filters);
    evidence.shown_keys = sorted_set(filters.filter_map(Expr::as_equality).map(|(_, key)| key.to_owned()));
    evidence.shown_names = sorted_set(fields.iter().filter_map(height_of_shown_name));
    evidence
}

/// If the field is the name of the record or of an ancestor, how many levels above the record that is.
pub(super) fn height_of_shown_name(field: &Field) -> Option<usize> {
    let Expr::Call(Function::Name | Function::LocalName, arguments) = &field.query.expr else { return None };
    arguments.first().map_or(Some(0), |it| it.as_path().filter(|path| path.steps.is_empty()).map(|path| path.up))
}

/// What must all have a value for the field to be filled. There is nothing if it always is, or if that is slow to tell.
fn sources(context: &TableContext<'_>, field: &Field) -> Vec<Expr> {
    let expr = &field.query.expr;
    let sources = match expr {
        _ if matches!(expr.value_type(), ExprType::Number | ExprType::Boolean) => Vec::new(),
        _ if expr.uses_current() && context.is_partial => Vec::new(),
        Expr::Call(Function::Name | Function::LocalName, _) => Vec::new(),
        Expr::Paths(_) if field.content != FieldContent::Value => {
            vec![Expr::Call(Function::LocalName, vec![expr.clone()])]
        }
        Expr::Paths(_) => vec![expr.clone()],
        _ => sorted_set(expr.paths()).into_iter().map(|path| Expr::path(path.clone())).collect(),
    };
    if sources.iter().any(is_slow) { Vec::new() } else { sources }
}
