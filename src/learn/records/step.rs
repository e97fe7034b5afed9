//! The steps of a selecting path at which a filter can stand.
//!
//! In `/site/regions//item/name`, the steps after the last `//` are a fixed number of levels above the selected node,
//! and those before the first `//` are a fixed number of levels below the root. Each therefore means one node for each
//! selected node. So a filter there is simply a set of selected nodes, and two filters are the intersection of theirs.

use crate::learn::context::Context;
use crate::learn::pattern::{Link, Pattern};
use crate::query::Axis;
use crate::table::nodes::self_and_ancestors;
use crate::xml::NodeId;

/// How many steps from either end of a selecting path may have filters.
const MOST_STEPS_FROM_END: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum StepPosition {
    /// This many levels above the selected node.
    AboveSelected(usize),
    /// This many levels below the root element.
    BelowRoot(usize),
}

impl StepPosition {
    /// The positions that all the `branches` have.
    pub(super) fn all_in(branches: &[Pattern]) -> Vec<Self> {
        let is_gap = |link: &Link| link.axis == Axis::Descendant;
        let after_last_gap = |links: &Pattern| links.len() - links.iter().rposition(is_gap).unwrap_or(0);
        // A path without `//` is counted from the selected node alone.
        let before_first_gap = |links: &Pattern| links.iter().position(is_gap).unwrap_or(0);
        let from_end = branches.iter().map(after_last_gap).min().unwrap_or(0).min(MOST_STEPS_FROM_END);
        let from_start = branches.iter().map(before_first_gap).min().unwrap_or(0).min(MOST_STEPS_FROM_END);
        (0..from_end).map(Self::AboveSelected).chain((0..from_start).map(Self::BelowRoot)).collect()
    }

    /// The node at which the step stands. None if the `selected` node is not deep enough to have this step.
    pub(super) fn node_for(self, context: &Context<'_>, selected: NodeId) -> Option<NodeId> {
        let depth = context.paths.depth(context.paths.of(selected));
        let height = match self {
            Self::AboveSelected(height) => Some(height).filter(|&height| height < depth)?,
            Self::BelowRoot(levels) => depth.checked_sub(levels + 1)?,
        };
        self_and_ancestors(context.forest, selected).nth(height)
    }

    /// Which step this is in a path of `length` steps.
    pub(super) fn index(self, length: usize) -> usize {
        match self {
            Self::AboveSelected(height) => length - 1 - height,
            Self::BelowRoot(levels) => levels,
        }
    }
}
