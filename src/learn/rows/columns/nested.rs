//! Columns of objects, as in `tracks = [{ at = "A1", title = "Dawn" }, { at = "A2", title = "Noon" }]`.
//!
//! A path that gives as many elements as each example has objects pairs them off in order. The objects are then the
//! rows of a table whose records are known, and its columns are learned like any others.

use super::paths::{CostedPath, paths_to};
use super::{ColumnGoal, GoalCell, Proposal};
use crate::learn::examples::NamedCells;
use crate::learn::paths::nodes::short_value;
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::learn::rows::fitting::{FittedTable, RowsPerRecord, fit_columns};
use crate::learn::rows::table::ExampleTable;
use crate::query::{Expr, FieldContent};
use crate::xml::NodeId;

/// So many paths to the objects' elements are tried, the cheapest first.
const MOST_PATHS: usize = 4;
/// So many objects choose the inner columns. The rest only have to fit.
const VOTING_OBJECTS: usize = 24;
/// So many rivals of each inner column become rivals of the whole.
const MOST_INNER_RIVALS: usize = 2;

pub(super) fn propose(context: &TableContext<'_>, goal: &ColumnGoal<'_>) -> Vec<Proposal> {
    let forest = context.forest;
    let may_be_first_object = |_, filled: &GoalCell<'_>, node: NodeId| {
        let values = filled.cell.objects.iter().take(1).flatten().flat_map(|(_, cell)| cell.all_values());
        let longest = values.max_by_key(|value| value.len()).unwrap_or_default();
        let is_trace = |inner: NodeId| {
            let is_piece =
                || short_value(forest, inner, longest.len()).is_some_and(|it| !it.is_empty() && longest.contains(&*it));
            forest.text(inner).contains(longest) || is_piece()
        };
        let is_inside = filled.records.iter().any(|&record| forest.subtree(record).contains(node));
        is_inside && context.is_element(node) && forest.subtree(node).any(is_trace)
    };
    let paths = paths_to(context, goal, may_be_first_object);
    let mut proposals = Vec::new();
    for (found, pairs) in paths.iter().filter_map(|it| Some((it, paired_off(context, goal, it)?))).take(MOST_PATHS) {
        let table = ExampleTable::of_rows(pairs.iter().map(|&(object, _)| object).collect());
        let voting = table.representative_rows(VOTING_OBJECTS);
        let records = voting.iter().map(|&row| vec![pairs[row].1]).collect();
        let fitted = fit_columns(context, &table.with_rows(&voting), records, RowsPerRecord::One, None);
        proposals.extend(fitted.iter().flat_map(|fitted| with_inner_rivals(found, fitted)));
    }
    proposals
}

/// Each object of the examples with its element. None if the path gives too many or too few for some example.
fn paired_off<'g>(
    context: &TableContext<'_>,
    goal: &ColumnGoal<'g>,
    found: &CostedPath,
) -> Option<Vec<(&'g NamedCells, NodeId)>> {
    let mut pairs = Vec::new();
    for GoalCell { cell, records, .. } in &goal.filled {
        let mut lists = records.iter().map(|&record| found.path.select_from(context.forest, record));
        pairs.extend(cell.objects.iter().zip(lists.find(|elements| elements.len() == cell.objects.len())?));
    }
    Some(pairs)
}

fn with_inner_rivals(found: &CostedPath, fitted: &FittedTable) -> Vec<Proposal> {
    let proposal = |fields, extra_cost: f64| Proposal {
        expr: Expr::path(found.path.clone()),
        content: FieldContent::Fields(fields),
        cost: found.cost + fitted.cost + extra_cost,
    };
    let mut proposals = vec![proposal(fitted.fields(), 0.0)];
    for (column, candidates) in fitted.columns.iter().enumerate() {
        for rival in candidates.iter().skip(1).take(MOST_INNER_RIVALS) {
            let mut fields = fitted.fields();
            fields[column] = rival.field.clone();
            let extra_cost = rival.cost() - candidates[0].cost();
            proposals.extend((extra_cost < cost::RIVAL_MARGIN).then(|| proposal(fields, extra_cost)));
        }
    }
    proposals
}
