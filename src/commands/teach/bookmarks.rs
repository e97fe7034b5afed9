//! Marks as a job file keeps them: by content, so that they are found again in a later version of the input.
//!
//! A click on the category of `<offer id="3"><category>Garden</category><price>141.31</price></offer>` is kept as its
//! path, its value `Garden`, and the rarest other values of its record, `3` and `141.31`.

use std::collections::HashMap;

use super::loaded::LoadedRecords;
use crate::job::Bookmark;
use crate::order::Order;
use crate::xml::NodeId;

/// A longer value would clutter the job file, and is not kept.
const LONGEST_VALUE_BYTES: usize = 300;
/// Among values that are equally rare, those up to this length are preferred.
const HANDY_VALUE_BYTES: usize = 60;
/// This many of a record's other values tell it from the rest.
const VALUES_BESIDE: usize = 2;
/// They are taken from this many nodes at the start of the record, which bounds the time for a huge one.
const MOST_NODES_BESIDE: usize = 500;

fn short_value(loaded: &LoadedRecords, node: NodeId) -> Option<String> {
    let is_short = loaded.forest.text(node).len() <= LONGEST_VALUE_BYTES && loaded.has_text(node);
    is_short.then(|| loaded.forest.value(node).into_owned())
}

/// The nodes in the same card that have the same path and value. The node itself is among them.
fn identical_nodes(loaded: &LoadedRecords, node: NodeId) -> impl Iterator<Item = NodeId> {
    let value = short_value(loaded, node);
    let in_card = loaded.nodes_in_card(loaded.card_of(node));
    in_card.filter(move |&other| loaded.path(other) == loaded.path(node) && short_value(loaded, other) == value)
}

/// The values of the other nodes in the same card.
fn values_beside(loaded: &LoadedRecords, node: NodeId) -> impl Iterator<Item = String> {
    let others = loaded.nodes_in_card(loaded.card_of(node)).filter(move |&other| other != node);
    others.take(MOST_NODES_BESIDE).filter_map(|other| short_value(loaded, other))
}

pub(super) fn bookmark_nodes(loaded: &LoadedRecords, nodes: &[NodeId]) -> Vec<Bookmark> {
    let forest = &loaded.forest;
    let mut occurrences: HashMap<String, usize> =
        nodes.iter().flat_map(|&node| values_beside(loaded, node)).map(|value| (value, 0)).collect();
    for node in loaded.forest.all_nodes().filter(|&node| forest.text(node).len() <= LONGEST_VALUE_BYTES) {
        if let Some(count) = occurrences.get_mut(&*forest.value(node)) {
            *count += 1;
        }
    }
    let bookmark = |&node: &NodeId| {
        let mut beside: Vec<String> = values_beside(loaded, node).collect();
        beside.order_by_key(|value| (occurrences[value], value.len() > HANDY_VALUE_BYTES));
        beside.dedup();
        beside.truncate(VALUES_BESIDE);
        Bookmark {
            path: loaded.path(node).map_or(String::new(), |path| loaded.paths.query(path)),
            value: short_value(loaded, node),
            beside,
            skip: identical_nodes(loaded, node).take_while(|&other| other != node).count(),
        }
    };
    nodes.iter().map(bookmark).collect()
}

pub(super) fn find_bookmark(loaded: &LoadedRecords, bookmark: &Bookmark) -> Option<NodeId> {
    let forest = &loaded.forest;
    let outline = &loaded.paths.statistics;
    let path = outline.paths().find(|&path| outline.query(path) == bookmark.path);
    let is_in_card_of = |node: NodeId, value: &String| {
        // The marked node was not counted when the values were chosen.
        let mut in_card = loaded.nodes_in_card(loaded.card_of(node)).take(MOST_NODES_BESIDE + 1);
        in_card.any(|other| forest.text(other).len() <= LONGEST_VALUE_BYTES && forest.value(other) == *value)
    };
    // A node that was too deep for the outline has no path, and its bookmark has an empty one.
    if path.is_none() && !bookmark.path.is_empty() {
        return None;
    }
    let first = loaded.forest.all_nodes().find(|&node| {
        loaded.path(node) == path
            && short_value(loaded, node) == bookmark.value
            && bookmark.beside.iter().all(|value| is_in_card_of(node, value))
    })?;
    identical_nodes(loaded, first).nth(bookmark.skip)
}
