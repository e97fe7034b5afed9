//! Small questions about the nodes of a forest, and about sorted lists of them.

use std::borrow::Cow;

use crate::xml::{Forest, NodeId, is_blank, is_space, normalize, trim};

/// The node itself, then its ancestors.
pub(crate) fn self_and_ancestors(forest: &Forest, node: NodeId) -> impl Iterator<Item = NodeId> {
    std::iter::once(node).chain(forest.ancestors(node))
}

/// The part of the sorted `nodes` that lies in the subtree of `root`, itself included.
pub(crate) fn within<'a>(forest: &Forest, nodes: &'a [NodeId], root: NodeId) -> &'a [NodeId] {
    let from_root = &nodes[nodes.partition_point(|&node| node < root)..];
    &from_root[..from_root.partition_point(|&node| node < forest.end(root))]
}

/// Whether the sorted `nodes` include `node`.
pub(crate) fn includes(nodes: &[NodeId], node: NodeId) -> bool {
    nodes.binary_search(&node).is_ok()
}

/// Whether the element lies above sampled records, so that the forest holds only some of its children.
pub(crate) fn is_above_records(forest: &Forest, node: NodeId) -> bool {
    let records = forest.records();
    let next = records.get(records.partition_point(|record| record.node <= node));
    next.is_some_and(|record| record.node < forest.end(node))
}

/// The node's normalised value, unless it is longer than `most` bytes. A long one is not read to its end.
pub(crate) fn short_value(forest: &Forest, node: NodeId, most: usize) -> Option<Cow<'_, str>> {
    let text = trim(forest.text(node));
    if text.len() > most && text.bytes().filter(|&byte| !is_space(byte)).nth(most).is_some() {
        return None;
    }
    Some(normalize(text)).filter(|value| value.len() <= most)
}

/// The value that a filter may test at the node: one piece of text, of at least one and at most `most` bytes.
pub(crate) fn testable_value(forest: &Forest, node: NodeId, most: usize) -> Option<Cow<'_, str>> {
    if !is_textual(forest, node) {
        return None;
    }
    short_value(forest, node, most).filter(|value| !value.is_empty())
}

/// Whether the node's value is a piece of text, with or without inline markup, and not several fields run together.
pub(crate) fn is_textual(forest: &Forest, node: NodeId) -> bool {
    forest.is_leaf(node) || has_own_text(forest, node)
}

/// Whether the element has text outside its child elements, other than white space.
pub(crate) fn has_own_text(forest: &Forest, element: NodeId) -> bool {
    forest.own_text(element).iter().any(|piece| !is_blank(piece.as_bytes()))
}
