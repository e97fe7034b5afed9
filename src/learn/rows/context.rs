//! The sample, with the lookups that every part of learning a table needs.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;

use foldhash::HashMap;

use crate::learn::locate::Occurrences;
use crate::learn::pattern::MOST_LINKS;
use crate::query::Expr;
use crate::table::nodes::self_and_ancestors;
use crate::table::{ForestPaths, PathId};
use crate::xml::{Forest, NodeId, NodeKind};

/// At most this many nodes inside a record are searched for a cell's value.
const MOST_NODES_INSIDE: usize = 20_000;
/// At most this many are searched beside it and beside each of its ancestors, the shallowest first.
const MOST_NODES_BESIDE: usize = 1000;
/// Siblings of one name that come in greater numbers than this are other records, and hold nothing of this one.
const MOST_LIKE_SIBLINGS: f64 = 32.0;

pub(super) struct TableContext<'a> {
    pub(super) forest: &'a Forest,
    pub(super) paths: &'a ForestPaths,
    /// Where the values of the example cells occur whole.
    pub(super) occurrences: &'a Occurrences<'a>,
    /// Some records of the input were left out.
    pub(super) is_partial: bool,
    /// About how many nodes all the searches for paths have read. It stands for time, and is the same on any machine.
    pub(super) nodes_read: Cell<usize>,
    beside: RefCell<HashMap<NodeId, Rc<[NodeId]>>>,
    passing_shares: RefCell<HashMap<(PathId, Expr), f64>>,
    distinct_shares: RefCell<HashMap<(PathId, Option<NodeId>), f64>>,
}

impl<'a> TableContext<'a> {
    pub(super) fn new(forest: &'a Forest, paths: &'a ForestPaths, occurrences: &'a Occurrences<'a>) -> Self {
        Self {
            forest,
            paths,
            occurrences,
            is_partial: forest.records().iter().any(|record| forest.weight(record.node) > 1.0),
            nodes_read: Cell::new(0),
            beside: RefCell::default(),
            passing_shares: RefCell::default(),
            distinct_shares: RefCell::default(),
        }
    }

    pub(super) fn is_element(&self, node: NodeId) -> bool {
        self.forest.kind(node) == NodeKind::Element
    }

    /// Where a column of the `record` may look without a join: inside it, and then beside it and beside its ancestors.
    pub(super) fn nearby(&self, record: NodeId) -> Vec<NodeId> {
        let mut nodes: Vec<NodeId> = self.forest.subtree(record).take(MOST_NODES_INSIDE).collect();
        for node in self_and_ancestors(self.forest, record).take(MOST_LINKS) {
            nodes.extend_from_slice(self.beside.borrow_mut().entry(node).or_insert_with(|| self.find_beside(node)));
        }
        nodes
    }

    /// The rest of what the node's parent holds, without the collections in it.
    fn find_beside(&self, node: NodeId) -> Rc<[NodeId]> {
        let own_path = self.paths.of(node);
        let has_many_like_siblings = self.paths.count_per_parent(own_path) > MOST_LIKE_SIBLINGS;
        let is_wanted = |&other: &NodeId| match self.paths.of(other) {
            path if path == own_path => other != node && !has_many_like_siblings,
            path => !self.paths.is_collection(path),
        };
        let mut found = Vec::new();
        let mut unread = VecDeque::from_iter(self.forest.parent(node));
        while let Some(parent) = unread.pop_front().filter(|_| found.len() < MOST_NODES_BESIDE) {
            let found_before = found.len();
            found.extend(self.forest.children(parent).filter(is_wanted).take(MOST_NODES_BESIDE));
            unread.extend(&found[found_before..]);
        }
        found.into()
    }

    /// [`ForestPaths::passing_share`], worked out once.
    pub(super) fn passing_share(&self, path: PathId, filter: &Expr) -> f64 {
        let measure = || self.paths.passing_share(self.forest, path, filter);
        *self.passing_shares.borrow_mut().entry((path, filter.clone())).or_insert_with(measure)
    }

    /// [`ForestPaths::distinct_share`], worked out once.
    pub(super) fn distinct_share(&self, path: PathId, scope: Option<NodeId>) -> f64 {
        let measure = || self.paths.distinct_share(self.forest, path, scope);
        *self.distinct_shares.borrow_mut().entry((path, scope)).or_insert_with(measure)
    }
}
