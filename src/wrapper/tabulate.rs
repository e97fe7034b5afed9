//! Making tonight's table from a sample of the feed.

use std::rc::Rc;

use foldhash::HashMap;

use super::columns::{QueryColumns, key_of};
use super::outline::{FeedSample, MOST_LEVELS, MOST_PATHS};
use super::table::{ColumnValues, RecordTable, TableRecord};
use super::values::{RecordId, TableCell, VARIED_VALUES};
use crate::order::sorted_set;
use crate::query::{Expr, Path};
use crate::table::nodes::{has_own_text, includes, self_and_ancestors};
use crate::table::{PathId, ValueReader, spread};
use crate::xml::{Forest, NameId, NodeId, NodeKind};

/// A table has at most this many wanted records, and as many unwanted ones.
const MOST_RECORDS_AT_A_GLANCE: usize = 400;
const MOST_RECORDS: usize = 3000;
/// At most this many odd records of either sort are added to those.
const MOST_ODD_RECORDS: usize = 100;
/// A record gives at most this many nodes to the table.
const MOST_NODES: usize = 2000;
/// What an ancestor holds is copied into every record below it, so it gives fewer.
const MOST_NODES_OF_ANCESTOR: usize = 48;
/// An ancestor's values may move this many levels further up, and still be found.
const FURTHER_ANCESTORS: usize = 2;

/// How closely a sample is looked at.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Look {
    /// It is taken on every run, so the table must be small.
    Quick,
    /// The table must have many remembered records, and the ancestors that values may have moved to.
    Close,
}

pub(super) fn tabulate(feed: &FeedSample<'_>, nodes: &[NodeId], query: &QueryColumns, look: Look) -> RecordTable {
    let (forest, wanted) = (feed.forest, query.wanted.select(feed.forest));
    let most = if look == Look::Quick { MOST_RECORDS_AT_A_GLANCE } else { MOST_RECORDS };
    // A leaf is known by what stands around it.
    let are_leaves = nodes.iter().all(|&node| forest.children(node).nth(1).is_none());
    let needs_ancestors = query.reach() > 0 || are_leaves || look == Look::Close;
    let reach = if needs_ancestors { query.reach() + FURTHER_ANCESTORS } else { 0 };
    let mut table = table_of(feed, choose_records(feed, nodes, &wanted, most), reach);
    table.wanted_share = feed.weight(&wanted) / feed.weight(nodes).max(1.0);
    for column in &query.columns {
        table.columns.insert(column.key.clone(), read_column(forest, &table, &column.paths));
    }
    table
}

/// An even spread of at most `most` wanted and `most` unwanted records. Besides those, it has some that the monitor chose
/// for being odd, and some for each rare path.
fn choose_records(feed: &FeedSample<'_>, nodes: &[NodeId], wanted: &[NodeId], most: usize) -> Vec<TableRecord> {
    let FeedSample { forest, paths } = feed;
    // The monitor gives no weight to the records that it chose. It chooses wanted ones at random too.
    let (unwanted, chosen): (Vec<NodeId>, Vec<NodeId>) =
        nodes.iter().filter(|&&node| !includes(wanted, node)).partition(|&&node| forest.weight(node) > 0.0);
    let typical = sorted_set(spread(wanted, most).chain(spread(&unwanted, most)).copied());
    let is_rare = |nodes_on_path: &&[NodeId]| nodes_on_path.len() * typical.len() < VARIED_VALUES * nodes.len() * 2;
    let rare = paths.paths().map(|id| paths.nodes(id)).filter(is_rare).flat_map(|it| spread(it, 2 * VARIED_VALUES));
    let holders = rare.filter_map(|&node| forest.ancestors(node).find(|&above| includes(nodes, above)));
    let holders = sorted_set(holders.filter(|&node| !includes(&typical, node)));
    let odd = spread(&chosen, MOST_ODD_RECORDS).chain(spread(&holders, MOST_ODD_RECORDS));
    let record =
        |node| TableRecord { node: Some(node), is_wanted: includes(wanted, node), is_odd: !includes(&typical, node) };
    sorted_set(odd.chain(&typical).copied()).into_iter().map(record).collect()
}

/// What the union of some paths gives in each of the table's records.
pub(super) fn read_column(forest: &Forest, table: &RecordTable, paths: &[Path]) -> ColumnValues {
    let mut reader = ValueReader::new(forest, &Expr::Paths(paths.to_vec()));
    let most = if paths.iter().all(|path| path.up > 0) { MOST_NODES_OF_ANCESTOR } else { MOST_NODES };
    let (mut column, mut last_nodes, mut cells) = (ColumnValues::default(), Rc::from([]), Vec::new());
    for (record, node) in table.records.iter().filter_map(|record| record.node).enumerate() {
        let nodes = reader.nodes(node);
        if nodes.is_empty() {
            // A path such as `text()` gives values that are no elements or attributes.
            let cell = |text: &String| TableCell::new(record, text, false, None);
            cells = reader.texts(node).iter().take(most).map(cell).collect();
        } else if !Rc::ptr_eq(&nodes, &last_nodes) {
            cells = nodes.iter().take(most).map(|&node| cell_of(forest, record, node)).collect();
        }
        last_nodes = nodes;
        column.cells.extend(cells.iter().map(|cell| TableCell { record, ..cell.clone() }));
    }
    column
}

fn cell_of(forest: &Forest, record: RecordId, node: NodeId) -> TableCell {
    let second_element = forest.children(node).filter(|&it| forest.kind(it) == NodeKind::Element).nth(1);
    TableCell::new(record, forest.text(node), second_element.is_some() && !has_own_text(forest, node), Some(node))
}

/// A table with a column for every path in the records, and in their nearest `reach` ancestors.
pub(super) fn table_of(feed: &FeedSample<'_>, records: Vec<TableRecord>, reach: usize) -> RecordTable {
    let (FeedSample { forest, paths }, mut table) = (feed, RecordTable { records, ..RecordTable::default() });
    // The column of each path, as seen from a height above the record. It is `None` if there was no room for it.
    let mut keys = HashMap::<(usize, PathId, PathId), Option<String>>::default();
    let mut inside_ancestors = HashMap::<(NodeId, NameId), Vec<NodeId>>::default();
    for (record, node) in table.records.iter().filter_map(|record| record.node).enumerate() {
        let mut add = |up: usize, top: NodeId, inner: NodeId| {
            let key = keys.entry((up, paths.of(top), paths.of(inner))).or_insert_with_key(|&(up, top, inner)| {
                let path = Path::climbing(up, paths.child_steps(forest, top, inner));
                let key = key_of(std::slice::from_ref(&path));
                (table.paths.len() < MOST_PATHS || table.paths.contains_key(&key)).then_some(())?;
                table.paths.insert(key.clone(), path);
                table.columns.entry(key.clone()).or_default();
                Some(key)
            });
            if let Some(column) = key.as_ref().and_then(|key| table.columns.get_mut(key)) {
                column.cells.push(cell_of(forest, record, inner));
            }
        };
        let itself = (forest.kind(node) == NodeKind::Attribute || has_own_text(forest, node)).then_some(node);
        itself.into_iter().chain(nodes_inside(feed, node, None, MOST_NODES)).for_each(|inner| add(0, node, inner));
        let elements_above = forest.ancestors(node).filter(|&above| forest.kind(above) == NodeKind::Element);
        for ((up, above), below) in (1..=reach).zip(elements_above).zip(self_and_ancestors(forest, node)) {
            // The other children with the name of the one that leads to this record hold other records.
            let find = || nodes_inside(feed, above, Some(forest.label(below)), MOST_NODES_OF_ANCESTOR);
            let inside = inside_ancestors.entry((above, forest.label(below))).or_insert_with(find);
            inside.iter().for_each(|&inner| add(up, above, inner));
        }
    }
    table
}

/// At most `most` nodes below `top`. They are found breadth first, so that a large record loses its depths.
fn nodes_inside(feed: &FeedSample<'_>, top: NodeId, skipped: Option<NameId>, most: usize) -> Vec<NodeId> {
    let FeedSample { forest, paths } = feed;
    let depth = |node: NodeId| paths.depth(paths.of(node));
    let mut found = Vec::from_iter(forest.children(top).filter(|&it| Some(forest.label(it)) != skipped).take(most));
    let mut expanded = 0;
    while let Some(&parent) = found.get(expanded).filter(|&&node| depth(node) - depth(top) < MOST_LEVELS) {
        found.extend(forest.children(parent).take(most - found.len()));
        expanded += 1;
    }
    found
}
