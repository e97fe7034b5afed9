//! The problem that the stages solve, with the examples as nodes, and the form of a solution.

use super::learned::Rival;
use super::locate::LocatedExample;
use super::settings::{Fit, QueryClass};
use crate::query::{Axis, Path, Query};
use crate::table::nodes::{includes, self_and_ancestors};
use crate::table::{ForestPaths, PathId};
use crate::xml::{Forest, NodeId};

/// A union with more branches than this repeats the examples and explains nothing.
pub(super) const MOST_BRANCHES: usize = 4;

/// What a query has to select and to reject.
#[derive(Clone, Copy)]
pub(crate) struct LearningTask<'a> {
    pub(super) forest: &'a Forest,
    pub(super) label_paths: &'a ForestPaths,
    /// Some node of each must be selected. They are sorted, so that the order of the examples cannot matter.
    pub(super) positives: &'a [LocatedExample],
    pub(super) negatives: &'a [LocatedExample],
    /// All nodes of the negative examples, sorted. None of them may be selected.
    pub(super) forbidden: &'a [NodeId],
    pub(super) class: QueryClass,
    pub(super) fit: Fit,
    /// The examples are root elements that stand for their documents, as in the paper's Boolean queries.
    pub(super) is_boolean: bool,
    /// What the columns say, if the examples are rows.
    pub(super) table: Option<&'a TableEvidence>,
}

/// What the columns of example rows say about the records. All the lists are sorted.
#[derive(Default)]
pub(crate) struct TableEvidence {
    /// The records that lack a column which every example fills.
    pub(super) unfilled: Vec<NodeId>,
    /// The records that have no column at all, or only part of what one is put together from.
    pub(super) blank: Vec<NodeId>,
    /// The label paths that the columns read. People tend to show the value that they select by.
    pub(super) shown_paths: Vec<PathId>,
    /// The values of the keys in the columns, such as the `size` of `param[@name="size"]`.
    pub(super) shown_keys: Vec<String>,
    /// The heights above the record of the elements whose names are columns. Those names are meant to vary.
    pub(super) shown_names: Vec<usize>,
}

impl LearningTask<'_> {
    /// The nodes of a positive example that no negative example rules out.
    pub(super) fn allowed_nodes(&self, example: &LocatedExample) -> impl Iterator<Item = NodeId> {
        example.nodes.iter().copied().filter(|&node| !includes(self.forbidden, node))
    }

    /// Whether the class of query has filters. A Boolean path query is one filter on the root.
    pub(super) fn allows_filters(&self) -> bool {
        self.class != QueryClass::Path || self.is_boolean
    }

    /// The nodes that the union of `paths` selects, in document order.
    pub(super) fn select(&self, paths: &[Path]) -> Vec<NodeId> {
        Query::absolute(paths.to_vec()).select(self.forest)
    }

    /// Whether the sorted `selected` nodes include every positive example and no negative one.
    pub(super) fn is_solved_by(&self, selected: &[NodeId]) -> bool {
        self.positives.iter().all(|example| example.is_among(selected))
            && !self.forbidden.iter().any(|&node| includes(selected, node))
    }

    /// Whether an absolute path selects `node`. This is quicker than [`Self::select`] for a few nodes, because it
    /// looks only at their ancestors.
    pub(super) fn selects(&self, path: &Path, node: NodeId) -> bool {
        let way_up: Vec<NodeId> = self_and_ancestors(self.forest, node).collect();
        // The heights above the node at which the step at hand may stand, in rising order.
        let mut heights = vec![0];
        for step in path.steps.iter().rev() {
            heights.retain(|&height| step.matches(self.forest, way_up[height]));
            heights = match step.axis {
                Axis::Child => heights.iter().map(|height| height + 1).collect(),
                _ => heights.first().map_or(0..0, |lowest| lowest + 1..way_up.len()).collect(),
            };
        }
        let document_height = way_up.len() - 1;
        heights.contains(&document_height)
    }
}

/// A query that solves a task.
#[derive(Default)]
pub(crate) struct Solution {
    /// The branches of the query. There are several if it is a union.
    pub(super) paths: Vec<Path>,
    /// The tightest twigs that the branches were generalised from.
    pub(super) tightest: Vec<Path>,
    /// In nats, so the lower the likelier. Only a single twig that was ranked has one.
    pub(super) score: Option<f64>,
    pub(super) rivals: Vec<Rival>,
    pub(super) agreeing_rivals: Vec<Rival>,
    /// The most informative first.
    pub(super) disputed: Vec<DisputedNodes>,
    /// Whether the search for a simpler query saw all that it could have.
    pub(super) search: Completeness,
    pub(super) notes: Vec<String>,
}

/// Nodes on which the query and its rivals disagree. They are alike, so marking any one tells as much as another.
pub(crate) struct DisputedNodes {
    pub(super) nodes: Vec<NodeId>,
    /// Whether the chosen query selects them.
    pub(super) are_selected: bool,
}

/// Whether a piece of work was done in full.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Completeness {
    #[default]
    Complete,
    /// It stopped at a bound on time or size.
    CutShort,
}

impl Completeness {
    pub(super) fn cut_short_if(condition: bool) -> Self {
        if condition { Self::CutShort } else { Self::Complete }
    }

    /// The completeness of two pieces of work together.
    pub(super) fn and(self, other: Self) -> Self {
        if self == Self::Complete { other } else { self }
    }
}
