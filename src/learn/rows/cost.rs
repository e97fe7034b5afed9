//! The ranking of routes, columns and tables. The lower a cost, the better, and a negative one is a bonus.
//!
//! Routes are compared only with other routes for the same column. Columns add up to the cost of a table, and tables
//! are compared to choose the record.

use super::column::{ColumnEvidence, LearnedColumn};
use super::route::Route;
use super::table::{ColumnHeading, TableContext};
use crate::learn::paths::nodes::{self_and_ancestors, sorted_set};
use crate::xml::NodeId;

// A route. The rows' votes decide, and the rest breaks ties.

/// For each value of the examples that the route reaches.
pub(super) const ROUTE_REACHES_VALUE: f64 = -10.0;
/// The same, if it reaches only an element around the value, or markup inside it.
pub(super) const ROUTE_REACHES_VALUE_INDIRECTLY: f64 = -9.0;
/// For each step down.
const ROUTE_STEP: f64 = 0.1;
/// A step up counts as this many steps down.
const ROUTE_STEPS_FOR_CLIMB: usize = 5;
/// Steps beyond this many cost no more, so that length never outweighs a vote.
const ROUTE_MOST_STEPS: usize = 30;
/// The name at its end contains the column's name, or the other way round.
const ROUTE_SIMILAR_NAME: f64 = -0.6;
/// The two names are the same. This comes on top.
const ROUTE_SAME_NAME: f64 = -0.2;
/// It may lead to several nodes, though the column is no list.
const ROUTE_REPEATS: f64 = 0.8;
/// An earlier column has the same route.
const ROUTE_TAKEN: f64 = 0.5;
/// The same, for a route that may lead to several nodes. Keys can tell such columns apart.
const REPEATING_ROUTE_TAKEN: f64 = 0.05;

// A column.

/// For each step of its longest branch.
const COLUMN_STEP: f64 = 0.01;
/// For each branch after the first.
const COLUMN_FURTHER_BRANCH: f64 = 1.5;
/// The examples give one value, but it selects several, which lie side by side. It becomes a list.
const COLUMN_REPEATING_VALUE: f64 = 0.5;
/// The several values lie in separate elements with parts of their own. Such an element is probably the record.
const COLUMN_REPEATING_PART: f64 = 3.0;
/// The several values lie outside the record. This comes on top.
const COLUMN_REPEATING_OUTSIDE: f64 = 3.0;
/// It selects several values only outside the examples, and an attribute is its key. This replaces the last three.
const COLUMN_REPEATING_KEYED_CHILD: f64 = 0.1;
/// A column with a key counts as repeating only if it does so in more than this share of the sample.
const KEYED_COLUMN_MAY_REPEAT_IN: f64 = 0.25;
/// A column that selects more nodes than this beyond a cell gathers the values of many records, and is refused.
const MOST_SURPLUS: f64 = 100.0;

// A table.

/// For each row that has to share its record with another.
const TABLE_SHARED_RECORD: f64 = 20.0;
/// For each label path of the records after the first.
const TABLE_FURTHER_RECORD_PATH: f64 = 0.05;
/// Paths beyond this many cost no more.
const TABLE_MOST_FURTHER_RECORD_PATHS: usize = 4;
/// For each column with a key.
const TABLE_KEYED_COLUMN: f64 = 0.4;
/// Keyed columns beyond this many cost no more. Together they must cost less than a climb, or the keyed child would
/// become the record, and records that lack it would give no row.
const TABLE_MOST_KEYED_COLUMNS: usize = 2;
/// For each ancestor that columns climb to.
const TABLE_CLIMB: f64 = 1.0;
/// The same, if the record is an only child. It then makes no more rows than its parent would.
const TABLE_CLIMB_FROM_ONLY_CHILD: f64 = 3.0;
/// The record is itself the only value. Its parent is the better record, since more columns may follow.
const TABLE_LONE_VALUE: f64 = 0.3;

fn when(condition: bool, cost: f64) -> f64 {
    if condition { cost } else { 0.0 }
}

/// The cost of a `route` that leads to `node`, before any row has voted for it. `taken` are the routes of the
/// earlier columns.
pub(super) fn route_cost(
    context: &TableContext<'_>,
    heading: &ColumnHeading,
    route: &Route,
    node: NodeId,
    taken: &[Route],
) -> f64 {
    let node_name = context.forest.name(node).to_lowercase();
    let column_name = heading.name.to_lowercase();
    // One letter is contained in other names by chance.
    let is_similar = node_name.len().min(column_name.len()) > 1
        && (node_name.contains(&column_name) || column_name.contains(&node_name));
    let repeats = self_and_ancestors(context.forest, node).take(route.down.len()).any(|it| context.repeats(it));
    let steps = route.down.len() + ROUTE_STEPS_FOR_CLIMB * route.up;
    ROUTE_STEP * steps.min(ROUTE_MOST_STEPS) as f64
        + when(is_similar, ROUTE_SIMILAR_NAME)
        + when(node_name == column_name, ROUTE_SAME_NAME)
        + when(repeats && !heading.is_list, ROUTE_REPEATS)
        + when(taken.contains(route), if repeats { REPEATING_ROUTE_TAKEN } else { ROUTE_TAKEN })
}

/// None if the column is refused, because it gathers the values of many records.
pub(super) fn column_cost(
    context: &TableContext<'_>,
    evidence: &ColumnEvidence<'_>,
    column: &LearnedColumn,
) -> Option<f64> {
    let paths = column.query.paths();
    let (up, down) = paths.iter().map(|path| (path.up, path.steps.len())).max()?;
    let form = COLUMN_STEP * (up + down) as f64 + COLUMN_FURTHER_BRANCH * (paths.len() - 1) as f64;
    let has_surplus = column.surplus > 0.0;
    let tolerated_share = if column.keys > 0 { KEYED_COLUMN_MAY_REPEAT_IN } else { 0.0 };
    let repeats = has_surplus || column.repeating_share > tolerated_share;
    if evidence.heading.is_list || !repeats {
        return Some(form);
    }

    let keys = paths.iter().flat_map(|path| &path.steps).flat_map(|step| &step.filters).flat_map(|key| key.paths());
    let has_attribute_key = keys.filter_map(|key| key.steps.first()).any(|step| step.test.is_attribute());
    if has_attribute_key && !has_surplus && up == 0 {
        return Some(form + COLUMN_REPEATING_KEYED_CHILD);
    }
    let node = evidence.cells[0].values[0][0];
    let is_in_repeating_part =
        self_and_ancestors(context.forest, node).take(down).skip(1).any(|it| context.repeats(it));
    let is_only_record = evidence.sample.len() == 1;
    if column.surplus > MOST_SURPLUS || has_surplus && is_in_repeating_part && is_only_record {
        return None;
    }
    let repetition = if is_in_repeating_part { COLUMN_REPEATING_PART } else { COLUMN_REPEATING_VALUE };
    Some(form + repetition + when(up > 0, COLUMN_REPEATING_OUTSIDE))
}

/// What a table costs beyond its columns. `records` has the record of each row.
pub(super) fn table_cost(context: &TableContext<'_>, records: &[NodeId], columns: &[LearnedColumn]) -> f64 {
    let rows_without_own_record = records.len() - sorted_set(records).len();
    let record_paths = sorted_set(records.iter().map(|&record| context.label_paths.of(record)));
    let keyed_columns = columns.iter().filter(|column| column.keys > 0).count();
    let paths = || columns.iter().flat_map(|column| column.query.paths());
    let climbs = sorted_set(paths().map(|path| path.up).filter(|&up| up > 0)).len();
    let is_only_child = !records.iter().any(|&record| context.repeats(record));
    TABLE_SHARED_RECORD * rows_without_own_record as f64
        + TABLE_FURTHER_RECORD_PATH * record_paths.len().saturating_sub(1).min(TABLE_MOST_FURTHER_RECORD_PATHS) as f64
        + TABLE_KEYED_COLUMN * keyed_columns.min(TABLE_MOST_KEYED_COLUMNS) as f64
        + climbs as f64 * if is_only_child { TABLE_CLIMB_FROM_ONLY_CHILD } else { TABLE_CLIMB }
        + when(paths().all(|path| path.steps.is_empty()), TABLE_LONE_VALUE)
}
