//! Marks as a job file keeps them: by content, so that they are found again in a later version of the input.

use std::collections::HashMap;

use super::collection::Collection;
use crate::job::Bookmark;
use crate::xml::NodeId;

/// Longer values are not kept.
const LONGEST: usize = 300;
/// So many of a record's values tell it from others.
const BESIDE: usize = 2;

fn short_value(collection: &Collection, node: NodeId) -> Option<String> {
    let is_short = collection.forest.text(node).len() <= LONGEST && collection.has_text(node);
    is_short.then(|| collection.forest.value(node).into_owned())
}

fn path(collection: &Collection, node: NodeId) -> String {
    collection.path(node).map_or(String::new(), |path| collection.outline.query(path))
}

/// The nodes in the same record that have the same path and value, the node itself among them.
fn twins(collection: &Collection, node: NodeId) -> impl Iterator<Item = NodeId> {
    let value = short_value(collection, node);
    let on_path = collection.nodes_of(collection.card_of(node));
    on_path.filter(move |&it| collection.path(it) == collection.path(node) && short_value(collection, it) == value)
}

pub(super) fn bookmarks(collection: &Collection, nodes: &[NodeId]) -> Vec<Bookmark> {
    let values = |node: NodeId| {
        let others = collection.nodes_of(collection.card_of(node)).filter(move |&other| other != node);
        others.take(500).filter_map(|other| short_value(collection, other))
    };
    let mut counts: HashMap<String, usize> = nodes.iter().flat_map(|&node| values(node)).map(|it| (it, 0)).collect();
    let forest = &collection.forest;
    for node in (0..forest.len()).filter(|&node| forest.text(node).len() <= LONGEST) {
        counts.get_mut(&*forest.value(node)).into_iter().for_each(|count| *count += 1);
    }
    let bookmark = |&node: &NodeId| {
        let mut beside: Vec<String> = values(node).collect();
        beside.sort_by_key(|value| (counts[value], value.len() > 60));
        beside.dedup();
        beside.truncate(BESIDE);
        let skip = twins(collection, node).take_while(|&twin| twin != node).count();
        Bookmark { path: path(collection, node), value: short_value(collection, node), beside, skip }
    };
    nodes.iter().map(bookmark).collect()
}

pub(super) fn find(collection: &Collection, bookmark: &Bookmark) -> Option<NodeId> {
    let (forest, mut is_on_path) = (&collection.forest, foldhash::HashMap::default());
    let is_beside = |node: NodeId, value: &String| {
        let mut others = collection.nodes_of(collection.card_of(node)).take(501);
        others.any(|other| forest.text(other).len() <= LONGEST && forest.value(other) == *value)
    };
    let first = (0..forest.len()).find(|&node| {
        *is_on_path.entry(collection.path(node)).or_insert_with(|| path(collection, node) == bookmark.path)
            && short_value(collection, node) == bookmark.value
            && bookmark.beside.iter().all(|value| is_beside(node, value))
    })?;
    twins(collection, first).nth(bookmark.skip).filter(|&node| forest.parent(node).is_some())
}
