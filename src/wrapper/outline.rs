//! The outline of a feed around its records: the elements above them, and those beside them.

use std::collections::{BTreeMap, VecDeque};

use serde::{Deserialize, Serialize};

use crate::diagnostics::bare_name;
use crate::query::Path;
use crate::table::nodes::within;
use crate::table::{ForestPaths, PathId};
use crate::xml::{Forest, NodeId, split_name};

const MOST_LEVELS: usize = 16;
const MOST_GROUPS: usize = 600;
/// Elements inside records are looked at down to this depth, which bounds the paths of recursive data.
const DEEPEST_NAMESAKE: usize = 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum OutlineRole {
    Record,
    /// An ancestor of records.
    Above,
    Other,
}

/// By path from the root, as in `/shop/offer`.
pub(super) type RecordOutline = BTreeMap<String, OutlineRole>;

/// The last name of a path in writing, without its prefix or `@`.
pub(super) fn last_name(path: &str) -> &str {
    split_name(path.rsplit('/').next().unwrap_or_default().trim_start_matches('@')).1
}

/// Whether two paths in writing end in the same name. Case, and signs such as `_`, make no difference.
pub(super) fn end_in_same_name(one: &str, other: &str) -> bool {
    bare_name(last_name(one)) == bare_name(last_name(other))
}

/// The elements on one path from the root.
#[derive(Clone)]
pub(super) struct ElementGroup {
    pub(super) path: Path,
    /// The path in writing.
    pub(super) key: String,
    pub(super) nodes: Vec<NodeId>,
    pub(super) role: OutlineRole,
    id: PathId,
}

impl ElementGroup {
    pub(super) fn is_inside(&self, other: &Self) -> bool {
        self.path.steps.len() > other.path.steps.len() && self.path.steps.starts_with(&other.path.steps)
    }
}

/// Tonight's sample, with its paths and its records.
pub(super) struct FeedSample<'f> {
    pub(super) forest: &'f Forest,
    pub(super) paths: ForestPaths,
    /// In document order.
    pub(super) records: Vec<NodeId>,
}

impl<'f> FeedSample<'f> {
    pub(super) fn new(forest: &'f Forest, records: Vec<NodeId>) -> Self {
        Self { forest, paths: ForestPaths::new(forest), records }
    }

    /// Visits the groups from the roots down, and goes on below those for which `enters` says so.
    pub(super) fn visit(&self, enters: &mut dyn FnMut(&ElementGroup) -> bool) {
        let mut waiting: VecDeque<PathId> = self.paths.child_elements(PathId::EMPTY).collect();
        for _ in 0..MOST_GROUPS {
            let Some(id) = waiting.pop_front() else { break };
            let group = self.group(id);
            if enters(&group) && group.path.steps.len() < MOST_LEVELS {
                waiting.extend(self.paths.child_elements(id));
            }
        }
    }

    /// The elements inside records that have the records' own name, and are not selected.
    pub(super) fn namesakes_inside(&self, records: &ElementGroup) -> Vec<ElementGroup> {
        let paths = &self.paths;
        let is_namesake =
            |&id: &PathId| paths.depth(id) <= DEEPEST_NAMESAKE && paths.label(id) == paths.label(records.id);
        let namesakes = paths.descendants(records.id).into_iter().filter(is_namesake).map(|id| self.group(id));
        namesakes.filter(|group| group.role == OutlineRole::Other).collect()
    }

    /// What a wrapper remembers.
    pub(super) fn outline(&self) -> RecordOutline {
        let mut outline = RecordOutline::new();
        self.visit(&mut |group| {
            outline.insert(group.key.clone(), group.role);
            if group.role == OutlineRole::Record {
                outline.extend(self.namesakes_inside(group).into_iter().map(|inner| (inner.key, inner.role)));
            }
            group.role == OutlineRole::Above
        });
        outline
    }

    pub(super) fn holds_record(&self, node: NodeId) -> bool {
        !within(self.forest, &self.records, node).is_empty()
    }

    fn group(&self, id: PathId) -> ElementGroup {
        let path = Path::new(self.paths.child_steps(self.forest, PathId::EMPTY, id));
        let nodes = self.paths.nodes(id).to_vec();
        let role = if self.records.binary_search(&nodes[0]).is_ok() {
            OutlineRole::Record
        } else if nodes.iter().any(|&node| self.holds_record(node)) {
            OutlineRole::Above
        } else {
            OutlineRole::Other
        };
        ElementGroup { key: format!("/{path}"), path, nodes, role, id }
    }
}
