//! The outline of a forest, together with the way from each node to its path and back.

use super::outline::{Outline, ParentKey};
use super::trie::PathId;
use crate::xml::{Forest, NodeId, NodeKind, is_blank};

/// Its counts follow the forest's weights, so the outline of a sample estimates that of the whole collection.
#[derive(Default)]
pub(crate) struct ForestOutline {
    pub(crate) outline: Outline,
    path_by_node: Vec<Option<PathId>>,
    nodes_by_path: Vec<Vec<NodeId>>,
}

impl ForestOutline {
    pub(crate) fn of(forest: &Forest) -> Self {
        let mut this = Self::without_values(forest);
        for path in this.outline.paths() {
            for &node in this.nodes_by_path[path.index()].iter().filter(|&&node| has_value(forest, node)) {
                this.outline.add_value(path, forest.text(node), forest.weight(node).into());
            }
        }
        this
    }

    /// Only the paths and their counts, which take much less time than the values.
    pub(crate) fn without_values(forest: &Forest) -> Self {
        let mut this = Self { nodes_by_path: vec![Vec::new()], ..Self::default() };
        for document in forest.documents() {
            this.path_by_node.push(Some(PathId::EMPTY));
            this.nodes_by_path[PathId::EMPTY.index()].push(document.node);
            for node in forest.descendants(document.node) {
                let path = this.add(forest, node);
                this.path_by_node.push(path);
            }
        }
        this
    }

    fn add(&mut self, forest: &Forest, node: NodeId) -> Option<PathId> {
        let parent = forest.parent(node)?;
        let path = self.outline.add_path(self.path(parent)?, forest.kind(node), forest.name(node))?;
        let weight = forest.weight(node);
        // A document stands for as many documents as its root does.
        let parent_weight = if forest.kind(parent) == NodeKind::Document { weight } else { forest.weight(parent) };
        let key = ParentKey { node: parent.index(), ..ParentKey::default() };
        self.outline.add_node(path, key, weight.into(), parent_weight.into());
        self.nodes_by_path.resize_with(self.outline.trie().len(), Vec::new);
        self.nodes_by_path[path.index()].push(node);
        Some(path)
    }

    /// The node's path. It is `None` if the outline had no room for it.
    pub(crate) fn path(&self, node: NodeId) -> Option<PathId> {
        self.path_by_node[node.index()]
    }

    /// The nodes on a path, in document order.
    pub(crate) fn nodes(&self, path: PathId) -> &[NodeId] {
        &self.nodes_by_path[path.index()]
    }
}

/// Whether the node's text is a value, and not just the values of its children run together.
fn has_value(forest: &Forest, node: NodeId) -> bool {
    forest.is_leaf(node) || forest.own_text(node).iter().any(|text| !is_blank(text.as_bytes()))
}
