//! The ways from a record to the nodes that hold a cell's value.

use super::table::{CellValue, ExampleRow, TableContext};
use crate::learn::paths::LabelPaths;
use crate::learn::paths::nodes::{self_and_ancestors, within};
use crate::learn::paths::pattern::{MOST_LINKS, Word};
use crate::schema::PathId;
use crate::xml::NodeId;

/// So many levels up from a record, and then down by these labels, as in `../sign`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Route {
    pub(super) up: usize,
    pub(super) down: Word,
}

impl Route {
    /// None if the label paths lie under different roots, or too far apart for a query.
    pub(super) fn between(label_paths: &LabelPaths, mut from: PathId, mut to: PathId) -> Option<Self> {
        let mut up = 0;
        let mut down = Word::new();
        while from != to {
            if label_paths.depth(from) >= label_paths.depth(to) {
                from = label_paths.parent(from);
                up += 1;
            } else {
                down.extend(label_paths.label(to));
                to = label_paths.parent(to);
            }
        }
        down.reverse();
        (from != PathId::EMPTY && up <= MOST_LINKS).then_some(Self { up, down })
    }
}

/// One way to get a value from a record.
pub(super) struct ValueSource<'a> {
    pub(super) route: Route,
    /// The nodes at the route's end that have the value. There is at least one.
    pub(super) nodes: &'a [NodeId],
}

/// An element from which all the values of a row can be reached.
pub(super) struct PossibleRecord<'a> {
    pub(super) record: NodeId,
    /// For each column, and each value in the row's cell there, its sources. Every value has some.
    sources: Vec<Vec<Vec<ValueSource<'a>>>>,
}

impl<'a> PossibleRecord<'a> {
    /// None if some value of the row cannot be reached from the `record`.
    pub(super) fn new(context: &TableContext<'_>, row: &'a ExampleRow, record: NodeId) -> Option<Self> {
        let mut sources = Vec::new();
        for cell in &row.cells {
            sources.push(cell.iter().map(|value| sources_of(context, value, record)).collect::<Option<_>>()?);
        }
        Some(Self { record, sources })
    }

    /// For each value in the row's cell in this column, its sources.
    pub(super) fn sources_in(&self, column: usize) -> &[Vec<ValueSource<'a>>] {
        &self.sources[column]
    }
}

/// None if the value has no source.
fn sources_of<'a>(context: &TableContext<'_>, value: &'a CellValue, record: NodeId) -> Option<Vec<ValueSource<'a>>> {
    let TableContext { forest, label_paths, .. } = *context;
    let source_on = |(&path, nodes): (&PathId, &'a Vec<NodeId>)| {
        let route = Route::between(label_paths, label_paths.of(record), path)?;
        let turning_point = self_and_ancestors(forest, record).nth(route.up)?;
        let nodes = within(forest, nodes, turning_point);
        // Going up and into another collection would be a join, which no relative path can say. An ancestor's own value
        // is the text of all its records run together.
        let enters_collection =
            || label_paths.upwards(path).take(route.down.len()).any(|it| label_paths.is_collection(it));
        let is_usable = route.up == 0 || !(route.down.is_empty() || enters_collection());
        (!nodes.is_empty() && is_usable).then_some(ValueSource { route, nodes })
    };
    let sources: Vec<ValueSource<'a>> = value.nodes_by_path.iter().filter_map(source_on).collect();
    (!sources.is_empty()).then_some(sources)
}
