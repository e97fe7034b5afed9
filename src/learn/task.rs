//! Examples as nodes: what a learner has to select and to reject.

use super::locate::Found;
use super::places::{Places, lineage};
use super::{Class, Rival};
use crate::query::{Axis, Path, Query};
use crate::xml::{Forest, NodeId};

/// A union with more branches than this explains nothing.
pub(super) const MOST_BRANCHES: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    pub(super) forest: &'a Forest,
    pub(super) places: &'a Places,
    /// Some node of each must be selected. Sorted, so that the order of the examples cannot matter.
    pub(super) positives: &'a [Found],
    /// No node of any may be selected.
    pub(super) negatives: &'a [Found],
    pub(super) class: Class,
    /// The examples are root elements that stand for their documents.
    pub(super) is_boolean: bool,
    /// Columns that every example row fills. A record that lacks one could not have been an example.
    pub(super) filled: &'a [Query],
}

/// A query that fits a task.
#[derive(Default)]
pub(super) struct Answer {
    pub(super) paths: Vec<Path>,
    pub(super) rivals: Vec<Rival>,
    /// Groups of like nodes that the rivals disagree on, the most telling first, and whether the query selects them.
    pub(super) doubts: Vec<(Vec<NodeId>, bool)>,
    pub(super) bound_hit: bool,
    pub(super) notes: Vec<String>,
}

impl Task<'_> {
    /// Sorted.
    pub(super) fn forbidden(&self) -> Vec<NodeId> {
        let mut nodes: Vec<NodeId> = self.negatives.iter().flat_map(|found| &found.nodes).copied().collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }

    pub(super) fn select(&self, paths: &[Path]) -> Vec<NodeId> {
        Query::absolute(paths.to_vec()).select(self.forest)
    }

    pub(super) fn is_consistent(&self, paths: &[Path]) -> bool {
        let selected = self.select(paths);
        self.positives.iter().all(|found| meets(&selected, found))
            && !self.negatives.iter().any(|found| meets(&selected, found))
    }
}

/// Whether the sorted `selected` hold a node of the example.
pub(super) fn meets(selected: &[NodeId], example: &Found) -> bool {
    example.nodes.iter().any(|node| selected.binary_search(node).is_ok())
}

/// Whether an absolute path selects `node`. It looks only at the way there.
pub(super) fn selects(forest: &Forest, path: &Path, node: NodeId) -> bool {
    let way: Vec<NodeId> = lineage(forest, node).collect();
    // Where on the way the step at hand may stand, counted from the node.
    let mut heights = vec![0];
    for step in path.steps.iter().rev() {
        heights.retain(|&height| step.matches(forest, way[height]));
        heights = match step.axis {
            Axis::Child => heights.iter().map(|height| height + 1).collect(),
            Axis::Descendant => heights.first().map_or(0..0, |lowest| lowest + 1..way.len()).collect(),
        };
    }
    heights.contains(&(way.len() - 1))
}
