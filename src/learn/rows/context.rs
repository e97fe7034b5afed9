//! The sample, with the lookups that every part of learning a table needs.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::rc::Rc;

use foldhash::HashMap;

use crate::learn::locate::Occurrences;
use crate::learn::paths::LabelPaths;
use crate::learn::paths::nodes::{evenly_spaced, self_and_ancestors, short_value, sorted_set, within};
use crate::learn::paths::pattern::{Label, MOST_LINKS};
use crate::query::Expr;
use crate::schema::PathId;
use crate::xml::{Forest, NodeId, NodeKind};

/// So many nodes inside a record are searched for a cell's value.
const MOST_NODES_INSIDE: usize = 20_000;
/// So many are searched beside it and beside each of its ancestors, the shallowest first.
const MOST_NODES_BESIDE: usize = 1000;
/// Siblings of one name that come in greater numbers than this are other records, and hold nothing of this one.
const MOST_LIKE_SIBLINGS: f64 = 32.0;
/// How many nodes of a label path are looked at to describe it.
const NODES_COUNTED: usize = 300;
/// A longer value counts as different from all others.
const LONGEST_COMPARED_VALUE: usize = 200;

pub(super) struct TableContext<'a> {
    pub(super) forest: &'a Forest,
    pub(super) label_paths: &'a LabelPaths,
    /// Where the values of the example cells occur whole.
    pub(super) occurrences: &'a Occurrences<'a>,
    /// Some records of the input were left out.
    pub(super) is_partial: bool,
    /// About how many nodes all the searches for paths have read. It stands for time, and is the same on any machine.
    pub(super) nodes_read: Cell<usize>,
    nodes_by_path: Vec<Vec<NodeId>>,
    beside: RefCell<HashMap<NodeId, Rc<[NodeId]>>>,
    passing_shares: RefCell<HashMap<(PathId, Expr), f64>>,
    distinct_shares: RefCell<HashMap<(PathId, Option<NodeId>), f64>>,
}

impl<'a> TableContext<'a> {
    pub(super) fn new(forest: &'a Forest, label_paths: &'a LabelPaths, occurrences: &'a Occurrences<'a>) -> Self {
        let mut nodes_by_path = vec![Vec::new(); label_paths.ids().count()];
        for node in forest.all_nodes() {
            nodes_by_path[label_paths.of(node).index()].push(node);
        }
        Self {
            forest,
            label_paths,
            occurrences,
            is_partial: forest.records().iter().any(|record| forest.weight(record.node) > 1.0),
            nodes_read: Cell::new(0),
            nodes_by_path,
            beside: RefCell::default(),
            passing_shares: RefCell::default(),
            distinct_shares: RefCell::default(),
        }
    }

    /// Whether nodes like this one can be several in one parent.
    pub(super) fn repeats(&self, node: NodeId) -> bool {
        self.label_paths.repeats(self.label_paths.of(node))
    }

    /// Whether a document has at most one node like this one.
    pub(super) fn is_one_of_its_kind(&self, node: NodeId) -> bool {
        !self.label_paths.upwards(self.label_paths.of(node)).any(|path| self.label_paths.repeats(path))
    }

    pub(super) fn is_element(&self, node: NodeId) -> bool {
        self.forest.kind(node) == NodeKind::Element
    }

    /// In document order.
    pub(super) fn nodes_on(&self, path: PathId) -> &[NodeId] {
        &self.nodes_by_path[path.index()]
    }

    /// The label paths that end in the node's label.
    pub(super) fn paths_named_like(&self, node: NodeId) -> impl Iterator<Item = PathId> {
        let label = Label::of(self.forest, node);
        self.label_paths.ids().filter(move |&path| self.label_paths.label(path) == Some(label))
    }

    /// All nodes on the label paths of the `records`, in document order.
    pub(super) fn nodes_like(&self, records: impl IntoIterator<Item = NodeId>) -> Vec<NodeId> {
        let paths = sorted_set(records.into_iter().map(|record| self.label_paths.of(record)));
        sorted_set(paths.into_iter().flat_map(|path| self.nodes_on(path)).copied())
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
        let label_paths = self.label_paths;
        let own_path = label_paths.of(node);
        let has_many_like_siblings = self.count_per_parent(own_path) > MOST_LIKE_SIBLINGS;
        let is_wanted = |&other: &NodeId| match label_paths.of(other) {
            path if path == own_path => other != node && !has_many_like_siblings,
            path => !label_paths.is_collection(path),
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

    /// How many nodes of the path its parent has, on average.
    pub(super) fn count_per_parent(&self, path: PathId) -> f64 {
        self.label_paths.weight(path) / self.label_paths.weight(self.label_paths.parent(path))
    }

    /// The share of the path's nodes that pass the filter. An example passes it, so the share is never zero.
    pub(super) fn passing_share(&self, path: PathId, filter: &Expr) -> f64 {
        *self.passing_shares.borrow_mut().entry((path, filter.clone())).or_insert_with(|| {
            let nodes = scattered(self.nodes_on(path));
            let passing = nodes.iter().filter(|&&node| filter.holds(self.forest, node)).count();
            passing.max(1) as f64 / nodes.len().max(1) as f64
        })
    }

    /// The share of different values among the path's nodes, or among those of them below `scope`.
    pub(super) fn distinct_share(&self, path: PathId, scope: Option<NodeId>) -> f64 {
        *self.distinct_shares.borrow_mut().entry((path, scope)).or_insert_with(|| {
            let all = self.nodes_on(path);
            let nodes = scattered(scope.map_or(all, |scope| within(self.forest, all, scope)));
            let value_or_node = |&node: &NodeId| short_value(self.forest, node, LONGEST_COMPARED_VALUE).ok_or(node);
            sorted_set(nodes.iter().map(value_or_node)).len() as f64 / nodes.len().max(1) as f64
        })
    }
}

/// Short runs from all over `nodes`. Single nodes at even distances could all be the same one of a cycle of keys.
pub(super) fn scattered(nodes: &[NodeId]) -> Vec<NodeId> {
    const RUN: usize = 25;
    let runs: Vec<&[NodeId]> = nodes.chunks(RUN).collect();
    evenly_spaced(&runs, NODES_COUNTED / RUN).flat_map(|run| run.iter().copied()).collect()
}
