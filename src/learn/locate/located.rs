//! An example as nodes.

use crate::diagnostics::{quoted, shown_long};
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
    /// What messages call the example.
    pub(crate) name: String,
}

impl LocatedExample {
    pub(crate) fn new(name: String, nodes: Vec<NodeId>) -> Self {
        Self { nodes, indirect: Vec::new(), name }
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

    /// Whether the sorted `nodes` include one of the example's.
    pub(crate) fn is_among(&self, nodes: &[NodeId]) -> bool {
        self.nodes.iter().any(|&node| includes(nodes, node))
    }
}
