//! The meaning of a query, computed directly on whole trees. The streaming evaluator is held equal to this.

use super::{Axis, Filter, Path, Query, Step, Test};
use crate::xml::{Forest, NodeId, NodeKind};

impl Query {
    /// The nodes that an absolute query selects, in document order.
    pub(crate) fn select(&self, forest: &Forest) -> Vec<NodeId> {
        forest.documents().iter().flat_map(|document| self.select_from(forest, document.node)).collect()
    }

    /// The nodes that the query selects from `context`, in document order.
    pub(crate) fn select_from(&self, forest: &Forest, context: NodeId) -> Vec<NodeId> {
        let mut nodes: Vec<NodeId> = self.paths.iter().flat_map(|path| path.select_from(forest, context)).collect();
        nodes.sort_unstable();
        nodes.dedup();
        nodes
    }
}

impl Path {
    pub(crate) fn select_from(&self, forest: &Forest, context: NodeId) -> Vec<NodeId> {
        let start = match self.up.checked_sub(1) {
            Some(above) => forest.ancestors(context).nth(above).filter(|&node| forest.kind(node) != NodeKind::Document),
            None => Some(context),
        };
        self.steps.iter().fold(Vec::from_iter(start), |contexts, step| step.select_from(forest, &contexts))
    }
}

impl Step {
    fn select_from(&self, forest: &Forest, contexts: &[NodeId]) -> Vec<NodeId> {
        let (mut nodes, mut covered) = (Vec::new(), 0);
        for &context in contexts {
            match self.axis {
                Axis::Child => nodes.extend(forest.children(context).filter(|&node| self.matches(forest, node))),
                Axis::Descendant if context >= covered => {
                    nodes.extend(forest.descendants(context).filter(|&node| self.matches(forest, node)));
                    covered = forest.end(context);
                }
                Axis::Descendant => {}
            }
        }
        nodes.sort_unstable();
        nodes
    }

    /// Whether the node passes the step's test and filters, wherever it stands.
    pub(crate) fn matches(&self, forest: &Forest, node: NodeId) -> bool {
        self.test.matches(forest, node) && self.filters.iter().all(|filter| filter.holds(forest, node))
    }
}

impl Test {
    /// The test for exactly this node's kind and label.
    pub(crate) fn of(forest: &Forest, node: NodeId) -> Self {
        let name = forest.name(node).to_owned();
        if forest.kind(node) == NodeKind::Attribute { Self::Attribute(name) } else { Self::Element(name) }
    }

    pub(crate) fn matches(&self, forest: &Forest, node: NodeId) -> bool {
        let kind = if self.is_attribute() { NodeKind::Attribute } else { NodeKind::Element };
        forest.kind(node) == kind && self.name().is_none_or(|name| forest.has_name(node, name))
    }
}

impl Filter {
    pub(crate) fn holds(&self, forest: &Forest, node: NodeId) -> bool {
        let values = |path: &Path| path.select_from(forest, node).into_iter().map(|found| forest.value(found));
        match self {
            Self::Exists(path) => !path.select_from(forest, node).is_empty(),
            Self::Compare(path, comparison, literal) => values(path).any(|value| comparison.holds(&value, literal)),
            Self::Contains(path, text) => values(path).next().unwrap_or_default().contains(text),
            Self::StartsWith(path, text) => values(path).next().unwrap_or_default().starts_with(text),
            Self::And(parts) => parts.iter().all(|part| part.holds(forest, node)),
            Self::Or(parts) => parts.iter().any(|part| part.holds(forest, node)),
            Self::Not(inner) => !inner.holds(forest, node),
        }
    }
}
