//! The problem that the stages solve, with the examples as nodes.

use super::context::Context;
use super::locate::LocatedExample;
use super::settings::{Fit, LearnSettings, QueryClass};
use crate::diagnostics::{Error, Result};
use crate::order::{Order, sorted_set};
use crate::query::{Axis, Path, Query};
use crate::table::ForestPaths;
use crate::table::nodes::{includes, self_and_ancestors};
use crate::xml::{Forest, NodeId};

/// A union with more branches than this repeats the examples and explains nothing.
pub(super) const MOST_BRANCHES: usize = 4;

/// What a query has to select and to reject.
#[derive(Clone)]
pub(crate) struct LearningTask<'a> {
    pub(super) forest: &'a Forest,
    pub(super) label_paths: &'a ForestPaths,
    /// Some node of each must be selected.
    pub(super) positives: Vec<LocatedExample>,
    pub(super) negatives: Vec<LocatedExample>,
    /// All nodes of the negative examples, sorted. None of them may be selected.
    pub(super) forbidden: Vec<NodeId>,
    pub(super) class: QueryClass,
    pub(super) fit: Fit,
    /// The examples are root elements that stand for their documents, as in the paper's Boolean queries.
    pub(super) is_boolean: bool,
}

/// The name of the first example that has one of the sorted `nodes`.
pub(super) fn name_of_example_at<'a>(examples: &'a [LocatedExample], nodes: &[NodeId]) -> &'a str {
    examples.iter().find(|example| example.is_among(nodes)).map_or("an example", |example| &example.name)
}

impl<'a> LearningTask<'a> {
    /// The positive and the negative examples are sorted and each is kept once, so that neither their order nor a
    /// repeated one can change the query. Fails if the negative ones rule out all nodes of a positive one.
    pub(super) fn new(
        context: &Context<'a>,
        examples: [Vec<LocatedExample>; 2],
        LearnSettings { class, fit, .. }: LearnSettings,
        is_boolean: bool,
    ) -> Result<Self> {
        let [positives, negatives] = examples.map(|mut examples| {
            examples.order();
            examples.dedup_by(|a, b| a.nodes == b.nodes);
            examples
        });
        let forbidden = sorted_set(negatives.iter().flat_map(|example| &example.nodes).copied());
        if let Some(positive) = positives.iter().find(|it| it.nodes.iter().all(|&node| includes(&forbidden, node))) {
            let negative = name_of_example_at(&negatives, &positive.nodes);
            let message = format!("the examples conflict: {} is positive, and {negative} is negative", positive.name);
            return Err(Error::examples(message).with_hint("they mean the same node; remove one of them"));
        }
        let (forest, label_paths) = (context.forest, context.paths);
        Ok(Self { forest, label_paths, positives, negatives, forbidden, class, fit, is_boolean })
    }

    /// The nodes of a positive example that no negative example rules out.
    pub(super) fn allowed_nodes(&self, example: &LocatedExample) -> impl Iterator<Item = NodeId> {
        example.nodes.iter().copied().filter(|&node| !includes(&self.forbidden, node))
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
