//! An example as nodes.

use crate::diagnostics::{quoted, shown_long};
use crate::order::sorted_set;
use crate::table::ForestPaths;
use crate::table::nodes::includes;
use crate::xml::{Forest, NodeId, normalize, trim};

/// How many characters of a node are read to name it. A record may hold megabytes of text.
const READ_VALUE_LENGTH: usize = 400;

/// The nodes that one example may mean. A value can occur in many places.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct LocatedExample {
    /// In document order.
    pub(crate) nodes: Vec<NodeId>,
    /// Those of `nodes` that have the value only through another of them, and so are less likely to be meant:
    /// `genres` in `<genres><genre>Jazz</genre></genres>`, and `i` in `<title><i>Capital</i></title>`.
    pub(crate) indirect: Vec<NodeId>,
    /// Those of `nodes` that have the value in another notation.
    pub(crate) retyped: Vec<NodeId>,
    /// What messages call the example.
    pub(crate) name: String,
}

impl LocatedExample {
    pub(crate) fn new(name: String, nodes: Vec<NodeId>) -> Self {
        Self { nodes, name, ..Self::default() }
    }

    /// An example that the user pointed at.
    pub(crate) fn at_node(forest: &Forest, node: NodeId) -> Self {
        let file = shown_long(&forest.document_of(node).file);
        if forest.parent(node).is_none() {
            return Self::new(file, vec![node]);
        }
        let start: String = trim(forest.text(node)).chars().take(READ_VALUE_LENGTH).collect();
        Self::new(format!("<{}> {} in {file}", forest.name(node), quoted(&normalize(&start))), vec![node])
    }

    pub(crate) fn is_indirect(&self, node: NodeId) -> bool {
        includes(&self.indirect, node)
    }

    pub(crate) fn is_retyped(&self, node: NodeId) -> bool {
        includes(&self.retyped, node)
    }

    /// Leaves out the nodes in another notation that lie on a label path where the value itself occurs.
    pub(crate) fn exact_on_each_path(mut self, paths: &ForestPaths) -> Self {
        let exact = sorted_set(self.nodes.iter().filter(|&&it| !self.is_retyped(it)).map(|&it| paths.of(it)));
        self.nodes.retain(|&it| !includes(&self.retyped, it) || exact.binary_search(&paths.of(it)).is_err());
        self
    }

    /// Leaves out the nodes in another notation, unless there are no others.
    pub(crate) fn exact_if_possible(mut self) -> Self {
        if self.retyped.len() < self.nodes.len() {
            let retyped = std::mem::take(&mut self.retyped);
            self.nodes.retain(|&node| !includes(&retyped, node));
        }
        self
    }

    /// Whether the sorted `nodes` include one of the example's.
    pub(crate) fn is_among(&self, nodes: &[NodeId]) -> bool {
        self.nodes.iter().any(|&node| includes(nodes, node))
    }
}
