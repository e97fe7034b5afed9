//! The outline of a feed: the paths above its records, and those beside them.

use std::collections::BTreeMap;

use super::profile::{FeedProfile, OutlineRole};
use crate::order::Order;
use crate::query::{Path, Query};
use crate::table::nodes::{includes, within};
use crate::table::{ForestPaths, PathId};
use crate::xml::{Forest, NodeId, split_name};

/// These bound the paths of recursive data, and of data with ever new names.
pub(super) const MOST_LEVELS: usize = 16;
pub(super) const MOST_PATHS: usize = 2000;

/// The last name of a path in writing, without its prefix or `@`.
pub(super) fn last_name(path: &str) -> &str {
    split_name(path.rsplit('/').next().unwrap_or_default().trim_start_matches('@')).1
}

/// Tonight's sample, with its paths.
pub(super) struct FeedSample<'f> {
    pub(super) forest: &'f Forest,
    pub(super) paths: ForestPaths,
}

impl FeedSample<'_> {
    pub(super) fn path(&self, id: PathId) -> Path {
        Path::new(self.paths.child_steps(self.forest, PathId::EMPTY, id))
    }

    /// The path in writing, as in `/shop/offer`.
    pub(super) fn key(&self, id: PathId) -> String {
        format!("/{}", self.path(id))
    }

    pub(super) fn select(&self, path: &Path) -> Vec<NodeId> {
        Query::absolute(vec![path.clone()]).select(self.forest)
    }

    /// The number of the feed's nodes that these stand for.
    pub(super) fn weight(&self, nodes: &[NodeId]) -> f64 {
        nodes.iter().map(|&node| f64::from(self.forest.weight(node))).sum()
    }

    /// The shallowest paths, each with the innermost path of `records` that it is or goes through.
    fn ids(&self, records: &[NodeId]) -> Vec<(PathId, Option<PathId>)> {
        let mut ids = Vec::from_iter(self.paths.paths().filter(|&id| self.paths.depth(id) <= MOST_LEVELS));
        ids.order_by_key(|&id| self.paths.depth(id));
        let record = |id| self.paths.upwards(id).find(|&above| includes(records, self.paths.nodes(above)[0]));
        ids.into_iter().take(MOST_PATHS).map(|id| (id, record(id))).collect()
    }

    /// Whether any of the `records` is on the path or below it.
    pub(super) fn holds(&self, id: PathId, records: &[NodeId]) -> bool {
        self.paths.nodes(id).iter().any(|&node| !within(self.forest, records, node).is_empty())
    }

    /// What a wrapper remembers.
    pub(super) fn outline(&self, records: &[NodeId]) -> BTreeMap<String, OutlineRole> {
        let entry = |(id, record): (PathId, Option<PathId>)| match record {
            Some(record) => (record == id).then(|| (self.key(id), OutlineRole::Record)),
            None if self.holds(id, records) => Some((self.key(id), OutlineRole::Above)),
            None => Some((self.key(id), OutlineRole::Beside)),
        };
        self.ids(records).into_iter().filter_map(entry).collect()
    }

    /// The paths that no good run had, other than those of the records and above them.
    pub(super) fn new_paths(&self, profile: &FeedProfile, records: &[NodeId]) -> Vec<PathId> {
        let role = |id: PathId| profile.outline.get(&self.key(id)).copied();
        let inside = |record: PathId, id: PathId| Path::new(self.paths.child_steps(self.forest, record, id));
        let is_new = |&(id, record): &(PathId, Option<PathId>)| match record {
            Some(record) => record != id && !profile.paths.contains(&inside(record, id).to_string()),
            None if self.paths.upwards(id).any(|above| role(above) == Some(OutlineRole::Other)) => false,
            None => role(id).is_none_or(|role| role == OutlineRole::Former) && !self.holds(id, records),
        };
        self.ids(records).into_iter().filter(is_new).map(|(id, _)| id).collect()
    }
}
