//! Making tonight's table from a sample of the feed.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::columns::{Column, QueryColumns, key_of};
use super::table::{ColumnValues, RecordId, RecordTable, TableCell, TableRecord, spread};
use super::values::shortened;
use crate::query::{Axis, Path, Query, Step, Test};
use crate::schema::{PathId, PathTrie};
use crate::xml::{Forest, NameId, NodeId, NodeKind};

/// How many of the records that lack something are added to the even spread.
const MOST_ODD_RECORDS: usize = 100;
/// A record gives at most this many nodes to the table.
const MOST_NODES: usize = 2000;
/// What an ancestor holds is copied into every record below it, so it gives fewer.
const MOST_NODES_OF_ANCESTOR: usize = 48;
/// An ancestor's values may move this many levels further up, and still be found.
const FURTHER_ANCESTORS: usize = 2;
const MOST_LEVELS: usize = 12;
const MOST_COLUMNS: usize = 2000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TablePurpose {
    /// It is made on every run, so it must be small.
    Detection,
    /// It must have many remembered records, and the ancestors that values may have moved to.
    Repair,
}

impl TablePurpose {
    /// The most wanted records, and the most unwanted ones.
    fn most_records(self) -> usize {
        match self {
            Self::Detection => 400,
            Self::Repair => 3000,
        }
    }
}

/// What to put in a table.
pub(super) struct TablePlan<'p> {
    pub(super) query: &'p QueryColumns,
    /// The columns that nearly every record should have. A record that lacks one is worth a look.
    pub(super) regular: Vec<&'p Column>,
    pub(super) purpose: TablePurpose,
}

impl TablePlan<'_> {
    pub(super) fn tabulate(&self, forest: &Forest) -> RecordTable {
        let nodes = self.query.records.select(forest);
        let wanted = self.query.wanted.select(forest);
        let weight = |nodes: &[NodeId]| nodes.iter().map(|&node| f64::from(forest.weight(node))).sum::<f64>();
        let mut table = RecordTable {
            records: self.choose_records(forest, &nodes, &wanted),
            wanted_share: weight(&wanted) / weight(&nodes).max(1.0),
            ..RecordTable::default()
        };
        // A leaf is known by what stands around it.
        let are_leaves = nodes.iter().all(|&node| forest.children(node).nth(1).is_none());
        let reach = self.query.reach();
        let needs_ancestors = reach > 0 || are_leaves || self.purpose == TablePurpose::Repair;
        add_all_paths(&mut table, forest, if needs_ancestors { reach + FURTHER_ANCESTORS } else { 0 });
        for column in &self.query.columns {
            table.columns.insert(column.key.clone(), read_column(forest, &table, &column.paths));
        }
        table
    }

    /// An even spread of the wanted and of the unwanted records, and some odd ones besides.
    fn choose_records(&self, forest: &Forest, nodes: &[NodeId], wanted: &[NodeId]) -> Vec<TableRecord> {
        let is_wanted = |node: &NodeId| wanted.binary_search(node).is_ok();
        let is_own = |column: &&&Column| column.paths.iter().all(|path| path.up == 0);
        let regular: Vec<(&Column, Query)> =
            self.regular.iter().filter(is_own).map(|&it| (it, Query::relative(it.paths.clone()))).collect();
        let lacks_column = |node: &NodeId| {
            let mut needed = regular.iter().filter(|(column, _)| column.is_filter() || is_wanted(node));
            needed.any(|(_, query)| query.values_from(forest, *node).is_empty())
        };
        // The monitor gives no weight to the records that it chose. It chooses wanted ones at random too.
        let is_typical = |node: &NodeId| forest.weight(*node) > 0.0 || is_wanted(node) && !lacks_column(node);
        let (typical_wanted, typical_unwanted) = nodes.iter().copied().filter(is_typical).partition(is_wanted);
        let mut typical =
            [typical_wanted, typical_unwanted].map(|nodes| spread(nodes, self.purpose.most_records())).concat();
        typical.sort_unstable();
        let others = nodes.iter().copied().filter(|node| typical.binary_search(node).is_err());
        let odd = spread(others.filter(lacks_column).collect(), MOST_ODD_RECORDS);

        let record = |node: NodeId, is_odd| TableRecord { node: Some(node), is_wanted: is_wanted(&node), is_odd };
        let mut records: Vec<TableRecord> = typical.iter().map(|&node| record(node, false)).collect();
        records.extend(odd.into_iter().map(|node| record(node, true)));
        records.sort_by_key(|record| record.node);
        records
    }
}

/// A table of elements that may or may not be records.
pub(super) fn table_of_elements(forest: &Forest, nodes: Vec<NodeId>, reach: usize) -> RecordTable {
    let record = |node| TableRecord { node: Some(node), is_wanted: true, is_odd: false };
    let mut table = RecordTable { records: nodes.into_iter().map(record).collect(), ..RecordTable::default() };
    add_all_paths(&mut table, forest, reach);
    table
}

/// What the union of some paths gives in each of the table's records.
pub(super) fn read_column(forest: &Forest, table: &RecordTable, paths: &[Path]) -> ColumnValues {
    let query = Query::relative(paths.to_vec());
    let climb = paths.iter().map(|path| path.up).min().unwrap_or(0);
    let mut column = ColumnValues::default();
    let mut last_start = None;
    let mut cells = Vec::new();
    for (record, node) in table.ids().filter_map(|id| Some((id, table.record(id).node?))) {
        // Siblings share what is read above them, and searching for each would be quadratic.
        let start = std::iter::once(node).chain(forest.ancestors(node)).nth(climb);
        if start != last_start {
            last_start = start;
            cells = read_cells(forest, &query, record, node);
            cells.truncate(if climb > 0 { MOST_NODES_OF_ANCESTOR } else { MOST_NODES });
        }
        column.cells.extend(cells.iter().map(|cell| TableCell { record, ..cell.clone() }));
    }
    column
}

fn read_cells(forest: &Forest, query: &Query, record: RecordId, node: NodeId) -> Vec<TableCell> {
    let nodes = query.select_from(forest, node);
    if !nodes.is_empty() {
        return nodes.into_iter().map(|node| cell_of(forest, record, node)).collect();
    }
    // A path such as `text()` gives values that are no elements or attributes.
    let cell = |text: &str| TableCell { record, text: shortened(text), is_nested: false, node: None };
    query.values_from(forest, node).iter().map(|text| cell(text)).collect()
}

fn cell_of(forest: &Forest, record: RecordId, node: NodeId) -> TableCell {
    let has_several_elements =
        forest.children(node).filter(|&it| forest.kind(it) == NodeKind::Element).nth(1).is_some();
    let is_nested = has_several_elements && !has_own_text(forest, node);
    TableCell { record, text: shortened(forest.text(node)), is_nested, node: Some(node) }
}

fn has_own_text(forest: &Forest, node: NodeId) -> bool {
    forest.kind(node) == NodeKind::Attribute || forest.own_text(node).iter().any(|text| !text.trim().is_empty())
}

/// Adds a column for every path in the records, and in their nearest `reach` ancestors.
fn add_all_paths(table: &mut RecordTable, forest: &Forest, reach: usize) {
    let mut walk = PathWalk { forest, columns: PathTrie::default(), ancestors: HashMap::default() };
    for record in table.ids() {
        if let Some(node) = table.record(record).node {
            walk.add_record(record, node, reach);
        }
    }
    for id in walk.columns.ids() {
        let WalkedColumn { path, values } = std::mem::take(&mut walk.columns[id]);
        if !values.cells.is_empty() {
            let key = key_of(std::slice::from_ref(&path));
            table.paths.insert(key.clone(), path);
            table.columns.insert(key, values);
        }
    }
}

/// One label of a column's path.
#[derive(Clone, PartialEq, Eq, Hash)]
enum ColumnStep {
    /// Every path starts by going this many levels up from the record.
    Up(usize),
    Child(NodeKind, NameId),
}

#[derive(Default)]
struct WalkedColumn {
    path: Path,
    values: ColumnValues,
}

/// An ancestor of a record.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Ancestor {
    node: NodeId,
    height: usize,
    /// The name of its child that leads to the record. Other children of that name hold other records.
    way_down: NameId,
}

struct PathWalk<'f> {
    forest: &'f Forest,
    columns: PathTrie<ColumnStep, WalkedColumn>,
    /// The nodes in each ancestor, with their columns.
    ancestors: HashMap<Ancestor, Vec<(PathId, NodeId)>>,
}

impl PathWalk<'_> {
    fn add_record(&mut self, record: RecordId, node: NodeId, reach: usize) {
        let forest = self.forest;
        let mut found = self.nodes_inside(node, 0, None, MOST_NODES);
        let mut below = node;
        let elements_above = forest.ancestors(node).filter(|&above| forest.kind(above) == NodeKind::Element);
        for (height, above) in (1..=reach).zip(elements_above) {
            let ancestor = Ancestor { node: above, height, way_down: forest.label(below) };
            if !self.ancestors.contains_key(&ancestor) {
                let inside = self.nodes_inside(above, height, Some(ancestor.way_down), MOST_NODES_OF_ANCESTOR);
                self.ancestors.insert(ancestor, inside);
            }
            found.extend(&self.ancestors[&ancestor]);
            below = above;
        }
        for (column, node) in found {
            self.columns[column].values.cells.push(cell_of(forest, record, node));
        }
    }

    /// Breadth first, so that a large record loses its depths. A record with text of its own is one of the nodes.
    fn nodes_inside(
        &mut self,
        top: NodeId,
        height: usize,
        skipped_child: Option<NameId>,
        most: usize,
    ) -> Vec<(PathId, NodeId)> {
        let forest = self.forest;
        let start = self.columns.add(PathId::EMPTY, &ColumnStep::Up(height));
        self.columns[start].path.up = height;
        let mut found = Vec::from_iter((height == 0 && has_own_text(forest, top)).then_some((start, top)));
        let mut waiting = VecDeque::from([(start, top)]);
        while let Some((parent_column, parent)) = waiting.pop_front() {
            for node in forest.children(parent).filter(|&it| parent != top || Some(forest.label(it)) != skipped_child) {
                let Some(column) = self.column_below(parent_column, node) else { continue };
                found.push((column, node));
                if found.len() >= most {
                    return found;
                }
                if self.columns.depth(column) <= MOST_LEVELS {
                    waiting.push_back((column, node));
                }
            }
        }
        found
    }

    /// It is `None` if there is no room for another column.
    fn column_below(&mut self, parent: PathId, node: NodeId) -> Option<PathId> {
        let label = ColumnStep::Child(self.forest.kind(node), self.forest.label(node));
        let known = self.columns.child(parent, &label);
        if known.is_some() || self.columns.len() >= MOST_COLUMNS {
            return known;
        }
        let mut path = self.columns[parent].path.clone();
        path.steps.push(Step::new(Axis::Child, Test::of(self.forest, node)));
        let column = self.columns.add(parent, &label);
        self.columns[column].path = path;
        Some(column)
    }
}
