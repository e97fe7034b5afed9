//! One column's query, relative to the record, from the nodes that it should select in some records.
//!
//! The nodes are sorted by their route from the record, and each route becomes a branch of the query:
//!
//! | routes in the examples         | column                                            |
//! | ------------------------------ | ------------------------------------------------- |
//! | `price`                        | `price`                                           |
//! | `author`, `editor`             | `author \| editor`                                |
//! | `param`, one of several        | `param[@name="size"]`, if `keys` finds such a key |
//! | `part/id`, `part/part/id`      | `.//part/id`, since the name nests in itself      |

use std::collections::BTreeMap;

use super::keys::{WantedNodes, add_keys};
use super::reader::ColumnReader;
use super::route::Route;
use super::table::{ColumnHeading, TableContext};
use crate::learn::paths::nodes::{evenly_spaced, sorted_set};
use crate::learn::paths::pattern::{Link, MOST_LINKS, Word, common_pattern, to_steps};
use crate::query::{Path, Query};
use crate::xml::NodeId;

/// How many example records are searched for nodes that the column selects beyond their cells.
const MOST_CELLS_CHECKED: usize = 64;
/// More routes to one name than this are generalised into one, and not listed.
const MOST_ROUTES_LISTED: usize = 3;
/// How many records beyond the examples a column is tried on.
const SAMPLE_SIZE: usize = 256;

/// What one example record has in a column.
pub(super) struct FilledCell {
    pub(super) record: NodeId,
    /// For each of the cell's values, the nodes on one label path that hold it.
    pub(super) values: Vec<Vec<NodeId>>,
}

/// All that a column is learned from.
pub(super) struct ColumnEvidence<'a> {
    pub(super) heading: &'a ColumnHeading,
    pub(super) cells: &'a [FilledCell],
    /// Other records like those of the cells.
    pub(super) sample: &'a [NodeId],
}

/// A column's query, with the measures by which it is ranked.
pub(super) struct LearnedColumn {
    pub(super) query: Query,
    /// How many keys it has.
    pub(super) keys: usize,
    /// How many nodes it selects in an example record beyond those of the cell, on average.
    pub(super) surplus: f64,
    /// The share of the sample's records in which it selects several nodes.
    pub(super) repeating_share: f64,
}

/// Some nodes on the same label paths as the `records`, from all over the forest.
pub(super) fn sample_records_like(context: &TableContext<'_>, records: impl Iterator<Item = NodeId>) -> Vec<NodeId> {
    let paths = sorted_set(records.map(|record| context.label_paths.of(record)));
    let nodes = context.label_paths.nodes_on(context.forest, |path| paths.binary_search(&path).is_ok());
    evenly_spaced(&nodes, SAMPLE_SIZE).copied().collect()
}

/// None if there is no cell, or if no route leads from a record to its cell.
pub(super) fn learn_column(context: &TableContext<'_>, evidence: &ColumnEvidence<'_>) -> Option<LearnedColumn> {
    let TableContext { forest, label_paths, .. } = *context;
    let mut wanted_by_route = BTreeMap::<Route, Vec<WantedNodes<'_>>>::new();
    for cell in evidence.cells {
        for nodes in &cell.values {
            let route = Route::between(label_paths, label_paths.of(cell.record), label_paths.of(*nodes.first()?))?;
            wanted_by_route.entry(route).or_default().push(WantedNodes { record: cell.record, nodes });
        }
    }
    // Routes are alike if they climb equally far and end in the same name.
    let mut like_routes = BTreeMap::<_, Vec<&Route>>::new();
    for route in wanted_by_route.keys() {
        like_routes.entry((route.up, route.down.last())).or_default().push(route);
    }

    let mut paths = Vec::new();
    let mut keys = 0;
    for ((up, _), routes) in like_routes {
        if routes.len() > MOST_ROUTES_LISTED || routes.iter().any(|route| is_recursive(route)) {
            let words: Vec<Word> = routes.iter().map(|route| route.down.clone()).collect();
            paths.push(Path::climbing(up, to_steps(forest, &common_pattern(&words))));
            continue;
        }
        for route in routes {
            let steps = route.down.iter().map(|&label| Link::named_child(label).to_step(forest)).collect();
            let mut path = Path::climbing(up, steps);
            keys += add_keys(context, &mut path, &wanted_by_route[route], evidence.heading, evidence.sample);
            paths.push(path);
        }
    }
    (!paths.is_empty()).then(|| measure(context, evidence, Query::relative(paths), keys))
}

/// Whether a name nests in itself along the route, or the route is too long to write out.
fn is_recursive(route: &Route) -> bool {
    route.down.len() > MOST_LINKS || sorted_set(&route.down).len() < route.down.len()
}

/// Tries a column's query on the examples and on the sample.
fn measure(context: &TableContext<'_>, evidence: &ColumnEvidence<'_>, query: Query, keys: usize) -> LearnedColumn {
    let mut reader = ColumnReader::new(context.forest, &query);
    let surplus_in = |cell: &FilledCell| {
        let wanted: usize = cell.values.iter().map(Vec::len).sum();
        reader.nodes(cell.record).len().saturating_sub(wanted)
    };
    let checked = evenly_spaced(evidence.cells, MOST_CELLS_CHECKED);
    let surplus = checked.clone().map(surplus_in).sum::<usize>() as f64 / checked.count() as f64;
    let repeating = evidence.sample.iter().filter(|&&record| reader.nodes(record).len() > 1).count();
    let repeating_share = repeating as f64 / evidence.sample.len().max(1) as f64;
    LearnedColumn { query, keys, surplus, repeating_share }
}
