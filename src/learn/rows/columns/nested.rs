//! Columns of objects, as in `tracks = [{ at = "A1", title = "Dawn" }, { at = "A2", title = "Noon" }]`.
//!
//! A path that gives as many elements as each example has objects pairs them off in order. The objects are then the
//! rows of a table whose records are known, and its columns are learned like any others.

use super::candidate::CandidateColumn;
use super::goal::{ColumnGoal, GoalCell, Proposal};
use super::paths::{CostedPath, paths_to};
use crate::learn::rows::context::TableContext;
use crate::learn::rows::cost;
use crate::learn::rows::table::ExampleTable;
use crate::query::{Expr, FieldContent};
use crate::table::Row;
use crate::table::nodes::short_value;
use crate::xml::NodeId;

/// At most this many paths to the objects' elements are tried, the cheapest first.
const MOST_PATHS: usize = 4;
/// At most this many objects choose the inner columns. The rest only have to fit.
const VOTING_OBJECTS: usize = 24;
/// At most this many rivals of each inner column become rivals of the whole.
const MOST_INNER_RIVALS: usize = 2;

/// Learns the columns of rows from their records. It returns each column's candidates, and the cost of the best ones.
pub(super) type InnerFitter<'f> =
    &'f dyn Fn(&ExampleTable<'_>, Vec<Vec<NodeId>>) -> Option<(Vec<Vec<CandidateColumn>>, f64)>;

pub(super) fn propose(context: &TableContext<'_>, goal: &ColumnGoal<'_>, fit_inner: InnerFitter<'_>) -> Vec<Proposal> {
    let forest = context.forest;
    let may_be_first_object = |_, filled: &GoalCell<'_>, node: NodeId| {
        let values = filled.cell.objects.iter().take(1).flatten().flat_map(|(_, cell)| cell.all_values());
        let longest = values.max_by_key(|value| value.len()).unwrap_or_default();
        let holds_part_of_value = |inner: NodeId| {
            let is_piece =
                || short_value(forest, inner, longest.len()).is_some_and(|it| !it.is_empty() && longest.contains(&*it));
            forest.text(inner).contains(longest) || is_piece()
        };
        let is_inside = filled.records.iter().any(|&record| forest.subtree(record).contains(node));
        is_inside && context.is_element(node) && forest.subtree(node).any(holds_part_of_value)
    };
    let paths = paths_to(context, goal, may_be_first_object);
    let mut proposals = Vec::new();
    for (found, pairs) in paths.iter().filter_map(|it| Some((it, paired_off(context, goal, it)?))).take(MOST_PATHS) {
        let table = ExampleTable::of_rows(pairs.iter().map(|&(object, _)| object).collect());
        let voting = table.representative_rows(VOTING_OBJECTS);
        let records = voting.iter().map(|&row| vec![pairs[row].1]).collect();
        if let Some((columns, cost)) = fit_inner(&table.with_rows(&voting), records) {
            proposals.extend(with_inner_rivals(found, &columns, cost));
        }
    }
    proposals
}

/// Each object of the examples with its element. None if the path gives too many or too few for some example.
fn paired_off<'g>(
    context: &TableContext<'_>,
    goal: &ColumnGoal<'g>,
    found: &CostedPath,
) -> Option<Vec<(&'g Row, NodeId)>> {
    let mut pairs = Vec::new();
    for GoalCell { cell, records, .. } in &goal.filled {
        let mut lists = records.iter().map(|&record| found.path.select_from(context.forest, record));
        pairs.extend(cell.objects.iter().zip(lists.find(|elements| elements.len() == cell.objects.len())?));
    }
    Some(pairs)
}

fn with_inner_rivals(found: &CostedPath, columns: &[Vec<CandidateColumn>], inner_cost: f64) -> Vec<Proposal> {
    let chosen = Vec::from_iter(columns.iter().map(|candidates| candidates[0].to_field()));
    let proposal = |fields, extra_cost: f64| Proposal {
        expr: Expr::path(found.path.clone()),
        content: FieldContent::Fields(fields),
        cost: found.cost + inner_cost + extra_cost,
    };
    let mut proposals = vec![proposal(chosen.clone(), 0.0)];
    for (column, candidates) in columns.iter().enumerate() {
        for rival in candidates.iter().skip(1).take(MOST_INNER_RIVALS) {
            let mut fields = chosen.clone();
            fields[column] = rival.field.clone();
            let extra_cost = rival.cost() - candidates[0].cost();
            proposals.extend((extra_cost < cost::RIVAL_MARGIN).then(|| proposal(fields, extra_cost)));
        }
    }
    proposals
}
