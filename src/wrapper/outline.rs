//! The part of a feed's outline that a wrapper remembers: the records, the elements above them, and those beside them.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use super::parts::QueryParts;
use crate::query::{Axis, Path, Step, Test};
use crate::schema::{ForestOutline, PathId};
use crate::xml::{Forest, NodeId};

const DEEPEST: usize = 16;
const MOST_GROUPS: usize = 600;
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum OutlineRole {
    Record,
    /// An ancestor of records.
    Above,
    Other,
}

/// The elements on one path from the root.
pub(super) struct ElementGroup {
    pub(super) path: Path,
    pub(super) nodes: Vec<NodeId>,
}

impl ElementGroup {
    pub(super) fn text(&self) -> String {
        format!("/{}", self.path)
    }

    pub(super) fn nests_with(&self, other: &Self) -> bool {
        self.path.steps.starts_with(&other.path.steps) || other.path.steps.starts_with(&self.path.steps)
    }
}

/// Visits the groups from the roots down, and goes on below those for which `enters` says so.
pub(super) fn visit(forest: &Forest, mut enters: impl FnMut(&ElementGroup) -> bool) {
    let paths = ForestOutline::without_values(forest);
    let step = |path: PathId| Step::new(Axis::Child, Test::of(forest, paths.nodes(path)[0]));
    let mut waiting: VecDeque<PathId> = paths.outline.child_elements(PathId::EMPTY).collect();
    for _ in 0..MOST_GROUPS {
        let Some(path) = waiting.pop_front() else { break };
        let mut steps: Vec<Step> = paths.outline.trie().upwards(path).map(step).collect();
        steps.reverse();
        let group = ElementGroup { path: Path::new(steps), nodes: paths.nodes(path).to_vec() };
        if enters(&group) && group.path.steps.len() < DEEPEST {
            waiting.extend(paths.outline.child_elements(path));
        }
    }
}

fn holds_any(forest: &Forest, node: NodeId, sorted: &[NodeId]) -> bool {
    sorted.get(sorted.partition_point(|&other| other <= node)).is_some_and(|&next| next < forest.end(node))
}

pub(super) fn outline(forest: &Forest, parts: &QueryParts) -> BTreeMap<String, OutlineRole> {
    let (records, mut outline) = (parts.records.select(forest), BTreeMap::new());
    visit(forest, |group| {
        let standing = match &group.nodes {
            nodes if records.binary_search(&nodes[0]).is_ok() => OutlineRole::Record,
            nodes if nodes.iter().any(|&node| holds_any(forest, node, &records)) => OutlineRole::Above,
            _ => OutlineRole::Other,
        };
        outline.insert(group.text(), standing);
        standing == OutlineRole::Above
    });
    outline
}
