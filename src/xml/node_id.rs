//! The numbers of a forest's nodes.

use std::ops::Range;

/// A node of a [`Forest`](super::Forest). Nodes are numbered in document order, attributes before children.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct NodeId(u32);

impl NodeId {
    #[inline(always)]
    pub(crate) fn from_index(index: usize) -> Self {
        Self(index as u32)
    }

    /// Its place in a list that has one item for each node.
    #[inline(always)]
    pub(crate) fn index(self) -> usize {
        self.0 as usize
    }

    /// The node after it in document order.
    #[inline(always)]
    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    /// This node and those after it, up to but not including `end`.
    #[inline(always)]
    pub(crate) fn up_to(self, end: Self) -> NodeRange {
        NodeRange(self.0..end.0)
    }
}

/// Consecutive nodes, in document order.
#[derive(Clone, Debug)]
pub(crate) struct NodeRange(Range<u32>);

impl NodeRange {
    pub(crate) fn contains(&self, node: NodeId) -> bool {
        self.0.contains(&node.0)
    }
}

impl Iterator for NodeRange {
    type Item = NodeId;

    #[inline(always)]
    fn next(&mut self) -> Option<NodeId> {
        self.0.next().map(NodeId)
    }

    fn nth(&mut self, skipped: usize) -> Option<NodeId> {
        self.0.nth(skipped).map(NodeId)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl DoubleEndedIterator for NodeRange {
    fn next_back(&mut self) -> Option<NodeId> {
        self.0.next_back().map(NodeId)
    }
}

impl ExactSizeIterator for NodeRange {}
